"""A phrase-based model: each span's options, the rule for their order, and a derivation's score."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ddnlp.formats.streams import split_tokens
from ddnlp.formats.translation.moses_ini import Kind, MosesConfig
from ddnlp.formats.translation.nbest import Segment
from ddnlp.formats.translation.ngrams import UNKNOWN
from ddnlp.formats.translation.phrase_table import SourceFilter, read_table
from ddnlp.models.translation.config import RANKED_DECIMALS
from ddnlp.verify.claims import require
from ddnlp.verify.translation.scoring import Derivation, LanguageModel, Words

MONOTONE, SWAP, DISCONTINUOUS = range(3)

Span = tuple[int, int]
Values = dict[Kind, list[float]]


class Option(NamedTuple):
    """`score` weighs `values`. `turns` are its six log reordering scores."""

    words: Words
    known: Words
    values: Values
    score: float
    turns: list[float]


def orientation(last: Span, span: Span) -> int:
    return MONOTONE if span[0] == last[1] else SWAP if span[1] == last[0] else DISCONTINUOUS


def bits(span: Span) -> int:
    return (1 << span[1]) - (1 << span[0])


def _logs(probabilities: Sequence[float]) -> list[float]:
    return [max(math.log(p), -100.0) if p else -100.0 for p in probabilities]


class PhraseModel:
    def __init__(
        self, config: MosesConfig, changes: Mapping[str, list[float]], only: SourceFilter
    ) -> None:
        self.config, features = config, config.features
        self.weights = {kind: changes.get(f.name, f.weights) for kind, f in features.items()}
        self.lm_weight = math.log(10) * self.weights["lm"][0]
        self.limit = math.inf if config.distortion_limit is None else config.distortion_limit
        self._pairs: dict[str, list[tuple[str, list[float]]]] = {}
        vocabulary, table = {*only.words}, features["table"]
        for source, target, scores in read_table(table.path, len(table.weights), only):
            self._pairs.setdefault(source, []).append((target, scores))
            vocabulary.update(split_tokens(target))
        self._turns = {}
        if "reordering" in features:
            entries = read_table(features["reordering"].path, 6, only)
            self._turns = {(source, target): scores for source, target, scores in entries}
        self.lm = LanguageModel(features["lm"].path, vocabulary, features["lm"].order)

    def weigh(self, values: Values) -> float:
        pairs = (zip(self.weights.get(kind, ()), row, strict=False) for kind, row in values.items())
        return math.fsum(weight * value for pair in pairs for weight, value in pair)

    def _option(self, target: str, own: Values, turns: Sequence[float] | None) -> Option:
        words = tuple(split_tokens(target))
        known = self.lm.known(words)
        own |= {"word": [-len(words)], "phrase": [1], "lm": [0, known.count(UNKNOWN)]}
        return Option(words, known, own, self.weigh(own), _logs(turns or [1] * 6))

    def options(self, words: Sequence[str]) -> dict[Span, list[Option]]:
        """Each span's best pairs, from the best down; a word with no pair is copied."""

        def estimate(option: Option) -> float:
            alone = self.lm_weight * self.lm.walk((), option.known)[0]
            return -round(option.score + alone, RANKED_DECIMALS)

        found = {}
        for start, word in enumerate(words):
            found[start, start + 1] = [self._option(word, {"unknown": [-100]}, None)]
            for end in range(start + 1, min(len(words), start + self.config.max_phrase_length) + 1):
                source = " ".join(words[start:end])
                if options := [
                    self._option(target, {"table": _logs(p)}, self._turns.get((source, target)))
                    for target, p in self._pairs.get(source, ())
                ]:
                    ranked = sorted(options, key=estimate)
                    found[start, end] = ranked[: self.config.table_limit or None]
        return found

    def allows(self, covered: int, end: int, span: Span) -> bool:
        """Whether the span may come next, after a phrase that ends there."""
        gap = (~covered & covered + 1).bit_length() - 1
        is_near = abs(span[0] - end) <= self.limit
        return (
            is_near and not covered & bits(span) and (span[0] == gap or span[1] - gap <= self.limit)
        )

    def jump(self, end: int, start: int) -> float:
        """Over a whole derivation, early distortion comes to twice the backward jumps."""
        return -2 * max(0, end - start) if self.config.early_distortion else -abs(end - start)

    def rescore(self, options: Mapping[Span, list[Option]], steps: Sequence[Any]) -> Derivation:
        """`steps` are [start, end, rank among the span's options], in target order."""
        totals = {kind: [0.0] * len(weights) for kind, weights in self.weights.items()}
        covered, last, forward, segments = 0, (-1, 0), [0.0] * 3, []
        for start, end, rank in steps:
            require(0 <= rank < len(options.get((start, end), ())), "a phrase is not in the model")
            require(self.allows(covered, last[1], (start, end)), "a phrase is out of reach")
            option, turn = options[start, end][rank], orientation(last, (start, end))
            turns = [v * (i % 3 == turn) for i, v in enumerate(option.turns[:3] + forward)]
            values = option.values | {
                "distortion": [self.jump(last[1], start)],
                "reordering": turns,
            }
            for kind, row in totals.items():
                for i, value in enumerate(values.get(kind, [])[: len(row)]):
                    row[i] += value
            covered, last, forward = covered | bits((start, end)), (start, end), option.turns[3:]
            segments.append(Segment(start, end, option.words))
        require(covered == bits((0, max(options)[1])), "a word is not translated")
        words = tuple(word for segment in segments for word in segment.words)
        totals["lm"][0] = math.log(10) * self.lm.sentence(words)
        named = {self.config.features[k].name: row for k, row in totals.items() if k != "unknown"}
        key = tuple(map(tuple, steps))
        return Derivation(key, words, words, self.weigh(totals), named, segments)

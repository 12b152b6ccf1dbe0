"""Moses' phrase-based model: a sentence's translation options, and a derivation's features."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddnlp.formats.translation.moses_ini import Kind, MosesConfig
from ddnlp.formats.translation.nbest import Segment
from ddnlp.formats.translation.phrase_table import read_table
from ddnlp.models.translation.config import RANKED_DECIMALS
from ddnlp.models.translation.features import Features, Vector
from ddnlp.models.translation.input_filter import InputFilter
from ddnlp.models.translation.language_model import LanguageModel
from ddnlp.models.translation.phrase_table import REORDERING_SCORES, Floats, Ints, PhraseTable

LN_10 = math.log(10)
COPY_PENALTY = -100.0
MONOTONE, SWAP, DISCONTINUOUS = range(3)


def features_of(config: MosesConfig) -> Features:
    weights = {feature.name: feature.weights for feature in config.features.values()}
    return Features(weights, fixed=[config.features["unknown"].name])


@dataclass(frozen=True)
class PhraseOptions:
    """A sentence's options, span by span. `spans` has rows of start, end and number of options.

    `features` holds what an option adds wherever it goes, and `reordering` its six log scores.
    Its words are `targets[offsets[i] : offsets[i + 1]]`; from `vocabulary`'s end on, `copied` ones.
    """

    spans: Ints
    features: Floats
    reordering: Floats
    offsets: Ints
    targets: Ints
    lm_targets: Ints
    vocabulary: list[str]
    copied: list[str]

    @cached_property
    def _places(self) -> list[list[int]]:
        places: list[list[int]] = np.repeat(self.spans[:, :2], self.spans[:, 2], axis=0).tolist()
        return places

    def name(self, option: int) -> list[int]:
        """Its span, and its rank among the span's options."""
        place = self._places[option]
        return [*place, option - bisect_left(self._places, place)]

    def segment(self, option: int) -> Segment:
        start, end = self._places[option]
        numbers = self.targets[self.offsets[option] : self.offsets[option + 1]].tolist()
        known = len(self.vocabulary)
        words = [self.vocabulary[n] if n < known else self.copied[n - known] for n in numbers]
        return Segment(start, end, tuple(words))


class PhraseModel:
    """A table and an LM under one set of weights, which also decide what the table limit keeps."""

    def __init__(
        self, config: MosesConfig, table: PhraseTable, lm: LanguageModel, features: Features
    ) -> None:
        self.config, self.table, self.lm, self.features = config, table, lm, features
        self._places = {kind: features.places[f.name] for kind, f in config.features.items()}
        self._vocabulary = [*table.words]
        self._lm_numbers = lm.numbers(self._vocabulary)
        longest = max((source.count(" ") + 1 for source in table.sources), default=1)
        self._longest = min(longest, config.max_phrase_length)
        self._apply_table_limit()

    @classmethod
    def load(cls, config: MosesConfig, only: InputFilter | None = None) -> "PhraseModel":
        """Read the files that `config` names, whose paths are final."""
        table = _read_tables(config, only)
        vocabulary = None if only is None else table.words.keys() | only.words
        declared = config.features["lm"]
        lm = LanguageModel.load(declared.path, vocabulary, declared.order)
        return cls(config, table, lm, features_of(config))

    @classmethod
    def load_for_look_ups(cls, config: MosesConfig) -> "PhraseModel":
        """With the whole LM but no pairs, which `for_sentence` reads from indexes."""
        declared = config.features["lm"]
        lm = LanguageModel.load(declared.path, None, declared.order)
        return cls(config, _read_tables(config, InputFilter([])), lm, features_of(config))

    def for_sentence(self, words: Sequence[str]) -> "PhraseModel":
        table = _read_tables(self.config, InputFilter([words], has_markup=False))
        return PhraseModel(self.config, table, self.lm, self.features)

    def weights(self, kind: Kind) -> Vector:
        """A feature's weights; a single zero if the model lacks it."""
        return self.features.weights[self._places[kind]] if kind in self._places else np.zeros(1)

    def _apply_table_limit(self) -> None:
        table = self.table
        lm_targets = self._lm_numbers[table.targets]
        estimates = self.weights("lm")[0] * LN_10 * self.lm.score_phrases(table.offsets, lm_targets)
        estimates += (table.scores * self.weights("table")).sum(axis=1)
        estimates -= self.weights("word")[0] * np.diff(table.offsets)
        estimates += self.weights("lm")[1:].sum() * self._unknown_counts(table.offsets, lm_targets)
        estimates = estimates.round(RANKED_DECIMALS)
        self._ranked = np.lexsort((-estimates, table.source_of)).astype(np.int32)
        counts = np.bincount(table.source_of, minlength=len(table.sources))
        self._firsts = np.cumsum(counts) - counts
        limit = self.config.table_limit
        self._counts = np.minimum(counts, limit) if limit else counts

    def _unknown_counts(self, offsets: Ints, lm_targets: Ints) -> Ints:
        totals = np.concatenate([[0], np.cumsum(lm_targets == self.lm.unknown)])
        return np.diff(totals[offsets]).astype(np.int32)

    def options(self, words: Sequence[str]) -> PhraseOptions:
        """The table's best pairs for each span, and a copy of each word that has none alone."""
        spans, chosen, copied = [], [], []
        for start, word in enumerate(words):
            for end in range(start + 1, min(len(words), start + self._longest) + 1):
                source = self.table.sources.get(" ".join(words[start:end]))
                if source is not None:
                    first, count = self._firsts[source], self._counts[source]
                    chosen.append(self._ranked[first : first + count])
                elif end == start + 1:
                    chosen.append(np.array([-1], np.int32))
                    copied.append(word)
                else:
                    continue
                spans.append((start, end, len(chosen[-1])))
        rows = np.concatenate(chosen)
        is_copy = rows < 0
        offsets, targets = self.table.targets_of(rows[~is_copy])
        lm_targets = self._lm_numbers[targets]

        # Each copy is a phrase of one word, in its place among the table's.
        places = offsets[np.cumsum(~is_copy)[is_copy]]
        copies = self.target_numbers(copied, copied)
        targets = np.insert(targets, places, copies)
        lm_targets = np.insert(lm_targets, places, self.lm.numbers(copied))
        lengths = np.ones(len(rows), np.int32)
        lengths[~is_copy] = np.diff(offsets)
        offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)

        features = np.zeros((len(rows), len(self.features.weights)))
        features[~is_copy, self._places["table"]] = self.table.scores[rows[~is_copy]]
        features[is_copy, self._places["unknown"]] = COPY_PENALTY
        self._put(features, "word", -lengths[:, None])
        self._put(features, "phrase", 1.0)
        features[:, self._places["lm"]][:, 1:] = self._unknown_counts(offsets, lm_targets)[:, None]
        reordering = np.zeros((len(rows), REORDERING_SCORES))
        if self.table.reordering is not None:
            reordering[~is_copy] = self.table.reordering[rows[~is_copy]]
        return PhraseOptions(
            np.array(spans, np.int32),
            features,
            reordering,
            offsets,
            targets,
            lm_targets,
            self._vocabulary,
            copied,
        )

    def target_numbers(self, words: Sequence[str], copied: Sequence[str]) -> list[int]:
        """Words as `PhraseOptions.targets` has them; -1 for one that no option writes."""
        numbers = {word: len(self._vocabulary) + i for i, word in enumerate(copied)}
        return [self.table.words.get(word, numbers.get(word, -1)) for word in words]

    def _put(self, features: Floats, kind: Kind, values: Floats | Ints | float) -> None:
        if kind in self._places:
            features[..., self._places[kind]] = values

    def derivation_features(
        self, options: PhraseOptions, chosen: list[int], segments: Sequence[Segment]
    ) -> Vector:
        """The feature values of the options `chosen`, in target order, which give `segments`."""
        features: Vector = options.features[chosen].sum(axis=0)
        words = (word for segment in segments for word in segment.words)
        features[self._places["lm"].start] = LN_10 * self.lm.score_sentence(words)
        self._put(features, "distortion", -self._distortion(segments))
        if "reordering" in self._places:
            values, rows = [0.0] * REORDERING_SCORES, options.reordering[chosen].tolist()
            for i, segment in enumerate(segments):
                turn = _orientation(segments[i - 1] if i else None, segment)
                values[turn] += rows[i][turn]
                if i:
                    values[3 + turn] += rows[i - 1][3 + turn]
            features[self._places["reordering"]] = values
        return features

    def count_copies(self, features: Vector) -> int:
        return round(float(features[self._places["unknown"].start]) / COPY_PENALTY)

    def _distortion(self, segments: Sequence[Segment]) -> int:
        ends = [0, *(segment.end for segment in segments)]
        jumps = [segment.start - end for segment, end in zip(segments, ends, strict=False)]
        # Early distortion only moves costs forward: in all, it comes to twice the backward jumps.
        if self.config.early_distortion:
            return 2 * sum(-jump for jump in jumps if jump < 0)
        return sum(map(abs, jumps))


def _read_tables(config: MosesConfig, only: InputFilter | None) -> PhraseTable:
    pairs, reordering = config.features["table"], config.features.get("reordering")
    return PhraseTable.of(
        read_table(pairs.path, len(pairs.weights), only),
        len(pairs.weights),
        read_table(reordering.path, REORDERING_SCORES, only) if reordering else None,
    )


def _orientation(previous: Segment | None, segment: Segment) -> int:
    if segment.start == (previous.end if previous else 0):
        return MONOTONE
    return SWAP if previous and segment.end == previous.start else DISCONTINUOUS

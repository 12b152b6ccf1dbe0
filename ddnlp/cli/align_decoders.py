"""How `ddnlp align` answers a pair, for each source of scores."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ddnlp.cli.decoding import Decoding
from ddnlp.formats.own.part_scores import pack_array
from ddnlp.formats.translation.bitext import SentencePair
from ddnlp.formats.translation.links import format_links
from ddnlp.models.alignment.link_scores import Floats, LinkScores
from ddnlp.run.job import Answer
from ddnlp.tasks.align.problem import Alignment, LinkModel
from ddnlp.tasks.align.scores import decode_scores
from ddnlp.tasks.align.task import Aligner

Scorer = Callable[[list[SentencePair], list[int]], list[LinkScores]]


@dataclass(frozen=True)
class LinkWriter:
    decoding: Decoding
    show_score: bool

    def answer(
        self, pair: SentencePair, record_id: int, found: Alignment, posteriors: Floats | None
    ) -> Answer:
        lines = [
            format_links(links, None if posteriors is None else [posteriors[k] for k in links])
            for _, links in found.candidates
        ]
        scores = [score for score, _ in found.candidates]
        return Answer(self.text(pair, record_id, scores, lines), found.stats())

    def text(
        self, pair: SentencePair, record_id: int, scores: Sequence[float | None], lines: list[str]
    ) -> str | None:
        if not lines:
            return None
        if self.show_score:
            per_word = (-math.inf if score is None else score / pair.length for score in scores)
            lines = [f"{line}\t{score:.4f}" for line, score in zip(lines, per_word, strict=True)]
        if not self.decoding.ranked:
            return lines[0] + "\n"
        return self.decoding.format_lines(record_id, [*zip(scores, lines, strict=True)])


@dataclass(frozen=True)
class TableDecoder:
    """Scores from trained tables alone."""

    aligner: Callable[[], Aligner]
    writer: LinkWriter
    symmetrize: str | None
    show_posteriors: bool

    def decode(self, pair: SentencePair, record_id: int) -> Answer:
        source, target = pair.source, pair.target
        found = self.aligner().align(
            source,
            target,
            self.writer.decoding.options,
            fixed=pair.fixed,
            forbidden=pair.forbidden,
            symmetrize=self.symmetrize,
        )
        posteriors = self.aligner().posteriors(source, target) if self.show_posteriors else None
        return self.writer.answer(pair, record_id, found, posteriors)

    def decode_block(self, pairs: list[SentencePair], ids: list[int]) -> list[Answer]:
        block = [pair.text for pair in pairs]
        solved = self.aligner()._solve_block(block, self.writer.decoding.options, as_text=True)
        return [
            Answer(self.writer.text(pair, record_id, scores, lines), stats)
            for pair, record_id, (scores, lines, stats) in zip(pairs, ids, solved, strict=True)
        ]


@dataclass(frozen=True)
class ScoreDecoder:
    """Scores from an encoder or a file. Without `links`, the scores tell the link model."""

    score: Scorer
    writer: LinkWriter
    symmetrize: str | None
    links: LinkModel | None
    is_in_proof: bool  # Whether a proof must carry the scores, since no file has them.

    def decode(self, pair: SentencePair, record_id: int) -> Answer:
        return self.decode_block([pair], [record_id])[0]

    def decode_block(self, pairs: list[SentencePair], ids: list[int]) -> list[Answer]:
        return [*map(self._answer, pairs, ids, self.score(pairs, ids))]

    def _answer(self, pair: SentencePair, record_id: int, scores: LinkScores) -> Answer:
        found = decode_scores(
            scores,
            scores.allow_adjacent(self.links),
            self.writer.decoding.options,
            pair.fixed,
            pair.forbidden,
            self.symmetrize,
        )
        answer = self.writer.answer(pair, record_id, found, None)
        if self.is_in_proof and self.writer.decoding.options.proof:
            packed = {name: pack_array(array) for name, array in scores._asdict().items()}
            answer.stats["proof"] = (answer.stats.get("proof") or {}) | {"scores": packed}
        return answer

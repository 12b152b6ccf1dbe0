"""`align`. Part i * targets + j links source word i to target word j. A factor a direction."""

import tempfile
from base64 import b64decode
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ddnlp.formats.limits import MAX_ALIGN_WORDS
from ddnlp.formats.own.part_scores import unpack_scores
from ddnlp.formats.own.score_file import ScoreFile
from ddnlp.formats.translation.bitext import BitextReader, SentencePair
from ddnlp.formats.translation.links import parse_links
from ddnlp.formats.translation.raw_text import moses_if
from ddnlp.models.alignment import link_scores
from ddnlp.models.alignment.estimates import Estimates
from ddnlp.verify.checker import Checker, Header
from ddnlp.verify.claims import Answer, Case, Claim, require
from ddnlp.verify.problem import NO, OFF, ON, Factor, Fixed, Floats, Problem
from ddnlp.verify.scorers.aligner import Direction, directions
from ddnlp.verify.steps import by_steps


class AlignChecker(Checker[SentencePair]):
    def __init__(self, header: Header) -> None:
        super().__init__(header)
        shown = (
            f"--show-{name}" for name in ("score", "posteriors") if header.options[f"show_{name}"]
        )
        self.unchecked = " and ".join(f"the figures of {flag}" for flag in shown)
        if (path := header.model("scores")) is not None:
            self._file = ScoreFile(path, link_scores.ARRAYS)
        if path is not None or header.options["encoder"] is not None:
            return
        if (path := header.model("model")) is not None:
            self._model = Estimates.load(path)
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "the model in the proof")
            copy.write_bytes(b64decode(header.carried["model"]))
            self._model = Estimates.load(copy)

    def read(self, path: str) -> Iterator[SentencePair]:
        options = self.header.options
        beside = {"target": options["target"], "fixed": options["fix"]}
        moses = moses_if(options.get("tokenize", False), options.get("languages"))
        reader = BitextReader(
            options["input_format"], **beside, forbidden=options["forbid"], moses=moses
        )
        return chain.from_iterable(reader.blocks(path))

    def is_too_long(self, record: SentencePair) -> bool:
        return max(record.text[2:]) > MAX_ALIGN_WORDS

    def case(self, record: SentencePair, claim: Claim) -> Case:
        options = self.header.options
        if options["scores"] is not None:
            return self._scored_case(record, claim, self._file.record(claim.id))
        if options["encoder"] is not None:
            arrays = {kind: unpack_scores(*data) for kind, data in claim.proof["scores"].items()}
            for name in ("links", "adjacent"):
                arrays[name] = arrays[name].reshape(record.text[2:])
            return self._scored_case(record, claim, arrays)._replace(given="the encoder's scores")
        both = directions(self._model, record.text, adjacent=options["links"] == "adjacent")
        given = "the model that was trained on the input" if options["model"] is None else None
        return link_case(record, claim, *both)._replace(given=given)

    def _scored_case(self, record: SentencePair, claim: Claim, arrays: Mapping[str, Any]) -> Case:
        scores = link_scores.from_arrays(arrays, record.text[2:])
        adjacent = scores.allow_adjacent(self.header.options["links"])
        both = (Direction(*scores.direction(reverse, adjacent)) for reverse in (False, True))
        forbidden = [*record.forbidden, *scores.forbidden()]
        return link_case(replace(record, forbidden=forbidden), claim, *both)


def link_case(record: SentencePair, claim: Claim, forward: Direction, reverse: Direction) -> Case:
    """The forward direction links each target word to a source word or none."""
    parts = np.arange(record.text[2] * record.text[3]).reshape(record.text[2:])
    problem = Problem(np.zeros(parts.size))
    for links, on in ((record.fixed, True), (record.forbidden, False)):
        problem.fix([parts[link] for link in links], on)
    # The solver starts from multipliers that give a link the same gain in both directions.
    gains = [(own.link - own.null[:, None]) / 2 for own in (forward, reverse)]
    shift = gains[1] - gains[0].T
    problem.add(Chain(forward, shift.T), parts.T)
    problem.add(Chain(reverse, -shift), parts)

    def rescore(text: str) -> Answer:
        links = sorted(parse_links(text).sure)
        require(len(links) == len(text.split("\t")[0].split()), "a link is repeated or unsure")
        require(
            all(np.less(link, parts.shape).all() for link in links), "a link is outside the pair"
        )
        on = [int(parts[link]) for link in links]
        return tuple(on), problem.score(on)

    return Case(claim.answers(rescore), by_steps(claim, lambda: problem))


class Chain(Factor):
    """Each word has a main link or none, and may take its neighbours too if they have scores.

        before[j + 1, p] = max(before[j, p] + null[j], max over q of before[j, q] + jump[p - q]
                                                        + choice[j, p])

    The state is the position last linked to, counted from 1, with 0 for the start.
    """

    def __init__(self, scores: Direction, shift: Floats) -> None:
        self._link, self._null = scores.link + shift, scores.null
        self._adjacent = None if scores.adjacent is None else scores.adjacent + shift
        width, jumps = shift.shape[1], scores.jumps.copy()
        if scores.adjacent is None:
            # Links that both directions accept never stay at a position.
            jumps[width + 1] = jumps.min()
        positions = np.arange(width + 2)
        self._jumps = jumps[positions[1:] - positions[:-1, None] + width + 1]  # From q to p.
        beside = np.zeros(1) if self._adjacent is None else self._adjacent
        highest = [
            float(own.max(initial=0)) for own in (self._link, beside, beside, self._null, jumps)
        ]
        self.gain = (len(shift) + 1) * sum(highest)

    def _choices(self, weights: Floats, fixed: Fixed) -> tuple[Floats, Floats, Floats]:
        """Each word's value with no link, and with each main link; and each neighbour's gain."""
        fixed, weights = fixed.reshape(self._link.shape), weights.reshape(self._link.shape)
        choice, covered = np.where(fixed == OFF, NO, self._link + weights), (fixed == ON) * 1.0
        gain = np.full(choice.shape, NO)
        if self._adjacent is not None:
            gain = np.where(fixed == OFF, NO, self._adjacent + weights)
            choice += np.add(*_beside(np.where(fixed == ON, gain, gain.clip(0)), 0))
            covered += np.add(*_beside(covered, 0))
        forced = (fixed == ON).sum(axis=1)
        choice[covered < forced[:, None]] = NO
        return np.where(forced > 0, NO, self._null), choice, gain

    def _forward(self, null: Floats, choice: Floats) -> tuple[Floats, Floats]:
        """`before`, and the best arrival at each position."""
        before = np.full((len(null) + 1, len(self._jumps)), NO)
        before[0, 0] = 0
        arrivals = np.empty(choice.shape)
        for j in range(len(null)):
            arrivals[j] = (before[j, :, None] + self._jumps[:, :-1]).max(axis=0)
            before[j + 1] = before[j] + null[j]
            before[j + 1, 1:] = np.maximum(before[j + 1, 1:], arrivals[j] + choice[j])
        return before, arrivals

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        before, _ = self._forward(*self._choices(weights, fixed)[:2])
        return float((before[-1] + self._jumps[:, -1]).max())

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        null, choice, gain = self._choices(weights, fixed)
        before, through = self._forward(null, choice)
        after, unlinked = self._jumps[:, -1], np.empty((len(null), 1))
        for j in reversed(range(len(null))):
            onward = choice[j] + after[1:]
            through[j] += onward
            unlinked[j] = (before[j] + after).max() + null[j]
            after = np.maximum(after + null[j], (self._jumps[:, :-1] + onward).max(axis=1))
        # A free place is on as the main link or beside it. It is off with the main link beside it,
        # farther away, or missing.
        as_neighbour = np.maximum(*_beside(through, NO))
        from_left = _beside(_beside(np.maximum.accumulate(through, axis=1), NO)[0], NO)[0]
        to_right = np.maximum.accumulate(through[:, ::-1], axis=1)[:, ::-1]
        from_right = _beside(_beside(to_right, NO)[1], NO)[1]
        on = np.maximum(through, as_neighbour + gain.clip(max=0))
        off = np.max([as_neighbour - gain.clip(0), from_left, from_right], axis=0)
        return on.ravel(), np.maximum(off, unlinked).ravel()


def _beside(values: Floats, edge: float) -> tuple[Floats, Floats]:
    """Each entry's left neighbour in its row, and its right one."""
    padded = np.full((len(values), values.shape[1] + 2), edge, float)
    padded[:, 1:-1] = values
    return padded[:, :-2], padded[:, 2:]


CHECKER = AlignChecker

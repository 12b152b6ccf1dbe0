"""Word alignment under two directional HMMs, trained on a corpus."""

from __future__ import annotations

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ddnlp.errors import DdnlpError
from ddnlp.formats.translation.bitext import Pair, TextPair, as_text, is_alignable
from ddnlp.formats.translation.links import Link
from ddnlp.models.alignment.corpus import in_blocks, joined
from ddnlp.models.alignment.model import AlignmentModel, Entry
from ddnlp.models.alignment.training import train_aligner
from ddnlp.solve import options as engine
from ddnlp.solve.options import Options
from ddnlp.solve.result import judge
from ddnlp.solve.variables import Floats
from ddnlp.tasks.align import symmetrize as merging
from ddnlp.tasks.align.problem import (
    FASTEST_SOLVER,
    Alignment,
    Chains,
    LinkModel,
    LinkProblem,
    check_link_model,
    decode_links,
    has_words,
)

SOLVERS = (*engine.SOLVERS, "independent")

Words = Sequence[str]


class PairAligner(ABC):
    """What aligners share, wherever their scores come from."""

    def __init__(self, links: LinkModel) -> None:
        check_link_model(links)
        self._adjacent = links == "adjacent"

    @abstractmethod
    def _chains(self, pair: TextPair) -> Callable[[bool], Chains]:
        """Gives the pair's scores, with or without adjacent links."""

    @staticmethod
    def check(options: Options, symmetrize: str | None = None) -> None:
        """Raise DdnlpError if `align` cannot work under these options."""
        options.require_solver(SOLVERS)
        if symmetrize is None:
            return
        if symmetrize not in merging.HEURISTICS:
            names = ", ".join(merging.HEURISTICS)
            raise DdnlpError(f"unknown heuristic {symmetrize!r}; choose from {names}")
        if options.solver not in (None, "independent") or options.k_best > 1:
            raise DdnlpError(
                "--symmetrize merges each direction's one best alignment; "
                "it cannot go with a joint --solver or with --k-best"
            )

    def problem(
        self,
        source: Words,
        target: Words,
        *,
        fixed: Iterable[Link] = (),
        forbidden: Iterable[Link] = (),
    ) -> LinkProblem:
        """The joint problem, for you to add to. The arguments are those of `align`."""
        if not has_words(pair := as_text((source, target))):
            raise DdnlpError("each side of a pair needs at least one word")
        problem = LinkProblem(len(source), len(target), fixed, forbidden)
        problem._add_both(*self._chains(pair)(self._adjacent))
        return problem

    def align(
        self,
        source: Words,
        target: Words,
        options: Options | None = None,
        *,
        fixed: Iterable[Link] = (),
        forbidden: Iterable[Link] = (),
        symmetrize: str | None = None,
    ) -> Alignment:
        """Align two lists of tokens, with the `fixed` links and without the `forbidden` ones.

        `symmetrize` names a heuristic that merges the two directions in place of joint decoding.
        """
        options = options or Options()
        self.check(options, symmetrize)
        if not has_words(pair := as_text((source, target))):
            return Alignment(status="empty")
        return decode_links(
            self._chains(pair), self._adjacent, *pair[2:], options, fixed, forbidden, symmetrize
        )


class Aligner(PairAligner):
    """A trained model, from a file or from `train`. Threads may share it."""

    def __init__(
        self, model: str | os.PathLike[str] | AlignmentModel, *, links: LinkModel = "one-to-one"
    ) -> None:
        super().__init__(links)
        self._model = model if isinstance(model, AlignmentModel) else AlignmentModel.load(model)
        self._scoring = self._model.scoring(adjacent=self._adjacent)

    @classmethod
    def train(
        cls,
        pairs: Iterable[Pair],
        *,
        links: LinkModel = "one-to-one",
        lines: int | None = None,
        jobs: int = 1,
    ) -> Aligner:
        """Train on (source tokens, target tokens), read once, or on a seeded sample of `lines`.

        Pairs with an empty or over-long side are left out. `jobs` does not change the model.
        """
        check_link_model(links)
        return cls(train_aligner(map(as_text, pairs), lines=lines, jobs=jobs), links=links)

    def save(self, path: str | os.PathLike[str]) -> None:
        self._model.save(path)

    def lexicon(self) -> Iterator[Entry]:
        """Rows of source, target, p(target | source), p(source | target) and expected links."""
        return self._model.lexicon()

    def _chains(self, pair: TextPair) -> Callable[[bool], Chains]:
        return lambda adjacent: self._model.chains(pair, self._model.scoring(adjacent=adjacent))

    def align_all(
        self, pairs: Iterable[Pair], options: Options | None = None
    ) -> Iterator[Alignment]:
        """`align` for each pair in turn, several times faster. It reads some hundreds ahead."""
        options = options or Options()
        self.check(options)
        if not solves_in_blocks(options):
            return (self.align(source, target, options) for source, target in pairs)
        blocks = in_blocks(map(as_text, pairs))
        return chain.from_iterable(self._align_block(block, options) for block in blocks)

    def posteriors(self, source: Words, target: Words) -> Floats:
        """Each link's probability, by source and target word: the mean of the two HMMs' own."""
        pair = as_text((source, target))
        return self._model.posteriors(pair) if has_words(pair) else np.zeros(pair[2:])

    def _align_block(self, block: list[TextPair], options: Options) -> Iterator[Alignment]:
        # An over-long pair raises in its turn, after the answers before it.
        solved = self._solve_block([*filter(is_alignable, block)], options, as_text=False)
        for pair in block:
            if has_words(pair):
                scores, links, stats = next(solved)
                yield Alignment(candidates=[*zip(scores, links, strict=True)], **stats)
            else:
                yield Alignment(status="empty")

    def _solve_block(
        self, block: list[TextPair], options: Options, *, as_text: bool
    ) -> Iterator[tuple[list[float], list[Any], dict[str, Any]]]:
        """Each pair's best scores, their links as pairs or as text, and its stats.

        The core builds each pair's problem, from the same pieces as `problem`, and solves it.
        """
        sources, targets, lengths = joined(block)
        rows = self._model.tables.align(
            self._scoring,
            self._model.encode(0, sources),
            self._model.encode(1, targets),
            lengths,
            options.for_core(FASTEST_SOLVER),
            options.time_limit,
            threading.current_thread() is threading.main_thread(),
            as_text,
        )
        for pair, row in zip(block, rows, strict=True):
            scores, links, rest_bound, iterations, branches, constraints, seconds, steps = row
            status, bound = judge(scores, rest_bound, options.k_best)
            stats: dict[str, Any] = {
                "status": status,
                "score": scores[0] if scores else None,
                "bound": bound,
                "iterations": iterations,
                "branches": branches,
                "constraints": constraints,
                "pruned": False,
                "solve_seconds": seconds,
                "normalized_score": scores[0] / (pair[2] + pair[3]) if scores else None,
            }
            if options.proof:
                stats["proof"] = {"steps": steps}
            yield scores, links, stats


def solves_in_blocks(options: Options) -> bool:
    return options.solver not in ("independent", "ilp") and not options.trace

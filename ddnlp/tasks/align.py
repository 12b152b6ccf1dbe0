"""Word alignment in both directions as one (DeNero and Macherey, 2011).

    maximise  forward HMM's score of the links + reverse HMM's score of the links

Parts: source word i links to target word j. Factors: the two Viterbi lattices, which must agree on
every part. In each, a word has one main link or none. Under the adjacent-links model it may also
link to the two neighbours of that word, at a price.
"""

from __future__ import annotations

import math
import operator
import os
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, product
from typing import Any, Literal

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.bitext import Pair, TextPair, as_text, check_lengths, is_alignable
from ddnlp.formats.links import Link
from ddnlp.models.aligner import AlignmentModel, Entry
from ddnlp.models.aligner_corpus import in_blocks, joined
from ddnlp.models.aligner_training import train_aligner
from ddnlp.solve import options as engine
from ddnlp.solve.certificate import Certificate
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.result import Result, judge
from ddnlp.solve.variables import Floats, Variables
from ddnlp.tasks import symmetrize as merging

SOLVERS = (*engine.SOLVERS, "independent")
LINK_MODELS = ("one-to-one", "adjacent")
_FASTEST_SOLVER = "subgradient"

LinkModel = Literal["adjacent", "one-to-one"]
Words = Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Alignment(Certificate):
    """`candidates` are the k best (score, links). `normalized_score` is the score for each word."""

    candidates: list[tuple[float | None, list[Link]]] = field(default_factory=list)
    normalized_score: float | None = None

    @property
    def links(self) -> list[Link]:
        """The best links as (source word, target word), sorted and from 0; none if no answer."""
        return self.candidates[0][1] if self.candidates else []

    def stats(self) -> dict[str, Any]:
        values = super().stats()
        values["normalized_score"] = self.normalized_score
        return values


class LinkProblem(Problem):
    """A problem over `links[source word, target word]`. `read` turns its result into links."""

    def __init__(
        self, sources: int, targets: int, fixed: Iterable[Link], forbidden: Iterable[Link]
    ) -> None:
        super().__init__()
        self.links = self._add_variables(np.zeros((sources, targets)))
        self._default_solver = _FASTEST_SOLVER
        self._joint: _core.AlignmentJoint | None = None
        for given, value in ((fixed, True), (forbidden, False)):
            if checked := [self._checked(link) for link in given]:
                self.fix(self.links[tuple(np.transpose(checked))], value)

    def _checked(self, link: Link) -> Link:
        try:
            i, j = map(operator.index, link)
        except (TypeError, ValueError):
            raise DdnlpError(f"a link is a pair of word indices, not {link!r}") from None
        sources, targets = self.links.shape
        if not (0 <= i < sources and 0 <= j < targets):
            raise RecordError(
                f"the link {i}-{j} is outside the pair, which has {sources} and {targets} words; "
                "count from 0, source first"
            )
        return i, j

    def _scope(self, reverse: bool) -> Variables:
        """The links in a direction's own order: by generated word, then by position."""
        return self.links if reverse else Variables(self._owner, self.links._codes.T)

    def _add_both(self, forward: _core.AlignmentChain, reverse: _core.AlignmentChain) -> None:
        self._joint = joint = _core.AlignmentJoint(forward, reverse)
        self.add(CoreFactor(self._scope(False), lambda: joint.factor(False)))
        self.add(CoreFactor(self._scope(True), lambda: joint.factor(True)))

    def _build(self) -> _core.Problem:
        problem = super()._build()
        # The repair proposes links alone, which says nothing of a user's own variables.
        if self._joint is not None and self._size == self.links.size:
            self._joint.add_repair(problem)
        return problem

    def read(self, result: Result) -> Alignment:
        candidates: list[tuple[float | None, list[Link]]] = [
            (solution.score, [(i, j) for i, j in np.argwhere(solution[self.links]).tolist()])
            for solution in result.solutions
        ]
        per_word = None if result.score is None else result.score / sum(self.links.shape)
        return Alignment(candidates=candidates, normalized_score=per_word, **result._certificate())


class Aligner:
    """A trained model, from a file or from `train`. Threads may share it."""

    def __init__(
        self, model: str | os.PathLike[str] | AlignmentModel, *, links: LinkModel = "one-to-one"
    ) -> None:
        _check_link_model(links)
        self._model = model if isinstance(model, AlignmentModel) else AlignmentModel.load(model)
        self._scoring = self._model.scoring(adjacent=links == "adjacent")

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
        _check_link_model(links)
        return cls(train_aligner(map(as_text, pairs), lines=lines, jobs=jobs), links=links)

    def save(self, path: str | os.PathLike[str]) -> None:
        self._model.save(path)

    def lexicon(self) -> Iterator[Entry]:
        """Rows of source, target, p(target | source), p(source | target) and expected links."""
        return self._model.lexicon()

    @staticmethod
    def check(options: Options, symmetrize: str | None = None) -> None:
        """Raise DdnlpError if `align` cannot work under these options."""
        options._require_solver(SOLVERS)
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
        if not _has_words(pair := as_text((source, target))):
            raise DdnlpError("each side of a pair needs at least one word")
        problem = LinkProblem(len(source), len(target), fixed, forbidden)
        problem._add_both(*self._model.chains(pair, self._scoring))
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
        if not _has_words(pair := as_text((source, target))):
            return Alignment(status="empty")
        if symmetrize is not None or options.solver == "independent":
            return self._baseline(pair, options, [*fixed], [*forbidden], symmetrize or "forward")
        problem = self.problem(source, target, fixed=fixed, forbidden=forbidden)
        return problem.read(problem.solve(options))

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
        return self._model.posteriors(pair) if _has_words(pair) else np.zeros(pair[2:])

    def _align_block(self, block: list[TextPair], options: Options) -> Iterator[Alignment]:
        # An over-long pair raises in its turn, after the answers before it.
        solved = self._solve_block([*filter(is_alignable, block)], options, as_text=False)
        for pair in block:
            if _has_words(pair):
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
            options._for_core(_FASTEST_SOLVER),
            options.time_limit,
            threading.current_thread() is threading.main_thread(),
            as_text,
        )
        for pair, row in zip(block, rows, strict=True):
            scores, links, rest_bound, iterations, branches, constraints, seconds = row
            status, bound = judge(scores, rest_bound, options.k_best)
            stats = {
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
            yield scores, links, stats

    def _baseline(
        self,
        pair: TextPair,
        options: Options,
        fixed: Collection[Link],
        forbidden: Collection[Link],
        heuristic: str,
    ) -> Alignment:
        """Each direction alone, then merged. The score is the joint model's, if it allows that."""
        sources, targets = pair[2:]
        chains = self._model.chains(pair, self._model.scoring(adjacent=False))
        started = time.perf_counter()
        found = []
        for reverse, lattice in enumerate(chains):
            problem = LinkProblem(sources, targets, fixed, forbidden)
            if heuristic == ("reverse", "forward")[reverse]:
                found.append(Alignment(status="empty", candidates=[(None, [])]))
                continue
            problem.add(CoreFactor(problem._scope(bool(reverse)), lattice.factor))
            found.append(problem.read(problem.solve(options._without_baseline())))
        joint = _core.AlignmentJoint(*self._model.chains(pair, self._scoring))
        candidates: list[tuple[float | None, list[Link]]] = []
        for (_, ahead), (_, back) in product(found[0].candidates, found[1].candidates):
            links = merging.symmetrize(set(ahead), set(back), heuristic)
            score = joint.score([i * targets + j for i, j in links])
            candidates.append((score if math.isfinite(score) else None, links))
        best = candidates[0][0] if candidates else None
        return Alignment(
            status="uncertified" if candidates else "unsolved",
            score=best,
            iterations=sum(alignment.iterations for alignment in found),
            solve_seconds=time.perf_counter() - started,
            trace=[] if options.trace else None,
            candidates=candidates,
            normalized_score=None if best is None else best / (sources + targets),
        )


def solves_in_blocks(options: Options) -> bool:
    return options.solver not in ("independent", "ilp") and not options.trace


def _check_link_model(links: str) -> None:
    if links not in LINK_MODELS:
        raise DdnlpError(f"unknown link model {links!r}; choose from {', '.join(LINK_MODELS)}")


def _has_words(pair: TextPair) -> bool:
    """Whether both sides have words. Raises if the pair cannot be aligned."""
    _, _, sources, targets = pair
    if not sources or not targets:
        return False
    check_lengths(sources, targets)
    return True

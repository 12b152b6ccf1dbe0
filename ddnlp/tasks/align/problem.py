"""Word alignment in both directions as one (DeNero and Macherey, 2011).

    maximise  forward direction's score of the links + reverse direction's score of the links

Parts: source word i links to target word j. Factors: the two Viterbi lattices, which must agree on
every part. In each, a word has one main link or none. Under the adjacent-links model it may also
link to the two neighbours of that word, at a price.
"""

from __future__ import annotations

import math
import operator
import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.translation.bitext import TextPair, check_lengths
from ddnlp.formats.translation.links import Link
from ddnlp.solve.certificate import Certificate
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.result import Result
from ddnlp.solve.variables import Variables
from ddnlp.tasks.align import symmetrize as merging

LINK_MODELS = ("one-to-one", "adjacent")
FASTEST_SOLVER = "subgradient"

LinkModel = Literal["adjacent", "one-to-one"]
Chains = tuple[_core.AlignmentChain, _core.AlignmentChain]  # Forward and reverse.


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
        self.default_solver = FASTEST_SOLVER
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
        return self.links if reverse else Variables(self._owner, self.links.codes.T)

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
        return Alignment(candidates=candidates, normalized_score=per_word, **result.certificate())


def decode_links(
    chains: Callable[[bool], Chains],
    adjacent: bool,
    sources: int,
    targets: int,
    options: Options,
    fixed: Iterable[Link],
    forbidden: Iterable[Link],
    symmetrize: str | None,
) -> Alignment:
    """`chains` gives a pair's scores, with or without adjacent links."""
    if symmetrize is not None or options.solver == "independent":
        both = chains(False), chains(adjacent)
        heuristic = symmetrize or "forward"
        return _baseline(*both, sources, targets, options, [*fixed], [*forbidden], heuristic)
    problem = LinkProblem(sources, targets, fixed, forbidden)
    problem._add_both(*chains(adjacent))
    return problem.read(problem.solve(options))


def _baseline(
    alone: Chains,
    together: Chains,
    sources: int,
    targets: int,
    options: Options,
    fixed: Collection[Link],
    forbidden: Collection[Link],
    heuristic: str,
) -> Alignment:
    """Each direction alone, then merged. The score is the joint model's, if it allows that."""
    started = time.perf_counter()
    found = []
    for reverse, lattice in enumerate(alone):
        problem = LinkProblem(sources, targets, fixed, forbidden)
        if heuristic == ("reverse", "forward")[reverse]:
            found.append(Alignment(status="empty", candidates=[(None, [])]))
            continue
        problem.add(CoreFactor(problem._scope(bool(reverse)), lattice.factor))
        found.append(problem.read(problem.solve(options.without_baseline())))
    joint = _core.AlignmentJoint(*together)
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


def check_link_model(links: str) -> None:
    if links not in LINK_MODELS:
        raise DdnlpError(f"unknown link model {links!r}; choose from {', '.join(LINK_MODELS)}")


def has_words(pair: TextPair) -> bool:
    """Whether both sides have words. Raises if the pair cannot be aligned."""
    _, _, sources, targets = pair
    if not sources or not targets:
        return False
    check_lengths(sources, targets)
    return True

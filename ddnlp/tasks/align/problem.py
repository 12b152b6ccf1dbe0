"""Word alignment in both directions as one (DeNero and Macherey, 2011).

    maximise  forward direction's score of the links + reverse direction's score of the links

Parts: source word i links to target word j. Factors: the two Viterbi lattices, which must agree on
every part. In each, a word has one main link or none. Under the adjacent-links model it may also
link to the two neighbours of that word, at a price.
"""

import math
import operator
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.translation.bitext import SentencePair
from ddnlp.formats.translation.links import Link, format_links
from ddnlp.models.alignment.link_scores import LinkScores
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.options import Options
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Result, Solution
from ddnlp.tasks.align import symmetrize as merging
from ddnlp.tasks.align.view import LinkView
from ddnlp.tasks.results import Decoded, Found, TaskProblem

LINK_MODELS = ("one-to-one", "adjacent")
FASTEST_SOLVER = "subgradient"

LinkModel = Literal["adjacent", "one-to-one"]
Chains = tuple[_core.AlignmentChain, _core.AlignmentChain]  # Forward and reverse.
Links = list[Link]


@dataclass(frozen=True, kw_only=True)
class Alignment(Decoded[Links]):
    """The result of `Aligner` and of `decode_alignment`.

    Attributes:
        candidates: The k best as (score, links).
        normalized_score: The score divided by the number of words on both sides.
    """

    candidates: list[tuple[float | None, Links]] = field(default_factory=list)
    normalized_score: float | None = None

    @property
    def links(self) -> Links:
        """The best links as (source word, target word), sorted and from 0; none if no answer."""
        return self.candidates[0][1] if self.candidates else []

    def show(self, answer: Links) -> str:
        return format_links(answer)

    def stats(self) -> dict[str, Any]:
        values = super().stats()
        values["normalized_score"] = self.normalized_score
        return values


class LinkProblem(TaskProblem[Links, Alignment]):
    """A problem over `links[source word, target word]`, with the pair's fixed and forbidden links.

    A baseline searches `alone`, one direction's lattice and whether it is the reverse.
    """

    result_type = Alignment

    def __init__(
        self,
        pair: SentencePair,
        chains: Chains,
        alone: tuple[_core.AlignmentChain, bool] | None = None,
    ) -> None:
        super().__init__()
        self._pair, self._is_joint, self.default_solver = pair, alone is None, FASTEST_SOLVER
        self.links = self._add_variables(np.zeros(pair.text[2:]), "link")
        self._fixed, self._forbidden = (
            {*map(self._checked, own)} for own in (pair.fixed, pair.forbidden)
        )
        for given, value in ((self._fixed, True), (self._forbidden, False)):
            if given:
                self.fix(self.links[tuple(np.transpose([*given]))], value)
        self._joint = joint = _core.AlignmentJoint(*chains)
        # A direction has its links by generated word, and then by position.
        if alone is None:
            self.add(CoreFactor(self.links.T, lambda: joint.factor(False)))
            self.add(CoreFactor(self.links, lambda: joint.factor(True)))
        else:
            self.add(CoreFactor(self.links if alone[1] else self.links.T, alone[0].factor))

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

    def answer(self, solution: Solution) -> Links:
        return [(i, j) for i, j in np.argwhere(solution[self.links]).tolist()]

    def score(self, answer: Links) -> float:
        if not (self._fixed <= {*answer} and self._forbidden.isdisjoint(answer)):
            return -math.inf
        return self._joint.score(
            [i * self.links.shape[1] + j for i, j in map(self._checked, answer)]
        )

    def found(self, result: Result) -> Found[Links]:
        return with_score_per_word(super().found(result), self._pair)

    def view(self, solve: Solve) -> LinkView:
        return LinkView(solve, self._pair.source, self._pair.target)

    def _build(self) -> _core.Problem:
        problem = super()._build()
        # The repair sets only links, so it cannot be used once a user has added variables.
        if self._is_joint and self._size == self.links.size:
            self._joint.add_repair(problem)
        return problem


def with_score_per_word(found: Found[Links], pair: SentencePair) -> Found[Links]:
    if found.scores and found.scores[0] > -math.inf:
        found.fields["normalized_score"] = found.scores[0] / pair.length
    return found


def chains_of(scores: LinkScores, adjacent: bool) -> Chains:
    def chain_of(reverse: bool) -> _core.AlignmentChain:
        main, beside, null, jumps = scores.direction(reverse, adjacent)
        beside = np.zeros(0) if beside is None else beside.ravel()
        return _core.AlignmentChain(main.ravel(), beside, null, jumps)

    return chain_of(False), chain_of(True)


def search_links(
    pair: SentencePair,
    chains: Callable[[bool], Chains],
    adjacent: bool,
    options: Options,
    symmetrize: str | None = None,
) -> Found[Links]:
    """`chains` gives the pair's scores, with or without adjacent links."""
    if symmetrize is None and options.solver != "independent":
        return LinkProblem(pair, chains(adjacent)).search(options)
    # Each direction alone, then merged. The score is the joint model's, if it allows that.
    started, heuristic, together = time.perf_counter(), symmetrize or "forward", chains(adjacent)
    directions: list[Sequence[Links]] = [[[]], [[]]]
    fields: dict[str, Any] = {"iterations": 0, "trace": [] if options.trace else None}
    for reverse, lattice in enumerate(chains(False)):
        if heuristic != ("reverse", "forward")[reverse]:
            problem = LinkProblem(pair, together, (lattice, bool(reverse)))
            result = problem.solve(options.without_baseline())
            directions[reverse] = [*map(problem.answer, result.solutions)]
            fields["iterations"] += result.iterations
    merged = [
        merging.symmetrize({*one}, {*other}, heuristic) for one, other in product(*directions)
    ]
    fields["solve_seconds"] = time.perf_counter() - started
    found = Found(merged, [*map(problem.score, merged)], fields=fields).as_baseline()
    return with_score_per_word(found, pair)


def check_link_model(links: str) -> None:
    if links not in LINK_MODELS:
        raise DdnlpError(f"unknown link model {links!r}; choose from {', '.join(LINK_MODELS)}")

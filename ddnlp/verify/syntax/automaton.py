"""One word's choice of a head g and of its dependents, whether or not they fit a tree.

On each side the states are the start, the candidates outwards, and the stop. For each g:

    ahead[b, c]  = step[b, c] + max over a of ahead[a, b] + triple[a, b, c]
    behind[a, b] = max over c of triple[a, b, c] + step[b, c] + behind[b, c]
"""

from typing import NamedTuple

import numpy as np

from ddnlp.verify.problem import NO, OFF, ON, Factor, Fixed, Floats, Ints


class Side(NamedTuple):
    """`steps[g, a, b]` is -inf unless a < b. `triples` is None if there are no tri-siblings."""

    steps: Floats
    triples: Floats | None
    highest: float  # The most that the positive scores of one step add up to.


class HeadAutomaton(Factor):
    """The places are the arcs from `heads` candidate heads, and then each side's candidates.

    Where no score depends on the head, `heads` is 0, and the sides have a single g.
    """

    def __init__(self, heads: int, sides: list[Side]) -> None:
        self._heads, self._sides = heads, sides
        self.gain = sum(side.steps.shape[1] * side.highest for side in sides)

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        _, by_head, chains = self._solve(weights, fixed)
        return float((by_head + chains[0].best + chains[1].best).max(initial=NO))

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        heads, by_head, chains = self._solve(weights, fixed)
        on = np.full(len(fixed), NO)
        if self._heads:
            on[heads] = by_head + chains[0].best + chains[1].best
        for chain, other in (chains, chains[::-1]):
            through = (by_head + other.best)[:, None] + chain.through()
            on[chain.places] = through.max(0, initial=NO)
        return on, np.full(len(fixed), np.inf)

    def _solve(self, weights: Floats, fixed: Fixed) -> tuple[Ints, Floats, list["_Chain"]]:
        heads, by_head = np.zeros(1, np.int64), np.zeros(1)
        if first := self._heads:
            is_forced = fixed[:first] == ON
            heads = np.flatnonzero((fixed[:first] != OFF) & (is_forced.sum() == is_forced))
            by_head = weights[heads]
        chains = []
        for side in self._sides:
            chains.append(_Chain(side, heads, first, weights, fixed))
            first += side.steps.shape[1] - 2
        return heads, by_head, chains


class _Chain:
    """One side, without the candidates that are off. Its places count from `first`."""

    def __init__(self, side: Side, heads: Ints, first: int, weights: Floats, fixed: Fixed) -> None:
        stop = side.steps.shape[1] - 1
        self.places = first + np.flatnonzero(fixed[first : first + stop - 1] != OFF)
        states = np.array([0, *(self.places - first + 1), stop])
        steps = side.steps[heads[:, None, None], states[:, None], states]
        steps[:, :, 1:-1] += weights[self.places]
        for forced in 1 + np.flatnonzero(fixed[self.places] == ON):
            steps[:, :forced, forced + 1 :] = NO
        self._steps, self._ahead = steps, steps.copy()
        self._triples = None if side.triples is None else side.triples[np.ix_(*[states] * 3)]
        for b in range(1, len(states) - 1):
            self._ahead[:, b] += (self._ahead[:, :, b, None] + self._triple(b)).max(1)
        self.best = self._ahead[:, :, -1].max(1)

    def _triple(self, b: int) -> Floats | float:
        return 0.0 if self._triples is None else self._triples[:, b]

    def through(self) -> Floats:
        """By head and candidate: the best value with that candidate."""
        behind = np.zeros_like(self._steps)
        for b in range(len(self.places), 0, -1):
            rest = self._steps[:, None, b] + behind[:, None, b]
            behind[:, :, b] = (rest + self._triple(b)).max(2)
        through: Floats = (self._ahead + behind).max(1)[:, 1:-1]
        return through

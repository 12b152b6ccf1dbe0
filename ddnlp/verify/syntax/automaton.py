"""One word's choice of a head g and of its dependents, whether or not they fit a tree.

On each side the states are the start, the candidates outwards, and the stop. For each g:

    ahead[b, c]  = step[b, c] + max over a of ahead[a, b] + triple[a, b, c]
    behind[a, b] = max over c of triple[a, b, c] + step[b, c] + behind[b, c]
"""

from functools import cached_property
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
        self._last: tuple[bytes, _Solved] | None = None

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return self._solved(weights, fixed).best

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        return self._solved(weights, fixed).on, np.full(len(fixed), np.inf)

    def _solved(self, weights: Floats, fixed: Fixed) -> "_Solved":
        """From one bound to the next, most automata get the same query."""
        query = weights.tobytes() + fixed.tobytes()
        if self._last is None or self._last[0] != query:
            self._last = query, _Solved(self._heads, self._sides, weights, fixed)
        return self._last[1]


class _Solved:
    def __init__(self, first: int, sides: list[Side], weights: Floats, fixed: Fixed) -> None:
        heads, by_head = np.zeros(1, np.int64), np.zeros(1)
        self._size, self._head_places = len(fixed), None
        if first:
            is_forced = fixed[:first] == ON
            heads = np.flatnonzero((fixed[:first] != OFF) & (is_forced.sum() == is_forced))
            self._head_places, by_head = heads, weights[heads]
        self._by_head, self._chains = by_head, []
        for side in sides:
            self._chains.append(_Chain(side, heads, first, weights, fixed))
            first += side.steps.shape[1] - 2
        self._totals = by_head + self._chains[0].best + self._chains[1].best
        self.best = float(self._totals.max(initial=NO))

    @cached_property
    def on(self) -> Floats:
        on = np.full(self._size, NO)
        if self._head_places is not None:
            on[self._head_places] = self._totals
        for chain, other in (self._chains, self._chains[::-1]):
            if len(chain.places):
                through = (self._by_head + other.best)[:, None] + chain.through()
                on[chain.places] = through.max(0, initial=NO)
        return on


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

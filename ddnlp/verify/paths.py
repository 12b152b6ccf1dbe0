"""The paths through acyclic graphs, one through each. Many are solved at once, level by level.

ahead[v]  = max over the edges u -> v of ahead[u] + value
behind[u] = max over the edges u -> v of value + behind[v]
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from ddnlp.verify.claims import require_precision
from ddnlp.verify.problem import NO, NO_PART, OFF, ON, Factor, Fixed, Floats, Ints
from ddnlp.verify.ranges import starts_of

SOURCE, SINK = 0, 1


class Graph(Factor):
    """The paths from SOURCE to SINK. `edges` has a column for each, with these rows:

    tail, head   its nodes
    level        lower than that of any edge which can follow it
    first, end   the places that it decides. A path decides each place once
    place        the one of those that it uses, or NO_PART
    """

    def __init__(self, size: int, nodes: int, edges: Ints, own: Floats, gain: float) -> None:
        self.size, self.nodes, self.edges, self.own, self.gain = size, nodes, edges, own, gain

    @property
    def likeness(self) -> Hashable:
        return Graph

    def joined(self, factors: Sequence[Graph]) -> Factor:
        return _Graphs.of(factors)

    @cached_property
    def _alone(self) -> _Graphs:
        return _Graphs.of([self])

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return self._alone.maximum(weights, fixed)


class _Graphs(Factor):
    """Edges are sorted by level. `sources` and `gains` are by graph, and `owners` by node."""

    def __init__(
        self, sources: Ints, gains: Floats, owners: Ints, edges: Ints, own: Floats
    ) -> None:
        self._sources, self._gains, self._owners = sources, gains, owners
        self._edges, self._own, self.gain = edges, own, float(gains.sum())
        tails, heads, levels = edges[:3]
        cuts = [0, *((levels[1:] != levels[:-1]).nonzero()[0] + 1).tolist(), len(levels)]
        self._levels = [(slice(a, b), tails[a:b], heads[a:b]) for a, b in pairwise(cuts)]
        self._query = b""
        self._through: Floats | None = None

    @classmethod
    def of(cls, graphs: Sequence[Graph]) -> _Graphs:
        sizes, nodes, counts = np.array([(g.size, g.nodes, len(g.own)) for g in graphs]).T
        edges = np.concatenate([graph.edges for graph in graphs], 1)
        is_unused, sources = edges[5] == NO_PART, starts_of(nodes)
        edges[:2] += sources.repeat(counts)
        edges[3:] += starts_of(sizes).repeat(counts)
        edges[5, is_unused] = NO_PART
        order = edges[2].argsort(kind="stable")
        own = np.concatenate([graph.own for graph in graphs])[order]
        gains, owners = np.array([g.gain for g in graphs]), np.arange(len(graphs)).repeat(nodes)
        return cls(sources, gains, owners, edges.take(order, 1), own)

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return math.fsum(self._best(weights, fixed).tolist())

    def terms(self, setting: Fixed) -> list[float]:
        terms: list[float] = self._best(np.zeros(len(setting)), setting).tolist()
        for gain, term in zip(self._gains.tolist(), terms, strict=True):
            require_precision(gain, term)
        return terms

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        on = np.full(len(fixed) + 1, NO)
        np.maximum.at(on, self._edges[5], self._through_edges(weights, fixed))
        return on[:-1], np.full(len(fixed), np.inf)

    def pruned(self, weights: Floats, fixed: Fixed, floor: float) -> Factor:
        through = self._through_edges(weights, fixed)
        if len(kept := (through > floor).nonzero()[0]) == len(through):
            return self
        edges, own = self._edges.take(kept, 1), self._own[kept]
        rest = _Graphs(self._sources, self._gains, self._owners, edges, own)
        if len(kept):  # Then the best paths are kept, so the last query has the same answers.
            rest._query, rest._ahead, rest._through = self._query, self._ahead, through[kept]
        return rest

    def _best(self, weights: Floats, fixed: Fixed) -> Floats:
        """By graph."""
        if (query := b"?" + weights.tobytes() + fixed.tobytes()) != self._query:
            firsts, ends, places = self._edges[3:]
            earned, forced = np.zeros(len(fixed) + 1), np.zeros(len(fixed) + 1, np.int64)
            earned[:-1], forced[:-1] = np.where(fixed == OFF, NO, weights), fixed == ON
            values, before = self._own + earned[places], starts_of(forced)
            values[before[ends] - before[firsts] > forced[places]] = NO
            ahead = np.full(len(self._owners), NO)
            ahead[self._sources] = 0
            for own, tails, heads in self._levels:
                np.maximum.at(ahead, heads, ahead[tails] + values[own])
            self._query, self._values, self._ahead, self._through = query, values, ahead, None
        return self._ahead[self._sources + SINK]

    def _through_edges(self, weights: Floats, fixed: Fixed) -> Floats:
        """For each edge, the best value of all the graphs with that edge."""
        best = self._best(weights, fixed)
        if (total := math.fsum(best.tolist())) == NO:
            return np.full(len(self._own), NO)
        if self._through is None:
            behind = np.full(len(self._owners), NO)
            behind[self._sources + SINK] = 0
            for own, tails, heads in reversed(self._levels):
                np.maximum.at(behind, tails, behind[heads] + self._values[own])
            tails, heads = self._edges[:2]
            within = self._ahead[tails] + self._values + behind[heads]
            self._through = total - (best[self._owners[tails]] - within)
        return self._through

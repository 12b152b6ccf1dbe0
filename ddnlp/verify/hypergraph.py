"""The derivations of a hypergraph.

    inside[v]  = max over the edges into v of their value plus their tails' inside
    through[e] = through[head] - inside[head] + the value of e plus its tails' inside

`through` is the best derivation that uses an edge; a node has the best of the edges above it.
"""

import heapq
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from copy import copy
from fractions import Fraction
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from ddnlp.verify.claims import Answer, require
from ddnlp.verify.problem import NO, NO_PART, OFF, ON, Factor, Fixed, Floats, Problem

_MOST_STEPS = 2_000_000


class Edge(NamedTuple):
    head: Hashable
    tails: tuple[Hashable, ...] = ()
    place: int = NO_PART
    score: float = 0.0
    label: Hashable = None


class Hypergraph(Factor):
    """One sweep suffices if the edges into each node come before those that use it. Otherwise, as
    with cycles, the sweeps repeat until nothing changes."""

    def __init__(self, root: Hashable, edges: Iterable[Edge]) -> None:
        self.edges = list(edges)
        self._root, numbers = root, {root: 0}
        heads, tails, places, scores, _ = zip(*self.edges, strict=True) if self.edges else [()] * 5
        for node in chain(heads, *tails):
            if node not in numbers:
                numbers[node] = len(numbers)
        number, self._nodes = numbers.__getitem__, len(numbers)
        self._ends = [*zip(map(number, heads), [(*map(number, t),) for t in tails], strict=True)]
        used: set[int] = set()
        self._is_ordered = True
        for head, below in self._ends:
            used.update(below)
            if head in used:
                self._is_ordered = False
                break
        self._places, self._scores = np.array(places, np.int64), np.array(scores, np.float64)
        self._last: tuple[bytes, tuple[list[float], list[float]]] | None = None
        if (self._scores > 0).any():
            # Around a cycle the positive terms alone would gain without end.
            positive = np.where(self._scores > NO, self._scores.clip(0), NO)
            total = self._inside(positive)[0][0] if self._is_ordered else positive.clip(0).sum()
            self.gain = max(float(total), 0.0)

    def terms(self, setting: Fixed) -> list[float]:
        values = self._values(np.zeros(len(setting)), setting)
        exact = np.array([v if v == NO else Fraction(v) for v in values.tolist()], object)
        rest: Fraction | float = self._inside(exact)[0][0]
        terms = [float(rest)]
        while terms[-1] not in (0, NO):
            rest -= Fraction(terms[-1])
            terms.append(float(rest))
        return terms

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return self._solved(weights, fixed)[0][0]

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        on = np.full(len(fixed) + 1, NO)
        np.maximum.at(on, self._places, self._through(weights, fixed))
        return on[:-1], np.full(len(fixed), np.inf)

    def pruned(self, weights: Floats, fixed: Fixed, floor: float) -> "Hypergraph":
        kept = np.flatnonzero(self._through(weights, fixed) > floor).tolist()
        is_whole = len(kept) == len(self.edges)
        return self if is_whole else Hypergraph(self._root, (self.edges[e] for e in kept))

    def without_repeats(self, fixed: Fixed) -> "Hypergraph":
        """The derivations that use no forced place twice. The edges must be in order."""
        graph = self
        for place in self._repeated:
            if fixed[place] == ON and place in graph._repeated:
                graph = graph._using_once(place)
        return graph

    @cached_property
    def _repeated(self) -> list[int]:
        """The places that some derivation of some node uses twice."""
        below, twice = [0] * self._nodes, 0  # Sets of places, as bits.
        for (head, tails), place in zip(self._ends, self._places.tolist(), strict=True):
            seen = 0 if place == NO_PART else 1 << place
            for tail in tails:
                twice |= seen & below[tail]
                seen |= below[tail]
            below[head] |= seen
        return [place for place in range(twice.bit_length()) if twice >> place & 1]

    def _using_once(self, place: int) -> "Hypergraph":
        """The node (v, n) derives v with n uses of the place."""
        edges, derived = [], set[Hashable]()
        for edge in self.edges:
            own = int(edge.place == place)
            for user in range(-1, 0 if own else len(edge.tails)):
                tails = tuple((tail, int(n == user)) for n, tail in enumerate(edge.tails))
                if derived.issuperset(tails):
                    derived.add(head := (edge.head, own + (user >= 0)))
                    edges.append(edge._replace(head=head, tails=tails))
        require(len(edges) < _MOST_STEPS, "a factor has too many edges")
        return Hypergraph((self._root, 1), edges)

    def derivations(self, fixed: Fixed, floor: float) -> Iterator[tuple[Hashable, float]]:
        """Those whose own score is above the floor, best first, by their labels in preorder."""
        inside, totals = self._inside(self._values(np.zeros(len(fixed)), fixed))
        into: list[list[int]] = [[] for _ in inside]
        for e, (head, _) in enumerate(self._ends):
            into[head].append(e)
        # A partial derivation has the best score that it can reach, its labels and its open nodes.
        order = count(0, -1)
        agenda: list[tuple[float, int, tuple[Hashable, ...], list[int]]] = []
        if inside[0] > floor:
            agenda.append((-inside[0], 0, (), [0]))
        while agenda:
            cost, age, labels, pending = heapq.heappop(agenda)
            require(-age < _MOST_STEPS, "a factor has too many answers to list")
            if not pending:
                yield labels, -cost
            for e in into[pending[0]] if pending else ():
                if (best := totals[e] - inside[pending[0]] - cost) > floor:
                    label = self.edges[e].label
                    shown = labels if label is None else (*labels, label)
                    rest = [*self._ends[e][1], *pending[1:]]
                    heapq.heappush(agenda, (-best, next(order), shown, rest))

    def _solved(self, weights: Floats, fixed: Fixed) -> tuple[list[float], list[float]]:
        """`_inside` of the values. A bound asks the same several times."""
        query = weights.tobytes() + fixed.tobytes()
        if self._last is None or self._last[0] != query:
            self._last = query, self._inside(self._values(weights, fixed))
        return self._last[1]

    def _values(self, weights: Floats, fixed: Fixed) -> Floats:
        """Each edge's, or -inf where `fixed` rules it out."""
        values: Floats = (
            self._scores + np.append(np.where(fixed == OFF, NO, weights), 0)[self._places]
        )
        if forced := np.count_nonzero(fixed == ON):
            # Keep the edges by which a node gets as many forced places as it can. If a derivation
            # can have too many, it repeats one; then they are left free, which still bounds.
            counts = np.where(values > NO, np.append(fixed == ON, False)[self._places], NO)
            most, totals = self._inside(counts)
            if most[0] <= forced:
                is_short = np.less(totals, [most[head] for head, _ in self._ends])
                values[is_short | (most[0] < forced)] = NO
        return values

    def _inside(self, values: Floats) -> tuple[list[float], list[float]]:
        """By node, and by edge."""
        inside = [NO] * self._nodes
        for _ in range(self._nodes + 1):
            totals, changed = [], False
            for (head, tails), total in zip(self._ends, values.tolist(), strict=True):
                for tail in tails:
                    total += inside[tail]
                totals.append(total)
                if total > inside[head]:
                    inside[head], changed = total, True
            if self._is_ordered or not changed:
                break
        require(self._is_ordered or not changed, "a cycle of edges gains without end")
        return inside, totals

    def _through(self, weights: Floats, fixed: Fixed) -> Floats:
        inside, totals = self._solved(weights, fixed)
        best, through = [inside[0]] + [NO] * (self._nodes - 1), [NO] * len(totals)
        while True:
            changed = False
            for e in reversed(range(len(totals))):
                head, tails = self._ends[e]
                if totals[e] > NO:
                    through[e] = value = best[head] - (inside[head] - totals[e])
                    for tail in tails:
                        if value > best[tail]:
                            best[tail], changed = value, True
            if self._is_ordered or not changed:
                return np.array(through)


class RepeatingHypergraph(Factor):
    """An acyclic hypergraph, its edges in any order, whose derivations may use a place twice."""

    def __init__(self, root: Hashable, edges: Iterable[Edge]) -> None:
        into: dict[Hashable, list[Edge]] = {}
        for edge in edges:
            into.setdefault(edge.head, []).append(edge)
        below = {head: [tail for edge in own for tail in edge.tails] for head, own in into.items()}
        order = TopologicalSorter(below).static_order()
        self._graph = Hypergraph(root, (edge for node in order for edge in into.get(node, ())))
        self.gain = self._graph.gain

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return self._graph.without_repeats(fixed).maximum(weights, fixed)

    def terms(self, setting: Fixed) -> list[float]:
        return self._graph.without_repeats(setting).terms(setting)

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        return self._graph.without_repeats(fixed).max_marginals(weights, fixed, floor)

    def pruned(self, weights: Floats, fixed: Fixed, floor: float) -> Factor:
        kept = copy(self)
        kept._graph = self._graph.without_repeats(fixed).pruned(weights, fixed, floor)
        return kept


def labelled_answers(
    problem: Problem,
) -> Callable[[Fixed, Sequence[Factor], float], Iterator[Answer]]:
    """A problem's `answers`, whose keys are the labels of its first factor's hypergraph."""

    def answers(fixed: Fixed, factors: Sequence[Factor], floor: float) -> Iterator[Answer]:
        first, *others = (fixed[scope] for scope in problem.scopes)
        rest = float(problem.scores[fixed == ON].sum())
        for factor, own in zip(factors[1:], others, strict=False):
            rest += factor.maximum(np.zeros(len(own)), own)
        graph = factors[0].pruned(np.zeros(len(first)), first, floor - rest)
        assert isinstance(graph, Hypergraph)
        return ((key, own + rest) for key, own in graph.derivations(first, floor - rest))

    return answers

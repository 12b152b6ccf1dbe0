"""`tsp`. Parts: the edges (0, 1), (0, 2), ... Factor: the 1-trees. Rows: two edges a city."""

import math
from collections.abc import Iterator

import numpy as np

from ddnlp.formats.graphs.instances import Instance, read_cities
from ddnlp.verify.checker import Checker
from ddnlp.verify.claims import Answer, Case, Claim, require
from ddnlp.verify.problem import NO, OFF, ON, Factor, Fixed, Floats, Ints, Problem
from ddnlp.verify.steps import by_steps


class TourChecker(Checker[Instance[Floats]]):
    def read(self, path: str) -> Iterator[Instance[Floats]]:
        yield read_cities(path)

    def case(self, record: Instance[Floats], claim: Claim) -> Case:
        distances = record.checked()
        edges = _edge_numbers(len(distances))

        def rescore(text: str) -> Answer:
            tour = [int(city) - 1 for city in text.split()]
            require(sorted(tour) == [*range(len(edges))], "the tour does not visit each city once")
            legs = (tour, tour[-1:] + tour[:-1]) if len(tour) > 1 else ([], [])
            return (*np.unique(edges[legs]).tolist(),), -math.fsum(distances[legs])

        return Case(claim.answers(rescore), by_steps(claim, lambda: _problem(distances)))


def _edge_numbers(cities: int) -> Ints:
    numbers = np.zeros((cities, cities), np.int64)
    numbers[np.triu_indices(cities, 1)] = np.arange(cities * (cities - 1) // 2)
    return numbers + numbers.T


def _problem(distances: Floats) -> Problem:
    cities = len(distances)
    lengths = distances[np.triu_indices(cities, 1)] * (2 if cities == 2 else 1)
    problem = Problem(-lengths)
    problem.is_whole = bool(np.abs(lengths).sum() < 2**52 and not (lengths % 1).any())
    if cities <= 2:
        problem.fix(range(len(lengths)), True)
        return problem
    for city, edges in enumerate(_edge_numbers(cities)):
        problem.add_row(np.delete(edges, city), 1, 2, is_equality=True)
    problem.add(OneTree(cities), np.arange(len(lengths)))
    return problem


class OneTree(Factor):
    """A spanning tree of the cities other than 0, and two edges at city 0 (Held and Karp, 1971)."""

    def __init__(self, cities: int) -> None:
        self._edges, self._ends = _edge_numbers(cities), np.triu_indices(cities, 1)

    def _solve(self, weights: Floats, fixed: Fixed) -> tuple[float, Floats, list[tuple[int, int]]]:
        """The maximum, the edges' ranks, and the best 1-tree: Prim's edges, then city 0's."""
        ranks = np.where(fixed == ON, np.inf, np.where(fixed == OFF, NO, weights))[self._edges]
        np.fill_diagonal(ranks, NO)
        reach, parents = np.full(len(ranks), NO), np.zeros(len(ranks), np.int64)
        is_open = np.arange(len(ranks)) > 0
        tree, city = [], 1
        for _ in range(len(ranks) - 2):
            is_open[city], reach[city] = False, NO
            is_nearer = is_open & (ranks[city] > reach)
            reach[is_nearer], parents[is_nearer] = ranks[city, is_nearer], city
            if reach[city := int(reach.argmax())] == NO:
                return NO, ranks, []
            tree.append((int(parents[city]), city))
        tree += [(0, 1 + int(city)) for city in np.argsort(-ranks[0, 1:])[:2]]
        used = self._edges[tuple(np.transpose(tree))]
        obeys = OFF not in fixed[used] and (fixed[used] == ON).sum() == (fixed == ON).sum()
        return float(weights[used].sum()) if obeys else NO, ranks, tree

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return self._solve(weights, fixed)[0]

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        """An edge enters in place of the worst on the cycle that it closes, and a tree's edge
        leaves for the best that joins the two halves again."""
        best, ranks, tree = self._solve(weights, fixed)
        if best == NO:
            return np.full(len(fixed), NO), np.full(len(fixed), NO)
        unused = ranks.copy()
        for a, b in tree:
            unused[a, b] = unused[b, a] = NO
        worst, spanned = np.full(ranks.shape, np.inf), [1]
        for parent, city in tree[:-2]:
            on_path = np.minimum(worst[parent, spanned], ranks[parent, city])
            worst[city, spanned] = worst[spanned, city] = on_path
            spanned.append(city)
        worst[0] = ranks[tree[-1]]

        on = best - (worst - unused)[self._ends]
        off = np.full(len(fixed), best)
        below, leaving = np.eye(len(ranks), dtype=bool), unused.copy()
        below[:, 0] = True
        for parent, city in reversed(tree):
            spare = unused[0].max() if parent == 0 else leaving[city, ~below[city]].max()
            on[self._edges[parent, city]] = best
            off[self._edges[parent, city]] = best - (ranks[parent, city] - spare)
            if parent:
                below[parent] |= below[city]
                leaving[parent] = np.maximum(leaving[parent], leaving[city])
        return on, off


CHECKER = TourChecker

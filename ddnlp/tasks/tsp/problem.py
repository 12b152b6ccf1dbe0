"""The travelling salesman, by Held and Karp's relaxation (1971).

Parts: the edges, each scoring minus its length. One factor, the 1-trees, and for each city the
constraint that it has two edges. Local search supplies the first tours.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.graphs.instances import read_cities
from ddnlp.formats.limits import MAX_CITIES
from ddnlp.formats.streams import PathLike
from ddnlp.pages.explain.view import View
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Solution
from ddnlp.solve.variables import Variables, checked_scores
from ddnlp.tasks.results import Decoded, TaskProblem
from ddnlp.tasks.tsp.view import MAX_DRAWN_CITIES, TourView


@dataclass(frozen=True, kw_only=True)
class Tour(Decoded[list[int]]):
    """The result of `TourSolver`. An answer lists the cities, counted from 0."""

    @property
    def cities(self) -> list[int] | None:
        """The shortest tour, or None if there is no answer."""
        return self.answer


class TourProblem(TaskProblem[list[int], Tour]):
    """The shortest round trip, as a `Problem` that you can add to. `read(result)` gives a `Tour`.

    Args:
        distances: A symmetric matrix.
    """

    result_type = Tour

    def __init__(self, distances: ArrayLike) -> None:
        super().__init__()
        self.default_solver = "subgradient"
        self._distances = matrix = checked_scores(distances, "distances", finite=True)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise DdnlpError(f"distances must be a square matrix, not of the shape {matrix.shape}")
        if not 1 <= len(matrix) <= MAX_CITIES:
            raise DdnlpError(f"there must be from 1 to {MAX_CITIES} cities, not {len(matrix)}")
        if (matrix != matrix.T).any():
            raise DdnlpError("distances must be symmetric")
        self._ends = np.triu_indices(len(matrix), 1)
        # Two cities share one edge, which is travelled twice.
        lengths = matrix[self._ends] * (2 if len(matrix) == 2 else 1)
        self._edges = self._add_variables(-lengths, "edge")
        if len(matrix) == 2:
            self.fix(self._edges)
        self._is_whole = bool(np.abs(lengths).sum() < 2**52 and (lengths % 1 == 0).all())

    @classmethod
    def load(cls, path: PathLike) -> "TourProblem":
        """The problem of the TSPLIB file at `path`."""
        return cls(read_cities(path).checked())

    def edge(self, a: int, b: int) -> Variables:
        """The variable that says that the cities `a` and `b`, from 0, are neighbours."""
        a, b, cities = min(a, b), max(a, b), len(self._distances)
        if not 0 <= a < b < cities:
            raise DdnlpError(f"an edge joins two different cities from 0 to {cities - 1}")
        return self._edges[a * (2 * cities - a - 1) // 2 + b - a - 1]

    def answer(self, solution: Solution) -> list[int]:
        neighbours: list[list[int]] = [[] for _ in self._distances]
        on = solution.on[solution.on < self._edges.size]
        for a, b in zip(self._ends[0][on].tolist(), self._ends[1][on].tolist(), strict=True):
            neighbours[a].append(b)
            neighbours[b].append(a)
        tour = [0, *neighbours[0][:1]]
        while len(tour) < len(neighbours):
            tour.append(sum(neighbours[tour[-1]]) - tour[-2])
        return tour

    def score(self, answer: list[int]) -> float:
        if sorted(answer) != [*range(len(self._distances))]:
            return -math.inf
        legs = self._distances[answer, np.roll(answer, 1)].tolist() if len(answer) > 1 else []
        return 0.0 - math.fsum(legs)

    def view(self, solve: Solve) -> View:
        is_drawn = len(self._distances) <= MAX_DRAWN_CITIES
        return TourView(solve, self._distances) if is_drawn else View(solve)

    def _build(self) -> _core.Problem:
        problem = super()._build()
        # What a user has added may score fractions.
        is_plain = not self._factors and self._size == self._edges.size
        problem.score_step = 1.0 if self._is_whole and is_plain else 0.0
        if len(self._distances) > 2:
            _core.add_tour(problem, self._distances)
        return problem

"""How --explain draws a tour."""

import numpy as np

from ddnlp.pages.explain.view import Panel, View, Votes, counted
from ddnlp.solve.recording import Solve
from ddnlp.solve.variables import Floats, Ints

MAX_DRAWN_CITIES = 500


class TourView(View):
    agreement = "Every city has two edges, so the 1-tree is a tour."
    meaning = (
        "A city's multiplier is added to the length of each of its edges. It rises if the city has "
        "more than two edges, and falls if it has one."
    )

    def __init__(self, solve: Solve, distances: Floats) -> None:
        super().__init__(solve)
        self._ends = np.triu_indices(len(distances), 1)
        self.shared = {"places": _places(distances).round(4).tolist()}

    def panels(self, votes: Votes) -> list[Panel]:
        return [self._map("Best 1-tree", votes.used)]

    def dispute(self, votes: Votes, violations: int) -> str:
        return f"{counted(violations, 'city has', 'cities have')} more or fewer than two edges."

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        return [self._map("Tour", on)]

    def row_name(self, row: int) -> str:
        return f"city {row + 1}"

    def _map(self, title: str, on: Ints) -> Panel:
        edges = np.column_stack([ends[on] for ends in self._ends]).tolist()
        return {"kind": "tour", "title": f"{title}, with cities placed by distance", "edges": edges}


def _places(distances: Floats) -> Floats:
    """Points in the unit square that are about as far apart (classical scaling)."""
    squares = (distances / (np.abs(distances).max() or 1)) ** 2
    np.fill_diagonal(squares, 0)
    centred = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points = np.zeros((len(distances), 2))
    points[:, : len(values)] = (vectors * np.sqrt(values.clip(0)))[:, :-3:-1]
    points -= points.min(0)
    return points / (points.max() or 1)

"""How --explain draws a factor graph."""

import numpy as np

from ddnlp.pages.explain.view import MAX_CELLS, Panel, View, Votes, cell_panel
from ddnlp.solve.recording import Solve
from ddnlp.solve.variables import Floats, Ints, numbers_of


class GraphView(View):
    """`codes[offsets[v]:offsets[v + 1]]` are the literals of the states of variable v."""

    def __init__(self, solve: Solve, codes: Ints, offsets: Ints) -> None:
        super().__init__(solve)
        self._codes, self._offsets = codes, offsets

    def panels(self, votes: Votes) -> list[Panel]:
        shares = votes.uses / np.maximum(1, votes.holders)
        return [self._states("The states that the factors choose", shares)]

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        return [self._states("States", np.isin(np.arange(len(self._codes)), on).astype(float))]

    def part_name(self, part: int) -> str:
        if not len(places := np.flatnonzero(self._codes == part)):
            return f"added variable {part}"
        variable = int(np.searchsorted(self._offsets, places[0], "right")) - 1
        return f"variable {variable} is {places[0] - self._offsets[variable]}"

    def _states(self, title: str, shares: Floats) -> Panel:
        variables, cells = len(self._offsets) - 1, []
        for variable in range(min(MAX_CELLS, variables)):
            codes = self._codes[slice(*self._offsets[variable : variable + 2])]
            own = shares[numbers_of(codes)]
            states = np.flatnonzero(np.where(codes < 0, 1 - own, own) > 0)
            cells.append([str(variable), "|".join(map(str, states)), len(states) != 1])
        return cell_panel(title, cells, variables)

"""Views of summaries, tours and factor graphs."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ddnlp.explain.view import MAX_CELLS, Panel, View, Votes, cell_panel, counted
from ddnlp.solve.recording import Solve
from ddnlp.solve.variables import Floats, Ints, numbers_of

MAX_DRAWN_CITIES = 500
MAX_DRAWN_SENTENCES = 40
MAX_QUOTED_CHARACTERS = 30


class SummaryView(View):
    meaning = (
        "A concept is named by words that hold it. It pays its multiplier to whatever words cover "
        "it, so the multiplier falls if it is covered twice, and rises if it is claimed uncovered."
    )

    def __init__(self, solve: Solve) -> None:
        super().__init__(solve)
        problem = solve.problem
        self._concepts = [*problem._scored.concepts]
        self._pieces: dict[int, str] = defaultdict(str)
        for number, first, pieces in problem._scored.sentences:
            for form, piece in zip(problem._source[number].forms, pieces.of_token, strict=True):
                self._pieces[first + piece] += form + " "
        # The rows of core/tasks/summary/graph.cpp, before those of the concepts.
        self._limits = ["the word budget"] * (not problem._as_knapsack)
        self._limits += ["the most sentences"] * (problem._cap < len(problem._scored.sentences))
        self._limits.append("at least one sentence")
        if not problem._as_rows:
            self.meaning = View.meaning

    def part_name(self, part: int) -> str:
        problem = self.solve.problem
        if part < problem._pieces.size:
            return self._quoted([part])
        if (pair := part - problem._pieces.size) < len(problem._pairs):
            return self._quoted(problem._pairs[pair].tolist())
        return self._concept(pair - len(problem._pairs))

    def row_name(self, row: int) -> str:
        if row < len(self._limits):
            return self._limits[row]
        if (concept := row - len(self._limits)) < len(self._concepts):
            return self._concept(concept)
        pair, end = divmod(concept - len(self._concepts), 2)
        return f"a word pair needs {self._quoted([self.solve.problem._pairs[pair, end]])}"

    def _concept(self, concept: int) -> str:
        return f"concept in {min(map(self._quoted, self._concepts[concept]), key=len)}"

    def _quoted(self, pieces: Sequence[int]) -> str:
        text = "".join(self._pieces[piece] for piece in pieces).rstrip()
        return f"“{text[:MAX_QUOTED_CHARACTERS]}{'…' * (len(text) > MAX_QUOTED_CHARACTERS)}”"

    def panels(self, votes: Votes) -> list[Panel]:
        return [self._text("What the relaxation keeps", votes.used, votes)]

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        return [self._text("Summary", on, None)]

    def _text(self, title: str, on: Ints, votes: Votes | None) -> Panel:
        """Each sentence is its number and its tokens as (text, kept, disputed)."""
        problem, kept = self.solve.problem, set(on.tolist())
        sentences = []
        for number, first, pieces in problem._scored.sentences:
            if first in kept:
                source = problem._source[number]
                parts = (first + piece for piece in pieces.of_token)
                tokens = [
                    [text + gap, part in kept, votes is not None and bool(votes.disputed[part])]
                    for text, gap, part in zip(source.spellings, source.gaps, parts, strict=True)
                ]
                sentences.append([number + 1, tokens])
        if len(sentences) > MAX_DRAWN_SENTENCES:
            title += f" (the first {MAX_DRAWN_SENTENCES} of {len(sentences):,} sentences)"
        return {"kind": "text", "title": title, "sentences": sentences[:MAX_DRAWN_SENTENCES]}


class TourView(View):
    agreement = "Every city has two edges, so the 1-tree is a tour."
    meaning = (
        "A city's multiplier is added to the length of each of its edges. It rises if the city has "
        "more than two edges, and falls if it has one."
    )

    def __init__(self, solve: Solve) -> None:
        super().__init__(solve)
        self.shared = {"places": _places(solve.problem._distances).round(4).tolist()}

    def panels(self, votes: Votes) -> list[Panel]:
        return [self._map("Best 1-tree", votes.used)]

    def dispute(self, votes: Votes, violations: int) -> str:
        return f"{counted(violations, 'city has', 'cities have')} more or fewer than two edges."

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        return [self._map("Tour", on)]

    def row_name(self, row: int) -> str:
        return f"city {row + 1}"

    def _map(self, title: str, on: Ints) -> Panel:
        edges = np.column_stack([ends[on] for ends in self.solve.problem._ends]).tolist()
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


class GraphView(View):
    def panels(self, votes: Votes) -> list[Panel]:
        shares = votes.uses / np.maximum(1, votes.holders)
        return [self._states("The states that the factors choose", shares)]

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        shares = np.zeros(self.solve.problem._size)
        shares[on] = 1
        return [self._states("States", shares)]

    def part_name(self, part: int) -> str:
        problem = self.solve.problem
        if not len(places := np.flatnonzero(problem._states.codes == part)):
            return f"added variable {part}"
        variable = int(np.searchsorted(problem._offsets, places[0], "right")) - 1
        return f"variable {variable} is {places[0] - problem._offsets[variable]}"

    def _states(self, title: str, shares: Floats) -> Panel:
        problem, cells = self.solve.problem, []
        for variable in range(min(MAX_CELLS, len(problem._sizes))):
            codes = problem._states.codes[slice(*problem._offsets[variable : variable + 2])]
            own = shares[numbers_of(codes)]
            states = np.flatnonzero(np.where(codes < 0, 1 - own, own) > 0)
            cells.append([str(variable), "|".join(map(str, states)), len(states) != 1])
        return cell_panel(title, cells, len(problem._sizes))

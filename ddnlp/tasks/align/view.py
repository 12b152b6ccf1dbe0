"""How --explain draws an alignment."""

from collections.abc import Sequence

import numpy as np

from ddnlp.pages.explain.view import Panel, View, Votes, counted, word_name
from ddnlp.solve.recording import Solve
from ddnlp.solve.variables import Ints


class LinkView(View):
    agreement = "The two directions agree on every link."
    meaning = (
        "The forward model gains a multiplier for choosing its link, and the reverse model loses "
        "as much. It falls if only the first chose the link, and rises if only the second did."
    )

    def __init__(self, solve: Solve, source: Sequence[str], target: Sequence[str]) -> None:
        super().__init__(solve)
        self._source, self._target = source, target
        self.shared = {"words": [*source], "target": [*target]}

    def panels(self, votes: Votes) -> list[Panel]:
        return [self._grid("The two directions' links", votes.of_factor(0), votes.of_factor(1))]

    def dispute(self, votes: Votes, violations: int) -> str:
        return f"The two directions disagree on {counted(violations, 'link')}."

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        return [self._grid("Links", on, on)]

    def part_name(self, part: int) -> str:
        i, j = divmod(part, len(self._target))
        return f"{word_name(self._source, i)} – {word_name(self._target, j)}"

    def _grid(self, title: str, forward: Ints, reverse: Ints) -> Panel:
        def links(parts: Ints) -> list[tuple[int, int]]:
            return [divmod(part, len(self._target)) for part in parts.tolist()]

        return {
            "kind": "grid",
            "title": title,
            "both": links(np.intersect1d(forward, reverse)),
            "forward": links(np.setdiff1d(forward, reverse)),
            "reverse": links(np.setdiff1d(reverse, forward)),
        }

"""How --explain draws a projection: the two sentences, each with its spans."""

import numpy as np

from ddnlp.pages.explain.view import Panel, View, Votes, counted
from ddnlp.solve.recording import Solve
from ddnlp.solve.variables import Ints
from ddnlp.tasks.project.problem import FIRST, INSIDE, POINT, STATES
from ddnlp.tasks.project.records import MarkedPair


class SpanView(View):
    agreement = "Each span has its best place, and none is in another's way."
    meaning = (
        "A constraint's multiplier is what a span pays for a word that another span wants too, or "
        "for leaving the tags that hold it. It rises for as long as the rule is broken."
    )

    def __init__(self, solve: Solve, pair: MarkedPair) -> None:
        super().__init__(solve)
        self._pair = pair
        self._labels = [f"{span.label} {n}" for n, span in enumerate(pair.source.spans, 1)]

    def panels(self, votes: Votes) -> list[Panel]:
        return self.answer(votes.used, [])

    def dispute(self, votes: Votes, violations: int) -> str:
        return f"The spans' best places break {counted(violations, 'rule')}."

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        source, words = self._pair.source, [*self._pair.target.words, "(end)"]
        given = [
            range(first, max(last, first + 1))
            for first, last in map(source.word_range, source.spans)
        ]
        spans, places, states = np.unravel_index(on, (len(given), len(words), len(STATES)))
        is_marked = np.isin(states, [FIRST, INSIDE, POINT])
        found = [places[is_marked & (spans == span)].tolist() for span in range(len(given))]
        sides = ("Source", [*source.words, "(end)"], given), ("Target", words, found)
        return [
            {
                "kind": "cells",
                "title": title,
                "cells": [
                    [
                        ", ".join(
                            label
                            for label, own in zip(self._labels, ranges, strict=True)
                            if n in own
                        ),
                        word,
                        False,
                    ]
                    for n, word in enumerate(side)
                ],
            }
            for title, side, ranges in sides
        ]

"""How a problem is drawn and named. This view suits any, by the names of its variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ddnlp.solve.recording import Snapshot, Solve
from ddnlp.solve.variables import Ints, Variables

# Its "kind" names a function of ddnlp/pages/drawings.js, which reads the other entries.
Panel = dict[str, Any]

MAX_CELLS = 600

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class Votes:
    """One iteration by part: how many factors hold it, and how often their answers use it."""

    def __init__(self, solve: Solve, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._parts: Ints = solve.parts[snapshot.slots]
        self._factors: Ints = solve.factors[snapshot.slots]
        self.holders = np.bincount(solve.parts)
        self.uses = np.bincount(self._parts, minlength=len(self.holders))
        self.used: Ints = np.unique(self._parts)
        self.disputed = (self.uses > 0) & (self.uses < self.holders)
        # A shared part's multiplier is what its first factor gets on top of the model's score.
        firsts = np.unique(solve.parts, return_index=True)[1]
        parts = ((int(solve.parts[slot]), slot, shift) for slot, shift in snapshot.shifts)
        self.multipliers = {part: shift for part, slot, shift in parts if firsts[part] == slot}

    def of_factor(self, factor: int) -> Ints:
        return np.compress(self._factors == factor, self._parts)


class View:
    """`shared` is what all the panels need; `meaning` says what a multiplier does."""

    agreement = "The factors agree, and break no constraint."
    meaning = (
        "A shared variable's multiplier is added to its score in its first factor, and taken from "
        "the others. A constraint's multiplier is the price of each unit that it counts."
    )

    def __init__(self, solve: Solve) -> None:
        self.solve = solve
        self.shared: dict[str, Any] = {}
        self._named: dict[str, Variables] = getattr(solve.problem, "named", {})

    def panels(self, votes: Votes) -> list[Panel]:
        if self._named:
            return self._by_name(votes.used, votes.disputed.nonzero()[0])
        parts = range(min(MAX_CELLS, len(votes.holders)))
        cells = [[str(p), f"{votes.uses[p]}/{votes.holders[p]}", votes.disputed[p]] for p in parts]
        return [cell_panel("Factors that want each variable on", cells, len(votes.holders))]

    def dispute(self, votes: Votes, violations: int) -> str:
        """What is wrong, in words. `violations` counts disputed parts and broken constraints."""
        disputed = int(votes.disputed.sum())
        claims = [f"disagree on {counted(disputed, 'variable')}"] * (disputed > 0)
        broken = violations - disputed
        claims += [f"break {counted(broken, 'constraint')}"] * (broken > 0)
        return f"The factors {' and '.join(claims)}."

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        return self._by_name(on, on[:0])

    def part_name(self, part: int) -> str:
        for name, variables in self._named.items():
            for place in np.argwhere(variables.codes == part).tolist():
                return f"{name}[{', '.join(_labels(variables, place))}]"
        return f"variable {part}"

    def _by_name(self, on: Ints, disputed: Any) -> list[Panel]:
        """For each named array, each variable's states, or the variables that are on."""
        panels = []
        for name, variables in self._named.items():
            cells: dict[tuple[int, ...], list[Any]] = {}
            places = np.argwhere(np.isin(variables.codes, on)).tolist()
            for place in places[:MAX_CELLS]:
                labels, is_disputed = _labels(variables, place), variables.codes[*place] in disputed
                state = labels.pop() if variables.is_categorical else "on"
                cell = cells.setdefault(tuple(place[: len(labels)]), [", ".join(labels), "", False])
                cell[1:] = f"{cell[1]}|{state}" if cell[1] else state, cell[2] or is_disputed
            panels.append(cell_panel(name, [*cells.values()], len(cells) + len(places[MAX_CELLS:])))
        return panels

    def row_name(self, row: int) -> str:
        return f"constraint {row + 1}"


def _labels(variables: Variables, place: Sequence[int]) -> list[str]:
    """A label that occurs twice on its axis, as a word may, gets its position."""
    labels = []
    for axis, index in zip(variables.axes or map(range, variables.shape), place, strict=True):
        texts = [*map(str, axis)]
        labels.append(texts[index] if texts.count(texts[index]) == 1 else word_name(texts, index))
    return labels


def cell_panel(title: str, cells: Sequence[Sequence[Any]], total: int) -> Panel:
    """`cells` are (name, value, whether it is disputed), for the first of `total`."""
    shown = [[name, value, bool(is_disputed)] for name, value, is_disputed in cells]
    cut = f" (the first {len(shown):,} of {total:,})" if len(shown) < total else ""
    return {"kind": "cells", "title": title + cut, "cells": shown}


def scored(panel: Panel, votes: Votes, factors: int | slice) -> Panel:
    return panel | {"score": float(np.sum(votes.snapshot.values[factors]))}


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def word_name(words: Sequence[str], place: int) -> str:
    return words[place] + str(place + 1).translate(_SUBSCRIPTS)

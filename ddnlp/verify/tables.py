"""Factors that list their answers. Many are solved at once, as one stack."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ddnlp.verify.problem import FREE, NO, NO_PART, OFF, ON, Factor, Fixed, Floats, Ints


class Table(Factor):
    """Answer r uses the places `rows[r]`, padded with NO_PART, and scores `own[r]`."""

    def __init__(self, size: int, rows: ArrayLike, own: ArrayLike) -> None:
        self.size, self.rows, self.own = size, np.asarray(rows, np.int64), np.asarray(own, float)
        self.gain = float(self.own.max(initial=0))

    @property
    def likeness(self) -> Hashable:
        return Table, self.rows.shape[1]

    def joined(self, factors: Sequence[Table]) -> Factor:
        return Stack.of(factors)

    def terms(self, setting: Fixed) -> list[float]:
        return [float(self.listing(setting)[1].max(initial=NO))]

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        rows, own = self.listing(fixed)
        return float((own + np.append(weights, 0)[rows].sum(axis=1)).max(initial=NO))

    def listing(self, fixed: Fixed) -> tuple[Ints, Floats]:
        settings = np.append(fixed, FREE)[self.rows]
        has_forced = (settings == ON).sum(axis=1) == np.count_nonzero(fixed == ON)
        allowed = has_forced & (settings != OFF).all(axis=1) & (self.own > NO)
        return self.rows[allowed], self.own[allowed]

    def restricted(self, fixed: Fixed) -> Factor:
        rows, own = self.listing(fixed)
        is_free = np.append(fixed == FREE, False)
        return Table(is_free.sum(), np.where(is_free, is_free.cumsum() - 1, NO_PART)[rows], own)


def pair(score: float) -> Table:
    """Earns `score` when both places are on."""
    return Table(2, [[NO_PART, NO_PART], [0, NO_PART], [NO_PART, 1], [0, 1]], [0, 0, 0, score])


def dense(states: Sequence[ArrayLike], scores: ArrayLike) -> Table:
    """`states[v][s]` is the place that is on when variable v is in state s, or NO_PART.

    `scores` has an entry for each choice of states, with the last variable changing fastest.
    """
    own = np.asarray(scores, float).ravel()
    allowed = np.flatnonzero(own > NO)
    rows, stride, size = np.empty((len(allowed), len(states)), np.int64), len(own), 0
    for column, places in enumerate(map(np.asarray, states)):
        stride //= len(places)
        rows[:, column] = places[allowed // stride % len(places)]
        size += int(np.count_nonzero(places != NO_PART))
    return Table(size, rows, own[allowed])


class Stack(Factor):
    """Tables of one width as a single factor. Table t has the places from `starts[t]` on."""

    def __init__(self, starts: Ints, rows: Ints, own: Floats, table_of: Ints) -> None:
        self._starts, self._rows, self._own, self._table_of = starts, rows, own, table_of
        self._first_rows = np.searchsorted(table_of, np.arange(len(starts)))
        self._owner = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        self.gain = float(self._best(own).clip(0).sum())

    @classmethod
    def of(cls, tables: Sequence[Table]) -> Stack:
        starts = np.cumsum([0, *(table.size for table in tables)])
        table_of = np.repeat(np.arange(len(tables)), [len(table.own) for table in tables])
        rows = np.concatenate([table.rows for table in tables])
        rows = np.where(rows == NO_PART, NO_PART, rows + starts[table_of, None])
        return cls(starts, rows, np.concatenate([table.own for table in tables]), table_of)

    def separated(self, factors: Sequence[Factor]) -> list[Table]:
        starts = self._starts[self._table_of, None]
        rows = np.where(self._rows == NO_PART, NO_PART, self._rows - starts)
        spans = zip(np.diff(self._starts).tolist(), pairwise(self._first_rows), strict=True)
        return [Table(size, rows[a:b], self._own[a:b]) for size, (a, b) in spans]

    def _values(self, weights: Floats, fixed: Fixed) -> Floats:
        earned, is_forced = np.append(np.where(fixed == OFF, NO, weights), 0), fixed == ON
        values = self._own.copy()
        missing = np.bincount(self._owner, is_forced, len(self._starts))[self._table_of]
        for places in self._rows.T:
            values += earned[places]
            missing -= np.append(is_forced, False)[places]
        return np.where(missing == 0, values, NO)

    def _best(self, values: Floats) -> Floats:
        best = np.full(len(self._starts) - 1, NO)
        np.maximum.at(best, self._table_of, values)
        return best

    def _through_rows(self, weights: Floats, fixed: Fixed) -> Floats:
        """For each row, the stack's best value with that row."""
        values = self._values(weights, fixed)
        best = self._best(values)
        if (best == NO).any():
            return np.full(len(values), NO)
        through: Floats = math.fsum(best.tolist()) - (best[self._table_of] - values)
        return through

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return math.fsum(self._best(self._values(weights, fixed)).tolist())

    def terms(self, setting: Fixed) -> list[float]:
        return list(self._best(self._values(np.zeros(len(setting)), setting)).tolist())

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        through = self._through_rows(weights, fixed)
        top = through.max(initial=NO)
        on, off = np.full(len(fixed) + 1, NO), np.full(len(fixed) + 1, top)
        for places in self._rows.T:
            np.maximum.at(on, places, through)
        if top > NO:
            # A place that a table's best row lacks costs nothing to leave off.
            best_rows = np.zeros(len(self._starts) - 1, np.int64)
            best_rows[self._table_of[through == top]] = np.flatnonzero(through == top)
            for places in self._rows[best_rows].T:
                lacks = (self._rows != places[self._table_of, None]).all(axis=1)
                off[places] = self._best(np.where(lacks, through, NO))
        return on[:-1], off[:-1]

    def pruned(self, weights: Floats, fixed: Fixed, floor: float) -> Factor:
        kept = self._through_rows(weights, fixed) > floor
        return Stack(self._starts, self._rows[kept], self._own[kept], self._table_of[kept])

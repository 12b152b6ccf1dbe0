"""Hard constraints on literals. A literal is a part p, or ~p for its negation."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ddnlp.verify.problem import FREE, NO, OFF, ON, Factor, Fixed, Floats, Ints, Problem
from ddnlp.verify.tables import Table

_MOST_LITERALS_IN_A_TABLE = 6


def add_count(problem: Problem, literals: ArrayLike, least: int, most: int) -> None:
    """From `least` to `most` of the literals are true."""
    _add(problem, np.asarray(literals, np.int64), (least, most))


def add_or_out(problem: Problem, literals: ArrayLike) -> None:
    """The last literal is true just when one of the others is."""
    _add(problem, np.asarray(literals, np.int64), None)


def _add(problem: Problem, literals: Ints, counts: tuple[int, int] | None) -> None:
    problem.add(_factor(tuple((literals < 0).tolist()), counts), np.maximum(literals, ~literals))


@lru_cache(4096)
def _factor(negated: tuple[bool, ...], counts: tuple[int, int] | None) -> Factor:
    factor, size = _Logic(negated, counts), len(negated)
    if size > _MOST_LITERALS_IN_A_TABLE:
        return factor
    return Table(size, *factor.listing(np.full(size, FREE, np.int8)))


class _Logic(Factor):
    def __init__(self, negated: tuple[bool, ...], counts: tuple[int, int] | None) -> None:
        self._negated, self._counts = np.array(negated, bool), counts

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return self._solve(weights, fixed)[0]

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        return self._solve(weights, fixed)[1:]

    def _solve(self, weights: Floats, fixed: Fixed) -> tuple[float, Floats, Floats]:
        negated = self._negated
        # What each literal earns when true and when false.
        on, off = np.where(fixed == OFF, NO, weights), np.where(fixed == ON, NO, 0.0)
        true, false = np.where(negated, off, on), np.where(negated, on, off)
        if self._counts is not None:
            best, if_true, if_false = _count(true, false, *self._counts)
        else:
            some, if_true, if_false = _count(true[:-1], false[:-1], 1, len(true))
            some, none = some + true[-1], false.sum()
            best = max(some, none)
            if_true = np.append(if_true + true[-1], some)
            if_false = np.maximum(np.append(if_false + true[-1], NO), none)
        return best, np.where(negated, if_false, if_true), np.where(negated, if_true, if_false)


def _count(true: Floats, false: Floats, least: int, most: int) -> tuple[float, Floats, Floats]:
    """The best value, and the best with each free literal true and false."""
    if_true, if_false = np.full(len(true), NO), np.full(len(true), NO)
    free = np.flatnonzero((true > NO) & (false > NO))
    forced = int(np.count_nonzero(false == NO))
    least, most = max(least - forced, 0), min(most - forced, len(free))
    if least > most:
        return NO, if_true, if_false
    free = free[np.argsort(false[free] - true[free])]
    gains = true[free] - false[free]
    chosen = int(np.clip(np.count_nonzero(gains > 0), least, most))
    earned = np.where(false == NO, true, false)
    earned[free[:chosen]] = true[free[:chosen]]
    best = float(earned.sum())
    # Reversing a literal either changes the count, or swaps it for the nearest on the other side.
    added = gains[chosen:].max(initial=0 if chosen > least else NO)
    dropped = gains[:chosen].min(initial=0 if chosen < most else np.inf)
    if_true[free[:chosen]] = if_false[free[chosen:]] = best
    if_false[free[:chosen]] = best - (gains[:chosen] - added)
    if_true[free[chosen:]] = best - (dropped - gains[chosen:])
    return best, if_true, if_false

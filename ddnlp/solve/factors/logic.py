"""Hard constraints on literals, and the pair factor. A literal is a variable `x` or `~x`."""

import operator

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve.factors.base import BaseFactor, linear_row
from ddnlp.solve.variables import Variables, VariablesLike, checked_scores, gather

# Stands for the least count in the core's description of an OR-with-output.
OR_OUT = -1


class _Logic(BaseFactor):
    _allows_negation = True

    def __init__(self, literals: VariablesLike, least: int, most: int | None) -> None:
        super().__init__(literals)
        size = self._scope.size
        self._counts = np.array(
            [min(least, size + 1), size if most is None else min(most, size)], np.int32
        )

    def _attach(self, problem: _core.Problem) -> None:
        offsets = np.array([0, self._scope.size], np.int32)
        _core.add_logic(problem, offsets, self._variables.codes, self._counts)


class Xor(_Logic):
    """Exactly one literal is true."""

    def __init__(self, literals: VariablesLike) -> None:
        super().__init__(literals, 1, 1)


class AtMostOne(_Logic):
    """At most one literal is true."""

    def __init__(self, literals: VariablesLike) -> None:
        super().__init__(literals, 0, 1)


class Or(_Logic):
    """At least one literal is true. `Or([~a, b])` says that a implies b."""

    def __init__(self, literals: VariablesLike) -> None:
        super().__init__(literals, 1, None)


class Budget(_Logic):
    """At most `count` literals are true, or exactly that many."""

    def __init__(self, literals: VariablesLike, count: int, *, exactly: bool = False) -> None:
        if not hasattr(count, "__index__") or count < 0:
            raise DdnlpError(f"a budget must be a whole number of at least 0, not {count!r}")
        super().__init__(literals, operator.index(count) if exactly else 0, operator.index(count))


class XorOut(_Logic):
    """At most one input is true, and the output says whether one is."""

    def __init__(self, inputs: VariablesLike, output: Variables) -> None:
        super().__init__([inputs, ~_single(output)], 1, 1)


class OrOut(_Logic):
    """The output is true if any input is."""

    def __init__(self, inputs: VariablesLike, output: Variables) -> None:
        super().__init__([inputs, _single(output)], OR_OUT, None)


class AndOut(_Logic):
    """The output is true if all inputs are."""

    def __init__(self, inputs: VariablesLike, output: Variables) -> None:
        super().__init__([~gather(inputs), ~_single(output)], OR_OUT, None)


class Knapsack(BaseFactor):
    """The `costs` of the true literals add up to at most `limit`."""

    _allows_negation = True

    def __init__(self, literals: VariablesLike, costs: ArrayLike, limit: float) -> None:
        super().__init__(literals)
        self._row = linear_row(literals, "<=", limit, costs)

    def _attach(self, problem: _core.Problem) -> None:
        problem.add_row(*self._row)


class Pair(BaseFactor):
    """Earns `score` when both variables are on."""

    def __init__(self, first: Variables, second: Variables, score: float) -> None:
        super().__init__([_single(first), _single(second)])
        self._score = checked_scores(score, "the pair's score").ravel()
        if self._score.size != 1:
            raise DdnlpError(f"a pair has one score, not {self._score.size}")

    def _attach(self, problem: _core.Problem) -> None:
        _core.add_pairs(problem, self._scope, self._score)


def _single(variable: Variables) -> Variables:
    flat = gather(variable)
    if flat.size != 1:
        raise DdnlpError(f"expected one variable, not {flat.size}")
    return flat

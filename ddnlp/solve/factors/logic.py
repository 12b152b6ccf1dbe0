"""Hard constraints on literals, and the pair factor. A literal is a variable `x` or `~x`.

`each` applies a factor to every row of an array, whose last axis holds the literals.
"""

import operator
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve.constraints import Block, linear_row
from ddnlp.solve.factors.base import BaseFactor, Plain
from ddnlp.solve.linear import Comparison, Linear, Sums, Term
from ddnlp.solve.variables import Variables, VariablesLike, checked_scores, gather, shaped_scores

# As `least`, this tells the core that the factor is an OrOut.
OR_OUT = -1


class Counts(BaseFactor):
    """The literals form `rows` equal runs, and in each from `least` to `most` are true."""

    _allows_negation = True

    def __init__(
        self, literals: VariablesLike, least: int, most: int | None, rows: int = 1
    ) -> None:
        super().__init__(literals)
        width = self._variables.size // max(rows, 1)
        self._rows, self._width = rows, width
        self._counts = min(least, width + 1), width if most is None else min(most, width)

    def _attach(self, problem: _core.Problem) -> None:
        offsets = np.arange(self._rows + 1, dtype=np.int32) * self._width
        counts = np.array(self._counts * self._rows, np.int32)
        _core.add_logic(problem, offsets, self._variables.codes, counts)

    def _plain(self) -> Plain:
        rows = self._variables.codes.reshape(self._rows, self._width)
        return ("or-out", rows) if self._counts[0] == OR_OUT else ("count", rows, *self._counts)


class States(Counts):
    """Exactly one literal of each row is true. `Problem.categorical` adds this factor."""

    def __init__(self, literals: Variables, rows: int) -> None:
        super().__init__(literals, 1, 1, rows)


class Xor(Counts):
    """Exactly one literal is true.

    Args:
        literals: Variables, of which any may be negated: `x` or `~x`.
    """

    def __init__(self, literals: VariablesLike) -> None:
        super().__init__(literals, 1, 1)

    @staticmethod
    def each(rows: Variables) -> Comparison:
        """One such constraint for each of `rows`, along its last axis."""
        return rows.sum(-1) == 1


class AtMostOne(Counts):
    """At most one literal is true.

    Args:
        literals: Variables, of which any may be negated: `x` or `~x`.
    """

    def __init__(self, literals: VariablesLike) -> None:
        super().__init__(literals, 0, 1)

    @staticmethod
    def each(rows: Variables) -> Comparison:
        """One such constraint for each of `rows`, along its last axis."""
        return rows.sum(-1) <= 1


class Or(Counts):
    """At least one literal is true. `Or([~a, b])` says that a implies b.

    Args:
        literals: Variables, of which any may be negated: `x` or `~x`.
    """

    def __init__(self, literals: VariablesLike) -> None:
        super().__init__(literals, 1, None)

    @staticmethod
    def each(rows: Variables) -> Comparison:
        """One such constraint for each of `rows`, along its last axis."""
        return rows.sum(-1) >= 1


class Budget(Counts):
    """A limit on how many literals are true.

    Args:
        literals: Variables, of which any may be negated: `x` or `~x`.
        count: The most that may be true.
        exactly: Require exactly that many.
    """

    def __init__(self, literals: VariablesLike, count: int, *, exactly: bool = False) -> None:
        if not hasattr(count, "__index__") or count < 0:
            raise DdnlpError(f"a budget must be a whole number of at least 0, not {count!r}")
        super().__init__(literals, operator.index(count) if exactly else 0, operator.index(count))

    @staticmethod
    def each(rows: Variables, count: ArrayLike, *, exactly: bool = False) -> Comparison:
        """One such constraint for each of `rows`, with `count` and `exactly` as for one."""
        return rows.sum(-1) == count if exactly else rows.sum(-1) <= count


class XorOut(Counts):
    """At most one input is true, and the output says whether one is.

    Args:
        inputs: Literals.
        output: One literal.
    """

    def __init__(self, inputs: VariablesLike, output: Variables) -> None:
        super().__init__([inputs, ~_single(output)], 1, 1)

    @staticmethod
    def each(rows: Variables, outputs: Variables) -> Comparison:
        """One such constraint for each of `rows`, with its literal in `outputs`."""
        return rows.sum(-1) == outputs


class OrOut(Counts):
    """The output is true if and only if some input is.

    Args:
        inputs: Literals.
        output: One literal.
    """

    def __init__(self, inputs: VariablesLike, output: Variables) -> None:
        super().__init__([inputs, _single(output)], OR_OUT, None)

    @staticmethod
    def each(rows: Variables, outputs: Variables) -> list[Comparison]:
        """One such constraint for each of `rows`, with its literal in `outputs`."""
        return [rows <= outputs[..., None], outputs <= rows.sum(-1)]


class AndOut(Counts):
    """The output is true if and only if all inputs are.

    Args:
        inputs: Literals.
        output: One literal.
    """

    def __init__(self, inputs: VariablesLike, output: Variables) -> None:
        super().__init__([~gather(inputs), ~_single(output)], OR_OUT, None)

    @staticmethod
    def each(rows: Variables, outputs: Variables) -> list[Comparison]:
        """One such constraint for each of `rows`, with its literal in `outputs`."""
        return OrOut.each(~rows, ~outputs)


def clause_block(factors: Sequence[BaseFactor], owner: object) -> Block:
    """One constraint for each of these Or and AtMostOne factors."""
    codes = [factor._variables.codes for factor in factors]
    starts, literals = np.cumsum([0, *map(len, codes)]), np.concatenate(codes)
    signs = np.array([-1.0 if isinstance(factor, Or) else 1.0 for factor in factors])
    sums = Term(np.arange(len(codes)), signs, Sums(starts, literals, np.ones(len(literals))))
    return Block(Linear(owner, signs.shape, [sums], -signs), False)


class Knapsack(BaseFactor):
    """A limit on the total cost of the true literals.

    Args:
        literals: Variables, of which any may be negated: `x` or `~x`.
        costs: Each literal's cost.
        limit: The highest total.
    """

    def __init__(self, literals: VariablesLike, costs: ArrayLike, limit: float) -> None:
        super().__init__(literals)
        self._row = linear_row(literals, "<=", limit, costs)

    def _needs_copies(self) -> list[int]:
        return []

    def _attach(self, problem: _core.Problem) -> None:
        problem.add_rows(*self._row)

    def _plain(self) -> Plain:
        return "constraints", tuple(self._row)


class Pairs(BaseFactor):
    """Row r of `literals` has two, and earns `scores[r]` when both are true."""

    def __init__(self, literals: VariablesLike, scores: ArrayLike) -> None:
        super().__init__(literals)
        self._scores = checked_scores(scores, "the pair's score").ravel()

    def _needs_copies(self) -> list[int]:
        pairs = self._variables.codes.reshape(-1, 2)
        is_unfit = pairs < 0
        is_unfit[:, 1] |= pairs[:, 0] == pairs[:, 1]
        return np.flatnonzero(is_unfit).tolist()

    def _attach(self, problem: _core.Problem) -> None:
        _core.add_pairs(problem, self._variables.codes, self._scores)

    def _plain(self) -> Plain:
        return "pairs", self._variables.codes.reshape(-1, 2), self._scores


class Pair(Pairs):
    """Earns a score when two literals are both true.

    Args:
        first: One literal.
        second: The other.
        score: What they earn together. It may be negative.
    """

    def __init__(self, first: Variables, second: Variables, score: float) -> None:
        super().__init__([_single(first), _single(second)], score)
        if self._scores.size != 1:
            raise DdnlpError(f"a pair has one score, not {self._scores.size}")

    @staticmethod
    def each(rows: Variables, scores: ArrayLike) -> Pairs:
        """One such factor for each of `rows`, which has two columns, with its score in `scores`."""
        if rows.shape[-1:] != (2,):
            raise DdnlpError(f"the last axis must hold two literals, but the shape is {rows.shape}")
        return Pairs(rows, shaped_scores(scores, rows.shape[:-1], "scores"))


def _single(variable: Variables) -> Variables:
    flat = gather(variable)
    if flat.size != 1:
        raise DdnlpError(f"expected one variable, not {flat.size}")
    return flat

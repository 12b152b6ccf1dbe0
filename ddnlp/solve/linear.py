"""Arrays of linear expressions over variables, and comparisons of them.

An expression is a constant plus some terms, which broadcast against each other as in numpy. Nothing
is expanded to the full shape before it is needed, and a sum that is broadcast is stored once.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp.errors import DdnlpError
from ddnlp.solve.scores import Floats, Ints, checked_scores

MAX_CONSTRAINTS = 20_000_000
MAX_SUMMED_TERMS = 50_000_000
_NO_TRUTH = (
    "a constraint is neither true nor false, so it cannot be chained or joined by `and` or `or`; "
    "give it to Problem.add, and write a <= b <= c or a == b == c as two constraints"
)

Relation = Literal["<=", "==", ">="]
Places = NDArray[np.intp]
Rearrangement = Callable[[NDArray[Any]], NDArray[Any]]


class Sums(NamedTuple):
    """Sum s adds up `weights * literals` from `starts[s]` up to `starts[s + 1]`."""

    starts: Places
    literals: Ints
    weights: Floats

    def values(self, truth: Floats) -> Floats:
        products = np.zeros(len(self.literals) + 1)
        np.multiply(self.weights, truth.take(self.literals), out=products[:-1])
        totals = np.add.reduceat(products, self.starts)[:-1]
        return np.where(self.starts[1:] > self.starts[:-1], totals, 0.0)


class Term(NamedTuple):
    """`coefficient * literal`, where `numbers` has the literals' codes, or numbers the `sums`."""

    numbers: NDArray[Any]
    coefficient: Floats
    sums: Sums | None = None

    def literal_count(self, shape: tuple[int, ...]) -> int:
        """How many literals it has in an expression of this shape."""
        size = math.prod(shape)
        if self.sums is None or not size:
            return size
        return int(np.diff(self.sums.starts)[self.numbers].sum()) * (size // self.numbers.size)

    def written_out(self, shape: tuple[int, ...]) -> Sums:
        """The term's literals in each element of an expression of this shape."""
        numbers, weights = spread(self.numbers, shape), spread(self.coefficient, shape)
        if self.sums is None:
            return Sums(np.arange(len(numbers) + 1), numbers, weights)
        first = self.sums.starts[numbers]
        counts = self.sums.starts[numbers + 1] - first
        starts = np.concatenate([[0], counts.cumsum()])
        taken = np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)
        weights = self.sums.weights[taken] * np.repeat(weights, counts)
        return Sums(starts, self.sums.literals[taken], weights)


def spread(array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Broadcast to the shape, and flat."""
    return array.ravel() if array.shape == shape else np.full(shape, array).ravel()


class Expressions(ABC):
    """What variables and sums of them have in common: numpy's indexing and arithmetic."""

    __slots__ = ()
    __array_ufunc__ = None  # So that `array * x` comes here.

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @abstractmethod
    def linear(self) -> Linear: ...

    @abstractmethod
    def _rearranged(self, rearrange: Rearrangement) -> Self: ...

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def T(self) -> Self:
        return self.transpose()

    def transpose(self, *axes: Any) -> Self:
        return self._rearranged(lambda array: array.transpose(*axes))

    def reshape(self, *shape: Any) -> Self:
        return self._rearranged(lambda array: array.reshape(*shape))

    def __getitem__(self, key: Any) -> Self:
        return self._rearranged(lambda array: np.asarray(array[key]))

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("len() of unsized object")
        return self.shape[0]

    def __iter__(self) -> Iterator[Self]:
        return (self[i] for i in range(len(self)))

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        # As one opaque object, which scipy's sparse matrices hand back to `__rmatmul__`.
        box = np.empty((), object)
        box[()] = self
        return box

    def __array_function__(self, function: Any, types: Any, arguments: Any, named: Any) -> Any:
        if function in (np.dot, np.inner, np.vdot, np.tensordot, np.einsum):
            raise DdnlpError(f"np.{function.__name__} does not take variables; write c @ x")
        return function._implementation(*arguments, **named)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"

    def __add__(self, other: Expressions | ArrayLike) -> Linear:
        return self.linear().plus(other, 1)

    __radd__ = __add__

    def __sub__(self, other: Expressions | ArrayLike) -> Linear:
        return self.linear().plus(other, -1)

    def __rsub__(self, other: ArrayLike) -> Linear:
        return (-self).plus(other, 1)

    def __neg__(self) -> Linear:
        return self * -1

    def __mul__(self, factor: ArrayLike) -> Linear:
        if isinstance(factor, Expressions):
            raise DdnlpError("a product of variables is not linear; use AndOut or Pair")
        if hasattr(factor, "tocoo"):
            raise DdnlpError("a sparse matrix multiplies variables with @, not *")
        own, scale = self.linear(), checked_scores(factor, "coefficients", finite=True)
        shape = _broadcast(own.shape, scale.shape)
        terms = [term._replace(coefficient=term.coefficient * scale) for term in own.terms]
        return Linear(
            own.owner, shape, terms, own.constant * scale if own.constant.any() else _ZERO
        )

    __rmul__ = __mul__

    def __truediv__(self, divisor: ArrayLike) -> Linear:
        with np.errstate(divide="ignore"):
            return self * (1 / checked_scores(divisor, "the divisor", finite=True))

    def __matmul__(self, matrix: Any) -> Linear:
        """The product with a vector, a matrix or one of scipy's sparse matrices."""
        shape, rows, columns, weights = _nonzeros(matrix)
        if not self.shape or self.shape[-1] != shape[0]:
            raise DdnlpError(f"the shape {self.shape} does not fit a matrix of the shape {shape}")
        require_terms(math.prod(self.shape[:-1]) * len(rows))
        starts = np.searchsorted(columns, np.arange(math.prod(shape[1:]) + 1))
        sums = (self[..., rows] * weights).summed(starts)
        return sums if len(shape) == 2 else sums[..., 0]

    def __rmatmul__(self, matrix: Any) -> Linear:
        turned = matrix.T if hasattr(matrix, "tocoo") else checked_scores(matrix, "the matrix").T
        if self.ndim < 2:
            return self @ turned
        product = self._rearranged(lambda array: array.swapaxes(-1, -2)) @ turned
        return product._rearranged(lambda a: a.swapaxes(-1, -2)) if turned.ndim == 2 else product

    def sum(
        self, axis: int | Sequence[int] | None = None, *, keepdims: bool = False, out: None = None
    ) -> Linear:
        """`out` is only for `np.sum`, which passes None."""
        try:
            axes = np.lib.array_utils.normalize_axis_tuple(
                range(self.ndim) if axis is None else axis, self.ndim
            )
        except (ValueError, TypeError):
            raise DdnlpError(f"the shape {self.shape} has no axis {axis}") from None
        others = [a for a in range(self.ndim) if a not in axes]
        length = math.prod(self.shape[a] for a in axes)
        kept = [self.shape[a] for a in others]
        lined_up = self.transpose(*others, *axes).reshape(*kept, length).linear()
        ones = [1 if a in axes else size for a, size in enumerate(self.shape)]
        return lined_up.summed(np.array([0, length])).reshape(ones if keepdims else kept)

    def __le__(self, other: Expressions | ArrayLike) -> Comparison:
        return Comparison(self, "<=", other)

    def __ge__(self, other: Expressions | ArrayLike) -> Comparison:
        return Comparison(self, ">=", other)

    def __eq__(self, other: object) -> Comparison:  # type: ignore[override]
        return Comparison(self, "==", other)

    def __lt__(self, other: object) -> Comparison:
        raise DdnlpError("a constraint cannot be strict; use <=, == or >=")

    __gt__ = __lt__
    __hash__ = object.__hash__


_ZERO = np.zeros(())


class Linear(Expressions):
    """An array of linear expressions, as arithmetic on variables gives."""

    __slots__ = ("_shape", "constant", "owner", "terms")

    def __init__(
        self, owner: object, shape: tuple[int, ...], terms: list[Term], constant: Floats = _ZERO
    ) -> None:
        self.owner, self._shape, self.terms, self.constant = owner, shape, terms, constant

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    def linear(self) -> Linear:
        return self

    def _rearranged(self, rearrange: Rearrangement) -> Linear:
        def moved(array: NDArray[Any]) -> NDArray[Any]:
            return rearrange(np.broadcast_to(array, self.shape)) if array.ndim else array

        shape = rearrange(np.broadcast_to(False, self.shape)).shape
        terms = [Term(moved(index), moved(scale), sums) for index, scale, sums in self.terms]
        return Linear(self.owner, shape, terms, moved(self.constant))

    def plus(self, other: Expressions | ArrayLike, sign: int) -> Linear:
        if not isinstance(other, Expressions):
            constant = checked_scores(other, "the constant", finite=True)
            other = Linear(self.owner, constant.shape, [], constant)
        added = other.linear()
        if added.owner != self.owner:
            raise DdnlpError("these variables belong to different problems")
        terms = added.terms
        if sign < 0:
            terms = [term._replace(coefficient=-term.coefficient) for term in terms]
        shape, constant = _broadcast(self.shape, added.shape), self.constant + sign * added.constant
        return Linear(self.owner, shape, self.terms + terms, constant)

    def summed(self, starts: Places) -> Linear:
        """The sums of the runs of the last axis from each of `starts` up to the next."""
        *outer, length = self.shape
        shape = _broadcast((*outer, len(starts) - 1), ())
        require_terms(sum(term.literal_count(self.shape) for term in self.terms))
        firsts = np.arange(math.prod(outer))[:, None] * length + starts[:-1]
        edges, index = np.append(firsts, self.size), np.arange(firsts.size).reshape(shape)
        terms = []
        for term in self.terms:
            each = term.written_out(self.shape)
            terms.append(Term(index, np.ones(()), each._replace(starts=each.starts[edges])))
        if not self.constant.any():
            return Linear(self.owner, shape, terms)
        runs = np.repeat(index.ravel(), np.diff(edges))
        constant = np.bincount(runs, spread(self.constant, self.shape), index.size)
        return Linear(self.owner, shape, terms, constant.astype(np.float64).reshape(shape))

    def value(self, values: Floats) -> Floats:
        """Its elements when the variables have these values."""
        truth = np.concatenate([values, 1 - values[::-1]])  # Code ~v is the index -1 - v.
        total = np.empty(self.shape)
        total[...] = self.constant
        for index, coefficient, sums in self.terms:
            table = truth if sums is None else sums.values(truth)
            if coefficient.ndim:
                total += coefficient * table.take(index)
            else:
                total += (coefficient * table).take(index)
        return total


class Comparison:
    """A constraint for each element, once it is given to `Problem.add`."""

    def __init__(self, left: Expressions, relation: Relation, right: Any) -> None:
        self._left, self.relation, self._right = left, relation, right
        self._was_tested = False

    def excess(self) -> Linear:
        """What must be 0 for an equality, and otherwise at most 0."""
        if self._was_tested:  # As in `a == b == c`, where Python has dropped the second half.
            raise DdnlpError(_NO_TRUTH)
        difference: Linear = self._left - self._right
        return -difference if self.relation == ">=" else difference

    def __bool__(self) -> bool:
        # Lists and dictionaries compare with ==, and must find the very same object.
        if self.relation != "==" or isinstance(self._right, np.ndarray):
            raise DdnlpError(_NO_TRUTH)
        self._was_tested = True
        return self._left is self._right


def _broadcast(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    try:
        shape = first if first == second or not second else np.broadcast_shapes(first, second)
    except ValueError:
        raise DdnlpError(f"the shapes {first} and {second} do not broadcast together") from None
    require_constraints(math.prod(shape))
    return shape


def require_constraints(count: int) -> None:
    if count > MAX_CONSTRAINTS:
        raise DdnlpError(
            f"that makes {count:,} constraints, and the limit is {MAX_CONSTRAINTS:,}; "
            "use Problem.generate to add only those that an answer violates"
        )


def require_terms(count: int) -> None:
    if count > MAX_SUMMED_TERMS:
        raise DdnlpError(
            f"that takes {count:,} terms written out, and the limit is {MAX_SUMMED_TERMS:,}"
        )


def _nonzeros(matrix: Any) -> tuple[tuple[int, ...], Places, Places, Floats]:
    """A matrix's shape, and the rows, columns and values of its entries, column by column."""
    if isinstance(matrix, Expressions):
        raise DdnlpError("a product of variables is not linear; use AndOut or Pair")
    if hasattr(matrix, "tocoo") and matrix.ndim == 2:
        entries = matrix.tocsc().tocoo()
        weights = checked_scores(entries.data, "the matrix's entries", finite=True)
        return matrix.shape, entries.row, entries.col, weights
    dense = checked_scores(matrix, "the matrix", finite=True)
    if dense.ndim not in (1, 2):
        raise DdnlpError(f"the matrix must have one or two axes, not the shape {dense.shape}")
    by_column = np.atleast_2d(dense.T)
    columns, rows = np.divmod(np.flatnonzero(by_column != 0), len(dense) or 1)
    return dense.shape, rows, columns, by_column[columns, rows]

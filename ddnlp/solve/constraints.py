"""A problem's linear constraints: as the user wrote them, and in the form that the core takes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve.linear import Comparison, Linear, Sums, Term, require_terms, spread
from ddnlp.solve.scores import Floats, Ints, checked_scores
from ddnlp.solve.variables import VariablesLike, gather

_PRECISION = 1e-14  # Of a sum, relative to its terms' size.
_LARGE = 1e7  # With smaller numbers, only a sum of over a million terms could round one away.


class Rows(NamedTuple):
    """Constraint r says that the sum of `coefficients * parts`, from `starts[r]` up to
    `starts[r + 1]`, is at most `limits[r]`, or equal to it. Its parts are distinct."""

    starts: Ints
    parts: Ints
    coefficients: Floats
    limits: Floats
    is_equality: NDArray[np.bool_]

    def one(self, row: int) -> Rows:
        ends, own = self.starts[row : row + 2], slice(row, row + 1)
        terms = self.parts[slice(*ends)], self.coefficients[slice(*ends)]
        return Rows(ends - ends[0], *terms, self.limits[own], self.is_equality[own])

    def tolerances(self) -> Floats:
        """How far each may be missed, for rounding in its coefficients."""
        rows = np.repeat(np.arange(len(self.limits)), np.diff(self.starts))
        sizes = np.bincount(rows, abs(self.coefficients), len(self.limits))
        return np.asarray(np.minimum(_PRECISION * sizes, 0.1))

    def require_precision(self) -> None:
        """Refuse a constraint so large that its tolerance in the core would excuse a whole term."""
        count, sizes = len(self.limits), abs(self.coefficients)
        rows = np.repeat(np.arange(count), np.diff(self.starts))
        totals = np.bincount(rows, sizes, count)
        is_whole = (np.bincount(rows, sizes % 1, count) == 0) & (self.limits % 1 == 0)
        slack = np.where(is_whole & (totals < 2**53), 0, _PRECISION * totals)[rows]
        if ((slack > 0.1) & (sizes > 0) & (sizes <= slack)).any():
            raise DdnlpError(
                "a constraint's coefficients are so far apart that rounding would lose the small "
                "ones; write it with smaller coefficients"
            )


class Block:
    """The constraints of one comparison: each element of `excess` is at most 0, or equal to it."""

    def __init__(self, excess: Linear, is_equality: bool, name: str = "") -> None:
        self.excess, self.is_equality, self.name = excess, is_equality, name
        self.literal_count = sum(term.literal_count(excess.shape) for term in excess.terms)

        def flat(array: NDArray[Any], kind: type) -> NDArray[Any]:
            return np.ascontiguousarray(
                array if array.size == 1 else spread(array, excess.shape), kind
            )

        terms = [(flat(n, np.int32), flat(c, np.float64), sums) for n, c, sums in excess.terms]
        self._core = _core.Block(terms, flat(excess.constant, np.float64), excess.size, is_equality)
        if any(_largest_weight(term) > _LARGE for term in excess.terms):
            self.rows().require_precision()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Block, (self.excess, self.is_equality, self.name)

    def name_of(self, place: int) -> str:
        index = [*map(int, np.unravel_index(place, self.excess.shape))]
        return f"{self.name}{index or ''}"

    def rows(self, places: Ints | None = None) -> Rows:
        """The constraints at these indices of the flattened comparison, or all of them."""
        if places is None:
            require_terms(self.literal_count)
            places = np.arange(self.excess.size, dtype=np.int32)
        return Rows(*self._core.rows(places), np.full(len(places), self.is_equality))

    def violated(self, truth: Floats, by: float = 0.0) -> tuple[Ints, Floats]:
        """The indices of the constraints that are missed by more than `by`, and by how much.

        `truth` is what `truth_of` gives for the variables' values.
        """
        return self._core.violated(truth, by)


def _largest_weight(term: Term) -> float:
    arrays = [term.coefficient, *([] if term.sums is None else [term.sums.weights])]
    return math.prod(float(np.max(np.abs(array), initial=0)) for array in arrays)


def truth_of(values: Floats) -> Floats:
    return np.concatenate([1 - values[::-1], values])


def linear_row(
    literals: VariablesLike, relation: str, limit: float, coefficients: ArrayLike
) -> Rows:
    """The one constraint that `sum(coefficients * literals)` stands in this relation to `limit`."""
    if relation not in ("<=", "==", ">="):
        raise DdnlpError(f"the relation must be '<=', '==' or '>=', not {relation!r}")
    weights = checked_scores(coefficients, "coefficients", finite=True)
    codes, shape = gather(literals).codes, getattr(literals, "shape", ())
    if weights.ndim > 1 and len(shape) > 1 and weights.shape != shape:
        raise DdnlpError(f"coefficients must have the shape {shape}, not {weights.shape}")
    if np.ndim(limit):
        raise DdnlpError("the limit must be one number")
    if weights.ndim and weights.size != codes.size:
        raise DdnlpError(f"there are {weights.size} coefficients for {codes.size} variables")
    sign = np.array(-1.0 if relation == ">=" else 1.0)
    total = Sums(np.array([0, codes.size]), codes, spread(weights.ravel(), codes.shape))
    constant = -sign * checked_scores(limit, "the limit", finite=True)
    excess = Linear(None, (), [Term(np.zeros((), np.int32), sign, total)], constant)
    return Block(excess, relation == "==").rows()


ConstraintsLike = Comparison | Iterable[Comparison]


def blocks_of(constraints: ConstraintsLike, owner: object, name: str) -> list[Block]:
    is_several = isinstance(constraints, Iterable) and not hasattr(constraints, "shape")
    blocks: list[Block] = []
    for comparison in constraints if is_several else [constraints]:  # type: ignore[union-attr]
        if isinstance(comparison, bool):
            raise DdnlpError(
                f"expected a factor or a constraint, not {comparison}; "
                "if you wrote a != b, write a + b == 1"
            )
        if not isinstance(comparison, Comparison):
            wanted = "a factor or a constraint" if name and not is_several else "only comparisons"
            raise DdnlpError(
                f"expected {wanted} such as x + y <= 1, not {type(comparison).__name__}"
            )
        excess = comparison.excess()
        if excess.owner != owner:
            raise DdnlpError("unknown variables: they belong to another problem")
        for term in excess.terms:
            checked_scores(term.coefficient, "coefficients", finite=True)
        own_name = f"{name}.{len(blocks)}" if is_several else name
        blocks.append(Block(excess, comparison.relation == "==", own_name))
    return blocks

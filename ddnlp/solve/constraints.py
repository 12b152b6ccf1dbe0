"""A problem's linear constraints: as the user wrote them, and in the form that the core takes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp.errors import DdnlpError
from ddnlp.solve.linear import Comparison, Linear, Places, at
from ddnlp.solve.scores import Floats, Ints, checked_scores
from ddnlp.solve.variables import VariablesLike, gather, numbers_of


class Rows(NamedTuple):
    """Constraint r says that the sum of `coefficients * parts`, from `starts[r]` up to
    `starts[r + 1]`, is at most `limits[r]`, or equal to it. Its parts are distinct."""

    starts: Ints
    parts: Ints
    coefficients: Floats
    limits: Floats
    is_equality: NDArray[np.bool_]

    @classmethod
    def of(cls, rows: Places, codes: Ints, weights: Floats, limits: Floats, equal: bool) -> Rows:
        """From terms in any order: each has a row, a literal's code and a weight."""
        if (is_negated := codes < 0).any():  # A negated variable stands for 1 - x.
            limits = limits - np.bincount(rows, weights * is_negated, len(limits))
            codes, weights = numbers_of(codes), np.where(is_negated, -weights, weights)
        keys = (rows.astype(np.int64) << 32) + codes
        order = keys.argsort(kind="stable")
        keys = keys[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        starts = np.searchsorted(keys[firsts] >> 32, np.arange(len(limits) + 1)).astype(np.int32)
        merged = np.add.reduceat(weights[order], firsts) if len(firsts) else np.zeros(0)
        return cls(starts, codes[order[firsts]], merged, limits, np.full(len(limits), equal))

    def tolerances(self) -> Floats:
        """How far each may be missed, for rounding in its coefficients."""
        rows = np.repeat(np.arange(len(self.limits)), np.diff(self.starts))
        sizes = np.bincount(rows, abs(self.coefficients), len(self.limits))
        return np.asarray(np.minimum(1e-14 * sizes, 0.1))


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
    sign = -1.0 if relation == ">=" else 1.0
    weights = np.broadcast_to(sign * weights.ravel(), codes.shape)
    limits = sign * checked_scores(limit, "the limit", finite=True).ravel()
    return Rows.of(np.zeros(codes.size, np.intp), codes, weights, limits, relation == "==")


class Block(NamedTuple):
    """The constraints of one comparison: each element of `excess` is at most 0, or equal to it."""

    excess: Linear
    is_equality: bool
    name: str

    @property
    def literal_count(self) -> int:
        return sum(term.literal_count(self.excess.shape) for term in self.excess.terms)

    def rows(self, places: Places | None = None) -> Rows:
        """Those at these flat places, or all."""
        shape = self.excess.shape
        terms = [term.written_out(shape, places) for term in self.excess.terms]
        limits = -at(self.excess.constant, shape, places)
        rows = [np.repeat(np.arange(len(limits)), np.diff(term.starts)) for term in terms]
        _, literals, weights = zip(*terms, strict=True)
        joined = map(np.concatenate, (rows, literals, weights))
        return Rows.of(*joined, limits, self.is_equality)  # type: ignore[call-arg, arg-type]

    def violated(self, values: Floats, by: float) -> tuple[Places, Floats]:
        """The flat places of those that the values miss by more than this, and by how much."""
        excess = self.excess.value(values).ravel()
        places = np.flatnonzero((np.abs(excess) if self.is_equality else excess) > by)
        return places, np.abs(excess[places])


ConstraintsLike = Comparison | Iterable[Comparison]


def blocks_of(constraints: ConstraintsLike, owner: object, name: str) -> list[Block]:
    is_several = isinstance(constraints, Iterable) and not hasattr(constraints, "shape")
    blocks = []
    for comparison in constraints if is_several else [constraints]:  # type: ignore[union-attr]
        if not isinstance(comparison, Comparison):
            raise DdnlpError(
                f"expected a factor or a constraint such as x + y <= 1, "
                f"not {type(comparison).__name__}"
            )
        excess = comparison.excess()
        if excess.owner != owner:
            raise DdnlpError("unknown variables: they belong to another problem")
        for term in excess.terms:
            checked_scores(term.coefficient, "coefficients", finite=True)
        blocks.append(Block(excess, comparison.relation == "==", name))
    return blocks

"""Arrays of a problem's 0/1 variables."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any, TypeAlias

import numpy as np

from ddnlp.errors import DdnlpError
from ddnlp.solve.linear import Expressions, Linear, Rearrangement, Term
from ddnlp.solve.scores import (
    Floats as Floats,
    Ints as Ints,
    checked_scores as checked_scores,
    shaped_scores as shaped_scores,
)

Axes: TypeAlias = tuple[Sequence[Any], ...]

_ONE = np.ones(())


class Variables(Expressions):
    """An array of 0/1 variables, from `Problem.binary` or `Problem.categorical`.

    It indexes, broadcasts and adds up as a numpy array does, with `shape`, `sum`, `reshape`,
    `transpose`, `T` and `@`. `~x` stands for `1 - x`. A comparison gives constraints for
    `Problem.add`.

    Attributes:
        name: The name that the array was given, or None. A slice has none.
        axes: The labels along each axis, or None. A slice has none.
    """

    __slots__ = ("axes", "codes", "is_categorical", "name", "owner")

    def __init__(self, owner: object, codes: Ints) -> None:
        self.owner = owner
        self.codes = codes  # A variable's number, or its bitwise complement where it is negated.
        self.name: str | None = None
        self.axes: Axes | None = None
        self.is_categorical = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    def linear(self) -> Linear:
        return Linear(self.owner, self.shape, [Term(self.codes, _ONE)])

    def _rearranged(self, rearrange: Rearrangement) -> Variables:
        return Variables(self.owner, rearrange(self.codes))

    def __invert__(self) -> Variables:
        return Variables(self.owner, np.asarray(~self.codes))

    def __array_function__(self, function: Any, types: Any, arguments: Any, named: Any) -> Any:
        """`np.stack` and `np.concatenate` join arrays of variables. The rest is numpy's default."""
        if function not in (np.stack, np.concatenate):
            return super().__array_function__(function, types, arguments, named)
        arrays, *rest = arguments
        owner = gather(arrays).owner
        return Variables(owner, function([array.codes for array in arrays], *rest, **named))


VariablesLike: TypeAlias = "Variables | Sequence[VariablesLike]"


def gather(variables: VariablesLike) -> Variables:
    """Join an array of variables, or nested lists of them, into one flat array."""
    if isinstance(variables, Variables):
        return Variables(variables.owner, variables.codes.ravel())
    if isinstance(variables, str) or not isinstance(variables, Sequence):
        raise DdnlpError(
            f"expected variables, not {type(variables).__name__}; make them with Problem.binary"
        )
    arrays = [array for array in map(gather, variables) if array.size]
    if not arrays:
        return Variables(None, np.empty(0, np.int32))
    if any(array.owner != arrays[0].owner for array in arrays):
        raise DdnlpError("these variables belong to different problems")
    return Variables(arrays[0].owner, np.concatenate([array.codes for array in arrays]))


def codes_of(variables: Variables, owner: object) -> Ints:
    if variables.owner != owner and variables.size:
        raise DdnlpError("unknown variables: they belong to another problem")
    return variables.codes


def numbers_of(codes: Ints) -> Ints:
    """The variables' numbers, whether they are negated or not."""
    return np.where(codes < 0, ~codes, codes)


def flatten(lists: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    """The offsets and the items of lists laid end to end, as the core takes them."""
    offsets = np.fromiter(accumulate(map(len, lists), initial=0), np.int32)
    return offsets, np.fromiter(chain.from_iterable(lists), np.int32)

"""Arrays of a problem's 0/1 variables, and the checks on arrays of scores."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.tensors import without_tensors

MAX_SCORE = 1e30

Ints: TypeAlias = NDArray[np.int32]
Floats: TypeAlias = NDArray[np.float64]


class Variables:
    """An array of variables, indexed like a numpy array. `~x` negates them, for logic factors."""

    __slots__ = ("_owner", "codes")

    def __init__(self, owner: object, codes: Ints) -> None:
        self._owner = owner
        self.codes = codes  # A variable's number, or its bitwise complement where it is negated.

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    @property
    def size(self) -> int:
        return self.codes.size

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, key: Any) -> Variables:
        return Variables(self._owner, np.asarray(self.codes[key]))

    def __iter__(self) -> Iterator[Variables]:
        return (self[i] for i in range(len(self)))

    def __invert__(self) -> Variables:
        return Variables(self._owner, np.asarray(~self.codes))

    def __repr__(self) -> str:
        return f"Variables(shape={self.shape})"


VariablesLike: TypeAlias = "Variables | Sequence[VariablesLike]"


def gather(variables: VariablesLike) -> Variables:
    """Join an array of variables, or nested lists of them, into one flat array."""
    if isinstance(variables, Variables):
        return Variables(variables._owner, variables.codes.ravel())
    if isinstance(variables, str) or not isinstance(variables, Sequence):
        raise DdnlpError(
            f"expected variables, not {type(variables).__name__}; make them with Problem.binary"
        )
    pieces = [piece for piece in map(gather, variables) if piece.size]
    if not pieces:
        return Variables(None, np.empty(0, np.int32))
    if any(piece._owner is not pieces[0]._owner for piece in pieces):
        raise DdnlpError("these variables belong to different problems")
    return Variables(pieces[0]._owner, np.concatenate([piece.codes for piece in pieces]))


def codes_of(variables: Variables, owner: object) -> Ints:
    if variables._owner is not owner and variables.size:
        raise DdnlpError("unknown variables: they belong to another problem")
    return variables.codes


def numbers_of(codes: Ints) -> Ints:
    """The variables' numbers, whether they are negated or not."""
    return np.where(codes < 0, ~codes, codes)


def flatten(lists: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    """The offsets and the items of lists laid end to end, as the core takes them."""
    offsets = np.fromiter(accumulate(map(len, lists), initial=0), np.int32)
    return offsets, np.fromiter(chain.from_iterable(lists), np.int32)


def shaped_scores(values: ArrayLike | None, shape: tuple[int, ...], name: str) -> Floats:
    scores = checked_scores([] if values is None else values, name)
    if scores.shape != shape:
        raise DdnlpError(f"{name} must have the shape {shape}, not {scores.shape}")
    return scores


def checked_scores(values: ArrayLike, name: str = "scores", *, finite: bool = False) -> Floats:
    """A private copy in double precision. Minus infinity forbids, unless `finite` is set."""
    try:
        scores = np.array(without_tensors(values), dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise DdnlpError(f"{name} must be an array of numbers: {error}") from None
    valid = np.abs(scores) <= MAX_SCORE
    if not finite:
        valid |= scores == -np.inf
    if not valid.all():
        place = np.argwhere(~valid)[0].tolist()
        raise DdnlpError(
            f"{name}{place or ''} is {'NaN' if np.isnan(bad := scores[tuple(place)]) else bad}; "
            f"use numbers up to {MAX_SCORE:g} in size{'' if finite else ', or -inf to forbid'}"
        )
    return scores

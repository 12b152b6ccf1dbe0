"""The checks on arrays of scores."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.tensors import without_tensors

MAX_SCORE = 1e30

Ints: TypeAlias = NDArray[np.int32]
Floats: TypeAlias = NDArray[np.float64]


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
        cause = "its rows differ in length; pad them" if "inhomogeneous" in str(error) else error
        raise DdnlpError(f"{name} must be an array of numbers: {cause}") from None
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

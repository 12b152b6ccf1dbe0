"""What the decoders of batches of scores share.

A problem of one factor has a direct method in the core, which skips the engine's set-up. An item
that it does not certify goes to the engine like any other problem.
"""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.own.tensors import without_tensors
from ddnlp.solve.certificate import Certificate
from ddnlp.solve.options import Options
from ddnlp.solve.result import judge
from ddnlp.solve.scores import Floats, Ints

T = TypeVar("T")
Answers = NDArray[np.int64]
Ranked = list[tuple[float, list[int]]]

# Items for one call of the core: enough to hide the call, and few enough to stay in the cache.
# Chosen by hand.
_SLICE_SCORES = 50_000


def numeric_array(values: ArrayLike | None, name: str) -> NDArray[Any]:
    try:
        array = np.asarray(without_tensors(values))
    except (TypeError, ValueError, RuntimeError) as error:
        raise DdnlpError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise DdnlpError(f"{name} must be an array of numbers, not of {array.dtype}")
    return array


def checked_lengths(lengths: ArrayLike | None, batch: int, longest: int, note: str = "") -> Ints:
    array = np.full(batch, longest) if lengths is None else np.asarray(without_tensors(lengths))
    fits = array.shape == (batch,) and (array.dtype.kind in "iu" or not batch)
    if not fits or ((array < 0) | (array > longest)).any():
        raise DdnlpError(f"lengths must be {batch} whole numbers from 0 to {longest}{note}")
    return array.astype(np.int32)


def each_item(decode: Callable[[int], T], items: Iterable[int], jobs: int) -> list[T]:
    """In order, on so many threads. An error names its item."""
    if not isinstance(jobs, int | np.integer) or jobs < 1:
        raise DdnlpError(f"jobs must be a whole number of at least 1, not {jobs!r}")

    def named(item: int) -> T:
        try:
            return decode(item)
        except RecordError as error:
            raise RecordError(f"item {item}: {error}") from None

    if jobs == 1:
        return [*map(named, items)]
    from concurrent.futures import ThreadPoolExecutor  # Slow to import.

    with ThreadPoolExecutor(jobs) as threads:
        return [*threads.map(named, items)]


def is_direct(options: Options) -> bool:
    """True if the options ask for the one best answer, and leave the method open."""
    asked = options.solver, options.step_size, options.trace, options.proof, options.explain
    return options.k_best == 1 and not any(asked)


def decode_directly(
    decode: Callable[[Floats, Ints, Answers], tuple[Floats, Floats]],
    scores: NDArray[Any],
    lengths: Ints,
    answers: Answers,
    jobs: int,
) -> Sequence[Certificate | None]:
    """Fill in `answers` by a function of core/bindings/batches.cpp. Returns None for each item
    that it did not certify, whose answer is left at -1."""
    step = max(1, _SLICE_SCORES // max(1, scores[:1].size))

    def one_slice(first: int) -> list[Certificate | None]:
        own, started = slice(first, first + step), time.perf_counter()
        found, bounds = decode(
            np.ascontiguousarray(scores[own], np.float64), lengths[own], answers[own]
        )
        seconds = (time.perf_counter() - started) / len(found)
        certificates: list[Certificate | None] = []
        for item, (score, rest) in enumerate(
            zip(found.tolist(), bounds.tolist(), strict=True), first
        ):
            status, bound = judge([score], rest, 1)
            if status == "certified":
                certificates.append(
                    Certificate(
                        status=status, score=score, bound=bound, iterations=1, solve_seconds=seconds
                    )
                )
            else:
                certificates.append(None)
                answers[item] = -1
        return certificates

    return [one for some in each_item(one_slice, range(0, len(scores), step), jobs) for one in some]


def completed(
    found: Sequence[Certificate | None], by_engine: Callable[[int], Certificate], jobs: int
) -> list[Certificate]:
    """The certificates, with the engine's in place of each None."""
    rest = iter(each_item(by_engine, [n for n, one in enumerate(found) if one is None], jobs))
    return [one or next(rest) for one in found]


def ranked(
    answers: Answers, certificates: Sequence[Certificate], lists: Mapping[int, Ranked]
) -> list[Ranked]:
    """Each item's k best: the engine's list, or else the direct answer without its padding."""
    return [
        [] if own.score is None else lists.get(item, [(own.score, row[row >= 0].tolist())])
        for item, (row, own) in enumerate(zip(answers, certificates, strict=True))
    ]

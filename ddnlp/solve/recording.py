"""Watching the engine at work: what each factor answered, iteration by iteration.

A recording belongs to a thread and sees every solve there, so that no task has to pass it on.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from ddnlp import _core
from ddnlp.solve.variables import Floats, Ints

MAX_SNAPSHOTS = 100


class Snapshot(NamedTuple):
    """One iteration; core/engine/snapshots.hpp says what each field means."""

    iteration: int
    point: int
    free_parts: int
    solved: int
    values: Floats
    slots: Ints
    labels: list[int]
    shifts: list[tuple[int, float]]
    multipliers: list[tuple[int, float]]


class Solve(NamedTuple):
    """One run of the engine. A slot is a part in a factor: `parts` and `factors` name both."""

    problem: Any
    found: _core.Result
    parts: Ints
    factors: Ints
    snapshots: list[Snapshot]


class Recording:
    """The solves so far, in order, and by the `id` of a problem, how to read its labels."""

    def __init__(self) -> None:
        self.solves: list[Solve] = []
        self.readers: dict[int, Callable[[list[int]], Any]] = {}


_current: ContextVar[Recording | None] = ContextVar("recording", default=None)


@contextmanager
def record() -> Iterator[Recording]:
    token = _current.set(recording := Recording())
    try:
        yield recording
    finally:
        _current.reset(token)


def snapshots_wanted() -> int:
    return 0 if _current.get() is None else MAX_SNAPSHOTS


def recorded(problem: object, found: _core.Result) -> Solve:
    parts, factors, taken = found.snapshots()
    return Solve(problem, found, parts, factors, [Snapshot(*snapshot) for snapshot in taken])


def add_solve(problem: object, found: _core.Result) -> None:
    if (recording := _current.get()) is not None:
        recording.solves.append(recorded(problem, found))


def add_reader(problem: object, read: Callable[[list[int]], Any]) -> None:
    """For a task whose problem does not itself know what its labels spell."""
    if (recording := _current.get()) is not None:
        recording.readers[id(problem)] = read

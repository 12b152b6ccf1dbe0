"""The engine at work: what each factor answered, iteration by iteration."""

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


def recorded(problem: object, found: _core.Result) -> Solve:
    parts, factors, taken = found.snapshots()
    return Solve(problem, found, parts, factors, [Snapshot(*snapshot) for snapshot in taken])

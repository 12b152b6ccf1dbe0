"""Stats files: one JSON line a record. Fields that a report does not use are ignored."""

import json
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import BadLine, PathLike, display_name, scan_lines

STATUSES = ("certified", "uncertified", "infeasible", "unsolved", "error", "empty")
MAX_OPENING_ERRORS = 100

_LARGEST_COUNT, _LARGEST_NUMBER = 2**53, 1e300
_COUNTS = ("id", "line", "length", "iterations", "branches", "constraints")
_REMEDY = "give a file that --stats wrote"

Point = tuple[float | None, float | None]


class StatsLine(NamedTuple):
    """`trace` holds each iteration's dual and primal value. A missing count is 0."""

    id: int
    line: int
    length: int
    iterations: int
    branches: int
    constraints: int
    file: str
    status: str
    message: str
    pruned: bool
    score: float | None
    bound: float | None
    seconds: float
    trace: list[Point]

    @property
    def gap(self) -> float | None:
        return None if self.score is None or self.bound is None else self.bound - self.score


def read_stats(path: PathLike, skip: Callable[[str], None]) -> Iterator[StatsLine]:
    """The good lines. `skip` is told of each bad one, unless the file has nothing else."""
    name = display_name(path)
    held: list[str] | None = []  # None once the file has shown a good line.
    for number, text in enumerate(scan_lines(path, prefer_utf8=True), 1):
        if not isinstance(text, BadLine) and not text.strip():
            continue
        try:
            line = _parse(text)
        except DdnlpError as error:
            message = f"{name}:{number}: {error}"
            if held is None:
                skip(message)
            elif len(held := [*held, message]) == MAX_OPENING_ERRORS:
                break
            continue
        for message in held or ():
            skip(message)
        held = None
        yield line
    if held is not None:
        raise DdnlpError(f"{held[0] if held else f'{name}: there is no stats line'}; {_REMEDY}")


def _parse(text: str) -> StatsLine:
    if isinstance(text, BadLine):
        raise DdnlpError(text.problem)
    try:
        values = json.loads(text)
    except (ValueError, RecursionError):
        raise DdnlpError(f"expected a whole line of JSON, not {text[:40]!r}") from None
    if not isinstance(values, dict) or values.get("status") not in STATUSES:
        raise DdnlpError(f"expected an object whose status is one of {', '.join(STATUSES)}")
    counts = [values.get(key, 0) for key in _COUNTS]
    for key, count in zip(_COUNTS, counts, strict=True):
        if type(count) is not int or not 0 <= count < _LARGEST_COUNT:
            raise DdnlpError(f"{key} must be a whole number from 0 up, not {count!r:.40}")
    seconds = _number(values, "seconds") or 0.0
    if seconds < 0:
        raise DdnlpError(f"seconds cannot be negative, as {seconds} is")
    trace = values.get("trace") or []
    if not isinstance(trace, list) or (trace and not all(type(p) is dict for p in trace)):
        raise DdnlpError("trace must be a list of objects")
    return StatsLine._make(
        (
            *counts,
            str(values.get("file", "")),
            values["status"],
            str(values.get("message") or ""),
            bool(values.get("pruned")),
            _number(values, "score"),
            _number(values, "bound"),
            seconds,
            [(_number(point, "dual"), _number(point, "primal")) for point in trace],
        )
    )


def _number(values: dict[str, Any], key: str) -> float | None:
    value = values.get(key)
    if value is None:
        return None
    if type(value) not in (float, int) or not abs(value) < _LARGEST_NUMBER:
        raise DdnlpError(f"{key} must be a finite number or null, not {value!r:.40}")
    return float(value)

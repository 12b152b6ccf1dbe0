"""A chart as plain data."""

from collections.abc import Sequence
from typing import Literal, NotRequired, TypedDict

MAX_POINTS = 400

Curve = list[tuple[float, float]]


class Series(TypedDict):
    name: str
    colour: int
    points: Curve
    dashed: NotRequired[bool]


class Chart(TypedDict):
    """`x` and `y` name the axes. The points of `bars` count their `categories` from 0."""

    name: str
    title: str
    kind: Literal["lines", "steps", "bars"]
    x: str
    y: str
    series: list[Series]
    categories: NotRequired[list[str]]
    log_x: NotRequired[bool]
    log_y: NotRequired[bool]
    percent: NotRequired[bool]


def primal_curve(values: Sequence[float | None], score: float | None) -> Curve:
    """It ends at the final score, which a search may find after its last traced iteration."""
    return thinned([*values[:-1], score] if values and score is not None else values)


def thinned(values: Sequence[float | None]) -> Curve:
    """Values by their place from 1. A long curve keeps its start, and later its highs and lows."""
    points: Curve = [(place, value) for place, value in enumerate(values, 1) if value is not None]
    if len(points) <= MAX_POINTS:
        return points
    whole = MAX_POINTS // 2
    kept, growth = {*points[:whole], points[-1]}, (len(points) / whole) ** (2 / whole)
    for stretch in range(whole // 2):
        within = points[round(whole * growth**stretch) : round(whole * growth ** (stretch + 1))]
        if within:
            kept |= {pick(within, key=lambda point: point[1]) for pick in (min, max)}
    return sorted(kept)

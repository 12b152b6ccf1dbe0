"""Symmetric travelling-salesman instances in the TSPLIB format (Reinelt, 1991)."""

import re
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import warn
from ddnlp.formats.graphs.tokens import FormatError, Tokens
from ddnlp.formats.limits import MAX_CITIES, MAX_DISTANCE

Floats = NDArray[np.float64]


_SWAMPED = (
    "TSPLIB rounds distances to whole numbers, which swamps distances as small as these; "
    "multiply the coordinates by 1000 or more, or give an EXPLICIT matrix"
)
_MOST_FIELDS = 2 * MAX_CITIES**2
_KEYWORD = re.compile(r"\s*([A-Za-z_]{3,})\s*[:=]?\s*(.*)", re.DOTALL)
_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION")
# By format: whether the triangle, read by rows, is the upper one, and whether it has the diagonal.
_TRIANGLES = {
    f"{side}{diagonal}_{order}": ((side == "UPPER") == (order == "ROW"), bool(diagonal))
    for side in ("UPPER", "LOWER")
    for diagonal in ("", "_DIAG")
    for order in ("ROW", "COL")
}


def _nearest(values: Floats) -> Floats:
    return np.floor(values + 0.5)


def _gaps(points: Floats) -> Floats:
    return np.abs(points[:, None] - points[None])


def _squares(points: Floats) -> Floats:
    return np.asarray((_gaps(points) ** 2).sum(axis=2))


def _geographical(points: Floats) -> Floats:
    # Coordinates are degrees.minutes. The published optima rest on these very constants.
    degrees = np.trunc(points)
    latitude, longitude = (3.141592 * (degrees + 5 * (points - degrees) / 3) / 180).T
    across = np.cos(longitude[:, None] - longitude)
    apart, together = np.cos(latitude[:, None] - latitude), np.cos(latitude[:, None] + latitude)
    cosine = np.clip(0.5 * ((1 + across) * apart - (1 - across) * together), -1, 1)
    return np.asarray(np.floor(6378.388 * np.arccos(cosine) + 1))


# By weight type: the coordinates of a city, and the distances between all cities.
_METRICS: dict[str, tuple[int, Callable[[Floats], Floats]]] = {
    **{f"EUC_{d}D": (d, lambda points: _nearest(np.sqrt(_squares(points)))) for d in (2, 3)},
    **{f"MAN_{d}D": (d, lambda points: _nearest(_gaps(points).sum(axis=2))) for d in (2, 3)},
    **{f"MAX_{d}D": (d, lambda points: _nearest(_gaps(points).max(axis=2))) for d in (2, 3)},
    "CEIL_2D": (2, lambda points: np.ceil(np.sqrt(_squares(points)))),
    "ATT": (2, lambda points: np.ceil(np.sqrt(_squares(points) / 10))),
    "GEO": (2, _geographical),
}


def parse_distances(lines: Iterable[tuple[int, str]], name: str) -> Floats:
    """The matrix of distances. Lines come stripped, and none is blank."""
    fields: dict[str, tuple[int, str]] = {}
    sections: dict[str, list[tuple[int, str]]] = {}
    section: list[tuple[int, str]] | None = None
    cities, size, ended, last = 0, 0, False, 1
    for last, line in lines:
        if (size := size + len(line) // 64 + len(line.split())) > _MOST_FIELDS:
            raise FormatError(last, f"the file is too long for the limit of {MAX_CITIES:,} cities")
        match = _KEYWORD.match(line)
        key = match[1].upper() if match else ""
        if ended and key != "EOF":
            raise FormatError(last, "text follows EOF; give each instance a file of its own")
        if not match or key in ("NAN", "INF"):
            if section is None:
                raise FormatError(last, f"expected a TSPLIB keyword, not {line[:40]!r}")
            section.append((last, line))
        elif key in sections or (key in fields and key != "COMMENT"):
            raise FormatError(last, f"{key} is given twice")
        elif key in _SECTIONS:
            section = sections[key] = [(last, match[2])]
        elif key.endswith("_SECTION"):
            raise FormatError(last, f"{key} is not supported; only plain symmetric tours are")
        elif key == "EOF":
            ended = True
        else:
            section, fields[key] = None, (last, match[2].upper())
            if key == "DIMENSION":
                cities = Tokens([fields[key]], "the line").integer(key, 1, MAX_CITIES)

    def required(key: str) -> tuple[int, str]:
        if key not in fields:
            raise FormatError(last, f"the file has no {key}")
        return fields[key]

    def data(key: str) -> Tokens:
        if key not in sections:
            raise FormatError(last, f"the file has no {key}")
        return Tokens(sections[key], key)

    number, kind = fields.get("TYPE", (1, "TSP"))
    if kind.split()[:1] != ["TSP"]:
        raise FormatError(number, f"the TYPE is {kind[:40]!r}; only symmetric TSP is supported")
    required("DIMENSION")
    number, weights = required("EDGE_WEIGHT_TYPE")
    if weights == "EXPLICIT":
        distances = _matrix(data("EDGE_WEIGHT_SECTION"), cities, *required("EDGE_WEIGHT_FORMAT"))
    elif weights in _METRICS:
        axes, metric = _METRICS[weights]
        points = _coordinates(data("NODE_COORD_SECTION"), cities, axes)
        distances = metric(points)
        if weights != "GEO" and _is_swamped(points, distances, metric):
            warn(_SWAMPED, name)
    else:
        known = ", ".join(["EXPLICIT", *_METRICS])
        raise FormatError(number, f"unknown EDGE_WEIGHT_TYPE {weights[:40]!r}; known are {known}")
    np.fill_diagonal(distances, 0)
    return distances


def _is_swamped(points: Floats, distances: Floats, metric: Callable[[Floats], Floats]) -> bool:
    """True if most cities are less than 1 from the nearest other point."""
    if np.median(np.sort(distances)[:, min(1, len(points) - 1)]) > 1:
        return False
    finer = metric(1000 * points) if np.ptp(points) > 0.01 else 1.0 * _gaps(points).any(axis=2)
    return bool(np.median(np.where(finer > 0, finer, np.inf).min(axis=1)) < 1000)


def _coordinates(tokens: Tokens, cities: int, axes: int) -> Floats:
    points = np.full((cities, axes), np.nan)
    for _ in range(cities):
        city = tokens.integer(f"the number of one of the {cities} cities", 1, cities)
        if not np.isnan(points[city - 1, 0]):
            raise tokens.error(f"city {city} is given twice")
        points[city - 1] = tokens.numbers(axes, f"city {city}", -MAX_DISTANCE, MAX_DISTANCE)
    tokens.finish(f"the {cities} cities")
    return points


def _matrix(tokens: Tokens, cities: int, line: int, layout: str) -> Floats:
    if layout == "FULL_MATRIX":
        rows, columns = np.indices((cities, cities)).reshape(2, -1)
    elif layout in _TRIANGLES:
        upper, diagonal = _TRIANGLES[layout]
        skip = int(not diagonal)
        rows, columns = np.triu_indices(cities, skip) if upper else np.tril_indices(cities, -skip)
    else:
        known = ", ".join(["FULL_MATRIX", *_TRIANGLES])
        raise FormatError(line, f"unknown EDGE_WEIGHT_FORMAT {layout[:40]!r}; known are {known}")
    values = tokens.numbers(len(rows), f"the {layout}", -MAX_DISTANCE, MAX_DISTANCE)
    tokens.finish(f"the {layout} of {cities} cities")
    distances = np.zeros((cities, cities))
    distances[columns, rows] = values
    distances[rows, columns] = values
    if len(unequal := np.argwhere(distances != distances.T)):
        a, b = unequal[0] + 1
        raise tokens.error(
            f"the distance from {a} to {b} differs from the way back; the matrix must be symmetric",
            len(rows) - int((a - 1) * cities + b - 1),
        )
    return distances

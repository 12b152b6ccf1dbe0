"""How a proof carries a network's scores for spans, tags, arcs and words' places.

`labels` has a row for each span, by start and then by end, and `tags` a row for each word. A row
holds the `width` best choices: their `numbers` and their `scores`. `names` lists all choices by
number. `arcs` is by head and dependent. For `parse-tag`, `emissions` and `places` have a row for
each word and all choices in it. Arrays are a type and base64.
"""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_TYPES = ("|u1", "<i4", "<f4", "<f8")


class Choices(NamedTuple):
    names: Mapping[str, int]
    numbers: NDArray[Any]
    scores: NDArray[np.float64]


def pack_choices(labels: Choices, tags: Choices, arcs: NDArray[np.float64]) -> dict[str, Any]:
    entry: dict[str, Any] = {"arcs": _pack(arcs)}
    for kind, (names, numbers, scores) in {"labels": labels, "tags": tags}.items():
        entry[kind] = {"names": list(names), "width": numbers.shape[1]}
        entry[kind] |= {"numbers": _pack(numbers), "scores": _pack(scores)}
    return entry


def unpack_choices(entry: Mapping[str, Any], words: int) -> tuple[Choices, Choices, NDArray[Any]]:
    labels, tags = (
        Choices(
            {name: number for number, name in enumerate(own["names"])},
            _unpack(*own["numbers"]).reshape(rows, own["width"]),
            _unpack(*own["scores"]).reshape(rows, own["width"]),
        )
        for own, rows in [(entry["labels"], words * (words + 1) // 2), (entry["tags"], words)]
    )
    return labels, tags, _unpack(*entry["arcs"]).reshape(words + 1, words + 1)


def pack_word_scores(emissions: NDArray[Any], places: NDArray[Any]) -> dict[str, Any]:
    return {"emissions": _pack(emissions), "places": _pack(places)}


def unpack_word_scores(entry: Mapping[str, Any], words: int) -> list[NDArray[np.float64]]:
    return [_unpack(*entry[kind]).reshape(words, -1) for kind in ("emissions", "places")]


def _pack(array: NDArray[Any]) -> list[str]:
    """In the smallest type that loses nothing."""
    types = _TYPES[2:] if array.dtype.kind == "f" else _TYPES[:2]
    kind = next(kind for kind in types if (array.astype(kind) == array).all())
    return [kind, b64encode(array.astype(kind).tobytes()).decode()]


def _unpack(kind: str, text: str) -> NDArray[np.float64]:
    return np.frombuffer(b64decode(text, validate=True), _TYPES[_TYPES.index(kind)]).astype(float)

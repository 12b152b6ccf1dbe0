"""How a proof carries a sentence's open arcs, and a network's scores for the parts that they form.

Both are in base64. The arcs are a matrix by head and dependent, eight to a byte, first bit highest.
Scores are little-endian floats, for the parts in the order of `open_parts`.
"""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
KINDS = ("arcs", "siblings", "grandparents")


def pack_arcs(arcs: Mask) -> str:
    return b64encode(np.packbits(arcs).tobytes()).decode()


def unpack_arcs(text: str, words: int) -> Mask:
    return unpack_mask(text, words + 1, words + 1)


def unpack_mask(text: str, rows: int, columns: int) -> Mask:
    bits = np.unpackbits(np.frombuffer(b64decode(text, validate=True), np.uint8))
    return bits[: rows * columns].reshape(rows, columns).astype(bool)


def open_parts(kind: str, arcs: Mask) -> tuple[NDArray[np.intp], ...]:
    """The indices (h, m), (h, s, m) or (g, h, m), ordered by h, then m, then the third.

    A first dependent has s = h.
    """
    h, m = np.nonzero(arcs)
    if kind == "arcs":
        return h, m
    word, head, dependent = np.arange(len(arcs)), h[:, None], m[:, None]
    if kind == "siblings":
        is_between = (word - head) * (dependent - word) > 0
        arc, s = np.nonzero((head > 0) & ((word == head) | (arcs[h] & is_between)))
        return h[arc], s, m[arc]
    arc, g = np.nonzero(arcs.T[h] & (word != dependent))
    return g, h[arc], m[arc]


def pack_scores(arrays: Mapping[str, NDArray[Any]], arcs: Mask) -> dict[str, list[Any]]:
    return {kind: pack_array(array[open_parts(kind, arcs)]) for kind, array in arrays.items()}


def pack_array(scores: NDArray[Any]) -> list[Any]:
    """[bytes for each number, base64 of the numbers]. Single precision is used if it is exact."""
    size = 4 if (scores.astype(np.float32) == scores).all() else 8
    return [size, b64encode(scores.astype(f"<f{size}").tobytes()).decode()]


def unpack_scores(size: int, text: str) -> NDArray[np.float64]:
    return np.frombuffer(b64decode(text, validate=True), {4: "<f4", 8: "<f8"}[size]).astype(float)

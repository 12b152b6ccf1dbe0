"""One pair's scores for word alignment, from arrays or from the similarities of its words.

An alignment scores the mean of its two directions. In each, a word has a main link or none, and
may also link to the neighbours of that word:

    links[i, j]     source word i and target word j, as a main link
    adjacent[i, j]  the same, beside a main link
    jumps[d]        from one main link to the next, d words on; the middle entry is d = 0
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import RecordError
from ddnlp.formats.own.tensors import number_array
from ddnlp.formats.translation.bitext import check_lengths
from ddnlp.formats.translation.links import Link

Floats = NDArray[np.float64]

ARRAYS = ("links", "adjacent", "jumps", "similarities")
MAX_SCORE = 1e9

# Chosen on the development lines of XL-WA and Hansards, over three encoders.
_SHARPNESS, _SIMILARITY_WEIGHT, _CONTEXT_WEIGHT = 10.0, 1.5, 0.06
_MAIN_BONUS, _ADJACENT_BONUS = 1.6, -0.7
_POSTERIOR_WEIGHT, _POSTERIOR_FLOOR, _POSTERIOR_BONUS = 0.5, 0.02, 1.0
_DISTANCES = np.arange(-13, 14)
_JUMPS = np.where(_DISTANCES == 0, 0, -0.5 * np.log1p(np.minimum(abs(_DISTANCES - 1), 12)))


class LinkScores(NamedTuple):
    """Minus infinity in `links` forbids a link. A longer jump scores as the last one listed."""

    links: Floats
    adjacent: Floats | None
    jumps: Floats

    def allow_adjacent(self, link_model: str | None = None) -> bool:
        return self.adjacent is not None if link_model is None else link_model == "adjacent"

    def forbidden(self) -> list[Link]:
        return [(i, j) for i, j in np.argwhere(self.links == -np.inf).tolist()]

    def direction(
        self, reverse: bool, adjacent: bool
    ) -> tuple[Floats, Floats | None, Floats, Floats]:
        """One direction's half: finite scores of main links, adjacent links, no link and jumps.

        Links are by generated word and then position; jumps run from -width - 1 to width + 1.
        """
        main = np.where(self.links > -np.inf, self.links, 0)
        beside = main if self.adjacent is None else self.adjacent
        if not reverse:
            main, beside = main.T, beside.T
        words, width = main.shape
        distances = np.arange(-width - 1, width + 2)
        jumps = self.jumps.take(distances + len(self.jumps) // 2, mode="clip")
        return main / 2, beside / 2 if adjacent else None, np.zeros(words), jumps / 2


def similarities(source: NDArray[np.floating], target: NDArray[np.floating]) -> Floats:
    """Cosines of the words' vectors, less their sentence's mean, which tells the language."""
    units = []
    for vectors in (source, target):
        # The mean of a few words is those words themselves, so it is shrunk.
        centred = vectors - vectors.sum(0) / (len(vectors) + 4)
        units.append(centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9))
    return np.asarray(units[0] @ units[1].T, np.float64)


def from_similarities(cosines: Floats, posteriors: Floats | None = None) -> LinkScores:
    """A link is good where each word prefers the other, and where trained HMMs expect it."""
    scaled = cosines / max(0.1, (cosines.max(0).mean() + cosines.max(1).mean()) / 2)
    # Vectors hold their context, so words look alike merely because their neighbours are.
    around = np.zeros((len(scaled) + 2, scaled.shape[1] + 2))
    around[1:-1, 1:-1] = scaled
    around[0, 0] = around[-1, -1] = 1
    scaled = scaled - _CONTEXT_WEIGHT * (around[:-2, :-2] + around[2:, 2:])
    sharp = _SHARPNESS * scaled
    gain = (_log_softmax(sharp, 0) + _log_softmax(sharp, 1)) / 2 + _SIMILARITY_WEIGHT * scaled
    if posteriors is not None:
        gain += _POSTERIOR_WEIGHT * np.log(posteriors + _POSTERIOR_FLOOR) + _POSTERIOR_BONUS
    return LinkScores(gain + _MAIN_BONUS, gain + _ADJACENT_BONUS, _JUMPS)


def from_arrays(arrays: Mapping[str, Any], shape: tuple[int, int] | None = None) -> LinkScores:
    """From `similarities` alone, or from `links`, with or without `adjacent` and `jumps`."""
    given = {name: _numbers(name, value) for name, value in arrays.items() if value is not None}
    first = "similarities" if "similarities" in given else "links"
    if first not in given or (first == "similarities" and len(given) > 1):
        raise RecordError("give similarities alone, or links with or without adjacent and jumps")
    if given[first].ndim != 2 or not given[first].size:
        raise RecordError(f"{first} must have a row a source word and a column a target word")
    check_lengths(*given[first].shape)
    wanted = shape or given[first].shape
    for name in (first, "adjacent"):
        if name in given and given[name].shape != wanted:
            raise RecordError(
                f"{name} has the shape {list(given[name].shape)}, but the pair has {wanted[0]} "
                f"source and {wanted[1]} target words"
            )
    if first == "similarities":
        return from_similarities(given[first])
    jumps = given.get("jumps", np.zeros(1))
    if jumps.ndim != 1 or len(jumps) % 2 == 0:
        raise RecordError("jumps must be an odd number of scores, with distance 0 in the middle")
    return LinkScores(given["links"], given.get("adjacent"), jumps)


def _numbers(name: str, values: Any) -> Floats:
    array = number_array(name, values).astype(np.float64)
    is_bad = ~(abs(array) <= MAX_SCORE) & ((array != -np.inf) | (name != "links"))
    if is_bad.any():
        index = np.argwhere(is_bad)[0].tolist()
        raise RecordError(
            f"{name}{index} is {array[tuple(index)]}; use numbers up to {MAX_SCORE:g} in size, "
            "or -inf in links to forbid"
        )
    return array


def _log_softmax(values: Floats, axis: int) -> Floats:
    shifted = values - values.max(axis, keepdims=True)
    return np.asarray(shifted - np.log(np.exp(shifted).sum(axis, keepdims=True)))

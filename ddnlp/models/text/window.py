"""A yes-or-no decision at each place of a sequence, from the attributes of the places around it.

A template such as `-1.word 0.shape` joins the word before with the shape here. Braces give one
template for each choice. A model file keeps its templates.
"""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import Arrays, ModelFile, pack_strings
from ddnlp.models.text.hashed import Weights, multipliers

REACH = 4
_CHOICE = re.compile(r"\{([^}]*)\}")
_MOST_TEMPLATES = 1000


def expanded(lines: Sequence[str]) -> list[str]:
    chunks = ([chunk.split(",") for chunk in _CHOICE.split(line)] for line in lines)
    return ["".join(choice) for own in chunks for choice in product(*own)]


class Window:
    """Raises ValueError for a template that looks too far, or at none of the `attributes`."""

    def __init__(self, attributes: Sequence[str], templates: Sequence[str]) -> None:
        self.templates, self._width = templates, len(attributes)
        slots = [[slot.split(".") for slot in template.split(" ")] for template in templates]
        cells = [(int(place), attributes.index(name)) for own in slots for place, name in own]
        if not 0 < len(templates) <= _MOST_TEMPLATES or any(abs(p) > REACH for p, _ in cells):
            raise ValueError("bad templates")
        self._cells = np.array([(place + REACH) * self._width + column for place, column in cells])
        self._starts = np.cumsum([0, *map(len, slots[:-1])])
        self._factors = multipliers(len(cells))

    def keys(self, rows: NDArray[np.uint32], at: NDArray[np.intp]) -> NDArray[np.uint64]:
        """By place in `at`, and template. `rows` has the attributes of each place."""
        padded = np.ones((len(rows) + 2 * REACH, self._width), np.uint64)
        np.add(rows, np.uint64(2), out=padded[REACH:-REACH])  # So no value equals the padding, 1.
        terms = padded.take((at * self._width)[:, None] + self._cells)
        terms *= self._factors
        return np.add.reduceat(terms, self._starts, axis=1)


class Decision:
    def __init__(self, window: Window, weights: Weights) -> None:
        self._window, self._weights = window, weights

    def odds(self, rows: NDArray[np.uint32], at: NDArray[np.intp]) -> NDArray[np.float64]:
        """The log odds of yes at these places."""
        return self._weights.sums(self._window.keys(rows, at)) if len(at) else np.zeros(0)

    @classmethod
    def read(cls, file: ModelFile, name: str, attributes: Sequence[str]) -> "Decision":
        templates = file.strings(f"{name}.templates")
        try:
            window = Window(attributes, templates)
        except ValueError:
            file.require(False, f"{name} has an unknown feature")
        return cls(window, Weights.read(file, name))

    def arrays(self, name: str) -> Arrays:
        templates = pack_strings(self._window.templates)
        return self._weights.arrays(name) | {f"{name}.templates": templates}

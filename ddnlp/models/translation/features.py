"""The named features of a linear translation model, laid end to end in one vector."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_WEIGHT

Vector = NDArray[np.float64]


class Features:
    """`fixed` features count in the score, but are neither tuned nor listed."""

    def __init__(self, weights: Mapping[str, Sequence[float]], fixed: Collection[str] = ()) -> None:
        self.weights: Vector = np.array([w for row in weights.values() for w in row], np.float64)
        self.tunable = np.array([name not in fixed for name, row in weights.items() for _ in row])
        self._fixed = fixed
        ends = np.cumsum([len(row) for row in weights.values()]).tolist()
        self.places = {
            name: slice(end - len(row), end)
            for (name, row), end in zip(weights.items(), ends, strict=True)
        }

    def named(self, vector: Vector) -> dict[str, tuple[float, ...]]:
        """The listed features' parts of a vector."""
        values = tuple(vector.tolist())
        return {name: values[at] for name, at in self.places.items() if name not in self._fixed}

    def reweighted(self, changes: Mapping[str, Sequence[float]]) -> "Features":
        weights = {name: self.weights[place].tolist() for name, place in self.places.items()}
        for name, row in changes.items():
            if name not in weights:
                raise DdnlpError(f"there is no feature {name!r}; choose from {', '.join(weights)}")
            if len(row) != len(weights[name]):
                raise DdnlpError(f"{name} needs {len(weights[name])} weights, not {len(row)}")
            if not all(abs(weight) <= MAX_WEIGHT for weight in row):
                raise DdnlpError(f"the weights of {name} must be at most {MAX_WEIGHT:g} in size")
            weights[name] = list(row)
        return Features(weights, self._fixed)

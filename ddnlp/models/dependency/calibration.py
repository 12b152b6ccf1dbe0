"""From an arc's first-order probability p to how often such an arc of the best tree is right:

confidence = sigmoid(slope * logit(p) + shift)      (Platt, 1999)
"""

from typing import NamedTuple

import numpy as np

from ddnlp.formats.own.modelfile import Provenance
from ddnlp.models.dependency.choices import Floats, Mask

_EDGE = 1e-4
_STEPS = 500
_PULL = 2.0  # Towards leaving p as it is, which matters where there are few arcs. Chosen by hand.


class Calibration(NamedTuple):
    slope: float = 1.0
    shift: float = 0.0

    def __call__(self, probabilities: Floats) -> Floats:
        return _sigmoid(self.slope * _logit(probabilities) + self.shift)

    @classmethod
    def fit(cls, probabilities: Floats, is_right: Mask) -> "Calibration":
        """By steps under a bound on the curvature, which never overshoot."""
        inputs = np.stack([_logit(probabilities), np.ones(len(probabilities))], 1)
        curvature, weights = inputs.T @ inputs / 4 + _PULL * np.eye(2), np.array(cls())
        for _ in range(_STEPS):
            errors = is_right - _sigmoid(inputs @ weights)
            weights += np.linalg.solve(curvature, errors @ inputs - _PULL * (weights - cls()))
        return cls(*weights.round(3).tolist())

    @classmethod
    def of(cls, provenance: Provenance) -> "Calibration | None":
        """The one that training recorded, if any."""
        match provenance.options.get("calibration"):
            case [float(slope), float(shift)] if abs(slope) + abs(shift) < 50:
                return cls(slope, shift)
        return None


def _logit(probabilities: Floats) -> Floats:
    inner = np.minimum(np.maximum(probabilities, _EDGE), 1 - _EDGE)
    return np.asarray(np.log(inner / (1 - inner)))


def _sigmoid(values: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-values)))

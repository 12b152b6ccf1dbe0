"""Torch tensors as numpy arrays, without importing torch."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import RecordError

# The lowest number of single precision or of bfloat16 is below this.
_MASK = -3e38


def without_tensors(values: Any) -> Any:
    """A tensor, of any type and on any device, as an array that has no gradient; a list of tensors
    as a list of arrays; anything else as it is. A mask of the type's lowest number becomes -inf."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        return _unmasked(values, float(np.finfo(values.dtype).min))
    torch = sys.modules.get("torch")
    if torch is None:
        return values
    if isinstance(values, torch.Tensor):
        values = values.detach().cpu()
        is_narrow = values.is_floating_point() and values.element_size() < 4
        array = (values.float() if is_narrow else values).to_dense().numpy(force=True)
        is_real = values.is_floating_point()
        return _unmasked(array, torch.finfo(values.dtype).min) if is_real else array
    if isinstance(values, list | tuple) and values and isinstance(values[0], torch.Tensor):
        return list(map(without_tensors, values))
    return values


def number_array(name: str, values: Any) -> NDArray[Any]:
    try:
        array = np.asarray(without_tensors(values))
    except (TypeError, ValueError, RuntimeError) as error:
        raise RecordError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise RecordError(f"{name} must be an array of numbers, not of {array.dtype}")
    return array


def _unmasked(array: Any, lowest: float) -> Any:
    is_masked = array <= max(lowest, _MASK)
    return np.where(is_masked, -np.inf, array) if is_masked.any() else array

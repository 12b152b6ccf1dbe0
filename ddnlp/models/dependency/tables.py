"""Tables of hashed weights. A file holds one byte for each weight, compressed:

    weight = scale * code * |code|

Training rounds to these values at once, so that a model decodes alike before and after saving.
"""

import zlib
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.formats.own.modelfile import Arrays, ModelFile, pack_strings
from ddnlp.models.dependency.templates import PARTS, expand_templates

Weights: TypeAlias = NDArray[np.float32]

_LARGEST_CODE = 127
_MOST_BITS = 26
# The code of a weight of the usual size. More precision costs room and gains nothing.
_USUAL_CODE = 2.8


def new_weights(features: float, extra: int = 0, most_bits: int = 22) -> Weights:
    """Zeros for about this many features: a power of two of them, and `extra` more."""
    bits = min(most_bits, max(10, int(features).bit_length()))
    return np.zeros(2**bits + extra, np.float32)


class Table:
    """Weights as a file holds them."""

    def __init__(self, codes: NDArray[np.int8], scale: Weights) -> None:
        self.codes, self.scale = codes, scale

    @cached_property
    def compact(self) -> _core.Weights:
        return _core.Weights(self.codes, float(self.scale[0]))

    @classmethod
    def rounded(cls, weights: Weights) -> "Table":
        sizes = np.abs(weights)
        usual = sizes.sum(dtype=np.float64) / max(1, np.count_nonzero(sizes))
        scale = max(usual / _USUAL_CODE**2, sizes.max() / _LARGEST_CODE**2) or 1.0
        codes = np.copysign(np.rint(np.sqrt(sizes / np.float32(scale))), weights)
        return cls(codes.astype(np.int8), np.array([scale], np.float32))

    @classmethod
    def read(cls, file: ModelFile, name: str, extra: int = 0) -> "Table":
        codes = file.unpacked(f"{name}.codes", 2**_MOST_BITS + extra + 1)
        size = len(codes) - extra
        file.require(size > 0 and size.bit_count() == 1, f"{name} has the wrong size")
        scale = file.finite(f"{name}.scale", np.float32, 1)
        file.require(0 < scale[0] < 1e6, f"{name} is out of range")
        return cls(codes, scale)

    def arrays(self, name: str) -> Arrays:
        packer = zlib.compressobj(strategy=zlib.Z_RLE)
        packed = packer.compress(self.codes.tobytes()) + packer.flush()
        return {f"{name}.codes": np.frombuffer(packed, np.uint8), f"{name}.scale": self.scale}


def compile_templates(part: str, lines: Sequence[str]) -> _core.Templates:
    templates = expand_templates(part, lines)
    slots = [(number, *slot) for number, (_, own) in enumerate(templates) for slot in own]
    return _core.Templates(
        PARTS.index(part),
        np.array([context for context, _ in templates], np.int32),
        np.array(slots, np.int32),
    )


def read_templates(file: ModelFile, name: str, part: str = "arcs") -> list[str]:
    lines = file.strings(f"{name}.templates")
    try:
        compiled: _core.Templates | None = compile_templates(part, lines)
    except ValueError:
        compiled = None
    file.require(compiled is not None, f"{name} has an unknown feature")
    return lines


def template_arrays(name: str, lines: Sequence[str]) -> Arrays:
    return {f"{name}.templates": pack_strings(lines)}

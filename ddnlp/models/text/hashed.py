"""Hashed weights of one byte each, summed with NumPy alone, so that the proof checker can too."""

import zlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import Arrays, ModelFile

STEP = 1 / 32  # The value of one unit of a stored weight.
_FEWEST_BITS, _MOST_BITS = 12, 22


def hash_of(text: str) -> int:
    return zlib.crc32(text.encode("utf-8", "surrogatepass"))


@lru_cache(1 << 16)
def packed_hashes(*texts: str) -> bytes:
    """Four bytes for each. It is for values that many words share."""
    return b"".join([hash_of(text).to_bytes(4, "little") for text in texts])


def bits_for(features: int) -> int:
    """The size of a table in which about so many features seldom collide."""
    return min(_MOST_BITS, max(_FEWEST_BITS, features.bit_length() + 3))


def places(keys: NDArray[np.uint64], bits: int) -> NDArray[np.int64]:
    """Keys must be well mixed in their high bits."""
    return (keys >> np.uint64(64 - bits)).view(np.int64)


def multipliers(count: int) -> NDArray[np.uint64]:
    """Odd numbers that look random (SplitMix64). Stored files rest on them."""
    state = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ state >> np.uint64(shift)) * np.uint64(factor)
    return np.asarray(state ^ state >> np.uint64(31) | np.uint64(1))


@dataclass(frozen=True)
class Weights:
    steps: NDArray[np.int8]

    def sums(self, keys: NDArray[np.uint64]) -> NDArray[np.float64]:
        """Along the last axis. Sums of integers are the same on every machine."""
        found = self.steps.take(places(keys, len(self.steps).bit_length() - 1))
        return np.asarray(np.add.reduce(found, axis=-1, dtype=np.int32) * STEP)

    @classmethod
    def rounded(cls, bits: int, used: NDArray[np.int64], values: NDArray[np.floating]) -> "Weights":
        steps = np.zeros(2**bits, np.int8)
        steps[used] = np.clip(np.rint(values / STEP), -127, 127)
        return cls(steps)

    @classmethod
    def read(cls, file: ModelFile, name: str) -> "Weights":
        steps = file.unpacked(f"{name}.weights", 2**_MOST_BITS + 1)
        file.require(len(steps) > 1 and len(steps).bit_count() == 1, f"{name} has the wrong size")
        return cls(steps)

    def arrays(self, name: str) -> Arrays:
        packer = zlib.compressobj(strategy=zlib.Z_RLE)
        packed = packer.compress(self.steps.tobytes()) + packer.flush()
        return {f"{name}.weights": np.frombuffer(packed, np.uint8)}

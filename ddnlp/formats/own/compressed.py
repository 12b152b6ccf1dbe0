"""Compression for a model file's large arrays.

The array NAME becomes NAME.zlib, its bytes, and NAME.like, which has its type and no rows.
"""

import math
import zlib
from dataclasses import replace

import numpy as np

from ddnlp.formats.limits import MAX_UNPACKED_BYTES
from ddnlp.formats.own.modelfile import Arrays, ModelFile

_LEAST_BYTES = 20_000
_MOST_SHARE = 0.6  # An array that shrinks less is not worth the time to expand it.


def compressed(arrays: Arrays) -> Arrays:
    stored: Arrays = {}
    for name, array in arrays.items():
        data = zlib.compress(array.tobytes()) if array.nbytes >= _LEAST_BYTES else None
        if data is None or len(data) > _MOST_SHARE * array.nbytes:
            stored[name] = array
        else:
            stored |= {f"{name}.zlib": np.frombuffer(data, np.uint8), f"{name}.like": array[:0]}
    return stored


def expanded(file: ModelFile) -> ModelFile:
    arrays, room = dict(file.arrays), MAX_UNPACKED_BYTES
    for name in (key.removesuffix(".zlib") for key in file.arrays if key.endswith(".zlib")):
        data, like = file.unpacked(f"{name}.zlib", room), arrays.get(f"{name}.like", np.zeros(()))
        row, room = like.itemsize * math.prod(like.shape[1:]), room - len(data)
        is_whole = len(data) and like.ndim and row and len(data) % row == 0
        file.require(is_whole, f"{name} has the wrong size")
        arrays[name] = data.view(like.dtype).reshape(-1, *like.shape[1:])
    return replace(file, arrays=arrays)

"""Damage to a model's arrays and metadata. The container stays sound, and its checksum right."""

import json
import zlib
from random import Random

import numpy as np
import safetensors.numpy

from fuzz.text import damage_bytes, damage_text

_TYPES = [np.bool_, np.int8, np.uint8, np.int16, np.int32, np.int64, np.float16, np.float64]
_FLOATS = [0, 1, -1, 1e-320, 1e-45, 1e-9, 9e5, -9e5, 9e12, 1e30, -1e30, -1e39, 1e308, -1e308]
_FLOATS += [np.inf, -np.inf, np.nan]
_STRINGS = ["", " ", "\t", "\n", "\0", "(", "_", "ROOT", "\ud800", "x" * 5000]
JSON_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    2**70,
    1e-3,
    0.999999,
    1e3,
    1e308,
    np.nan,
    "",
    "x",
    [],
    {},
    [[]],
]
JSON_VALUES += [[1], [1, 1, 1], [2**70], ["x"]]


def damage_model(data: bytes, draws: Random) -> bytes:
    if draws.random() < 0.05:
        end = 8 + int.from_bytes(data[:8], "little")
        return damage_bytes(data[:end], draws) + data[end:] * draws.randrange(2)
    metadata = dict(sorted(_split(data)[0].get("__metadata__", {}).items()))
    arrays = {name: _unpack(a) for name, a in sorted(safetensors.numpy.load(data).items())}
    if metadata and draws.random() < 0.1:
        _damage_metadata(metadata, draws)
    else:
        damage_arrays(arrays, draws)
    header, body = _split(safetensors.numpy.save({k: _pack(a) for k, a in arrays.items()}))
    header["__metadata__"] = metadata | {"checksum": str(zlib.crc32(body))}
    text = json.dumps(header).encode()
    return len(text).to_bytes(8, "little") + text + body


def damage_arrays(arrays: dict, draws: Random) -> None:
    with np.errstate(all="ignore"):
        for _ in range(min(len(arrays), draws.choice([1, 1, 1, 1, 2]))):
            draws.choices([_values, _shape, _resize], [12, 1, 3])[0](arrays, draws)


class _Compressed:
    def __init__(self, array: np.ndarray) -> None:
        self.array = array


def _split(data: bytes) -> tuple[dict, bytes]:
    end = 8 + int.from_bytes(data[:8], "little")
    return json.loads(data[8:end]), data[end:]


def _unpack(array: np.ndarray):
    """Bytes may hold a list of strings or a compressed array, which is what must be damaged."""
    if array.dtype == np.uint8 and array.ndim == 1:
        try:
            return list(json.loads(array.tobytes()))
        except ValueError:
            pass
        try:
            data = zlib.decompress(array.tobytes())
            return _Compressed(np.frombuffer(data, np.int8 if len(data) % 4 else np.int32).copy())
        except zlib.error:
            pass
    return array.copy()


def _pack(value) -> np.ndarray:
    if isinstance(value, list):
        return np.frombuffer(json.dumps(value).encode(), np.uint8)
    if isinstance(value, _Compressed):
        return np.frombuffer(zlib.compress(value.array.tobytes(), 1), np.uint8)
    return np.ascontiguousarray(value)


def _values(arrays: dict, draws: Random) -> None:
    value = arrays[draws.choice([*arrays])]
    if isinstance(value, list):
        for place in draws.sample(range(len(value)), min(len(value), draws.choice([1, 1, 3]))):
            changed = damage_text(ascii(value[place])[1:-1].encode(), draws).decode("latin-1")
            longer = f"{value[place]} {draws.choice(value)}"
            value[place] = draws.choice(
                [changed, longer, draws.choice(value), draws.choice(_STRINGS)]
            )
        return
    array = value.array if isinstance(value, _Compressed) else value
    if not array.size:
        return
    flat = array.reshape(-1)
    if array.dtype.kind == "f":
        edges = _FLOATS
    else:
        top = np.iinfo(np.int8 if array.dtype == bool else array.dtype)
        edges = [0, 1, -1, -2, int(flat.max()) + 1, top.min, top.max, top.max // 2]
        edges = [min(edge, top.max) for edge in edges]
    for _ in range(draws.choice([1, 1, 1, 4])):
        start = draws.randrange(flat.size)
        places = draws.choice([start, start, slice(start, start + 9), slice(None)])
        if array.ndim == 2 and draws.random() < 0.15:
            places = slice(start % array.shape[1], None, array.shape[1])
        others = [flat[draws.randrange(flat.size)], flat[start] + 1, flat[start] - 1]
        flat[places] = np.array(draws.choice(draws.choice([edges, others]))).astype(array.dtype)


def _shape(arrays: dict, draws: Random) -> None:
    name = draws.choice([*arrays])
    value = arrays.pop(name)
    if isinstance(value, _Compressed):
        arrays[name] = _Compressed(value.array[: len(value.array) // draws.choice([2, 4, 1024])])
    elif draws.random() < 0.8:
        array = _pack(value)
        changed = [array.T, array[None], array.reshape(-1), array[:0], array[1:], array[::-1]]
        arrays[name] = draws.choice([*changed, array.astype(draws.choice(_TYPES))])


def _resize(arrays: dict, draws: Random) -> None:
    """Change a length wherever it occurs, so that the arrays still fit each other."""

    def shape(value) -> tuple[int, ...]:
        return (len(value),) if isinstance(value, list) else getattr(value, "shape", ())

    old = draws.choice([length for value in arrays.values() for length in shape(value)] or [0])
    new = draws.choice([0, 0, 1, 2, max(0, old - 1), old + 1, old // 2, min(2 * old, 300)])
    clips = draws.random() < 0.5
    for name, value in arrays.items() if old else ():
        if isinstance(value, list):
            arrays[name] = (value + [f"{s}x" for s in value])[:new] if len(value) == old else value
        elif isinstance(value, np.ndarray):
            for axis, length in enumerate(value.shape):
                if length in (old, old + 1):  # Offsets, and tags with their start, have one more.
                    value = value.take(np.arange(new + length - old), axis, mode="clip")
            if clips and value.dtype.kind == "i" and value.size and value.max() in (old - 1, old):
                value = np.minimum(
                    value, np.array(new - (old - int(value.max()))).astype(value.dtype)
                )
            arrays[name] = value


def _damage_metadata(metadata: dict, draws: Random) -> None:
    key = draws.choice([*sorted(metadata), "options", "options", "options"])
    try:
        inner = json.loads(metadata[key])
    except (KeyError, TypeError, ValueError):
        inner = None
    if isinstance(inner, dict | list) and inner and draws.random() < 0.9:
        inner[draws.choice([*inner]) if isinstance(inner, dict) else 0] = draws.choice(JSON_VALUES)
        metadata[key] = json.dumps(inner)
    else:
        metadata[key] = draws.choice([json.dumps, lambda value: value])(draws.choice(JSON_VALUES))

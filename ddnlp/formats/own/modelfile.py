"""The file of every trained model: safetensors arrays, and metadata that says what they are.

The metadata holds `format` ("ddnlp"), `kind`, `version` (of that kind's arrays), `options` (JSON),
`credit` and `checksum` (CRC-32 of the arrays' bytes). Lists of strings are arrays of UTF-8 JSON.
"""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_MODEL_COST, MAX_MODEL_NUMBER
from ddnlp.formats.own.text_output import replace_file
from ddnlp.formats.streams import PathLike

try:  # xopen brings this on most machines, and it is two to three times as fast.
    from isal import isal_zlib as zlib
except ImportError:
    import zlib  # type: ignore[no-redef]

Arrays = dict[str, NDArray[Any]]

_SIZE_BYTES = 8
_PACKED_BYTES, _MOST_GROWTH = 1 << 14, 1040  # zlib packs no more than 1,032 bytes into one.
_REMEDY = "Copy it again, or train it again."


@dataclass(frozen=True)
class Provenance:
    """How a model was trained, and whose data it learnt from."""

    options: Mapping[str, Any] = field(default_factory=dict)
    credit: str = ""


@dataclass(frozen=True)
class ModelFile:
    """A file's contents. Each accessor checks what it returns, so a model can index freely."""

    path: str
    version: int
    provenance: Provenance
    arrays: Arrays

    def require(self, holds: object, fault: str) -> None:
        if not holds:
            raise _damaged(self.path, fault)

    def array(self, name: str, dtype: type[np.generic], *shape: int | None) -> NDArray[Any]:
        """The array of this type and shape; None stands for any length."""
        self.require(name in self.arrays, f"it lacks the array {name}")
        array = self.arrays[name]
        fits = array.ndim == len(shape) and all(
            wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
        )
        self.require(array.dtype == dtype and fits, f"{name} has the wrong type or shape")
        return array

    def indices(
        self, name: str, stop: int, *shape: int | None, start: int = 0
    ) -> NDArray[np.int32]:
        array = self.array(name, np.int32, *shape)
        self.require(((array >= start) & (array < stop)).all(), f"{name} is out of range")
        return array

    def offsets(self, name: str, rows: int, entries: int) -> NDArray[np.int32]:
        """Where each row of a sparse matrix begins."""
        array = self.indices(name, entries + 1, rows + 1)
        self.require((np.diff(array) >= 0).all(), f"{name} is out of order")
        return array

    def finite(self, name: str, dtype: type[np.generic], *shape: int | None) -> NDArray[Any]:
        array = self.array(name, dtype, *shape)
        self.require(np.isfinite(array).all(), f"{name} holds a number that is not finite")
        largest = max(float(array.max(initial=0)), -float(array.min(initial=0)))
        self.require(largest <= MAX_MODEL_NUMBER, f"{name} holds a number past the limit")
        return array

    def log_probabilities(self, name: str, *shape: int | None) -> NDArray[np.float64]:
        array = self.array(name, np.float64, *shape)
        is_sound = (array <= 0) & ((array >= -MAX_MODEL_COST) | (array == -np.inf))
        self.require(is_sound.all(), f"{name} holds a number that is no log probability")
        return array

    def unpacked(self, name: str, most: int) -> NDArray[np.int8]:
        """Bytes that zlib has packed: none if they are damaged, or more than `most`."""
        packed, unpacker = self.array(name, np.uint8, None).data, zlib.decompressobj()
        # NumPy's own arrays get huge pages, which are quick to fill and suit random look-ups.
        array, size = np.empty(min(most, _MOST_GROWTH * len(packed)), np.int8), 0
        try:
            for start in range(0, len(packed), _PACKED_BYTES):
                if size < len(array):
                    data = unpacker.decompress(packed[start:][:_PACKED_BYTES], len(array) - size)
                    array[size : (size := size + len(data))] = np.frombuffer(data, np.int8)
        except zlib.error:  # type: ignore[misc]
            size = 0
        array.resize(size if unpacker.eof else 0, refcheck=False)
        return array

    def strings(self, name: str) -> list[str]:
        data = self.array(name, np.uint8, None).tobytes()
        try:
            strings = json.loads(data)
        except (ValueError, RecursionError):
            strings = None
        is_list = isinstance(strings, list) and set(map(type, strings)) <= {str}
        self.require(is_list, f"{name} is not a list of strings")
        return list(strings)


def pack_strings(strings: Sequence[str]) -> NDArray[np.uint8]:
    text = json.dumps(list(strings), ensure_ascii=False, separators=(",", ":"))
    return np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)


def packed_fields(model: Any, prefix: str = "") -> Arrays:
    """A dataclass's arrays and lists of strings, by their names."""
    values = {prefix + own.name: getattr(model, own.name) for own in fields(model)}
    packed = {k: pack_strings(v) if isinstance(v, list) else v for k, v in values.items()}
    return {name: value for name, value in packed.items() if isinstance(value, np.ndarray)}


def is_model_file(path: PathLike) -> bool:
    """True if the file begins as safetensors do. A pipe is not read, and gives False."""
    if _is_pipe(path):
        return False
    with _reading(path), open(path, "rb") as file:
        head = file.read(_SIZE_BYTES + 1)
    # A header's size is under 2^32, and so ends in four zero bytes, which no text does.
    return len(head) > 4 and b"\0\0\0\0{".startswith(head[4:])


def is_model_of_kind(path: PathLike, kind: str) -> bool:
    """By the header alone."""
    if not is_model_file(path):
        return False
    with _reading(path), safetensors.safe_open(path, "numpy") as file:
        return bool((file.metadata() or {}).get("kind") == kind)


def write_model(
    path: PathLike, kind: str, version: int, arrays: Arrays, provenance: Provenance
) -> None:
    """Write the file whole or not at all. Equal arguments give equal bytes."""
    data = safetensors.numpy.save({name: np.ascontiguousarray(a) for name, a in arrays.items()})
    # The library writes metadata in a random order, so we add it ourselves.
    end = _SIZE_BYTES + int.from_bytes(data[:_SIZE_BYTES], "little")
    header, body = json.loads(data[_SIZE_BYTES:end]), memoryview(data)[end:]
    header["__metadata__"] = {
        "format": "ddnlp",
        "kind": kind,
        "version": str(version),
        "options": json.dumps(dict(provenance.options), sort_keys=True),
        "credit": provenance.credit,
        "checksum": str(zlib.crc32(body)),
    }
    text = json.dumps(header, sort_keys=True, separators=(",", ":")).encode()
    text += b" " * (-len(text) % _SIZE_BYTES)
    replace_file(path, len(text).to_bytes(_SIZE_BYTES, "little") + text + body)


def read_model(path: PathLike, kind: str, newest_version: int) -> ModelFile:
    """Read a model of this kind, in any version up to the newest that the caller knows."""
    name = str(path)
    foreign = DdnlpError(f"{name}: this is not a ddnlp model. `ddnlp train {kind}` makes one.")
    with _reading(path), contextlib.ExitStack() as stack:
        if _is_pipe(path):  # The library maps its file.
            copy = stack.enter_context(_temporary_path())
            with open(path, "rb") as pipe, open(path := copy, "wb") as kept:
                kept.write(head := pipe.read(_SIZE_BYTES + 1))
                if head.endswith(b"{"):
                    kept.write(pipe.read())
        if not is_model_file(path):
            raise foreign
        file = stack.enter_context(safetensors.safe_open(path, "numpy"))
        if (metadata := file.metadata() or {}).get("format") != "ddnlp":
            raise foreign
        found, version = metadata["kind"][:40], int(metadata["version"])
        if found != kind:
            raise DdnlpError(
                f"{name}: this is {_with_article(found)} model, but {_with_article(kind)} model "
                f"is needed here. `ddnlp train {kind}` makes one."
            )
        if version > newest_version:
            raise DdnlpError(
                f"{name}: the model has the later format version {version}, and this ddnlp reads "
                f"up to version {newest_version}. Upgrade ddnlp, or train the model again."
            )
        provenance = Provenance(dict(json.loads(metadata["options"])), metadata["credit"])
        arrays, checksum = {key: file.get_tensor(key) for key in file.offset_keys()}, 0
    for array in arrays.values():
        checksum = zlib.crc32(array.data, checksum)
    if metadata.get("checksum") != str(checksum):
        raise _damaged(name, "its checksum is wrong")
    return ModelFile(name, version, provenance, arrays)


@contextlib.contextmanager
def _temporary_path() -> Iterator[Path]:
    import tempfile  # Slow to import, and seldom needed.

    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "model")


def _is_pipe(path: PathLike) -> bool:
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextlib.contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    try:
        yield
    except DdnlpError:
        raise
    except OSError as error:
        raise DdnlpError(f"{path}: cannot read the model: {error.strerror or error}.") from error
    except safetensors.SafetensorError as error:
        raise DdnlpError(f"{path}: the model file is cut short or damaged. {_REMEDY}") from error
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise _damaged(str(path), "its header is incomplete") from error


def _with_article(kind: str) -> str:
    return f"{'an' if kind.startswith(tuple('aeiou')) else 'a'} {kind}"


def _damaged(name: str, fault: str) -> DdnlpError:
    return DdnlpError(f"{name}: the model file is damaged: {fault}. {_REMEDY}")


class PickledAsFile:
    """For a model with `save` and `load`, whose caches and core objects do not pickle."""

    def __reduce__(self: Any) -> tuple[Any, ...]:
        with _temporary_path() as path:
            self.save(path)
            return _unpickled, (type(self), path.read_bytes(), *self._load_arguments())

    def _load_arguments(self) -> tuple[Any, ...]:
        return ()


def _unpickled(model: Any, data: bytes, *arguments: Any) -> Any:
    with _temporary_path() as path:
        path.write_bytes(data)
        return model.load(path, *arguments)

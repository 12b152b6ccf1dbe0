"""The file of every trained model: safetensors arrays, and metadata that says what they are.

The metadata holds `format` ("ddnlp"), `kind`, `version` (of that kind's arrays), `options` (JSON),
`credit` and `checksum` (CRC-32 of the arrays' bytes). Lists of strings are arrays of UTF-8 JSON.
"""

from __future__ import annotations

import json
import os
import uuid
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_MODEL_COST, MAX_MODEL_NUMBER
from ddnlp.formats.streams import PathLike

Arrays = dict[str, NDArray[Any]]

_SIZE_BYTES = 8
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


def is_model_file(path: PathLike) -> bool:
    """Whether the file begins as safetensors do. Only regular files are looked at, since a look
    at a pipe would use up its first bytes."""
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        return False
    return _begins_as_model(_read(path, _SIZE_BYTES + 1))


def is_model_of_kind(path: PathLike, kind: str) -> bool:
    """A look at the header alone. Reading the file finds its faults."""
    if not is_model_file(path):
        return False
    size = int.from_bytes(_read(path, _SIZE_BYTES), "little")
    header, _ = _split(_read(path, _SIZE_BYTES + min(size, os.path.getsize(path))), str(path))
    metadata = header.get("__metadata__")
    return isinstance(metadata, dict) and metadata.get("kind") == kind


def write_model(
    path: PathLike, kind: str, version: int, arrays: Arrays, provenance: Provenance
) -> None:
    """Write the file whole or not at all. Equal arguments give equal bytes."""
    data = safetensors.numpy.save({name: np.ascontiguousarray(a) for name, a in arrays.items()})
    header, body = _split(data, str(path))
    # The library writes metadata in a random order, so we add it ourselves.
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
    try:
        replace_file(Path(path), len(text).to_bytes(_SIZE_BYTES, "little") + text + body)
    except OSError as error:
        raise DdnlpError(f"{path}: cannot write the model: {error.strerror}.") from error


def read_model(path: PathLike, kind: str, newest_version: int) -> ModelFile:
    """Read a model of this kind, in any version up to the newest that the caller knows."""
    name, data = str(path), _read(path, if_model=True)
    foreign = DdnlpError(f"{name}: this is not a ddnlp model. `ddnlp train {kind}` makes one.")
    if not _begins_as_model(data):
        raise foreign
    header, body = _split(data, name)
    metadata = header.pop("__metadata__", None)
    if not isinstance(metadata, dict) or metadata.get("format") != "ddnlp":
        raise foreign
    try:
        found, version = str(metadata["kind"])[:40], int(metadata["version"])
        provenance = Provenance(dict(json.loads(metadata["options"])), metadata["credit"])
        size = int(max((entry["data_offsets"][1] for entry in header.values()), default=0))
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise _damaged(name, "its header is incomplete") from error
    if found != kind:
        raise DdnlpError(
            f"{name}: this is {_with_article(found)} model, but {_with_article(kind)} model is "
            f"needed here. `ddnlp train {kind}` makes one."
        )
    if version > newest_version:
        raise DdnlpError(
            f"{name}: the model has the later format version {version}, and this ddnlp reads "
            f"up to version {newest_version}. Upgrade ddnlp, or train the model again."
        )
    if len(body) < size:
        raise _cut_short(name)
    if metadata.get("checksum") != str(zlib.crc32(body)):
        raise _damaged(name, "its checksum is wrong")
    try:
        arrays = safetensors.numpy.load(data)
    except (safetensors.SafetensorError, KeyError) as error:
        raise _damaged(name, "its header does not describe its arrays") from error
    return ModelFile(name, version, provenance, arrays)


def _with_article(kind: str) -> str:
    return f"{'an' if str(kind).startswith(tuple('aeiou')) else 'a'} {kind}"


def _begins_as_model(data: bytes) -> bool:
    """A header's size is under 2^32, and so ends in four zero bytes, which no text does."""
    return len(data) > 4 and b"\0\0\0\0{".startswith(data[4 : _SIZE_BYTES + 1])


def _split(data: bytes, name: str) -> tuple[dict[str, Any], memoryview]:
    end = _SIZE_BYTES + int.from_bytes(data[:_SIZE_BYTES], "little")
    if len(data) < end:
        raise _cut_short(name)
    try:
        return json.loads(data[_SIZE_BYTES:end]), memoryview(data)[end:]
    except (ValueError, RecursionError) as error:
        raise _damaged(name, "its header is not JSON") from error


def _read(path: PathLike, size: int = -1, if_model: bool = False) -> bytes:
    """Under `if_model`, no more than the first bytes of another kind of file, which may be huge."""
    try:
        with open(path, "rb") as file:
            if if_model and not _begins_as_model(head := file.peek()) and len(head) > _SIZE_BYTES:
                return head
            return file.read(size)
    except OSError as error:
        raise DdnlpError(f"{path}: cannot read the model: {error.strerror}.") from error


def replace_file(path: Path, data: bytes) -> None:
    if path.exists() and not path.is_file():  # A device or a pipe must not be renamed over.
        path.write_bytes(data)
        return
    path = path.resolve()
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _cut_short(name: str) -> DdnlpError:
    return DdnlpError(f"{name}: the model file is cut short. {_REMEDY}")


def _damaged(name: str, fault: str) -> DdnlpError:
    return DdnlpError(f"{name}: the model file is damaged: {fault}. {_REMEDY}")

"""Scores from someone else's network: a safetensors or npz file of arrays named RECORD/NAME.

Records count from 1, as in the stats. A list of names, such as `labels`, is a JSON list in the
metadata of safetensors, and an array of strings in npz. Arrays are read when they are asked for.
"""

import json
import os
import re
import threading
import zipfile
import zlib
from collections.abc import Collection
from typing import Any

import numpy as np
import safetensors
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError, RecordError, warn
from ddnlp.formats.limits import MAX_UNPACKED_BYTES
from ddnlp.formats.own.tensors import number_array
from ddnlp.formats.streams import PathLike

_KEY = re.compile(r"([1-9][0-9]{0,17})/([a-z_]+)")
_TYPES = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BF16": "<u2", "I64": "<i8", "I32": "<i4"}
_TYPES |= {"I16": "<i2", "I8": "i1", "U8": "u1"}
_FAULTS = (OSError, ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error)

UNNUMBERED = 0  # The id of a record that is decoded by itself.


class ScoreFile:
    """A record may have the arrays in `known` (None: any), and the file the lists of names in
    `lists`. Threads may share it."""

    def __init__(
        self, path: PathLike, known: Collection[str] | None, lists: Collection[str] = ()
    ) -> None:
        self.path, self._lock = str(path), threading.Lock()
        self._npz: Any = None
        self._process = os.getpid()
        try:
            keys = self._open()
        except (*_FAULTS, safetensors.SafetensorError) as error:
            cause = (
                getattr(error, "strerror", None) or f"it is no safetensors or npz file ({error})"
            )
            raise DdnlpError(f"{path}: cannot read the scores: {cause}.") from None
        self._names: dict[int, list[str]] = {}
        for key in sorted(set(keys) - set(lists if self._npz else ())):
            match = _KEY.fullmatch(key)
            if known is not None and (not match or match[2] not in known):
                raise DdnlpError(
                    f"{path}: it has an array named {key[:60]!r}. Name each RECORD/KIND, as in "
                    f"1/{next(iter(known))}: records count from 1, and KIND is {', '.join(known)}."
                )
            if match:
                self._names.setdefault(int(match[1]), []).append(match[2])

    def __len__(self) -> int:
        """The number of the last record."""
        return max(self._names, default=0)

    def record(self, record_id: int) -> dict[str, NDArray[np.number]]:
        if record_id == UNNUMBERED:
            raise DdnlpError(f"{self.path} numbers its records; give them all to decode_many")
        if record_id not in self._names:
            raise RecordError(f"{self.path} has no scores for record {record_id}")
        keys = {name: f"{record_id}/{name}" for name in self._names[record_id]}
        return {n: number_array(f"{self.path}: {k}", self._array(k)) for n, k in keys.items()}

    def names(self, name: str) -> list[str] | None:
        """The list of this name, if there is one."""
        if name not in (self._npz or self._metadata):
            return None
        try:
            names = self._array(name).tolist() if self._npz else json.loads(self._metadata[name])
        except ValueError:
            names = None
        if not isinstance(names, list) or not all(isinstance(item, str) for item in names):
            raise DdnlpError(f"{self.path}: {name} must be a list of strings")
        return names

    def _open(self) -> list[str]:
        self._metadata: dict[str, str] = {}
        with open(self.path, "rb") as file:
            start = file.read(8)
            if start.startswith((b"PK\3\4", b"PK\5\6")):
                self._npz = np.load(self.path, allow_pickle=False)
                if any(entry.file_size > MAX_UNPACKED_BYTES for entry in self._npz.zip.infolist()):
                    raise OSError(0, f"an array is over the limit of {MAX_UNPACKED_BYTES >> 20} MB")
                return list(self._npz)
            # The library checks the file, but has no bfloat16 to read it into.
            with safetensors.safe_open(self.path, "numpy"):
                self._header = json.loads(file.read(int.from_bytes(start, "little")))
            self._body = file.tell()
        self._metadata = self._header.pop("__metadata__", None) or {}
        return list(self._header)

    def _array(self, key: str) -> NDArray[Any]:
        try:
            if self._npz:
                with self._lock:
                    if self._process != os.getpid():  # A fork shares the file's position.
                        self._npz, self._process = (
                            np.load(self.path, allow_pickle=False),
                            os.getpid(),
                        )
                    return np.asarray(self._npz[key])
            entry = self._header[key]
            if entry["dtype"] not in _TYPES:
                raise ValueError(f"its type is {entry['dtype']}; save it as float32")
            count, offset = int(np.prod(entry["shape"])), self._body + entry["data_offsets"][0]
            array = np.fromfile(self.path, _TYPES[entry["dtype"]], count, offset=offset)
            if entry["dtype"] == "BF16":
                array = (array.astype(np.uint32) << 16).view(np.float32)
            return array.reshape(entry["shape"])
        except _FAULTS as error:
            raise RecordError(f"{self.path}: cannot read {key}: {error}") from None


def warn_of_surplus_scores(path: PathLike, records: int) -> None:
    """For the end of a run over so many records."""
    if (last := len(ScoreFile(path, None))) > records:
        warn(
            f"there are scores for record {last:,}, but the input ends at record {records:,}; "
            "check that they were made for this input",
            str(path),
        )

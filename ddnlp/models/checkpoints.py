"""Training loops that go on from their last epoch after a kill.

Training is deterministic, so a resumed run meets the same loops in the same order, and each finds
the file that it left. Outside `keeping`, as in the Python API, they are plain loops.

    for epoch in epochs("pruner", 3, *in_place(weights=weights, draws=draws)):
"""

import contextlib
import json
import os
import random
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from safetensors import SafetensorError

from ddnlp.errors import DdnlpError

FORMAT, VERSION = "ddnlp-checkpoint", 1
# Work that took less is quicker to do again than to keep.
LEAST_SECONDS = 1.0

# Each value is an array or plain JSON data.
State = Mapping[str, Any]

_VALUES = "__values__"


@dataclass
class _Store:
    folder: Path
    is_resumed: bool
    can_save: Callable[[], bool]
    loops: Counter[str] = field(default_factory=Counter)
    is_busy: bool = False


_store: ContextVar[_Store | None] = ContextVar("checkpoints", default=None)


@contextlib.contextmanager
def keeping(folder: Path, is_resumed: bool, can_save: Callable[[], bool]) -> Iterator[None]:
    """Keep the checkpoints of this thread's loops in `folder`, which `can_save` makes ready."""
    token = _store.set(_Store(folder, is_resumed, can_save))
    try:
        yield
    finally:
        _store.reset(token)


def epochs(
    name: str, count: int, save: Callable[[], State], restore: Callable[[State], object]
) -> Iterator[int]:
    """`range(count)`, less the epochs that an earlier run has done; `restore` gets their state.

    `save` gives all that later epochs depend on. An epoch that ends in `break` is not kept, and
    neither is a loop within this one.
    """
    store = _store.get()
    if store is None or store.is_busy:
        yield from range(count)
        return
    store.loops[name] += 1
    path, done = store.folder / f"{name}-{store.loops[name]}", 0
    if store.is_resumed and path.exists():
        done = _read(path, restore)
    store.is_busy, since = True, time.monotonic()
    try:
        for epoch in range(done, count):
            yield epoch
            is_last_of_many = epoch + 1 == count and done > 0
            if (is_last_of_many or time.monotonic() - since >= LEAST_SECONDS) and store.can_save():
                _write(path, done := epoch + 1, save())
                since = time.monotonic()
    finally:
        store.is_busy = False


def in_place(**things: Any) -> tuple[Callable[[], State], Callable[[State], None]]:
    """`save` and `restore` for arrays of a fixed shape, `random.Random`, and lists or dicts."""

    def save() -> State:
        return {k: v.getstate() if isinstance(v, random.Random) else v for k, v in things.items()}

    def restore(state: State) -> None:
        for name, thing in things.items():
            if isinstance(thing, random.Random):
                version, words, gauss = state[name]
                thing.setstate((version, tuple(words), gauss))
            elif isinstance(thing, dict):
                thing.update(state[name])
            else:
                thing[:] = state[name]

    return save, restore


def kept(name: str, compute: Callable[[], State]) -> State:
    """The result of a long step that has no epochs. Tuples in it may come back as lists."""
    result: dict[str, Any] = {}
    for _ in epochs(name, 1, lambda: result, result.update):
        result.update(compute())
    return result


def _write(path: Path, done: int, state: State) -> None:
    arrays = {k: np.require(v, requirements="C") for k, v in state.items() if _is_array(v)}
    values = json.dumps({k: v for k, v in state.items() if not _is_array(v)})
    arrays[_VALUES] = np.frombuffer(values.encode(), np.uint8)
    metadata = {"format": FORMAT, "version": str(VERSION), "epochs": str(done)}
    metadata["crc32"] = _checksum(done, arrays)
    temporary = path.with_suffix(".tmp")
    try:
        safetensors.numpy.save_file(arrays, temporary, metadata)
        with open(temporary, "r+b") as file:  # Windows syncs only what it may write.
            os.fsync(file.fileno())
        temporary.replace(path)
    except (OSError, SafetensorError) as error:
        temporary.unlink(missing_ok=True)
        raise DdnlpError(
            f"{path}: the checkpoint cannot be written: {error}; make room, and add --resume"
        ) from None


def _read(path: Path, restore: Callable[[State], object]) -> int:
    remedy = "train again without --resume"
    try:
        with safetensors.safe_open(path, "numpy") as file:
            metadata = file.metadata()
            is_ours = (metadata["format"], metadata["version"]) == (FORMAT, str(VERSION))
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if is_ours:
            done = int(metadata["epochs"])
            if metadata.get("crc32") not in (None, _checksum(done, arrays)):
                raise ValueError
            restore(json.loads(arrays.pop(_VALUES).tobytes()) | arrays)
            return done
    except (AttributeError, OSError, LookupError, TypeError, ValueError, SafetensorError):
        raise DdnlpError(f"{path}: the checkpoint is damaged; {remedy}") from None
    raise DdnlpError(f"{path}: the checkpoint is of another version of ddnlp; {remedy}")


def _checksum(done: int, arrays: Mapping[str, Any]) -> str:
    """Restored arrays go to the core unchecked, and into the model."""
    total = done
    for name, array in sorted(arrays.items()):
        layout = f"{name} {array.dtype.name} {array.shape}".encode()
        total = zlib.crc32(array, zlib.crc32(layout, total))
    return str(total)


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray)

"""The files that loading finds by itself: default models, a configuration's tables, an encoder."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

DEFAULT = "default:"  # The prefix of a default model's name.
CONFIGURATION = ":configuration"  # The name of a translation model's main file.

Found = TypeVar("Found", str, str | None)


@dataclass
class FoundFiles:
    """`paths` maps each name that was asked for to its file. A name in `copies` is not searched.

    `encoders` has, by folder, the files that are read there, each with a portable name.
    """

    copies: Mapping[str, str]
    paths: dict[str, str] = field(default_factory=dict)
    encoders: dict[str, Mapping[str, str]] = field(default_factory=dict)


_current: ContextVar[FoundFiles | None] = ContextVar("found_files", default=None)


@contextmanager
def finding(copies: Mapping[str, str] | None = None) -> Iterator[FoundFiles]:
    """Record the files that `locate` finds inside this `with` block. Nested blocks share them."""
    found = (copies is None and _current.get()) or FoundFiles(copies or {})
    token = _current.set(found)
    try:
        yield found
    finally:
        _current.reset(token)


def locate(name: str, find: Callable[[], Found]) -> Found:
    """The file or folder that `name` stands for. A worker or the checker may have a copy of it."""
    with finding() as found:
        if (path := found.copies.get(name) or find()) is not None:
            found.paths[name] = path
        return path


def note_encoder(folder: str, files: Mapping[str, str]) -> None:
    with finding() as found:
        found.encoders[folder] = files

"""Where results go: whole records, unbuffered, and never over an input."""

import contextlib
import io
import os
import stat
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import STDIN, display_name, expand_paths

STDOUT = "-"
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")


class Output:
    """A file, or standard output for "-". Each record is one write, so a kill leaves it whole."""

    def __init__(self, path: str, make_folders: bool = False) -> None:
        self._name = "standard output" if path == STDOUT else path
        self._size = 0
        self._is_ours = path != STDOUT
        try:
            if make_folders:
                Path(path).parent.mkdir(parents=True, exist_ok=True)
            self._file = io.FileIO(path if self._is_ours else 1, "w", closefd=self._is_ours)
        except OSError as error:
            raise self._explain(error) from None

    def write(self, text: str) -> None:
        data = text.encode("utf-8", "replace")
        written = 0
        try:
            while written < len(data):
                written += os.write(self._file.fileno(), data[written:])
        except OSError as error:
            if isinstance(error, BrokenPipeError) and not self._is_ours:
                raise
            if self._is_ours:
                with contextlib.suppress(OSError):
                    self._file.truncate(self._size)  # Take back the part of a record.
            raise self._explain(error) from None
        self._size += written

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:  # Network file systems report a full disk only now.
            raise self._explain(error) from None

    def _explain(self, error: OSError) -> DdnlpError:
        return DdnlpError(f"{self._name}: cannot be written: {error.strerror}")


def plan_folder(inputs: Sequence[str], folder: str, suffix: str) -> list[str]:
    """An output path for each file of `inputs`, laid out as they are below their common folder.

    `a.txt.gz` becomes `a` with `suffix`, or keeps its whole name where two would collide.
    """
    if STDIN in inputs:
        raise DdnlpError("--output-dir needs named input files; for standard input use -o FILE")
    given = [os.path.abspath(path) for path in inputs]
    top = os.path.commonpath([p if os.path.isdir(p) else os.path.dirname(p) for p in given])
    names = [Path(os.path.abspath(file)).relative_to(top) for file in expand_paths(inputs)]
    stems = [_stem(name) for name in names]
    uses = Counter(stems)
    return [
        os.path.join(folder, f"{stem if uses[stem] == 1 else name}{suffix}")
        for name, stem in zip(names, stems, strict=True)
    ]


def refuse_overwrites(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """Refuse an output that is an input or another output, under whatever name or link."""
    read = {_identity(0 if path == STDIN else path): path for path in inputs}
    written: dict[object, str] = {}
    for path in outputs:
        identity = _identity(1 if path == STDOUT else path)
        if identity is None:
            continue
        name = "standard output" if path == STDOUT else path
        if identity in read:
            source = display_name(read[identity])
            raise DdnlpError(f"{name}: writing here would destroy {source}; choose another file")
        if identity in written and not (path == STDOUT == written[identity]):
            raise DdnlpError(f"{name}: two outputs would share this file; give each its own")
        written[identity] = path


def _stem(name: Path) -> Path:
    return (name.with_suffix("") if name.suffix in _COMPRESSED_SUFFIXES else name).with_suffix("")


def _identity(file: str | int) -> object:
    """What two names of one regular file share; None for a pipe, terminal or device."""
    try:
        status = os.stat(file)
    except OSError:
        return os.path.realpath(file) if isinstance(file, str) else None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None

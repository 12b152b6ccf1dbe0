"""Where results go: whole records, unbuffered, and never over an input."""

import contextlib
import io
import os
import select
import stat
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ddnlp.errors import DdnlpError
from ddnlp.formats.overwrites import STDOUT
from ddnlp.formats.streams import STDIN, expand_paths

CHUNK_BYTES = 1 << 16

_PIPE_BUF = getattr(select, "PIPE_BUF", 512)
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")


class Place(NamedTuple):
    """How much text a file has been given, and its CRC-32."""

    size: int = 0
    checksum: int = 0

    def after(self, data: bytes) -> "Place":
        return Place(self.size + len(data), zlib.crc32(data, self.checksum))


class Output:
    """A file, or standard output for "-". With `keep`, its old text stays until `cut` is called."""

    def __init__(self, path: str, make_folders: bool = False, keep: bool = False) -> None:
        self.place = Place()
        self._name = "standard output" if path == STDOUT else path
        self._end = 0
        self._is_ours = path != STDOUT
        try:
            if make_folders:
                Path(path).parent.mkdir(parents=True, exist_ok=True)
            opened = path if self._is_ours else 1
            self._file = io.FileIO(opened, "w", closefd=self._is_ours, opener=_open_uncut)
            self._is_regular = stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        except OSError as error:
            raise self._explain(error) from None
        if not keep:
            self.cut(Place())

    def cut(self, place: Place) -> None:
        """Drop what follows `place`, and go on from there."""
        self._truncate(place.size)
        self.place = place

    def write(self, text: str) -> None:
        self.write_records([text])

    def write_records(self, records: Sequence[str]) -> None:
        data = encode("".join(records))
        if self._is_regular or len(data) <= _PIPE_BUF:
            self._append(data)
        else:
            for piece in _atomic_pieces(records):
                self._append(piece)
        self.place = self.place.after(data)

    def flush(self) -> None:
        """Only a compressed file holds text back."""

    def _truncate(self, size: int) -> None:
        if self._is_ours and self._is_regular:
            try:
                self._file.seek(self._file.truncate(size))
            except OSError as error:
                raise self._explain(error) from None
        self._end = size

    def _append(self, data: bytes) -> None:
        written = 0
        try:
            while written < len(data):
                try:
                    written += os.write(self._file.fileno(), data[written:])
                except BlockingIOError:  # The parent process made the pipe non-blocking.
                    select.select([], [self._file], [])
        except OSError as error:
            if isinstance(error, BrokenPipeError) and not self._is_ours:
                raise
            if written and self._is_regular:
                with contextlib.suppress(OSError):  # Take back the part of a record.
                    self._file.seek(self._file.truncate(self._file.tell() - written))
            raise self._explain(error) from None
        self._end += written

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:  # Network file systems report a full disk only now.
            raise self._explain(error) from None

    def _explain(self, error: OSError) -> DdnlpError:
        return DdnlpError(f"{self._name}: cannot be written: {error.strerror}")


def is_compressed(path: str | Path) -> bool:
    return Path(path).suffix in _COMPRESSED_SUFFIXES


def encode(text: str) -> bytes:
    return text.encode("utf-8", "replace")


def _open_uncut(path: str, flags: int) -> int:
    return os.open(path, flags & ~os.O_TRUNC, 0o666)


def _atomic_pieces(records: Sequence[str]) -> Iterator[bytes]:
    """A pipe takes up to PIPE_BUF bytes whole or not at all, even if the writer dies waiting."""
    piece = b""
    for data in map(encode, records):
        if len(piece) + len(data) > _PIPE_BUF:
            yield piece
            piece = b""
        piece += data
    yield piece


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


def _stem(name: Path) -> Path:
    return (name.with_suffix("") if is_compressed(name) else name).with_suffix("")

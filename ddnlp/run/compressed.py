"""Compressed output that a kill leaves readable, and that a resumed run ends byte for byte alike.

gzip, bzip2 and xz files may all hold several members, end to end. A member here ends with the
record that brings it to MEMBER_BYTES, so the text alone decides where. The unfinished last member
is written now and then, over its older self.
"""

import bz2
import lzma
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ddnlp.run.outputs import CHUNK_BYTES, Output, Place, encode, is_compressed

MEMBER_BYTES = 256 << 10

_GZIP = 16 + zlib.MAX_WBITS
_CODECS: dict[str, tuple[Callable[[bytes], bytes], Callable[[], Any]]] = {
    ".gz": (lambda data: zlib.compress(data, 4, _GZIP), lambda: zlib.decompressobj(_GZIP)),
    ".bz2": (bz2.compress, bz2.BZ2Decompressor),
    ".xz": (lambda data: lzma.compress(data, preset=1), lzma.LZMADecompressor),
}


class CompressedOutput(Output):
    def __init__(self, path: str, make_folders: bool = False, keep: bool = False) -> None:
        self._compress = _CODECS[Path(path).suffix][0]
        self._pending = bytearray()
        self._member_start = 0
        self._is_flushed = True
        super().__init__(path, make_folders, keep)

    def cut(self, place: Place) -> None:
        start = size = 0
        for end, text in members(self._name) if place.size else ():
            if size + len(text) > place.size or len(text) < MEMBER_BYTES:
                self._pending[:] = text[: place.size - size]
                break
            start, size = end, size + len(text)
        self.place, self._member_start, self._is_flushed = place, start, False
        self._truncate(start)
        self.flush()

    def write_records(self, records: Sequence[str]) -> None:
        for data in map(encode, records):
            self._pending += data
            self.place, self._is_flushed = self.place.after(data), False
            if len(self._pending) >= MEMBER_BYTES:
                self._write_member()
                self._member_start = self._end
                self._pending.clear()

    def flush(self) -> None:
        if self._is_regular:
            self._write_member()

    def close(self) -> None:
        try:
            self._write_member()
        finally:
            super().close()

    def _write_member(self) -> None:
        if not self._is_flushed:
            self._is_flushed = True
            is_needed = self._pending or not self._member_start  # An empty file is not valid.
            member = self._compress(bytes(self._pending)) if is_needed else b""
            if self._end != self._member_start:
                self._truncate(self._member_start)
            self._append(member)


def members(path: str) -> Iterator[tuple[int, bytes]]:
    """The end in the file and the text of each member, up to the first damaged one."""
    with open(path, "rb") as file:
        rest = b""
        while True:
            decompressor, parts = _CODECS[Path(path).suffix][1](), []
            while not decompressor.eof:
                if not (data := rest or file.read(CHUNK_BYTES)):
                    return
                try:
                    parts.append(decompressor.decompress(data))
                except (OSError, zlib.error, lzma.LZMAError):
                    return
                rest = decompressor.unused_data
            yield file.tell() - len(rest), b"".join(parts)


def open_output(path: str, make_folders: bool = False, keep: bool = False) -> Output:
    """Compressed if its name ends in .gz, .bz2 or .xz."""
    return (CompressedOutput if is_compressed(path) else Output)(path, make_folders, keep)

"""gzip, bzip2 and xz, told by content and unpacked as the bytes arrive."""

import io
import zlib
from collections.abc import Iterator
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_EXPANDED_BYTES, MAX_EXPANSION

SIGNATURES = {
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ\x00": "xz",
    **{b"BZh%d%b" % (n, block): "bzip2" for n in range(1, 10) for block in (b"1AY&", b"\x17rE8")},
}

# The readers ask for more input only after a read that gave less than this.
_READ_BYTES = 1 << 16


class _ChunkReader(io.RawIOBase):
    """Chunks as a file whose reads return what has arrived instead of waiting for more."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = b""
        self.taken = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._rest or next(self._chunks, b"")
        size = min(len(buffer), len(data))
        buffer[:size], self._rest = data[:size], data[size:]
        self.taken += size
        return size


def decompress(chunks: Iterator[bytes], kind: str, name: str) -> Iterator[bytes]:
    """Text is held back while it may be a bomb's, so that no time goes into decoding one."""
    import bz2
    import gzip
    import lzma

    opener: Any = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}[kind]
    source, size = _ChunkReader(chunks), 0
    held: list[bytes] = []
    try:
        with opener(source) as file:
            while chunk := file.read1(_READ_BYTES):
                held.append(chunk)
                size += len(chunk)
                if size <= MAX_EXPANSION * source.taken:
                    if len(chunk) < _READ_BYTES or len(held) * _READ_BYTES > MAX_EXPANDED_BYTES:
                        yield from held
                        held.clear()
                elif size > MAX_EXPANDED_BYTES:
                    raise DdnlpError(
                        f"{name}: the {kind} data grows more than the limit of {MAX_EXPANSION}-fold"
                        f"; if it is real text, unpack it in a pipe: `{kind} -dc FILE | ddnlp ...`"
                    )
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        yield from held
        raise DdnlpError(
            f"{name}: the {kind} data is cut short or damaged; copy or compress the file again"
        ) from None
    yield from held

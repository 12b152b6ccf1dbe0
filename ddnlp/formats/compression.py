"""Compressed input, unpacked as it arrives, within the limit on its growth."""

import io
from collections.abc import Iterator
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_EXPANDED_BYTES, MAX_EXPANSION

_READ_BYTES = 1 << 16
_READ_AHEAD = 1 << 19  # No unpacker has read more than this beyond what it has yielded.


class _ChunkReader(io.RawIOBase):
    """Chunks as a file that counts its bytes. It has no name, so xopen goes by its content."""

    def __init__(self, head: bytes, chunks: Iterator[bytes]) -> None:
        self._rest, self._chunks, self.taken = head, chunks, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._rest or next(self._chunks, b"")
        size = min(len(buffer), len(data))
        buffer[:size], self._rest = data[:size], data[size:]
        self.taken += size
        return size


def may_be_compressed(head: bytes) -> bool:
    """Importing xopen adds a tenth to a short run, so a file that starts as ASCII text skips it."""
    if head.startswith(b"BZh"):  # xopen would take any such text for bzip2.
        return head[4:8] in (b"1AY&", b"\x17rE8")
    return not head[:4].isascii()


def unpacked(head: bytes, chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Yield the unpacked bytes. They are held back while the file may be a compression bomb."""
    import gzip

    from xopen import xopen

    source, size = _ChunkReader(head, chunks), 0
    held: list[bytes] = []
    try:
        file: Any
        # xopen's gzip waits for a full buffer, and loses that buffer if the data is cut short.
        if head.startswith(b"\x1f\x8b"):
            file = gzip.open(source)  # noqa: SIM115
        else:
            file = xopen(io.BufferedReader(source), "rb", threads=0)
        while size <= max(MAX_EXPANDED_BYTES, MAX_EXPANSION * source.taken):
            if not (chunk := file.read1(_READ_BYTES)):
                yield from held
                return
            held.append(chunk)
            size += len(chunk)
            # After a short read nothing is read ahead, and the next read may wait for input.
            used = source.taken - (0 if len(chunk) < _READ_BYTES else _READ_AHEAD)
            if size <= MAX_EXPANSION * used:
                yield from held
                held.clear()
    except (DdnlpError, MemoryError):
        raise
    except Exception:  # Each format's library has errors of its own.
        yield from held
        raise DdnlpError(
            f"{name}: the compressed data is cut short or damaged; copy or compress the file again"
        ) from None
    raise DdnlpError(
        f"{name}: the compressed data grows more than the limit of {MAX_EXPANSION}-fold; "
        "if it is real text, unpack it in a pipe, as in `gzip -dc FILE | ddnlp ...`"
    )

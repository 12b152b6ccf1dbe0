"""Lines of text from files as people save them: compressed, with a byte-order mark, with CRLF.

A line is handed over as soon as it has arrived, so that a command can serve as a co-process.
"""

import codecs
import io
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from ddnlp.errors import DdnlpError

PathLike = str | os.PathLike[str]

STDIN = "-"
MAX_LINE_BYTES = 16 << 20

_CHUNK_BYTES = 1 << 16
_COMPRESSIONS = {
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ\x00": "xz",
    **{b"BZh%d%b" % (n, block): "bzip2" for n in range(1, 10) for block in (b"1AY&", b"\x17rE8")},
}
# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"%PDF-": "a PDF document",
}
_LINE_END = re.compile("\r?\r?\n\ufeff?")  # Converting twice leaves two CRs.


# Windows-1252 is Latin-1 with letters in place of most control codes.
_LATIN_1 = {0xDC00 + n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(128, 256)}


class BinaryFileError(DdnlpError):
    """A file that is not text."""


class BadLine(str):
    """What could be read of a line that is undecodable or too long, with the reason."""

    problem: str
    data: bytes

    def __new__(cls, text: str, problem: str, data: bytes = b"") -> "BadLine":
        line = super().__new__(cls, text)
        line.problem, line.data = problem, data
        return line


def display_name(path: PathLike) -> str:
    """The name of an input in messages and stats."""
    name = os.fspath(path)
    return "<stdin>" if name == STDIN else name


def expand_paths(paths: PathLike | Iterable[PathLike]) -> list[str]:
    """The files that `paths` name. A folder gives all but its hidden files, in name order."""
    files: list[str] = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = os.fspath(given)
        if path == STDIN:
            files.append(path)
        elif os.path.isdir(path):
            if not (found := list(_walk(path, ()))):
                raise DdnlpError(f"{path}: the folder holds no files")
            files += found
        elif os.path.exists(path):
            files.append(path)
        else:
            raise DdnlpError(f"{path}: no such file or folder")
    return files


def read_lines(path: PathLike) -> Iterator[str]:
    """The lines of a file, or of standard input for "-", without their ends.

    A line that cannot be read raises DdnlpError; `scan_lines` goes on past it.
    """
    for number, line in enumerate(scan_lines(path), 1):
        if isinstance(line, BadLine):
            raise DdnlpError(f"{display_name(path)}:{number}: {line.problem}")
        yield line


def scan_lines(path: PathLike) -> Iterator[str]:
    """As `read_lines`, but a line that cannot be read comes as a BadLine."""
    for lines in scan_blocks(path):
        yield from lines


def read_legacy_lines(path: PathLike, warn: Callable[[str], None]) -> Iterator[str]:
    """As `read_lines`, but bytes that are not UTF-8 are read as Latin-1, with one warning."""
    return chain.from_iterable(legacy_blocks(path, warn))


def legacy_blocks(
    path: PathLike, warn: Callable[[str], None], *, strict: bool = True
) -> Iterator[list[str]]:
    """As `read_legacy_lines`, in lists. Unless `strict`, an over-long line comes as a BadLine."""
    done, has_warned = 0, False
    for lines in scan_blocks(path):
        for k, line in enumerate(lines if BadLine in map(type, lines) else ()):
            if not isinstance(line, BadLine):
                continue
            place = f"{display_name(path)}:{done + k + 1}"
            if line.data:
                lines[k] = line.data.decode("utf-8-sig", "surrogateescape").translate(_LATIN_1)
                if not has_warned:
                    warn(f"{place}: the text is not UTF-8; reading it as Latin-1")
                    has_warned = True
            elif strict:
                raise DdnlpError(f"{place}: {line.problem}")
        done += len(lines)
        yield lines


def split_tokens(text: str) -> list[str]:
    """Tokens end at ASCII space and tab, nowhere else."""
    return list(filter(None, text.replace("\t", " ").split(" ")))


def scan_blocks(path: PathLike, descriptor: int | None = None) -> Iterator[list[str]]:
    """As `scan_lines`, with the lines that arrive together in one list.

    `descriptor` is an open file to read in place of `path`, which then only gives it its name.
    """
    name = display_name(path)
    if descriptor is None and os.fspath(path) == STDIN:
        descriptor = 0
    try:
        opened = path if descriptor is None else descriptor
        with io.FileIO(opened, closefd=descriptor is None) as file:
            chunks = iter(lambda: file.read(_CHUNK_BYTES), b"")
            yield from _split_lines(_as_utf8(_decompress(chunks, name), name), name)
    except OSError as error:
        raise DdnlpError(f"{name}: cannot be read: {error.strerror or error}") from None


def _walk(folder: str, ancestors: tuple[Path, ...]) -> Iterator[str]:
    here = Path(folder).resolve()
    if here in ancestors:  # A link back up the tree.
        return
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise DdnlpError(f"{folder}: cannot be read: {error.strerror}") from None
    for name in names:
        if name.startswith(".") or name in ("__MACOSX", "Thumbs.db", "desktop.ini"):
            continue
        path = os.path.join(folder, name)
        yield from _walk(path, (*ancestors, here)) if os.path.isdir(path) else [path]


def _read_head(chunks: Iterator[bytes], signatures: Iterable[bytes]) -> bytes:
    """The first bytes: no more chunks than it takes to tell the signatures apart."""
    head = b""
    while any(len(head) < len(start) and start.startswith(head) for start in signatures):
        if (chunk := next(chunks, None)) is None:
            break
        head += chunk
    return head


class _ChunkReader(io.RawIOBase):
    """Chunks as a file whose reads return what has arrived instead of waiting for more."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._rest or next(self._chunks, b"")
        size = min(len(buffer), len(data))
        buffer[:size], self._rest = data[:size], data[size:]
        return size


def _decompress(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    head = _read_head(chunks, _COMPRESSIONS)
    chunks = chain([head], chunks)
    kind = next((kind for start, kind in _COMPRESSIONS.items() if head.startswith(start)), None)
    if kind is None:
        yield from chunks
        return
    import bz2
    import gzip
    import lzma

    opener: Any = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}[kind]
    try:
        with opener(_ChunkReader(chunks)) as file:
            yield from iter(lambda: file.read1(_CHUNK_BYTES), b"")
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        raise DdnlpError(
            f"{name}: the {kind} data is cut short or damaged; copy or compress the file again"
        ) from None


def _as_utf8(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    head = _read_head(chunks, _WIDE_ENCODINGS)
    encoding = next((code for mark, code in _WIDE_ENCODINGS.items() if head.startswith(mark)), None)
    if encoding is None:
        _refuse_binary(head, name)
        yield from chain([head], chunks)
        return
    # A lone surrogate passes through as invalid UTF-8, and so spoils its own line only.
    decoder = codecs.getincrementaldecoder(encoding)("surrogatepass")
    try:
        for chunk in chain([head], chunks):
            yield decoder.decode(chunk).encode("utf-8", "surrogatepass")
    except UnicodeDecodeError:
        raise DdnlpError(f"{name}: the {encoding} text is damaged; save it as UTF-8") from None
    if decoder.getstate()[0]:
        yield b"\xff"  # The file ends inside a character.


def _refuse_binary(head: bytes, name: str) -> None:
    for start, kind in _FOREIGN.items():
        if head.startswith(start):
            raise DdnlpError(f"{name}: the file is {kind}; unpack it or save it as UTF-8 text")
    if head.count(0, 0, 1024) > 2:
        raise BinaryFileError(
            f"{name}: the file is binary, or UTF-16 without a byte-order mark; "
            "give text saved as UTF-8"
        )


def _split_lines(chunks: Iterable[bytes], name: str) -> Iterator[list[str]]:
    unfinished = bytearray()
    skipping = has_line_feed = False
    for chunk in chunks:
        if skipping:
            _, end, chunk = chunk.partition(b"\n")
            skipping = not end
        if len(unfinished) + len(chunk.partition(b"\n")[0]) > MAX_LINE_BYTES:
            limit = f"{MAX_LINE_BYTES >> 20} MB"
            yield [BadLine("", f"the line is longer than the limit of {limit}; break it up")]
            unfinished.clear()
            _, end, chunk = chunk.partition(b"\n")
            skipping = not end
        if size := chunk.rfind(b"\n") + 1:
            has_line_feed = True
            yield _decode_lines(bytes(unfinished) + chunk[:size])
            unfinished.clear()
        unfinished += chunk[size:]
    if not has_line_feed and b"\r" in unfinished.rstrip(b"\r"):
        raise DdnlpError(f"{name}: the lines end in CR alone; save the file with LF or CRLF")
    if unfinished and unfinished != codecs.BOM_UTF8:
        yield _decode_lines(bytes(unfinished) + b"\n")


def _decode_lines(block: bytes) -> list[str]:
    """Decode whole lines. Any of them may start with a byte-order mark, as after `cat`."""
    try:
        text = block.decode("utf-8-sig")
    except UnicodeDecodeError:
        return [_decode_line(line.rstrip(b"\r")) for line in block.split(b"\n")[:-1]]
    plain = "\r" not in text and "\ufeff" not in text
    return (text.split("\n") if plain else _LINE_END.split(text))[:-1]


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        return BadLine(
            line.decode("utf-8-sig", "replace"),
            f"the byte 0x{error.object[error.start]:02X} is not valid UTF-8; convert the file, "
            "for example with `iconv -f windows-1252 -t utf-8`",
            line,
        )

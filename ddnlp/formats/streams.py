"""Lines of text from files as people save them: compressed, with a byte-order mark, with CRLF.

A line is handed over as soon as it has arrived, so that a command can serve as a co-process.
"""

import codecs
import io
import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from ddnlp.errors import DdnlpError, warn
from ddnlp.formats import encodings
from ddnlp.formats.compression import SIGNATURES, decompress
from ddnlp.formats.limits import MAX_LINE_BYTES

PathLike = str | os.PathLike[str]

STDIN = "-"

_CHUNK_BYTES = 1 << 16
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"%PDF-": "a PDF document",
    b"{\\rtf1": "rich text (RTF)",
    b"\xd0\xcf\x11\xe0": "an office document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"version https://git-lfs": "a pointer of Git LFS, not its content (see `git lfs pull`)",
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


def read_lines(path: PathLike, *, prefer_utf8: bool = False) -> Iterator[str]:
    """The lines of a file, or of standard input for "-", without their ends.

    A line that cannot be read raises DdnlpError; `scan_lines` goes on past it.
    `prefer_utf8` is for the kinds of file that ddnlp writes: they are UTF-8 if they read so,
    whatever encoding the user has named.
    """
    for number, line in enumerate(scan_lines(path, prefer_utf8=prefer_utf8), 1):
        if isinstance(line, BadLine):
            raise DdnlpError(f"{display_name(path)}:{number}: {line.problem}")
        yield line


def scan_lines(path: PathLike, *, prefer_utf8: bool = False) -> Iterator[str]:
    """As `read_lines`, but a line that cannot be read comes as a BadLine."""
    for lines in scan_blocks(path, prefer_utf8=prefer_utf8):
        yield from lines


def read_legacy_lines(path: PathLike) -> Iterator[str]:
    """As `read_lines`, but bytes that are not UTF-8 are read as Latin-1, with one warning."""
    return chain.from_iterable(legacy_blocks(path))


def legacy_blocks(path: PathLike, *, strict: bool = True) -> Iterator[list[str]]:
    """As `read_legacy_lines`, in lists. `strict` is for models; else BadLines may remain."""
    done, has_warned = 0, False
    for lines in scan_blocks(path, prefer_utf8=strict):
        for k, line in enumerate(lines if BadLine in map(type, lines) else ()):
            if not isinstance(line, BadLine):
                continue
            place = f"{display_name(path)}:{done + k + 1}"
            if line.data and encodings.assumed_encoding() is None:
                lines[k] = line.data.decode("utf-8-sig", "surrogateescape").translate(_LATIN_1)
                if not has_warned:
                    warn(f"{place}: the text is not UTF-8; reading it as Latin-1 (see --encoding)")
                    has_warned = True
            elif strict:
                raise DdnlpError(f"{place}: {line.problem}")
        done += len(lines)
        yield lines


def split_tokens(text: str) -> list[str]:
    """Tokens end at ASCII space and tab, nowhere else."""
    return list(filter(None, text.replace("\t", " ").split(" ")))


def scan_blocks(
    path: PathLike, descriptor: int | None = None, *, prefer_utf8: bool = False, longest: int = 0
) -> Iterator[list[str]]:
    """As `scan_lines`, with the lines that arrive together in one list.

    `descriptor` is an open file to read in place of `path`, which then only gives it its name.
    `longest` is a limit on a line's bytes other than the usual one.
    """
    name = display_name(path)
    yield from _split_lines(
        _Text(_read_chunks(path, descriptor), name, prefer_utf8), name, longest or MAX_LINE_BYTES
    )


def _read_chunks(path: PathLike, descriptor: int | None = None) -> Iterator[bytes]:
    """A file's bytes as they arrive, unpacked if they are compressed."""
    name = display_name(path)
    if descriptor is None and os.fspath(path) == STDIN:
        descriptor = 0
    try:
        opened = path if descriptor is None else descriptor
        with io.FileIO(opened, closefd=descriptor is None) as file:
            yield from _unpacked(iter(lambda: file.read(_CHUNK_BYTES), b""), name)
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


def _unpacked(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    head = _read_head(chunks, SIGNATURES)
    kind = next((kind for start, kind in SIGNATURES.items() if head.startswith(start)), None)
    chunks = chain([head], chunks)
    return chunks if kind is None else decompress(chunks, kind, name)


class _Text:
    """A file's bytes as UTF-8. `encoding` is what they were, as far as they have been read."""

    def __init__(self, chunks: Iterator[bytes], name: str, prefer_utf8: bool) -> None:
        self._chunks, self._name, self._prefer_utf8 = chunks, name, prefer_utf8
        self.encoding = "utf-8"

    def __iter__(self) -> Iterator[bytes]:
        head = _read_head(self._chunks, encodings.MARKS)
        chunks: Iterator[bytes] = chain([head], self._chunks)
        encoding = encodings.encoding_of(head, self._prefer_utf8)
        _refuse_foreign(head, self._name)
        if encoding is None or not encodings.is_wide(encoding):
            _refuse_binary(head, self._name)
        while encoding is None:
            if isinstance(found := encodings.settle(chunks), bytes):
                yield found
            else:
                encoding, chunks = found
        self.encoding = encoding
        yield from encodings.to_utf8(chunks, encoding)


def _refuse_foreign(head: bytes, name: str) -> None:
    for start, kind in _FOREIGN.items():
        if head.startswith(start):
            raise DdnlpError(f"{name}: the file is {kind}; unpack it or save it as UTF-8 text")
    if head[257:263] in (b"ustar\0", b"ustar ") and 0 in head[:257]:
        raise BinaryFileError(f"{name}: the file is a tar archive; unpack it, and name the folder")


def _refuse_binary(head: bytes, name: str) -> None:
    if head.count(0, 0, 1024) > 2:
        raise BinaryFileError(
            f"{name}: the file is binary, or UTF-16 without a byte-order mark; "
            "give text saved as UTF-8, or --encoding utf-16"
        )


def _split_lines(text: _Text, name: str, longest: int) -> Iterator[list[str]]:
    unfinished = bytearray()
    skipping = has_line_feed = False
    for chunk in text:
        if skipping:
            _, end, chunk = chunk.partition(b"\n")
            skipping = not end
        if len(unfinished) + len(chunk.partition(b"\n")[0]) > longest:
            limit = f"{longest >> 20} MB"
            yield [BadLine("", f"the line is longer than the limit of {limit}; break it up")]
            unfinished.clear()
            _, end, chunk = chunk.partition(b"\n")
            skipping = not end
        if size := chunk.rfind(b"\n") + 1:
            has_line_feed = True
            yield _decode_lines(bytes(unfinished) + chunk[:size], text.encoding)
            unfinished.clear()
        unfinished += chunk[size:]
    if not has_line_feed and b"\r" in unfinished.rstrip(b"\r"):
        raise DdnlpError(f"{name}: the lines end in CR alone; save the file with LF or CRLF")
    if unfinished and unfinished != codecs.BOM_UTF8:
        yield _decode_lines(bytes(unfinished) + b"\n", text.encoding)


def _decode_lines(block: bytes, encoding: str) -> list[str]:
    """Decode whole lines. Any of them may start with a byte-order mark, as after `cat`."""
    try:
        text = block.decode("utf-8-sig")
    except UnicodeDecodeError:
        return [_decode_line(line.rstrip(b"\r"), encoding) for line in block.split(b"\n")[:-1]]
    plain = "\r" not in text and "\ufeff" not in text
    return (text.split("\n") if plain else _LINE_END.split(text))[:-1]


def _decode_line(line: bytes, encoding: str) -> str:
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        readable, byte = line.decode("utf-8-sig", "replace"), error.object[error.start]
    if encoding != "utf-8":
        remedy = "save the file as UTF-8, or name its encoding with --encoding"
        return BadLine(readable, f"the line is not valid {encoding}; {remedy}")
    return BadLine(
        readable,
        f"the byte 0x{byte:02X} is not valid UTF-8; name the file's encoding, "
        "as in --encoding windows-1252",
        line,
    )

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

import webencodings

from ddnlp.errors import DdnlpError
from ddnlp.formats import encodings, legacy_encodings
from ddnlp.formats.compression import may_be_compressed, unpacked
from ddnlp.formats.limits import MAX_LINE_BYTES

PathLike = str | os.PathLike[str]

STDIN = "-"

_CHUNK_BYTES = 1 << 16
_HEAD_BYTES = 32  # Enough for any signature or byte-order mark.
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"%PDF-": "a PDF document",
    b"{\\rtf1": "rich text (RTF)",
    b"\xd0\xcf\x11\xe0": "an office document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"version https://git-lfs": "a pointer of Git LFS, not its content (see `git lfs pull`)",
}
_LINE_END = re.compile("\r?\r?\n\ufeff?")  # Converting to CRLF twice leaves two CRs.
_SURROGATE = re.compile("[\ud800-\udfff]")


class BinaryFileError(DdnlpError):
    """A file that is not text."""


class BadLine(str):
    """What could be read of a line that is undecodable or too long, with the reason.

    `escaped` is a line that is not UTF-8, with its invalid bytes as surrogates.
    """

    problem: str
    escaped: str

    def __new__(cls, text: str, problem: str, escaped: str = "") -> "BadLine":
        line = super().__new__(cls, text)
        line.problem, line.escaped = problem, escaped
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
            if line.escaped and encodings.assumed_encoding() is None:
                lines[k] = legacy_encodings.as_latin_1(line.escaped, None if has_warned else place)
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
    head, chunks = _with_head(_read_chunks(path, descriptor))
    if may_be_compressed(head):
        head, chunks = _with_head(unpacked(head, chunks, name))
    texts = _decoded(head, chain([head], chunks), name, prefer_utf8)
    yield from _split_lines(texts, name, longest or MAX_LINE_BYTES)


def _read_chunks(path: PathLike, descriptor: int | None) -> Iterator[bytes]:
    """A file's bytes as they arrive."""
    if descriptor is None and os.fspath(path) == STDIN:
        descriptor = 0
    try:
        opened = path if descriptor is None else descriptor
        with io.FileIO(opened, closefd=descriptor is None) as file:
            yield from iter(lambda: file.read(_CHUNK_BYTES), b"")
    except OSError as error:
        cause = error.strerror or error
        raise DdnlpError(f"{display_name(path)}: cannot be read: {cause}") from None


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


def _with_head(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, and the rest. A whole line is enough, since its sender may be waiting."""
    head = b""
    while len(head) < _HEAD_BYTES and b"\n" not in head and (chunk := next(chunks, b"")):
        head += chunk
    return head, chunks


def _decoded(head: bytes, chunks: Iterator[bytes], name: str, prefer_utf8: bool) -> Iterator[str]:
    """A byte-order mark decides. Without one, text is in the named encoding, or else in UTF-8."""
    named = encodings.assumed_encoding() or "utf-8"
    _refuse_other_files(head, name, named)
    if (texts := legacy_encodings.decoded(head, chunks, name, named, prefer_utf8)) is not None:
        return texts
    fallback = webencodings.Encoding(named, codecs.lookup(named))
    decode = webencodings.IncrementalDecoder(fallback, encodings.ESCAPE).decode
    # The library waits for a third byte, unless it is told that none will come.
    first = decode(next(chunks), final=len(head) < 3)
    return chain([first], map(decode, chunks), map(decode, [b""], [True]))


def _refuse_other_files(head: bytes, name: str, named: str) -> None:
    for start, kind in _FOREIGN.items():
        if head.startswith(start):
            raise DdnlpError(f"{name}: the file is {kind}; unpack it or save it as UTF-8 text")
    if head[257:263] in (b"ustar\0", b"ustar ") and 0 in head[:257]:
        raise BinaryFileError(f"{name}: the file is a tar archive; unpack it, and name the folder")
    is_wide = head.startswith(legacy_encodings.WIDE_MARKS) or named.startswith(("utf-16", "utf-32"))
    if head.count(0, 0, 1024) > 2 and not is_wide:
        raise BinaryFileError(
            f"{name}: the file is binary, or UTF-16 without a byte-order mark; "
            "give text saved as UTF-8, or --encoding utf-16"
        )


def _split_lines(texts: Iterator[str], name: str, longest: int) -> Iterator[list[str]]:
    unfinished: list[str] = []
    size, is_skipping, has_line_feed = 0, False, False
    for text in texts:
        first, end, rest = text.partition("\n")
        if is_skipping or size + len(first) > longest:
            if not is_skipping:
                limit = f"{longest >> 20} MB"
                yield [BadLine("", f"the line is longer than the limit of {limit}; break it up")]
            unfinished, size, is_skipping, text = [], 0, not end, rest
        if whole := text.rfind("\n") + 1:
            yield _whole_lines("".join([*unfinished, text[:whole]]))
            unfinished, size, has_line_feed = [], 0, True
        unfinished.append(text[whole:])
        size += len(text) - whole
    last = "".join(unfinished)
    if not has_line_feed and "\r" in last.rstrip("\r"):
        raise DdnlpError(f"{name}: the lines end in CR alone; save the file with LF or CRLF")
    if last.removeprefix("\ufeff"):
        yield _whole_lines(last + "\n")


def _whole_lines(text: str) -> list[str]:
    """Any of them may start with a byte-order mark, as after `cat`."""
    is_plain = "\r" not in text and "\ufeff" not in text
    lines = (text.split("\n") if is_plain else _LINE_END.split(text.removeprefix("\ufeff")))[:-1]
    try:
        text.encode()  # The quickest way to find a surrogate.
    except UnicodeEncodeError:
        return [*map(_checked_line, lines)]
    return lines


def _checked_line(line: str) -> str:
    if not (invalid := _SURROGATE.findall(line)):
        return line
    if not all("\udc80" <= found <= "\udcff" for found in invalid):
        remedy = "save the file as UTF-8, or name its encoding with --encoding"
        cause = f"the line is not valid {encodings.assumed_encoding() or 'Unicode'}"
        return BadLine(_SURROGATE.sub("\ufffd", line), f"{cause}; {remedy}")
    return BadLine(
        line.encode("utf-8", "surrogateescape").decode("utf-8", "replace"),
        f"the byte 0x{ord(invalid[0]) & 0xFF:02X} is not valid UTF-8; name the file's encoding, "
        "as in --encoding windows-1252",
        line,
    )

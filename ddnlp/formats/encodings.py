"""From a file's encoding to UTF-8, and the encoding that the user has named.

A byte-order mark always decides. Otherwise text is in the named encoding, or else in UTF-8.
"""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

from ddnlp.errors import DdnlpError

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}

# Python has these as text codecs, but no file is saved in them.
_NOT_FOR_FILES = ("idna", "punycode", "undefined", "unicode-escape", "raw-unicode-escape")
_SPOIL = "ddnlp-spoil"
_assumed: str | None = None

# A lone surrogate becomes invalid UTF-8, and so spoils its own line only.
codecs.register_error(_SPOIL, lambda error: ("\udfff", error.end))


def assumed_encoding() -> str | None:
    return _assumed


@contextmanager
def assuming(encoding: str | None) -> Iterator[None]:
    """Read text files in this encoding meanwhile. Like the locale, it holds for all threads."""
    global _assumed
    before, _assumed = _assumed, None if encoding is None else _canonical(encoding)
    try:
        yield
    finally:
        _assumed = before


def _canonical(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        is_known = name not in _NOT_FOR_FILES and bool("a".encode(name))
    except (LookupError, TypeError, ValueError):
        is_known = False
    if not is_known:
        raise DdnlpError(
            f"unknown encoding {encoding!r}; give one such as windows-1252, latin-1, utf-16-le, "
            "gb18030 or shift_jis"
        )
    return name.removesuffix("-sig")


def encoding_of(head: bytes, prefer_utf8: bool) -> str | None:
    """The encoding of a file that starts so. None: wait for the first text that is not ASCII."""
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    if _assumed is None:
        return "utf-8"
    if not is_wide(_assumed):
        return None if prefer_utf8 and _assumed != "utf-8" else _assumed
    if prefer_utf8 and 0 not in head:
        return "utf-8"
    if _assumed.endswith("e"):
        return _assumed
    # Spaces and line ends have their zero bytes at the high end.
    width = int(_assumed[-2:]) // 8
    is_big = head[::width].count(0) > head[width - 1 :: width].count(0)
    return f"{_assumed}-{'be' if is_big else 'le'}"


def is_wide(encoding: str) -> bool:
    return encoding.startswith(("utf-16", "utf-32"))


def settle(chunks: Iterator[bytes]) -> tuple[str, Iterator[bytes]] | bytes:
    """The next chunk if it is ASCII; else UTF-8 or the named encoding, and all the rest."""
    chunk = next(chunks, b"")
    if chunk and chunk.isascii() and b"\x1b" not in chunk:  # ISO 2022 shifts with escapes.
        return chunk
    while not chunk.endswith(b"\n") and len(chunk) < 1 << 16 and (more := next(chunks, b"")):
        chunk += more
    try:
        is_utf8 = not codecs.utf_8_decode(chunk)[0].isascii()
    except UnicodeDecodeError:
        is_utf8 = False
    return "utf-8" if is_utf8 else _assumed or "utf-8", chain([chunk], chunks)


def to_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    """What is not valid in `encoding` comes out as bytes that are not valid in UTF-8."""
    if encoding == "utf-8":
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)(_SPOIL)
    for chunk in chunks:
        yield decoder.decode(chunk).encode("utf-8", "surrogatepass")
    yield decoder.decode(b"", True).encode("utf-8", "surrogatepass")

"""Forms of text that ddnlp 0.1.0 read, and that no library decoder tells apart.

Wherever this module has to guess, it warns and names --encoding.
"""

import codecs
from collections.abc import Iterator
from itertools import chain

from ddnlp.errors import warn
from ddnlp.formats.encodings import ESCAPE

_UTF_32_MARKS = (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)
WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, *_UTF_32_MARKS)

# Windows-1252 is Latin-1 with letters in place of most control codes.
_LATIN_1 = {0xDC00 + n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(128, 256)}


def as_latin_1(escaped: str, place: str | None) -> str:
    """A line of a translation model or input, given with its invalid bytes as surrogates.

    `place` is None once its file has had the warning.
    """
    if place is not None:
        warn(f"{place}: the text is not UTF-8; reading it as Latin-1 (see --encoding)")
    return escaped.translate(_LATIN_1)


def decoded(
    head: bytes, chunks: Iterator[bytes], name: str, named: str, prefer_utf8: bool
) -> Iterator[str] | None:
    """The text of `chunks`, which begin with `head`, or None if it is in no legacy form."""
    if head.startswith(_UTF_32_MARKS):  # The library would take it for UTF-16.
        if not named.startswith("utf-32"):
            warn("reading the text as UTF-32; give --encoding utf-32, or save it as UTF-8", name)
        return codecs.iterdecode(chunks, "utf-32", ESCAPE)
    is_wide = named.startswith(("utf-16", "utf-32"))
    if head.startswith((codecs.BOM_UTF8, *WIDE_MARKS)) or named == "utf-8" or not head:
        return None
    if prefer_utf8 and not is_wide:
        return _utf_8_or(named, chunks)
    if prefer_utf8 and 0 not in head:
        return codecs.iterdecode(chunks, "utf-8", ESCAPE)
    if named in ("utf-16", "utf-32"):  # Spaces and line ends have their zero bytes at the high end.
        width = int(named[-2:]) // 8
        order = "be" if head[::width].count(0) > head[width - 1 :: width].count(0) else "le"
        warn(f"there is no byte-order mark; assuming --encoding {named}-{order}", name)
        return codecs.iterdecode(chunks, f"{named}-{order}", ESCAPE)
    return None


def _utf_8_or(named: str, chunks: Iterator[bytes]) -> Iterator[str]:
    """Decode as UTF-8 if the first non-ASCII text is valid UTF-8, and otherwise as `named`."""
    for chunk in chunks:
        if chunk.isascii() and b"\x1b" not in chunk:  # ISO 2022 shifts with escapes.
            yield chunk.decode()
            continue
        while not chunk.endswith(b"\n") and len(chunk) < 1 << 16 and (more := next(chunks, b"")):
            chunk += more
        try:
            is_utf8 = not codecs.utf_8_decode(chunk)[0].isascii()
        except UnicodeDecodeError:
            is_utf8 = False
        yield from codecs.iterdecode(chain([chunk], chunks), "utf-8" if is_utf8 else named, ESCAPE)

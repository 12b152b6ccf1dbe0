"""The encoding that the user has named with --encoding, and what becomes of invalid bytes."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ddnlp.errors import DdnlpError

# Python has these as text codecs, but no file is saved in them.
_NOT_FOR_FILES = ("idna", "punycode", "undefined", "unicode-escape", "raw-unicode-escape")
_assumed: str | None = None

# The error handler for decoding. It leaves a lone surrogate, by which a bad line is found: the byte
# itself in UTF-8, and U+DFFF in any other encoding.
ESCAPE = "ddnlp-escape"


def _escape(error: Any) -> tuple[str | bytes, int]:
    if error.encoding == "utf-8":
        return codecs.lookup_error("surrogateescape")(error)
    return "\udfff", error.end


codecs.register_error(ESCAPE, _escape)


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

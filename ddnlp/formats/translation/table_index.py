"""A phrase or reordering table from which a run reads only the part that its input can use.

It is an SQLite file. `blocks` holds the table's lines in their order, compressed with zlib, and
`keys` says which blocks have a source phrase with these first words.
"""

import contextlib
import os
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.text_output import replacing
from ddnlp.formats.streams import PathLike

KEY_WORDS = 3
VERSION = 1

_SIGNATURE, _APPLICATION = b"SQLite format 3\0", b"ddnp"
_SCHEMA = [
    "CREATE TABLE blocks (id INTEGER PRIMARY KEY, lines BLOB)",
    "CREATE TABLE keys (words TEXT, block INTEGER, PRIMARY KEY (words, block)) WITHOUT ROWID",
]
_BLOCK_CHARACTERS = 1 << 14
_MOST_BLOCK_BYTES = 1 << 27


def is_table_index(path: PathLike) -> bool:
    with contextlib.suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                head = file.read(72)
            return head.startswith(_SIGNATURE) and head[68:] == _APPLICATION
    return False


def write_index(path: PathLike, lines: Iterable[tuple[str, str]]) -> None:
    """Each line comes after its source phrase, whose words have single spaces between them."""
    import sqlite3

    if os.path.exists(path) and not os.path.isfile(path):
        raise DdnlpError(f"{path}: an index is written to a file, not to a pipe or a folder")
    with replacing(path) as file, contextlib.closing(sqlite3.connect(file.name)) as index:
        try:
            marks = f"application_id = {int.from_bytes(_APPLICATION)}", f"user_version = {VERSION}"
            for pragma in (
                "page_size = 1024",
                "journal_mode = OFF",
                "cache_size = -100000",
                *marks,
            ):
                index.execute(f"PRAGMA {pragma}")
            for table in _SCHEMA:
                index.execute(table)
            for number, (sources, text) in enumerate(_blocks(lines)):
                keys = {" ".join(own.split(" ", KEY_WORDS)[:KEY_WORDS]) for own in sources}
                index.execute("INSERT INTO blocks VALUES (?, ?)", (number, zlib.compress(text, 3)))
                index.executemany(f"INSERT INTO keys VALUES (?, {number})", zip(sorted(keys)))
            index.commit()
        except sqlite3.Error as error:
            raise DdnlpError(f"{path}: cannot be written: {error}") from None


def _blocks(lines: Iterable[tuple[str, str]]) -> Iterator[tuple[set[str], bytes]]:
    sources, block, size = set(), [], 0
    for source, line in lines:
        sources.add(source)
        block.append(line)
        if (size := size + len(line)) >= _BLOCK_CHARACTERS:
            yield sources, "\n".join(block).encode()
            sources, block, size = set(), [], 0
    if block:
        yield sources, "\n".join(block).encode()


def indexed_blocks(path: PathLike, starts: Iterable[Sequence[str]] | None) -> Iterator[list[str]]:
    """In order: the first block, and those with a phrase whose key is one of `starts`; or all."""
    import sqlite3

    address = f"{Path(path).absolute().as_uri()}?immutable=1&mode=ro"
    try:
        with contextlib.closing(sqlite3.connect(address, uri=True)) as index:
            _check(index, path)
            found = index.execute("SELECT id FROM blocks") if starts is None else [(0,)]
            numbers = {*found}
            for key in map(" ".join, starts or ()):
                with contextlib.suppress(UnicodeEncodeError):  # No table has a lone surrogate.
                    numbers.update(index.execute("SELECT block FROM keys WHERE words = ?", [key]))
            for number in sorted(numbers):
                [(packed,)] = index.execute("SELECT lines FROM blocks WHERE id = ?", number)
                text = (unpacker := zlib.decompressobj()).decompress(packed, _MOST_BLOCK_BYTES)
                if not unpacker.eof:
                    raise ValueError("a block is cut short")
                yield text.decode().split("\n")
    except DdnlpError:
        raise
    except (sqlite3.Error, zlib.error, TypeError, ValueError) as error:
        raise DdnlpError(
            f"{path}: the index is damaged ({error}); make it again with `ddnlp index`"
        ) from None


def _check(index: Any, path: PathLike) -> None:
    [(version,)] = index.execute("PRAGMA user_version")
    if version > VERSION:
        raise DdnlpError(
            f"{path}: the index has the later format version {version}, and this ddnlp reads up to "
            f"version {VERSION}; upgrade ddnlp, or make it again with `ddnlp index`"
        )
    if [sql for (sql,) in index.execute("SELECT sql FROM sqlite_master")] != _SCHEMA:
        raise ValueError("it has other tables")

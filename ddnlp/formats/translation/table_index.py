"""A phrase or reordering table from which a run reads only the part that its input can use.

It is an SQLite file of numbered JSON values. Value -1 is how many blocks and buckets there are.
Then come the blocks of the table's lines, in their order, and the buckets of a hash table that says
which blocks have a source phrase with some first words. Each value holds its own number, under
zlib's checksum, so damage cannot pass for a phrase that the table lacks.
"""

import contextlib
import json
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
_SCHEMA = "CREATE TABLE entries (number INTEGER PRIMARY KEY, packed BLOB)"
_KEYS_A_BUCKET = 32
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
            _fill(index, lines)
            index.commit()
        except sqlite3.Error as error:
            raise DdnlpError(f"{path}: cannot be written: {error}") from None


def _fill(index: Any, lines: Iterable[tuple[str, str]]) -> None:
    def put(number: int, value: object) -> None:
        packed = zlib.compress(json.dumps([number, value], ensure_ascii=False).encode(), 3)
        index.execute("INSERT INTO entries VALUES (?, ?)", (number, packed))

    index.execute(_SCHEMA)
    index.execute("CREATE TEMP TABLE keys (hash INTEGER, block INTEGER)")
    blocks = keys = 0
    for sources, block in _blocks(lines):
        hashes = {_hash(own.split(" ", KEY_WORDS)[:KEY_WORDS]) for own in sources}
        put(blocks, block)
        index.executemany(f"INSERT INTO keys VALUES (?, {blocks})", zip(hashes))
        blocks, keys = blocks + 1, keys + len(hashes)
    buckets = 1 + keys // _KEYS_A_BUCKET
    rows = index.execute("SELECT hash, block FROM keys ORDER BY hash, block")
    row = next(rows, None)
    for bucket in range(buckets):
        pairs = []
        while row is not None and row[0] * buckets >> 32 == bucket:
            pairs.append(row)
            row = next(rows, None)
        put(blocks + bucket, pairs)
    put(-1, [blocks, buckets])


def _hash(words: Sequence[str]) -> int:
    return zlib.crc32(" ".join(words).encode("utf-8", "surrogatepass"))


def _blocks(lines: Iterable[tuple[str, str]]) -> Iterator[tuple[set[str], list[str]]]:
    sources, block, size = set(), [], 0
    for source, line in lines:
        sources.add(source)
        block.append(line)
        if (size := size + len(line)) >= _BLOCK_CHARACTERS:
            yield sources, block
            sources, block, size = set(), [], 0
    if block:
        yield sources, block


def indexed_blocks(path: PathLike, starts: Iterable[Sequence[str]] | None) -> Iterator[list[str]]:
    """In order: the first block, and those that may have a phrase with one of `starts`; or all."""
    import sqlite3

    address = f"{Path(path).absolute().as_uri()}?immutable=1&mode=ro"
    try:
        with contextlib.closing(sqlite3.connect(address, uri=True)) as index:
            _check(index, path)
            blocks, buckets = _value(index, -1)
            if starts is None:
                yield from (_value(index, number) for number in range(blocks))
                return
            hashes, numbers = {*map(_hash, starts)}, {0}
            for bucket in sorted({own * buckets >> 32 for own in hashes}):
                numbers.update(
                    block for own, block in _value(index, blocks + bucket) if own in hashes
                )
            yield from (_value(index, number) for number in sorted(numbers))
    except DdnlpError:
        raise
    except (sqlite3.Error, zlib.error, TypeError, ValueError) as error:
        raise DdnlpError(
            f"{path}: the index is damaged ({error}); make it again with `ddnlp index`"
        ) from None


def _value(index: Any, number: int) -> Any:
    [(packed,)] = index.execute("SELECT packed FROM entries WHERE number = ?", [number])
    text = (unpacker := zlib.decompressobj()).decompress(packed, _MOST_BLOCK_BYTES)
    own, value = json.loads(text)
    if not unpacker.eof or own != number:
        raise ValueError("an entry is cut short or out of place")
    return value


def _check(index: Any, path: PathLike) -> None:
    [(version,)] = index.execute("PRAGMA user_version")
    if version > VERSION:
        raise DdnlpError(
            f"{path}: the index has the later format version {version}, and this ddnlp reads up to "
            f"version {VERSION}; upgrade ddnlp, or make it again with `ddnlp index`"
        )
    if [sql for (sql,) in index.execute("SELECT sql FROM sqlite_master")] != [_SCHEMA]:
        raise ValueError("it has other tables")

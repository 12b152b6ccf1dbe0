"""The state file of --resume: a line with the run's identity, then marks of how far it has come.

A mark is believed only if the outputs bear out its sizes and checksums. So nothing needs to reach
the disk in any order, and after a power cut or an edit an earlier mark serves.
"""

import contextlib
import json
import os
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ddnlp.errors import DdnlpError
from ddnlp.run.compressed import members
from ddnlp.run.identity import Identity, require_same
from ddnlp.run.outputs import CHUNK_BYTES, Place, is_compressed


class Mark(NamedTuple):
    """`records` are done, and input number `file` has begun.

    `places` are those of its output and then of the files beside it. `digest` is of the records,
    where the input is a pipe. `counts` has the statuses and tallies, by stats field.
    """

    records: int
    file: int
    places: Sequence[Place]
    digest: int
    counts: dict[str, dict[str, int]]
    opening_errors: int | None
    is_last: bool


class Journal:
    def __init__(self, path: str, identity: Identity, output: str) -> None:
        self._path, self._identity, self._output = path, identity, output
        self._sound_bytes = 0
        try:
            self._file = open(path, "a+b")  # noqa: SIM115
        except OSError as error:
            raise DdnlpError(f"{path}: cannot be written: {error.strerror}") from None

    def last_mark(
        self, targets: Sequence[str], beside: Sequence[str], all_or_nothing: bool
    ) -> Mark | None:
        """The latest that holds. Refuses the journal of another run."""
        self._file.seek(0)
        if not (header := self._file.readline()).endswith(b"\n"):
            return None
        require_same(header, self._identity, self._output)
        last, size = None, len(header)
        target, checks = 0, [_Check(path) for path in (targets[0], *beside)]
        for line in self._file:
            if (mark := _parse(line)) is None or len(mark.places) != len(checks):
                break
            if target != (target := min(mark.file, len(targets) - 1)):
                if not checks[0].has_ended():
                    break
                checks[0] = _Check(targets[target])
            if not all(map(_Check.reaches, checks, mark.places)):
                break
            size += len(line)
            if mark.is_last or not all_or_nothing:
                last, self._sound_bytes = mark, size
        return last

    def begin(self) -> None:
        """Drop what `last_mark` has not vouched for."""
        with contextlib.suppress(OSError):
            self._file.truncate(self._sound_bytes)
        if not self._sound_bytes:
            self._append(self._identity)

    def add(self, mark: Mark) -> None:
        self._append(mark._asdict() | {"crc32": _checksum(mark)})

    def close(self, keep: bool) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
            if not (keep and os.path.getsize(self._path)):
                os.unlink(self._path)

    def _append(self, values: Identity) -> None:
        # A full disk shows in the outputs. Here it only costs the marks after this one.
        with contextlib.suppress(OSError):
            os.write(self._file.fileno(), json.dumps(values).encode() + b"\n")


def _checksum(mark: Mark) -> int:
    """The outputs cannot bear out which input a mark is in, nor its counts."""
    return zlib.crc32(json.dumps(mark).encode())


def _parse(line: bytes) -> Mark | None:
    try:
        values = json.loads(line)
        stored = values.pop("crc32", None)
        mark = Mark(**values)
        if stored not in (None, _checksum(mark)):
            return None
        places = [Place(*map(int, place)) for place in mark.places]
        numbers = [mark.records, mark.file, mark.digest, mark.opening_errors or 0]
        numbers += [n for counts in mark.counts.values() for n in counts.values()]
        is_sound = all(isinstance(n, int) and n >= 0 for n in numbers)
        is_sound = is_sound and sum(mark.counts["status"].values()) == mark.records
    except (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError):
        return None
    return mark._replace(places=places) if is_sound and line.endswith(b"\n") else None


class _Check:
    """Reads an output back, from one place to the next."""

    def __init__(self, path: str) -> None:
        self._exists = os.path.isfile(path)
        self._chunks, self._rest, self._place = _text_of(path), b"", Place()

    def reaches(self, place: Place) -> bool:
        while self._exists and (missing := place.size - self._place.size) > 0:
            if not (data := self._rest or next(self._chunks, b"")):
                return False
            self._place, self._rest = self._place.after(data[:missing]), data[missing:]
        return self._exists and self._place == place

    def has_ended(self) -> bool:
        return not (self._rest or any(self._chunks))


def _text_of(path: str) -> Iterator[bytes]:
    if is_compressed(path):
        yield from (text for _, text in members(path))
    else:
        with open(path, "rb") as file:
            yield from iter(lambda: file.read(CHUNK_BYTES), b"")

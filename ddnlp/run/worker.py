"""From records to all that is written about them. This runs on any thread, or on a cluster."""

import contextlib
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, NamedTuple

from ddnlp.errors import RecordError
from ddnlp.run.job import Answer, Job, R
from ddnlp.run.lines import proof_line, stats_line
from ddnlp.solve.certificate import Certificate

_UNDECODED = Certificate(status="empty").stats()
_UNSOLVED = "no answer was found; raise --time-limit or --max-iterations, or solve exactly"


class NextFile(NamedTuple):
    """The records that follow are of this input."""

    number: int


class Wanted(NamedTuple):
    """What is kept of a record beside its output."""

    stats: bool
    proof: bool
    explain: bool
    input_hash: bool


class Decoded(NamedTuple):
    """A `complaint` is about a bad record. `explained` is the stats and their "explain" entry."""

    text: str
    status: str
    file: str
    complaint: str | None
    note: str | None
    stats_line: str = ""
    proof_line: str = ""
    input_hash: str = ""
    tallied: Sequence[tuple[str, str]] = ()
    explained: tuple[dict[str, Any], Any] | None = None


# A record or a block of them, with the first id; or the start of a file.
Step = tuple[R | list[R], int] | NextFile
Outcome = list[Decoded] | NextFile


def failure(message: str) -> Answer:
    """The answer to a bad record."""
    return Answer(None, _UNDECODED | {"status": "error", "message": message})


def add_to_digest(digest: int, input_hash: str) -> int:
    return zlib.crc32(input_hash.encode(), digest)


def input_hash(record: Any) -> str:
    return _late_record_hash()(record)


@cache
def _late_record_hash() -> Callable[[Any], str]:
    from ddnlp.formats.own.hashes import record_hash

    return record_hash


def records_of(step: Step[R]) -> list[R]:
    if isinstance(step, NextFile):
        return []
    return step[0] if isinstance(step[0], list) else [step[0]]


@dataclass(frozen=True)
class Worker(Generic[R]):
    job: Job[R]
    wanted: Wanted

    def decode(self, step: Step[R]) -> Outcome:
        if isinstance(step, NextFile):
            return step
        records, first_id = step
        if isinstance(records, list):
            return self._decode_block(records, first_id)
        return [self._decode_record(records, first_id)]

    def decode_steps(self, steps: list[Step[R]]) -> Iterator[Outcome]:
        """For a job that decodes all its records `together`, these are all its steps."""
        if not self.job.together:
            yield from map(self.decode, steps)
            return
        decoded = iter(self._decode_block([r for step in steps for r in records_of(step)], 1))
        for step in steps:
            yield step if isinstance(step, NextFile) else [next(decoded) for _ in records_of(step)]

    def _decode_record(self, record: R, record_id: int) -> Decoded:
        start = time.perf_counter()
        answer = self._answer(record, record_id)
        return self._report(record, record_id, answer, time.perf_counter() - start)

    def _decode_block(self, records: list[R], first_id: int) -> list[Decoded]:
        start = time.perf_counter()
        good = {n: r for n, r in enumerate(records, first_id) if r.error is None and r.length}
        answers: dict[int, Answer] = {}
        if good and self.job.decode_block is not None:
            alone_may_work = () if self.job.together else (RecordError, MemoryError)
            with contextlib.suppress(*alone_may_work):
                decoded = self.job.decode_block([*good.values()], [*good])
                answers = dict(zip(good, decoded, strict=True))
        # A record's time is that of its own solve, and an equal share of the rest.
        solving = sum(answer.stats["solve_seconds"] for answer in answers.values())
        share = (time.perf_counter() - start - solving) / max(1, len(answers))
        return [
            self._report(record, n, answer, share + answer.stats["solve_seconds"])
            if (answer := answers.get(n))
            else self._decode_record(record, n)
            for n, record in enumerate(records, first_id)
        ]

    def _answer(self, record: R, record_id: int) -> Answer:
        message = record.error
        if message is None:
            if not record.length:
                return Answer(None, _UNDECODED)
            try:
                return self.job.decode(record, record_id)
            except RecordError as error:
                message = str(error)
            except MemoryError:
                message = "there is not enough memory for this record; split it, or lower --jobs"
        return failure(message)

    def _report(self, record: R, record_id: int, answer: Answer, seconds: float) -> Decoded:
        text, stats = answer
        if text is None:
            text = self.job.stand_in(record, record_id)
        status, wanted = stats["status"], self.wanted
        cause = _UNSOLVED if status == "unsolved" else stats.get("message")
        complaint = None if cause is None else f"{record.file}:{record.line}: {cause}"
        note = f"{record.file}:{record.line}: {stats['note']}" if "note" in stats else None
        if not (any(wanted) or self.job.tallies):
            return Decoded(text, status, record.file, complaint, note)

        place = {"id": record_id, "file": record.file, "line": record.line, "length": record.length}
        hashed = input_hash(record) if wanted.proof or wanted.input_hash else ""
        proved = proof_line(place, stats, text, hashed) if wanted.proof else ""
        if not (wanted.stats or wanted.explain or wanted.input_hash or self.job.tallies):
            return Decoded(text, status, record.file, complaint, note, "", proved)

        stats = place | stats | {"seconds": seconds + stats.get("seconds", 0)}
        explanation = stats.pop("explain", None)
        stats.pop("proof", None)
        stats.pop("note", None)
        return Decoded(
            *(text, status, record.file, complaint, note),
            stats_line=stats_line(stats) if wanted.stats else "",
            proof_line=proved,
            input_hash=hashed if wanted.input_hash else "",
            tallied=[(name, str(stats[name])) for name in self.job.tallies if name in stats],
            explained=(stats, explanation) if wanted.explain else None,
        )

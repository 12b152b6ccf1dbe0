"""From records to all that is written about them. This runs on any thread, process or cluster."""

import math
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

from ddnlp.errors import LengthError, RecordError
from ddnlp.formats.records.json_answers import json_answer
from ddnlp.io import Entry, Record
from ddnlp.plugins import blamed
from ddnlp.run.lines import answer_line, proof_line, stats_line
from ddnlp.solve.certificate import Certificate
from ddnlp.solve.options import Options
from ddnlp.tasks.results import Found
from ddnlp.tasks.task import Task

_RESULT_BYTES = 200
_UNDECODED = Certificate(status="empty").stats()
_UNSOLVED = "no answer was found; raise --time-limit or --max-iterations, or solve exactly"


class NextFile(NamedTuple):
    """The records that follow are of this input."""

    number: int


class Wanted(NamedTuple):
    """How a record is written, and what is kept of it beside its output."""

    ranked: bool
    in_folder: bool
    as_json: bool
    skip_empty: bool
    stats: bool
    input_hash: bool
    explained: frozenset[int]


class Written(NamedTuple):
    """A `complaint` is about a bad record. `explained` is its stats and its walk-through."""

    text: str
    status: str
    file: str
    complaint: str | None
    note: str | None
    proof_line: str = ""
    input_hash: str = ""
    stats_line: str = ""
    tallied: Sequence[tuple[str, str]] = ()
    explained: tuple[dict[str, Any], Any] | None = None


_STATS, _PROOF = map(Written._fields.index, ("stats_line", "proof_line"))

# A record or a block of them, with the first id; or the start of a file.
Step = tuple[Record | list[Record], int] | NextFile
Outcome = list[Written] | NextFile


def add_to_digest(digest: int, input_hash: str) -> int:
    return zlib.crc32(input_hash.encode(), digest)


def input_hash(record: Any) -> str:
    return _late_record_hash()(record)


@cache
def _late_record_hash() -> Callable[[Any], str]:
    from ddnlp.formats.records.hashes import record_hash

    return record_hash


def records_of(step: Step) -> list[Record]:
    if isinstance(step, NextFile):
        return []
    return step[0] if isinstance(step[0], list) else [step[0]]


def _in_blocks(steps: list[Step]) -> Iterator[Step]:
    """Each run of single records becomes a block."""
    block: list[Record] = []
    first_id = 0
    for step in steps:
        if isinstance(step, NextFile) or isinstance(step[0], list):
            yield from [(block, first_id), step] if block else [step]
            block = []
        else:
            first_id = first_id if block else step[1]
            block.append(step[0])
    if block:
        yield block, first_id


def size_of(outcome: Sequence[Sequence[Any]] | NextFile) -> int:
    """About how many bytes it takes while it waits for its turn."""
    if isinstance(outcome, NextFile):
        return 0
    return sum(
        [_RESULT_BYTES + len(own[0]) + len(own[_STATS]) + len(own[_PROOF]) for own in outcome]
    )


@dataclass(frozen=True)
class Worker:
    task: Task[Any, Any]
    options: Options
    wanted: Wanted

    def decode(self, step: Step) -> Outcome:
        if isinstance(step, NextFile):
            return step
        records, first_id = records_of(step), step[1]
        if self.wanted.explained.isdisjoint(range(first_id, first_id + len(records))):
            return self._decode(records, first_id, self.options)
        recording = replace(self.options, explain=True)
        return [
            self._decode([record], n, recording if n in self.wanted.explained else self.options)[0]
            for n, record in enumerate(records, first_id)
        ]

    def decode_steps(self, steps: list[Step]) -> Iterator[Outcome]:
        """For a task that decodes all its records together, these are all its steps."""
        if self.task.block_length < math.inf:
            yield from map(self.decode, _in_blocks(steps) if self.task.block_length else steps)
            return
        decoded = iter(
            self._decode([r for step in steps for r in records_of(step)], 1, self.options)
        )
        for step in steps:
            yield step if isinstance(step, NextFile) else [next(decoded) for _ in records_of(step)]

    def _decode(self, records: list[Record], first_id: int, options: Options) -> list[Written]:
        start = time.perf_counter()
        try:
            outcomes = self.task.decode_block(records, first_id, options)
        except Exception as error:
            # Another package's task may trip over one odd record.
            message = blamed(type(self.task), error)
            if message is None or self.task.block_length == math.inf:
                raise
            if len(records) > 1:
                return [self._decode([r], n, options)[0] for n, r in enumerate(records, first_id)]
            outcomes = [(RecordError(message), Found())]
        # A record's time is that of its own solve, and a share of the rest by its length.
        solving = sum([getattr(result, "solve_seconds", 0) for result, _ in outcomes])
        length = sum([record.length for record in records])
        share = max(0, time.perf_counter() - start - solving) / max(1, length)
        return [
            self._written(record, n, *outcome, share * record.length)
            for n, (record, outcome) in enumerate(zip(records, outcomes, strict=True), first_id)
        ]

    def _written(
        self, record: Record, record_id: int, result: Any, found: Found[Any], seconds: float
    ) -> Written:
        task, wanted = self.task, self.wanted
        has_stats = wanted.stats or wanted.as_json or record_id in wanted.explained or task.tallied
        is_plain = not (has_stats or self.options.proof or wanted.input_hash)
        if isinstance(result, RecordError):
            stats: dict[str, Any] = _UNDECODED | {"status": "error", "message": str(result)}
            cause = "length" if isinstance(result, LengthError) else "other"
            stats["proof"] = {"cause": "reading" if record.error else cause}
            result = task.result_type(status="empty")
        elif is_plain:
            stats = {"status": result.status, "message": result.message, **result.more}
        else:
            stats = result.stats() if record.length else dict(_UNDECODED)
        output, text, status = "", "", stats["status"]
        if is_written := record.length or record.error or not wanted.skip_empty:
            entry = Entry(record_id, wanted.ranked, wanted.in_folder)
            text = task.finish(record, output := task.write(record, result, entry), wanted.ranked)
        problem = _UNSOLVED if status == "unsolved" else stats.get("message")
        complaint = None if problem is None else f"{record.file}:{record.line}: {problem}"
        note = f"{record.file}:{record.line}: {stats.pop('note')}" if "note" in stats else None
        if is_plain:
            return Written(text, status, record.file, complaint, note)

        place = {"id": record_id, "file": record.file, "line": record.line, "length": record.length}
        hashed = input_hash(record) if self.options.proof or wanted.input_hash else ""
        proved = proof_line(place, stats, output, hashed) if self.options.proof else ""
        written = status, record.file, complaint, note, proved, hashed * wanted.input_hash
        if not has_stats:
            return Written(text, *written)

        stats = place | stats | {"seconds": seconds + stats["solve_seconds"]}
        stats.pop("proof", None)
        if wanted.as_json and is_written:
            is_answered = status in ("certified", "uncertified")
            answer = json_answer(task.json_form(), record, text, wanted.ranked, is_answered)
            text = answer_line(stats | answer)
        explained = None
        if record_id in wanted.explained:
            from ddnlp.pages.explain.walk import walk_through

            view = found.view and found.view()
            explained = stats, walk_through(record, view, self.options, result.score)
        tallied = [(name, str(stats[name])) for name in task.tallied if name in stats]
        return Written(
            text, *written, stats_line(stats) if wanted.stats else "", tallied, explained
        )

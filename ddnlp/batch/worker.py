"""From records to all that is written about them. This runs on any thread, or on a cluster."""

import contextlib
import time
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

from ddnlp.batch.job import Answer, Job, R
from ddnlp.batch.lines import proof_line, stats_line
from ddnlp.errors import RecordError
from ddnlp.solve.certificate import Certificate

_UNDECODED = Certificate(status="empty").stats()
_UNSOLVED = "no answer was found; raise --time-limit or --max-iterations, or solve exactly"


class Wanted(NamedTuple):
    """What is kept of a record beside its output."""

    stats: bool
    proof: bool
    explain: bool


class Decoded(NamedTuple):
    """`explained` is the record's stats and its "explain" entry."""

    text: str
    stats_line: str
    proof_line: str
    status: str
    file: str
    complaint: str | None
    explained: tuple[dict[str, Any], Any] | None


@dataclass(frozen=True)
class Worker(Generic[R]):
    job: Job[R]
    wanted: Wanted

    def decode(self, records: R | list[R], first_id: int) -> list[Decoded]:
        if isinstance(records, list):
            return self._decode_block(records, first_id)
        return [self._decode_record(records, first_id)]

    def _decode_record(self, record: R, record_id: int) -> Decoded:
        start = time.perf_counter()
        answer = self._answer(record, record_id)
        return self._report(record, record_id, answer, time.perf_counter() - start)

    def _decode_block(self, records: list[R], first_id: int) -> list[Decoded]:
        start = time.perf_counter()
        good = {n: r for n, r in enumerate(records, first_id) if r.error is None and r.length}
        answers: dict[int, Answer] = {}
        if good and self.job.decode_block is not None:
            with contextlib.suppress(RecordError, MemoryError):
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
        return Answer(None, _UNDECODED | {"status": "error", "message": message})

    def _report(self, record: R, record_id: int, answer: Answer, seconds: float) -> Decoded:
        text, stats = answer
        if text is None:
            text = self.job.stand_in(record, record_id)
        status = stats["status"]
        cause = _UNSOLVED if status == "unsolved" else stats.get("message")
        complaint = None if cause is None else f"{record.file}:{record.line}: {cause}"
        if not any(self.wanted):
            return Decoded(text, "", "", status, record.file, complaint, None)

        place = {"id": record_id, "file": record.file, "line": record.line, "length": record.length}
        stats = place | stats | {"seconds": seconds + stats.get("seconds", 0)}
        proof, explanation = stats.pop("proof", None), stats.pop("explain", None)
        proved = ""
        if self.wanted.proof:
            from ddnlp.formats.hashes import record_hash

            proved = proof_line(stats, text, record_hash(record), proof)
        counted = stats_line(stats) if self.wanted.stats else ""
        explained = (stats, explanation) if self.wanted.explain else None
        return Decoded(text, counted, proved, status, record.file, complaint, explained)

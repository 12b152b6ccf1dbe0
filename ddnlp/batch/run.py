"""Run a job over its inputs: one output record and one stats line for each record, in order."""

import contextlib
import json
import math
import os
import time
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, Generic, NamedTuple

from ddnlp.batch.job import Answer, Job, R, Settings
from ddnlp.batch.ordered import map_in_order
from ddnlp.batch.outputs import STDOUT, Output, plan_folder, refuse_overwrites
from ddnlp.batch.progress import Progress
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.streams import STDIN, expand_paths
from ddnlp.solve.certificate import Certificate

MAX_OPENING_ERRORS = 100

_RESULT_BYTES = 200
_UNDECODED = Certificate(status="empty").stats()
_UNSOLVED = "no answer was found; raise --time-limit or --max-iterations, or solve exactly"


class _NextFile(NamedTuple):
    number: int


class _Decoded(NamedTuple):
    text: str
    stats_line: str
    status: str
    file: str
    complaint: str | None


class _StopError(Exception):
    """A bad record under --on-error stop."""


def run(job: Job[R], settings: Settings) -> int:
    """Decode every input and return the exit status, 0 or 1. DdnlpError stands for status 2."""
    return _Run(job, settings).run()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Run(Generic[R]):
    def __init__(self, job: Job[R], settings: Settings) -> None:
        if settings.output is not None and settings.output_dir is not None:
            raise DdnlpError("give either -o or --output-dir, not both")
        self._job, self._settings = job, settings
        inputs = settings.inputs or [STDIN]
        self._files = expand_paths(inputs)
        if settings.output_dir is None:
            self._targets = [STDOUT if settings.output is None else settings.output]
        else:
            self._targets = plan_folder(inputs, settings.output_dir, job.suffix)
        models = expand_paths(path for path in job.models if path is not None)
        written = self._targets if settings.stats is None else [*self._targets, settings.stats]
        refuse_overwrites(written, [*self._files, *models])

        # A bar would garble results, or typing, on the same terminal.
        crowded = (STDOUT in written and os.isatty(1)) or (STDIN in self._files and os.isatty(0))
        self._progress = Progress(job.command, settings.quiet, show_bar=not crowded)
        self._output: Output | None = None
        self._stats: Output | None = None
        self._opening_errors: int | None = 0  # None once the file has shown a good record.

    def run(self) -> int:
        settings = self._settings
        try:
            if settings.stats is not None:
                self._stats = Output(settings.stats)
            threads = settings.jobs or available_cores()
            with contextlib.suppress(_StopError):
                map_in_order(self._work, self._read(), self._deliver, threads, _size)
        finally:
            self._progress.close()
            for output in filter(None, (self._output, self._stats)):
                output.close()
        self._progress.summarize()
        failures = self._progress.counts["error"] + self._progress.counts["unsolved"]
        return int(failures > 0 and settings.on_error != "ignore")

    def _read(self) -> Iterator[tuple[R | list[R], int] | _NextFile]:
        next_id = 1
        for number, file in enumerate(self._files):
            items = self._job.read(file)
            # An input that is unusable from its start must not cost the user an older output.
            first = [*islice(items, 1)]
            yield _NextFile(number)
            for item in chain(first, items):
                yield item, next_id
                next_id += len(item) if isinstance(item, list) else 1

    def _work(self, item: tuple[R | list[R], int] | _NextFile) -> list[_Decoded] | _NextFile:
        if isinstance(item, _NextFile):
            return item
        records, first_id = item
        if isinstance(records, list):
            return self._work_on_block(records, first_id)
        return [self._work_on_record(records, first_id)]

    def _work_on_record(self, record: R, record_id: int) -> _Decoded:
        start = time.perf_counter()
        answer = self._answer(record, record_id)
        return self._report(record, record_id, answer, time.perf_counter() - start)

    def _work_on_block(self, records: list[R], first_id: int) -> list[_Decoded]:
        start = time.perf_counter()
        good = {n: r for n, r in enumerate(records, first_id) if r.error is None and r.length}
        answers: dict[int, Answer] = {}
        if good and self._job.decode_block is not None:
            with contextlib.suppress(RecordError, MemoryError):
                decoded = self._job.decode_block([*good.values()], [*good])
                answers = dict(zip(good, decoded, strict=True))
        # A record's time is that of its own solve, and an equal share of the rest.
        solving = sum(answer.stats["solve_seconds"] for answer in answers.values())
        share = (time.perf_counter() - start - solving) / max(1, len(answers))
        return [
            self._report(record, n, answer, share + answer.stats["solve_seconds"])
            if (answer := answers.get(n))
            else self._work_on_record(record, n)
            for n, record in enumerate(records, first_id)
        ]

    def _report(self, record: R, record_id: int, answer: Answer, seconds: float) -> _Decoded:
        text, stats = answer
        if text is None:
            text = self._job.stand_in(record, record_id)
        stats_line = ""
        if self._stats is not None:
            place = {"id": record_id, "file": record.file, "line": record.line}
            seconds += stats.get("seconds", 0)
            stats_line = _json_line(place | {"length": record.length, **stats, "seconds": seconds})
        status = stats["status"]
        cause = _UNSOLVED if status == "unsolved" else stats.get("message")
        complaint = None if cause is None else f"{record.file}:{record.line}: {cause}"
        return _Decoded(text, stats_line, status, record.file, complaint)

    def _answer(self, record: R, record_id: int) -> Answer:
        message = record.error
        if message is None:
            if not record.length:
                return Answer(None, _UNDECODED)
            try:
                return self._job.decode(record, record_id)
            except RecordError as error:
                message = str(error)
            except MemoryError:
                message = "there is not enough memory for this record; split it, or lower --jobs"
        return Answer(None, _UNDECODED | {"status": "error", "message": message})

    def _deliver(self, results: list[_Decoded] | _NextFile) -> None:
        if isinstance(results, _NextFile):
            self._start_file(results.number)
            return
        # The run may stop at a bad record, and stats on standard output follow their own record.
        apart = self._settings.stats == STDOUT or any(result.complaint for result in results)
        for group in ([result] for result in results) if apart else [results]:
            assert self._output is not None
            self._output.write("".join([result.text for result in group]))
            if self._stats is not None:
                self._stats.write("".join([result.stats_line for result in group]))
            for result in group:
                self._account(result)

    def _account(self, result: _Decoded) -> None:
        self._progress.count(result.status)
        if result.complaint is not None:
            self._progress.say(result.complaint)
            if self._settings.on_error == "stop":
                raise _StopError
        self._check_file_is_usable(result)

    def _start_file(self, number: int) -> None:
        self._opening_errors = 0
        if number < len(self._targets):
            if self._output is not None:
                self._output.close()
            in_folder = self._settings.output_dir is not None
            self._output = Output(self._targets[number], make_folders=in_folder)

    def _check_file_is_usable(self, result: _Decoded) -> None:
        if self._opening_errors is None or result.status == "empty":
            return
        self._opening_errors = self._opening_errors + 1 if result.status == "error" else None
        if self._opening_errors == MAX_OPENING_ERRORS:
            raise DdnlpError(
                f"{result.file}: the first {MAX_OPENING_ERRORS} records all failed, so the rest "
                "were not read; check the file's format and encoding"
            )


def _size(results: list[_Decoded] | _NextFile) -> int:
    if isinstance(results, _NextFile):
        return 0
    return sum(_RESULT_BYTES + len(result.text) + len(result.stats_line) for result in results)


def _json_line(stats: dict[str, Any]) -> str:
    try:
        return json.dumps(stats, allow_nan=False) + "\n"
    except ValueError:
        return json.dumps(_finite(stats)) + "\n"


def _finite(value: Any) -> Any:
    """JSON has no infinity, so null takes its place."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

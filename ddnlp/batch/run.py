"""Run a job over its inputs: one output record and one stats line for each record, in order."""

import contextlib
import os
from collections.abc import Iterator
from itertools import chain, islice
from typing import Generic, NamedTuple

from ddnlp.batch.description import Description
from ddnlp.batch.job import Explainer, Job, R, Settings
from ddnlp.batch.lines import proof_end, proof_header
from ddnlp.batch.ordered import map_in_order
from ddnlp.batch.outputs import STDOUT, Output, plan_folder, refuse_overwrites
from ddnlp.batch.progress import Progress
from ddnlp.batch.worker import Decoded, Wanted, Worker
from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import STDIN, expand_paths

MAX_OPENING_ERRORS = 100

_RESULT_BYTES = 200


class _NextFile(NamedTuple):
    number: int


class _StopError(Exception):
    """A bad record under --on-error stop."""


def run(
    job: Job[R],
    settings: Settings,
    description: Description | None = None,
    explainer: Explainer | None = None,
) -> int:
    """Decode every input and return the exit status, 0 or 1. DdnlpError stands for status 2."""
    return _Run(job, settings, description or Description(job.command), explainer).run()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Run(Generic[R]):
    def __init__(
        self, job: Job[R], settings: Settings, description: Description, explainer: Explainer | None
    ) -> None:
        if settings.output is not None and settings.output_dir is not None:
            raise DdnlpError("give either -o or --output-dir, not both")
        self._job, self._settings = job, settings
        self._explainer = explainer
        wanted = Wanted(
            settings.stats is not None, settings.proof is not None, explainer is not None
        )
        self._worker = Worker(job, wanted)
        inputs = settings.inputs or [STDIN]
        self._files = expand_paths(inputs)
        if settings.output_dir is None:
            self._targets = [STDOUT if settings.output is None else settings.output]
        else:
            self._targets = plan_folder(inputs, settings.output_dir, job.suffix)
        models = expand_paths(path for path in job.models if path is not None)
        models += [model.path for model in description.models]
        beside = (settings.stats, settings.proof, None if explainer is None else explainer.path)
        written = [*self._targets, *(path for path in beside if path is not None)]
        refuse_overwrites(written, [*self._files, *models])
        if settings.proof == STDOUT and written.count(STDOUT) > 1:
            raise DdnlpError("--proof - needs standard output to itself; give -o FILE too")
        self._proof_header = proof_header(description, self._files) if wanted.proof else ""

        # A bar would garble results, or typing, on the same terminal.
        crowded = (STDOUT in written and os.isatty(1)) or (STDIN in self._files and os.isatty(0))
        self._progress = Progress(job.command, settings.quiet, show_bar=not crowded)
        self._output: Output | None = None
        self._stats: Output | None = None
        self._proof: Output | None = None
        self._opening_errors: int | None = 0  # None once the file has shown a good record.

    def run(self) -> int:
        settings = self._settings
        try:
            if settings.stats is not None:
                self._stats = Output(settings.stats)
            if settings.proof is not None:
                self._proof = Output(settings.proof)
                self._proof.write(self._proof_header)
            threads = settings.jobs or available_cores()
            with contextlib.suppress(_StopError):
                map_in_order(self._work, self._read(), self._deliver, threads, _size)
                if self._proof is not None:
                    self._proof.write(proof_end(self._progress.counts.total()))
            if self._explainer is not None:
                self._explainer.close()
        finally:
            self._progress.close()
            for output in filter(None, (self._output, self._stats, self._proof)):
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

    def _work(self, item: tuple[R | list[R], int] | _NextFile) -> list[Decoded] | _NextFile:
        return item if isinstance(item, _NextFile) else self._worker.decode(*item)

    def _deliver(self, results: list[Decoded] | _NextFile) -> None:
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
            if self._proof is not None:
                self._proof.write("".join([result.proof_line for result in group]))
            for result in group:
                self._account(result)

    def _account(self, result: Decoded) -> None:
        self._progress.count(result.status)
        if self._explainer is not None and result.explained is not None:
            self._explainer.write(result.text, *result.explained)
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

    def _check_file_is_usable(self, result: Decoded) -> None:
        if self._opening_errors is None or result.status == "empty":
            return
        self._opening_errors = self._opening_errors + 1 if result.status == "error" else None
        if self._opening_errors == MAX_OPENING_ERRORS:
            raise DdnlpError(
                f"{result.file}: the first {MAX_OPENING_ERRORS} records all failed, so the rest "
                "were not read; check the file's format and encoding"
            )


def _size(results: list[Decoded] | _NextFile) -> int:
    if isinstance(results, _NextFile):
        return 0
    return sum(_RESULT_BYTES + len(r.text) + len(r.stats_line) + len(r.proof_line) for r in results)

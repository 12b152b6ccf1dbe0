"""Takes decoded records in order: writes them, counts them, and marks the way for --resume."""

import contextlib
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from ddnlp.errors import DdnlpError
from ddnlp.formats.overwrites import STDOUT
from ddnlp.run.compressed import open_output
from ddnlp.run.journal import Journal, Mark
from ddnlp.run.lines import proof_end
from ddnlp.run.outputs import Output, Place, is_compressed
from ddnlp.run.progress import Progress
from ddnlp.run.worker import NextFile, Written, add_to_digest
from ddnlp.tasks.settings import Settings

if TYPE_CHECKING:
    from ddnlp.run.explaining import Explanation

MAX_OPENING_ERRORS = 100

# A kill costs at most this share of the time so far, or this many seconds, and the open records.
_LOST_SHARE, _MOST_LOST_SECONDS = 0.01, 10.0
# Marking a compressed file means compressing its last member again.
_COMPRESSED_SECONDS = 1.0
# A write that takes longer is waiting for a reader.
_WRITE_SECONDS = 0.4


class StopError(Exception):
    """A bad record under --on-error stop."""


class Results:
    """No file loses its old text before the first delivery, so an unusable input costs nothing."""

    def __init__(
        self,
        settings: Settings,
        targets: Sequence[str],
        progress: Progress,
        *,
        proof_header: Callable[[], str],
        explainer: "Explanation | None",
        tallies: Mapping[str, Counter[str]],
        journal: Journal | None,
        resumed: Mark | None,
    ) -> None:
        self._settings, self._targets, self._progress = settings, targets, progress
        self._proof_header, self._explainer = proof_header, explainer
        self._journal, self._resumed = journal, resumed
        self._tallies = tallies
        self._counts = {"status": progress.counts, **tallies}
        self._writing = threading.Lock()
        self._output: Output | None = None
        self._stats = None if settings.stats is None else open_output(settings.stats, keep=True)
        self._proof = None if settings.proof is None else open_output(settings.proof, keep=True)
        self._beside = [*filter(None, [self._stats, self._proof])]
        paths = filter(None, [settings.output, settings.stats, settings.proof])
        self._least_interval = _COMPRESSED_SECONDS * any(map(is_compressed, paths))
        self._start = self._next_mark = 0.0
        self._is_open = True
        self._file = self._digest = 0
        self._opening_errors: int | None = 0  # None once the file has shown a good record.
        if resumed is not None:
            self._file, self._digest = resumed.file, resumed.digest
            self._opening_errors = resumed.opening_errors
            for name, counter in self._counts.items():
                counter.update(resumed.counts.get(name))

    def deliver(self, results: list[Written] | NextFile) -> None:
        with self._writing:
            if self._output is None:
                self._begin()
            try:
                if isinstance(results, NextFile):
                    self._start_file(results.number)
                else:
                    self._write(results)
            except BaseException:
                self._is_open = False  # The files may be out of step now.
                raise
            if time.monotonic() >= self._next_mark:
                self._mark()

    def finish(self) -> None:
        """All input has been delivered."""
        with self._writing:
            if self._output is None:
                self._begin()
            self._mark(is_last=True)
            self._is_open = False
            if self._proof is not None:
                self._proof.write(proof_end(self._progress.counts.total()))

    def halt(self) -> None:
        """Let the record in hand be written, and no other. The process is about to die."""
        if self._writing.acquire(timeout=_WRITE_SECONDS) and self._is_open and self._output:
            self._mark()
        self._progress.close()

    def close(self) -> None:
        with self._writing, contextlib.ExitStack() as files:
            self._is_open = False
            for output in filter(None, [self._output, *self._beside]):
                files.callback(output.close)

    def _begin(self) -> None:
        self._start = time.monotonic()
        self._output = output = self._open_target(keep=True)
        if self._journal is not None:
            self._journal.begin()
        for k, file in enumerate([output, *self._beside]):
            file.cut(Place() if self._resumed is None else self._resumed.places[k])
        if self._proof is not None and self._resumed is None:
            self._proof.write(self._proof_header())

    def _open_target(self, keep: bool) -> Output:
        in_folder = self._settings.output_dir is not None
        return open_output(self._targets[self._file * in_folder], in_folder, keep)

    def _start_file(self, number: int) -> None:
        if number != self._file and self._settings.output_dir is not None:
            self._mark()  # Or a resumed run could not tell that this file is whole.
            assert self._output is not None
            self._output.close()
            self._file = number
            self._output = self._open_target(keep=False)
        self._file, self._opening_errors = number, 0

    def _write(self, results: list[Written]) -> None:
        assert self._output is not None
        # The run may stop at a bad record, and stats on standard output follow their own record.
        apart = self._settings.stats == STDOUT or any(result.complaint for result in results)
        for group in ([result] for result in results) if apart else [results]:
            self._output.write_records([result.text for result in group])
            if self._stats is not None:
                self._stats.write_records([result.stats_line for result in group])
            if self._proof is not None:
                self._proof.write_records([result.proof_line for result in group])
            for result in group:
                self._account(result)

    def _account(self, result: Written) -> None:
        self._progress.count(result.status)
        if result.input_hash:
            self._digest = add_to_digest(self._digest, result.input_hash)
        for name, value in result.tallied:
            self._tallies[name][value] += 1
        if self._explainer is not None and result.explained is not None:
            self._explainer.write(result.text, *result.explained)
        if result.note is not None:
            self._progress.say(result.note)
        if result.complaint is not None:
            self._progress.say(result.complaint)
            if self._settings.on_error == "stop":
                raise StopError
        if self._opening_errors is None or result.status == "empty":
            return
        self._opening_errors = self._opening_errors + 1 if result.status == "error" else None
        if self._opening_errors == MAX_OPENING_ERRORS:
            raise DdnlpError(
                f"{result.file}: the first {MAX_OPENING_ERRORS} records all failed, so the rest "
                "were not read; check the file's format and encoding"
            )

    def _mark(self, is_last: bool = False) -> None:
        assert self._output is not None
        now, files = time.monotonic(), [self._output, *self._beside]
        interval = min(_LOST_SHARE * (now - self._start), _MOST_LOST_SECONDS)
        self._next_mark = now + max(interval, self._least_interval)
        for file in files:
            file.flush()
        if self._journal is not None:
            records, places = self._progress.counts.total(), [file.place for file in files]
            counts = {name: dict(counter) for name, counter in self._counts.items()}
            where = records, self._file, places, self._digest
            self._journal.add(Mark(*where, counts, self._opening_errors, is_last))

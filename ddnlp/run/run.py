"""Run a job over its inputs: one output record and one stats line for each record, in order."""

import contextlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain, islice
from typing import TYPE_CHECKING, Generic

from ddnlp.errors import DdnlpError
from ddnlp.extras import import_extra
from ddnlp.formats.streams import STDIN, expand_paths
from ddnlp.run.description import Description
from ddnlp.run.identity import Identity, identify, is_file, refusal, state_path
from ddnlp.run.job import Explainer, Job, R, Settings
from ddnlp.run.journal import Journal, Mark
from ddnlp.run.lines import proof_header
from ddnlp.run.ordered import map_in_order
from ddnlp.run.outputs import STDOUT, plan_folder, refuse_overwrites
from ddnlp.run.progress import Progress
from ddnlp.run.results import Results, StopError
from ddnlp.run.signals import on_stop
from ddnlp.run.worker import (
    NextFile,
    Outcome,
    Step,
    Wanted,
    Worker,
    add_to_digest,
    input_hash,
    records_of,
)

if TYPE_CHECKING:
    from ddnlp.run.cluster import Cluster

# Makes a job in the empty folder that it is given, on a worker of a cluster. It can be pickled.
Builder = Callable[[str], Job[R]]

_RESULT_BYTES = 200


def run(
    job: Job[R],
    settings: Settings,
    description: Description | None = None,
    explainer: Explainer | None = None,
    pack: Callable[[], Builder[R]] | None = None,
) -> int:
    """Decode every input and return the exit status, 0 or 1. DdnlpError stands for status 2.

    A cluster needs `pack`, which is called after the job's `prepare`.
    """
    return _Run(job, settings, description or Description(job.command), explainer, pack).run()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def open_cluster(
    address: str | None, jobs: int | None, say: Callable[[str], object]
) -> "Iterator[Cluster | None]":
    """The cluster that --cluster names, if any. A local one has `jobs` workers."""
    if address is None:
        yield None
        return
    import_extra("distributed", "cluster")
    from ddnlp.run.cluster import connect

    with connect(address, jobs or available_cores(), say) as cluster:
        yield cluster


@dataclass
class _Run(Generic[R]):
    job: Job[R]
    settings: Settings
    description: Description
    explainer: Explainer | None
    pack: Callable[[], Builder[R]] | None

    def __post_init__(self) -> None:
        job, settings = self.job, self.settings
        if settings.output is not None and settings.output_dir is not None:
            raise DdnlpError("give either -o or --output-dir, not both")
        inputs = settings.inputs or [STDIN]
        self._files = expand_paths(inputs)
        self._all_read = [*self._files, *filter(None, job.beside)]
        if settings.output_dir is None:
            self._targets = [STDOUT if settings.output is None else settings.output]
        else:
            self._targets = plan_folder(inputs, settings.output_dir, job.suffix)
        self._name = settings.output_dir or self._targets[0]
        self._beside = [path for path in (settings.stats, settings.proof) if path is not None]
        written = [*self._targets, *self._beside]
        self._is_resumable = all(is_file(p) or not _exists(p) for p in written)
        if self.explainer is not None:
            written.append(self.explainer.path)
        models = expand_paths(path for path in job.models if path is not None)
        models += [model.path for model in self.description.models]
        refuse_overwrites(written, [*self._all_read, *models])
        if settings.proof == STDOUT and written.count(STDOUT) > 1:
            raise DdnlpError("--proof - needs standard output to itself; give -o FILE too")
        if settings.resume and not self._is_resumable:
            raise DdnlpError(
                "--resume reads its outputs back; give -o FILE or --output-dir, and "
                "files for --stats and --proof"
            )
        if settings.resume and self.explainer is not None:
            raise DdnlpError("--explain writes its page at the end; drop it or --resume")

        # A bar would garble results, or typing, on the same terminal.
        crowded = (STDOUT in written and os.isatty(1)) or (STDIN in self._files and os.isatty(0))
        self._progress = Progress(job.command, settings.quiet, show_bar=not crowded)

    def run(self) -> int:
        settings, progress = self.settings, self._progress
        with contextlib.ExitStack() as stack:
            stack.callback(progress.close)
            if settings.proof is not None:
                self.description.as_json()  # Refuse a model in a pipe before any work.
            journal = self._open_journal()
            is_whole = False
            if journal is not None:
                # A finished run leaves its state only if a second --resume is likely.
                stack.callback(lambda: journal.close(keep=settings.resume or not is_whole))
            mark = self._last_mark(journal)
            results = Results(
                settings,
                self._targets,
                progress,
                proof_header=lambda: proof_header(
                    self.description, self._files, self.job.proof_extras()
                ),
                explainer=self.explainer,
                tallies=self.job.tallies,
                journal=journal,
                resumed=mark,
            )
            with contextlib.closing(results), on_stop(results.halt), contextlib.suppress(StopError):
                self._decode(results, journal is not None, mark)
                results.finish()
                is_whole = True
            if self.explainer is not None:
                self.explainer.close()
        if is_whole and (scores := self.description.options.get("scores")):
            from ddnlp.formats.own.score_file import warn_of_surplus_scores

            warn_of_surplus_scores(scores, progress.counts.total())
        progress.summarize()
        failures = progress.counts["error"] + progress.counts["unsolved"]
        return int(failures > 0 and settings.on_error != "ignore")

    @property
    def _state_path(self) -> str:
        folder = self.settings.output_dir
        return state_path(self._name if folder is None else os.path.join(folder, "ddnlp"))

    def _open_journal(self) -> Journal | None:
        """Any run can be resumed later, so each keeps a journal if it can."""
        if not self._is_resumable:
            return None
        try:
            identity = self._identity
            if self.settings.output_dir is not None:
                with contextlib.suppress(OSError):  # Opening the outputs will tell.
                    os.makedirs(self.settings.output_dir, exist_ok=True)
            return Journal(self._state_path, identity, self._name)
        except DdnlpError:
            if self.settings.resume:
                raise
            return None

    @cached_property
    def _identity(self) -> Identity:
        stats, proof = self.settings.stats is not None, self.settings.proof is not None
        identity = identify(self.description, self._all_read, stats=stats, proof=proof)
        if self.job.prepare is not None and not all(map(is_file, self._all_read)):
            # The first answer depends on the last record.
            hashes = (input_hash(r) for step in self._steps() for r in records_of(step))
            identity["inputs"].append({"path": STDIN, "digest": reduce(add_to_digest, hashes, 0)})
        return identity

    def _last_mark(self, journal: Journal | None) -> Mark | None:
        if journal is None or not self.settings.resume:
            return None
        mark = journal.last_mark(self._targets, self._beside, self.job.together)
        if mark is not None and mark.records:
            self._progress.resume(mark.records)
        return mark

    def _decode(self, results: Results, has_journal: bool, mark: Mark | None) -> None:
        job, settings = self.job, self.settings
        hashes = has_journal and not all(map(is_file, self._all_read))
        wanted = Wanted(
            settings.stats is not None,
            settings.proof is not None,
            self.explainer is not None,
            hashes,
        )
        steps = self._steps() if mark is None else self._steps_after(mark, hashes)
        if mark is not None and mark.is_last:
            if next(steps, None) is not None:
                raise refusal(self._name, "other input (it was shorter)")
            return
        with (
            open_cluster(settings.cluster, settings.jobs, self._progress.say) as cluster,
            self._checkpoints(has_journal),
        ):
            if job.prepare is not None:
                job.prepare(cluster)
            worker = Worker(job, wanted)
            if cluster is not None:
                from ddnlp.run.remote import decode_on

                assert self.pack is not None
                decode_on(cluster, self.pack(), worker, steps, results.deliver)
            elif job.together:
                for outcome in worker.decode_steps([*steps]):
                    results.deliver(outcome)
            else:
                threads = settings.jobs or job.default_threads or available_cores()
                map_in_order(worker.decode, steps, results.deliver, threads, _size)

    def _checkpoints(self, has_journal: bool) -> contextlib.AbstractContextManager[None]:
        if self.job.prepare is None or not has_journal:
            return contextlib.nullcontext()
        from ddnlp.run.training import checkpoints

        folder = f"{self._state_path}-training"
        return checkpoints(folder, lambda: self._identity, self.settings.resume, self._name)

    def _steps(self) -> Iterator[Step[R]]:
        next_id = 1
        for number, file in enumerate(self._files):
            items = self.job.read(file)
            # An input that is unusable from its start must not cost the user an older output.
            first = [*islice(items, 1)]
            yield NextFile(number)
            for item in chain(first, items):
                yield item, next_id
                next_id += len(item) if isinstance(item, list) else 1

    def _steps_after(self, mark: Mark, hashes: bool) -> Iterator[Step[R]]:
        """Reads past the records that are done, and checks that they are the same."""
        steps, digest, left, file = self._steps(), 0, mark.records, -1
        rest: list[Step[R]] = []
        while (left or file < mark.file) and (step := next(steps, None)) is not None:
            file += isinstance(step, NextFile)
            records = records_of(step)
            if hashes:
                digest = reduce(add_to_digest, map(input_hash, records[:left]), digest)
            if len(records) > left:
                rest.append((records[left:], mark.records + 1))
            left = max(0, left - len(records))
        if left or file != mark.file or digest != mark.digest:
            raise refusal(self._name, f"other input (in its first {mark.records:,} records)")
        yield from chain(rest, steps)


def _exists(path: str) -> bool:
    return path == STDOUT or os.path.exists(path)


def _size(outcome: Outcome) -> int:
    if isinstance(outcome, NextFile):
        return 0
    return sum(_RESULT_BYTES + len(r.text) + len(r.stats_line) + len(r.proof_line) for r in outcome)

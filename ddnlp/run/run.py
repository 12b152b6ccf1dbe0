"""Run a task over files: one output record and one stats line for each record, in order."""

import contextlib
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial, reduce
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from ddnlp.errors import DdnlpError
from ddnlp.extras import import_extra
from ddnlp.fields import is_path
from ddnlp.formats.overwrites import STDOUT, refuse_overwrites
from ddnlp.formats.streams import STDIN, PathLike
from ddnlp.run.arrivals import in_groups
from ddnlp.run.description import describe
from ddnlp.run.identity import Identity, identify, is_file, refusal, state_path
from ddnlp.run.journal import Journal, Mark
from ddnlp.run.lines import proof_header
from ddnlp.run.locks import writing_alone
from ddnlp.run.ordered import map_in_order
from ddnlp.run.outputs import plan_folder
from ddnlp.run.processes import can_fork, decode_forked
from ddnlp.run.progress import Progress
from ddnlp.run.results import Results, StopError
from ddnlp.run.signals import on_stop
from ddnlp.run.worker import (
    NextFile,
    Step,
    Wanted,
    Worker,
    add_to_digest,
    input_hash,
    records_of,
    size_of,
)
from ddnlp.solve.options import Options
from ddnlp.tasks.blocks import in_blocks
from ddnlp.tasks.settings import Settings, available_cores
from ddnlp.tasks.task import Task

if TYPE_CHECKING:
    from ddnlp.run.cluster import Cluster


def decode_files(
    task: Task[Any, Any],
    inputs: PathLike | Iterable[PathLike],
    options: Options | None = None,
    **settings: Any,
) -> int:
    """Do what the task's command does: read files, decode them, and write the results.

    Args:
        task: The task, with its models.
        inputs: A file, a folder, or several.
        options: The solver, its budgets and k best.
        **settings: The command's other options, such as `output`, `output_dir`, `stats`, `proof`,
            `explain`, `resume`, `jobs`, `cluster`, `on_error` and `quiet`.

    Returns:
        The command's exit status: 0, or 1 after a bad record.
    """
    options = options or Options()
    if unknown := settings.keys() - vars(Settings()):
        place = "; give it in Options" * hasattr(options, min(unknown))
        raise DdnlpError(f"there is no setting {min(unknown)!r}{place}")
    given: Any = {k: os.fspath(v) if is_path(v) else v for k, v in settings.items()}
    given.setdefault("ranked", options.k_best > 1)
    paths: Any = [inputs] if is_path(inputs) else inputs
    return run(task, options, Settings(inputs=[*map(os.fspath, paths)], **given))


def run(task: Task[Any, Any], options: Options, settings: Settings, may_fork: bool = False) -> int:
    """DdnlpError stands for the exit status 2. Only a program that owns its process `may_fork`."""
    task.check(options := replace(options, proof=settings.proof is not None))
    if options.trace:
        settings.require_stats("--trace")
    return _Run(task, options, task.begin(settings, options), may_fork).run()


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


class _Run:
    def __init__(
        self, task: Task[Any, Any], options: Options, settings: Settings, may_fork: bool
    ) -> None:
        self.task, self.options, self.settings = task, options, settings
        is_shared_out = (
            settings.threads > 1 and task.block_length < math.inf and not settings.cluster
        )
        self._forks = may_fork and is_shared_out and task.in_processes and can_fork()
        self.description, self.explainer = describe(task, options, settings), None
        if settings.explain is not None or settings.explain_records is not None:
            from ddnlp.run.explaining import Explanation

            self.explainer = Explanation(settings.explain, settings.explain_records, task.command)
        if settings.output is not None and settings.output_dir is not None:
            raise DdnlpError("give either -o or --output-dir, not both")
        if settings.output_format not in ("native", "jsonl"):
            raise DdnlpError(
                f"the output format is native or jsonl, not {settings.output_format!r}"
            )
        self._files, self._as_json = settings.files, settings.output_format == "jsonl"
        self._all_read = [*self._files, *task.named_files("input").values()]
        if settings.output_dir is None:
            self._targets = [STDOUT if settings.output is None else settings.output]
        else:
            suffix = ".jsonl" if self._as_json else task.suffix(settings.ranked)
            self._targets = plan_folder(settings.inputs or [STDIN], settings.output_dir, suffix)
        self._name = settings.output_dir or self._targets[0]
        self._beside = [path for path in (settings.stats, settings.proof) if path is not None]
        self._is_resumable = all(
            is_file(p) or not _exists(p) for p in [*self._targets, *self._beside]
        )
        written = self._checked_outputs()
        self._locked = [self._name, *(path for path in written if path not in self._targets)]
        # A bar would garble results, or typing, on the same terminal.
        crowded = (STDOUT in written and os.isatty(1)) or (STDIN in self._files and os.isatty(0))
        self._progress = Progress(f"ddnlp {task.command}", settings.quiet, show_bar=not crowded)

    def _checked_outputs(self) -> list[str]:
        """All that the run will write. It fails now, and not after hours of work."""
        settings, own = self.settings, [*self.task.named_files("output").values()]
        for path in own:
            if path == STDOUT:
                raise DdnlpError(
                    "only the answers, stats and proofs can go to standard output; name a file"
                )
            if not os.path.isdir(os.path.dirname(path) or "."):
                raise DdnlpError(f"{path}: cannot be written; name a file in a folder that exists")
        written = [*own, *self._targets, *self._beside, *filter(None, [settings.explain])]
        refuse_overwrites(written, [*self._all_read, *(m.path for m in self.description.models)])
        if settings.proof == STDOUT and written.count(STDOUT) > 1:
            raise DdnlpError("--proof - needs standard output to itself; give -o FILE too")
        if settings.resume and not self._is_resumable:
            raise DdnlpError(
                "--resume reads its outputs back; give -o FILE or --output-dir, and "
                "files for --stats and --proof"
            )
        if settings.resume and self.explainer is not None:
            raise DdnlpError("--explain writes its page at the end; drop it or --resume")
        return written

    def run(self) -> int:
        settings, progress, is_whole = self.settings, self._progress, False
        tallies = {name: Counter[str]() for name in self.task.tallied}
        with contextlib.ExitStack() as stack:
            stack.callback(progress.close)
            if settings.proof is not None:
                self.description.as_json()  # Refuse a model in a pipe before any work.
            if settings.output_dir is not None:
                with contextlib.suppress(OSError):  # Opening the outputs will tell.
                    os.makedirs(settings.output_dir, exist_ok=True)
            stack.enter_context(writing_alone(self._locked))
            journal = self._open_journal()
            if journal is not None:
                # A finished run leaves its state only if a second --resume is likely.
                stack.callback(lambda: journal.close(keep=settings.resume or not is_whole))
            mark = self._last_mark(journal)
            results = Results(
                settings,
                self._targets,
                progress,
                proof_header=lambda: proof_header(self.description, self._files, self._carried()),
                explainer=self.explainer,
                tallies=tallies,
                journal=journal,
                resumed=mark,
            )
            with contextlib.closing(results), on_stop(results.halt), contextlib.suppress(StopError):
                self._decode(results, journal is not None, mark)
                results.finish()
                is_whole = True
            records = progress.counts.total()
            if self.explainer is not None and (remark := self.explainer.close(records)):
                progress.say(remark)
        progress.summarize()
        if is_whole and (remark := self.task.end(records, tallies)):
            progress.say(remark)
        failures = progress.counts["error"] + progress.counts["unsolved"]
        return int(failures > 0 and settings.on_error != "ignore")

    def _carried(self) -> dict[str, Any]:
        carried = {**self.task.carried()}
        if self.task.reads_prose:
            carried["segmenter"] = self.task.segmenter_option()
        return carried | ({"json_form": self.task.json_form()} if self._as_json else {})

    @property
    def _state_path(self) -> str:
        folder = self.settings.output_dir
        return state_path(self._name if folder is None else os.path.join(folder, "ddnlp"))

    def _open_journal(self) -> Journal | None:
        """Any run can be resumed later, so each keeps a journal if it can."""
        if not self._is_resumable:
            return None
        try:
            return Journal(self._state_path, self._identity, self._name)
        except DdnlpError:
            if self.settings.resume:
                raise
            return None

    @cached_property
    def _identity(self) -> Identity:
        stats, proof = self.settings.stats is not None, self.settings.proof is not None
        identity = identify(self.description, self._all_read, stats=stats, proof=proof)
        if self.task.learns_from_input and not all(map(is_file, self._all_read)):
            # The first answer depends on the last record.
            hashes = (input_hash(r) for step in self._steps() for r in records_of(step))
            identity["inputs"].append({"path": STDIN, "digest": reduce(add_to_digest, hashes, 0)})
        return identity

    def _last_mark(self, journal: Journal | None) -> Mark | None:
        if journal is None or not self.settings.resume:
            return None
        mark = journal.last_mark(self._targets, self._beside, self.task.block_length == math.inf)
        if mark is not None and mark.records:
            self._progress.resume(mark.records)
        return mark

    def _decode(self, results: Results, has_journal: bool, mark: Mark | None) -> None:
        task, settings = self.task, self.settings
        hashes = has_journal and not all(map(is_file, self._all_read))
        wanted = Wanted(
            ranked=settings.ranked,
            in_folder=settings.output_dir is not None,
            as_json=self._as_json,
            skip_empty=settings.skip_empty,
            stats=settings.stats is not None,
            input_hash=hashes,
            explained=self.explainer.ids if self.explainer else frozenset(),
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
            task.fit(settings, cluster)
            worker = Worker(task, self.options, wanted)
            if cluster is not None:
                from ddnlp.run.remote import decode_on

                decode_on(cluster, worker, steps, results.deliver)
            elif task.block_length == math.inf:
                for outcome in worker.decode_steps([*steps]):
                    results.deliver(outcome)
            elif self._forks:
                decode_forked(
                    worker, steps, results.deliver, min(settings.threads, 2 * available_cores())
                )
            else:
                threads = settings.jobs or task.default_jobs or available_cores()
                map_in_order(worker.decode, steps, results.deliver, threads, size_of)

    def _checkpoints(self, has_journal: bool) -> contextlib.AbstractContextManager[None]:
        if not (self.task.learns_from_input and has_journal):
            return contextlib.nullcontext()
        from ddnlp.run.training import checkpoints

        folder = f"{self._state_path}-training"
        return checkpoints(folder, lambda: self._identity, self.settings.resume, self._name)

    def _steps(self) -> Iterator[Step]:
        next_id = 1
        for number, file in enumerate(self._files):
            items = self.task.read(file)
            # An input that is unusable from its start must not cost the user an older output.
            first = [*islice(items, 1)]
            items, most = chain(first, items), self.task.block_length
            if 0 < most < math.inf and first and not (isinstance(first[0], list) or self._forks):
                if is_file(file):  # Nothing is late, so no thread need read ahead.
                    items = (block for block, _ in in_blocks(items, most))
                else:
                    items = in_groups(items, partial(float, most), lambda own: 1 + own.length)
            yield NextFile(number)
            for item in items:
                yield item, next_id
                next_id += len(item) if isinstance(item, list) else 1

    def _steps_after(self, mark: Mark, hashes: bool) -> Iterator[Step]:
        """Reads past the records that are done, and checks that they are the same."""
        steps, digest, left, file = self._steps(), 0, mark.records, -1
        rest: list[Step] = []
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

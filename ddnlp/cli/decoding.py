"""What all decoding commands share: their options, and how they run."""

import functools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import click

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import expand_paths
from ddnlp.formats.translation.model_paths import forget_found_files, found_encoders, found_files
from ddnlp.models.defaults import defaults_in_use, forget_defaults
from ddnlp.run.description import Description, Model
from ddnlp.run.job import Job, R, Settings
from ddnlp.run.run import run
from ddnlp.run.signals import die_on_ctrl_c
from ddnlp.solve.options import STEP_RULES, Options

if TYPE_CHECKING:
    from ddnlp.cli.explaining import Explanation

Command = Callable[..., int]

MAX_JOBS = 1024
ON_WORKER = "ddnlp.on_worker"


def _suggesting(*words: str) -> Callable[[click.Context, click.Parameter, str], list[str]]:
    return lambda _, __, typed: [word for word in words if word.startswith(typed)]


cluster_option = click.option(
    "--cluster",
    shell_complete=_suggesting("local"),
    metavar="ADDRESS",
    help="Work on this Dask scheduler's workers. `local` starts --jobs of them on this machine.",
)


@dataclass
class JobBuiltError(Exception):
    """Ends a command on a cluster's worker, which wants its job and not its run."""

    job: Job[Any]
    description: Description


@dataclass(frozen=True)
class Decoding:
    """The shared options of one call. `ranked` says that --k-best was given, even as 1.

    `command` and `given` are the command's name and all its options but those of `settings`.
    """

    options: Options
    settings: Settings
    ranked: bool
    command: str
    given: Mapping[str, Any]
    explainer: "Explanation | None" = None

    def require_stats(self, option: str) -> None:
        if self.settings.stats is None:
            raise DdnlpError(f"{option} adds to the stats lines; give --stats FILE too")

    def format_lines(self, record_id: int, answers: Sequence[tuple[float | None, str]]) -> str:
        """The output of one-line answers, given best first with their scores."""
        if not self.ranked:
            return answers[0][1] + "\n"
        return "".join(
            f"{record_id}\t{rank}\t{format_score(score)}\t{answer}\n"
            for rank, (score, answer) in enumerate(answers, 1)
        )

    def describe(self, job: Job[R]) -> Description:
        defaults, encoders = defaults_in_use(), found_encoders()
        found = [path for path in found_files().values() if path not in encoders]
        named = expand_paths(filter(None, [*job.models, *found]))
        paths = dict.fromkeys([*named, *map(str, defaults.values())])
        models = [_model(path, defaults) for path in paths]
        models += [Model(p, encoder=name) for own in encoders.values() for p, name in own.items()]
        return Description(self.command, self.given, models)

    def run(self, job: Job[R]) -> int:
        """Decode the inputs and return the exit status."""
        if self.given.get("skip_empty"):
            stand_in = job.stand_in
            job = replace(job, stand_in=lambda r, n: stand_in(r, n) if r.length or r.error else "")
        if self.explainer is not None:
            job = self.explainer.watching(job)
        context, description = click.get_current_context(), self.describe(job)
        if context.meta.get(ON_WORKER):
            raise JobBuiltError(job, description)

        def pack() -> Callable[[str], Job[R]]:
            from ddnlp.cli.shipping import pack

            return pack(context, job, description)

        try:
            return run(job, self.settings, description, self.explainer, pack)
        except BrokenPipeError:  # The reader has all that it wants, as with `| head`.
            return 0


def _model(path: str, defaults: Mapping[str, os.PathLike[str]]) -> Model:
    """A default configuration's files are defaults too."""
    for name, default in defaults.items():
        data = os.fspath(default).removesuffix(os.path.normpath(name))
        if path.startswith(data):
            return Model(path, path.removeprefix(data).replace(os.sep, "/"))
    return Model(path)


def format_score(score: float | None) -> str:
    return repr(-math.inf if score is None else float(score))


def decoding_command(solvers: Sequence[str]) -> Callable[[Command], Command]:
    """Add INPUT and the shared options to a command, which gets them as `decoding`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(**values: Any) -> int:
            die_on_ctrl_c()
            if not click.get_current_context().meta.get(ON_WORKER):
                forget_defaults()  # Those of an earlier command in this process.
                forget_found_files()
            settings = Settings(**{f.name: values.pop(f.name) for f in fields(Settings)})
            page, explained = values.pop("explain"), values.pop("explain_records")
            skipping = {"skip_empty": True} if values.pop("skip_empty") else {}
            given = values | skipping
            ranked = values["k_best"] is not None
            values["k_best"] = values["k_best"] if ranked else 1
            values["exact"] = not values.pop("no_exact")
            values["proof"] = settings.proof is not None
            values["explain"] = False
            options = Options(**{field.name: values.pop(field.name) for field in fields(Options)})
            if settings.proof is not None and options.solver == "ilp":
                raise DdnlpError("HiGHS leaves no proof to check; drop --proof or --solver ilp")
            name = click.get_current_context().info_name or ""
            explainer = None
            if page is not None or explained is not None:
                from ddnlp.cli.explaining import Explanation

                explainer = Explanation(page, explained, name, options)
            decoding = Decoding(options, settings, ranked, name, given, explainer)
            if options.trace:
                decoding.require_stats("--trace")
            return command(decoding=decoding, **values)

        for parameter in reversed([*_solver_options(solvers), *_batch_options()]):
            parameter(gather)
        return gather

    return decorate


def _solver_options(solvers: Sequence[str]) -> list[Callable[[Command], Command]]:
    return [
        click.option(
            "--solver", type=click.Choice(solvers), help="Default: the fastest exact one."
        ),
        click.option(
            "--no-exact",
            is_flag=True,
            help="The relaxation only: no branching, tightening or pruning by the bound.",
        ),
        click.option("--max-iterations", type=int, metavar="N", help="Budget for each record."),
        click.option(
            "--time-limit",
            type=float,
            default=Options.time_limit,
            show_default=True,
            metavar="SECONDS",
            help="Budget for each record.",
        ),
        click.option(
            "--step-size",
            metavar="NAME[:C]",
            shell_complete=_suggesting(*STEP_RULES),
            help=f"Subgradient step rule: {', '.join(STEP_RULES)}.",
        ),
        click.option("--k-best", type=int, metavar="N", help="List the N best distinct answers."),
        click.option(
            "--trace", is_flag=True, help="Add each iteration's values to the stats lines."
        ),
    ]


def _batch_options() -> list[Callable[[Command], Command]]:
    return [
        click.argument("inputs", nargs=-1, metavar="[INPUT]...", type=click.Path(allow_dash=True)),
        click.option(
            "--stats",
            type=click.Path(readable=False, allow_dash=True),
            metavar="FILE",
            help="Write one JSON line a record: status, score, bound, work.",
        ),
        click.option(
            "--proof",
            type=click.Path(readable=False, allow_dash=True),
            metavar="FILE",
            help="Write certificates that `ddnlp verify` checks.",
        ),
        click.option(
            "--explain",
            type=click.Path(readable=False),
            metavar="FILE.html",
            help="Write a page that steps through the iterations of a few records.",
        ),
        click.option(
            "--explain-records", metavar="IDS", help="Which, as in 2,5-7. Default: the first 20."
        ),
        click.option(
            "-o",
            "--output",
            type=click.Path(readable=False, allow_dash=True),
            metavar="FILE",
            help="Default: standard output.",
        ),
        click.option(
            "--output-dir",
            type=click.Path(file_okay=False),
            metavar="FOLDER",
            help="Write a file for each input file.",
        ),
        click.option(
            "--skip-empty",
            is_flag=True,
            help="Write nothing for a blank record, as the UD validator demands of CoNLL-U.",
        ),
        click.option(
            "--on-error",
            type=click.Choice(["continue", "ignore", "stop"]),
            default="continue",
            help="After a bad record: go on and exit 1 (default), go on and exit 0, or stop.",
        ),
        click.option(
            "-j",
            "--jobs",
            type=click.IntRange(1, MAX_JOBS),
            metavar="N",
            help="Threads. Default: all cores, but one for plain tagging.",
        ),
        cluster_option,
        click.option(
            "--resume", is_flag=True, help="Go on where a killed run of the same command stopped."
        ),
        click.option("-q", "--quiet", is_flag=True, help="No progress bar and no summary."),
    ]

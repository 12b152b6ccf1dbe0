"""A task's command. Its fields give its own options, and the others are the same for all tasks."""

import dataclasses
import inspect
import re
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from ddnlp.cli.loading import not_collecting
from ddnlp.errors import DdnlpError
from ddnlp.fields import Setting
from ddnlp.plugins import blamed
from ddnlp.run.description import SOLVER_OPTIONS
from ddnlp.run.run import run
from ddnlp.run.signals import die_on_ctrl_c
from ddnlp.run.threads import one_core_for_each_thread
from ddnlp.solve.options import SOLVERS, STEP_RULES, Options
from ddnlp.tasks.settings import Settings
from ddnlp.tasks.task import Task

Decorator = Callable[[Any], Any]

MAX_JOBS = 1024
_METAVARS = {int: "N", float: "X"}


def task_command(kind: type[Task[Any, Any]]) -> click.Command:
    def decode(**values: Any) -> int:
        die_on_ctrl_c()
        one_core_for_each_thread()
        values["ranked"] = values["k_best"] is not None
        settings = Settings(**{own.name: values[own.name] for own in dataclasses.fields(Settings)})
        options = Options(
            exact=not values["no_exact"],
            k_best=values["k_best"] if settings.ranked else 1,
            proof=settings.proof is not None,
            **{name: values[name] for name in SOLVER_OPTIONS},
        )
        try:
            with not_collecting():
                task = kind.for_run(kind.fields_for(values), settings, options)
            return run(task, options, settings, may_fork=True)
        except BrokenPipeError:  # The reader has all that it wants, as with `| head`.
            return 0
        except Exception as error:
            if (message := blamed(kind, error)) is None:
                raise
            raise DdnlpError(message) from None

    for add in reversed([*_solver_options([*SOLVERS, *kind.baselines]), *_batch_options()]):
        add(decode)
    # click would run the lines of the examples together.
    about = re.sub(r"^(Examples?:)", "\b\n\\1", inspect.cleandoc(kind.__doc__ or ""), flags=re.M)
    own: list[click.Parameter] = [*map(_option, kind.option_fields())]
    command = click.command(kind.command, params=own, help=about)(decode)
    flags = [flag for parameter in command.params for flag in parameter.opts]
    if taken := {
        flag for flag in flags if flags.count(flag) > 1 or flag in ("--encoding", "-h", "--help")
    }:
        raise DdnlpError(
            f"every command has {min(taken)}, so {kind.__name__} must name its field otherwise"
        )
    return command


def _option(setting: Setting) -> click.Option:
    more, kind = dict(setting.for_click), setting.kind
    default = more.pop("default_on_command_line", setting.default)
    choices = more.pop("choices", None)
    if typing.get_origin(kind) is typing.Literal:
        choices = typing.get_args(kind)
    elif typing.get_origin(kind) in (Sequence, list, tuple):
        more["multiple"], kind = True, typing.get_args(kind)[0]
    about: dict[str, Any] = {
        "type": kind if kind in _METAVARS else str,
        "metavar": _METAVARS.get(kind),
    }
    if kind is bool:
        about, default = {"is_flag": True}, setting.flipped(default)
    elif choices is not None:
        about = {"type": click.Choice(choices, case_sensitive=False)}
    elif setting.role is not None:
        about = {"type": click.Path(readable=False, allow_dash=True), "metavar": "FILE"}
    elif "minimum" in more:
        about["type"] = (click.IntRange if kind is int else click.FloatRange)(more.pop("minimum"))
    elif kind not in (str, Path, *_METAVARS):
        raise DdnlpError(
            f"the field {setting.field} is a {kind}, which no option can give; see docs/tasks.md"
        )
    if kind in _METAVARS and default not in (None, dataclasses.MISSING, ()):
        setting.check(default)
        about["show_default"] = True
    if default is dataclasses.MISSING:
        about["required"] = True
    elif not more.get("required"):
        about["default"] = default
    return click.Option([*setting.flags, setting.name], help=setting.help, **about | more)


def _suggesting(*words: str) -> Callable[[click.Context, click.Parameter, str], list[str]]:
    return lambda _, __, typed: [word for word in words if word.startswith(typed)]


def _solver_options(solvers: Sequence[str]) -> list[Decorator]:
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


def _batch_options() -> list[Decorator]:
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
            "--output-format",
            type=click.Choice(["native", "jsonl"], case_sensitive=False),
            default="native",
            help="jsonl: one JSON object a record, with its answer, offsets and stats.",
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
            help="Processes or threads that decode. Default: all cores.",
        ),
        click.option(
            "--cluster",
            shell_complete=_suggesting("local"),
            metavar="ADDRESS",
            help="Work on this Dask scheduler's workers. `local` starts --jobs of them here.",
        ),
        click.option(
            "--resume", is_flag=True, help="Go on where a killed run of the same command stopped."
        ),
        click.option("-q", "--quiet", is_flag=True, help="No progress bar and no summary."),
    ]

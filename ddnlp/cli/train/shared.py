"""What all `train` commands share: their data, their output, and what a bad record does."""

from collections.abc import Callable
from typing import Any

import click

from ddnlp.errors import RecordError
from ddnlp.formats.streams import STDIN
from ddnlp.run.signals import die_on_ctrl_c
from ddnlp.training import train
from ddnlp.training.job import RANGES

Option = Callable[[Any], Any]

_MOST_NAMED = 20  # Bad records.


def number(flag: str, help: str, *other_flags: str, default: int | None = None) -> Option:
    span = click.IntRange(*RANGES[flag[2:].replace("-", "_")])
    return click.option(
        *other_flags, flag, type=span, default=default, show_default=True, metavar="N", help=help
    )


def file(flag: str, help: str, **kind: Any) -> Option:
    return click.option(flag, type=click.Path(readable=False, **kind), metavar="FILE", help=help)


def command(kind: str, help: str, examples: list[str], *options: Option) -> click.Command:
    """The options reach `ddnlp.train` under their own names."""
    is_folder = kind in ("phrases", "hiero")
    shared = [
        click.argument("data", nargs=-1, type=click.Path(allow_dash=True)),
        click.option(
            "-o",
            "--output",
            required=True,
            type=click.Path(dir_okay=is_folder, file_okay=not is_folder, readable=False),
            metavar="MODEL",
            help=f"The model {'folder' if is_folder else 'file'} to write.",
        ),
        click.option("--credit", default="", help="Whose data this is; kept in the model file."),
        click.option(
            "--on-error",
            type=click.Choice(["continue", "ignore", "stop"]),
            default="continue",
            help="After a bad record: skip it and exit 1 (default), skip it and exit 0, or stop.",
        ),
        click.option("--resume", is_flag=True, help="Go on from the last epoch of a killed run."),
        click.option("-q", "--quiet", is_flag=True, help="No progress, warnings or summary."),
    ]
    shown = "".join(f"\n  ddnlp {example}" for example in examples)
    made = click.Command(
        kind, callback=lambda **values: _run(kind, values), help=f"{help}\n\n\b\nExample:{shown}"
    )
    for option in (*shared, *options):
        option(made)
    return made


def _run(kind: str, values: dict[str, Any]) -> int:
    die_on_ctrl_c()
    policy, quiet, skipped = values.pop("on_error"), values.pop("quiet"), 0
    name = click.get_current_context().command_path

    def say(message: str) -> None:
        click.echo(f"{name}: {message}", err=True)

    def skip(error: RecordError) -> None:
        nonlocal skipped
        if (skipped := skipped + 1) <= _MOST_NAMED:
            say(f"{error} (skipped)")

    if values["data"] in ((), (STDIN,)):
        values["data"] = [STDIN] if values.get("source") is None else []
    model = train(
        kind, **values, on_error=None if policy == "stop" else skip, say=None if quiet else say
    )
    if not quiet:
        bad = f"; bad records skipped: {skipped:,}" if skipped else ""
        say(f"wrote {model.path}: {model.summary}{bad}")
    return int(skipped > 0 and policy == "continue")

"""What all `train` commands share: their data, their output, and what a bad record does."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass

import click

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.streams import STDIN, expand_paths

_MOST_WARNINGS = 20


@dataclass
class Training:
    """The shared options of one call."""

    data: list[str]
    output: str
    credit: str
    on_error: str
    skipped: int = 0

    def skip(self, error: RecordError) -> None:
        if self.on_error == "stop":
            raise error
        self.skipped += 1
        if self.skipped <= _MOST_WARNINGS:
            say(f"{error} (skipped)")


# Trains, saves to `training.output`, and describes what it made.
Trainer = Callable[..., str]


def training_command(trainer: Trainer, *, folder: bool = False) -> Callable[..., int]:
    """Add DATA and the shared options to a command, which gets them as `training`."""

    @click.argument("data", nargs=-1, type=click.Path(allow_dash=True))
    @click.option(
        "-o",
        "--output",
        required=True,
        type=click.Path(dir_okay=folder, file_okay=not folder, readable=False),
        metavar="MODEL",
        help=f"The model {'folder' if folder else 'file'} to write.",
    )
    @click.option("--credit", default="", help="Whose data this is; kept in the model file.")
    @click.option(
        "--on-error",
        type=click.Choice(["continue", "ignore", "stop"]),
        default="continue",
        help="After a bad record: skip it and exit 1 (default), skip it and exit 0, or stop.",
    )
    @functools.wraps(trainer)
    def run(data: tuple[str, ...], output: str, credit: str, on_error: str, **own: object) -> int:
        training = Training(expand_paths(data or [STDIN]), output, credit, on_error)
        _check_output(training)
        made = trainer(training, **own)
        skipped = f"; bad records skipped: {training.skipped:,}" if training.skipped else ""
        say(f"wrote {output}: {made}{skipped}")
        return int(training.skipped > 0 and on_error == "continue")

    return run


def _check_output(training: Training) -> None:
    """Fail before the training, not after it."""
    output = training.output
    if output == STDIN:
        raise DdnlpError("a model cannot go to standard output; give -o a file name")
    if not os.path.isdir(os.path.dirname(os.path.normpath(output)) or "."):
        raise DdnlpError(f"{output}: its folder does not exist; make it first")
    files = (path for path in training.data if path != STDIN)
    if os.path.exists(output) and any(os.path.samefile(output, path) for path in files):
        raise DdnlpError(f"{output}: this is training data too; write the model somewhere else")


def say(message: str) -> None:
    click.echo(f"{click.get_current_context().command_path}: {message}", err=True)

"""What `align` and `train aligner` share: how they read pairs, and how they train."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ddnlp.errors import DdnlpError
from ddnlp.formats.translation.bitext import BitextReader, SentencePair, TextPair
from ddnlp.run.run import available_cores

if TYPE_CHECKING:
    from ddnlp.models.alignment.model import AlignmentModel
    from ddnlp.run.cluster import Cluster

Command = TypeVar("Command", bound=Callable[..., Any])


def bitext_options(command: Command) -> Command:
    """Add `source`, `target`, `input_format`, `train_lines` and `lexicon` to a command."""
    file = click.Path(allow_dash=True, exists=True, dir_okay=False)
    options = [
        click.option("--source", type=file, help="The source sides, one a line; needs --target."),
        click.option("--target", type=file, help="The target sides, line by line with --source."),
        click.option(
            "--input-format",
            type=click.Choice(["bars", "tabs"], case_sensitive=False),
            help="`source ||| target`, or tab-separated. Default: as in a file's first pair.",
        ),
        click.option(
            "--train-lines",
            type=click.IntRange(min=1),
            metavar="N",
            help="Train on a seeded sample of N pairs.",
        ),
        click.option(
            "--lexicon",
            type=click.Path(dir_okay=False, readable=False),
            help="Write the model's word pairs and their probabilities.",
        ),
    ]
    for option in reversed(options):
        option(command)
    return command


def require_folder(path: str) -> None:
    """Fail before the training, not after it."""
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise DdnlpError(f"{path}: cannot be written; name a file in a folder that exists")


def train_model(
    reader: BitextReader,
    files: Iterable[str],
    on_bad: Callable[[SentencePair], None],
    lines: int | None,
    jobs: int | None,
    quiet: bool,
    cluster: "Cluster | None" = None,
) -> "AlignmentModel":
    from ddnlp.models.alignment.training import PASSES, train_aligner

    def good_pairs() -> Iterator[TextPair]:
        for file in files:
            for block in reader.blocks(file):
                for pair in block:
                    if pair.error is None:
                        yield pair.text
                    else:
                        on_bad(pair)

    track: Any = iter
    if not quiet and sys.stderr is not None and sys.stderr.isatty():
        from functools import partial

        from tqdm import tqdm

        tqdm.monitor_interval = 0
        track = partial(tqdm, desc="training", unit=" passes", total=PASSES, leave=False)
    threads = min(jobs or available_cores(), available_cores())
    return train_aligner(good_pairs(), lines=lines, jobs=threads, track=track, cluster=cluster)

"""`ddnlp train lm`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import click

from ddnlp.cli.training import Training, training_command
from ddnlp.errors import RecordError
from ddnlp.formats.arpa import format_arpa
from ddnlp.formats.streams import BadLine, display_name, scan_lines, split_tokens
from ddnlp.formats.text_output import comment_lines, write_text_model
from ddnlp.models import lm_training

ORDERS = click.IntRange(1, lm_training.MAX_ORDER)


@click.command()
@training_command
@click.option(
    "--order", type=ORDERS, default=lm_training.DEFAULT_ORDER, show_default=True, metavar="N"
)
def train_lm(training: Training, order: int) -> str:
    """Train a modified Kneser-Ney language model on tokenised text, one sentence a line.

    The model is ARPA text, compressed if its name ends in .gz, .bz2 or .xz.

    \b
    Example:
      ddnlp train lm news.en -o news.arpa.gz --order 5
    """
    model = lm_training.train_lm(lm_sentences(training.data, training), order)
    write_text_model(training.output, chain(comment_lines(training.credit), format_arpa(model)))
    return ", ".join(
        f"{len(ngrams.scores):,} {n}-grams" for n, ngrams in enumerate(model.orders, 1)
    )


def lm_sentences(files: Iterable[str], training: Training) -> Iterator[Sequence[str]]:
    for file in files:
        for number, line in enumerate(scan_lines(file), 1):  # A line may be a whole document.
            try:
                if isinstance(line, BadLine):
                    raise RecordError(line.problem)
                if words := lm_training.without_markers(split_tokens(line)):
                    yield words
            except RecordError as error:
                training.skip(RecordError(f"{display_name(file)}:{number}: {error}"))

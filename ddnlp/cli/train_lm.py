"""`ddnlp train lm`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import click

from ddnlp.cli.file_input import format_option
from ddnlp.cli.training import Training, training_command
from ddnlp.errors import RecordError
from ddnlp.formats.own.text_output import comment_lines, write_text
from ddnlp.formats.streams import display_name
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import read_words
from ddnlp.formats.translation.arpa import format_arpa
from ddnlp.models.translation import lm_training

ORDERS = click.IntRange(1, lm_training.MAX_ORDER)


@click.command()
@training_command
@format_option("text", "ptb", "conll")
@click.option(
    "--order", type=ORDERS, default=lm_training.DEFAULT_ORDER, show_default=True, metavar="N"
)
def train_lm(training: Training, input_format: Format | None, order: int) -> str:
    """Train a modified Kneser-Ney language model on tokenised text, one sentence a line.

    Trees and CoNLL supply their words. The model is ARPA text, compressed if its name ends in .gz,
    .bz2 or .xz.

    \b
    Example:
      ddnlp train lm news.en -o news.arpa.gz --order 5
    """
    model = lm_training.train_lm(lm_sentences(training.data, training, input_format), order)
    write_text(training.output, chain(comment_lines(training.credit), format_arpa(model)))
    return ", ".join(
        f"{len(ngrams.scores):,} {n}-grams" for n, ngrams in enumerate(model.orders, 1)
    )


def lm_sentences(
    files: Iterable[str], training: Training, input_format: Format | None = None
) -> Iterator[Sequence[str]]:
    for file in files:
        for line, tokens, problem in read_words(file, input_format):
            try:
                if problem is not None:
                    raise RecordError(problem)
                if words := lm_training.without_markers(tokens):
                    yield words
            except RecordError as error:
                training.skip(RecordError(f"{display_name(file)}:{line}: {error}"))

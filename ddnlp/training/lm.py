"""Training an n-gram language model on text."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from ddnlp.errors import RecordError
from ddnlp.formats.own.text_output import comment_lines, write_text
from ddnlp.formats.streams import display_name
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import read_words
from ddnlp.formats.translation.arpa import format_arpa
from ddnlp.models.translation import lm_training
from ddnlp.training.job import Training


def train_lm(
    training: Training, input_format: Format | None = None, order: int = lm_training.DEFAULT_ORDER
) -> str:
    model = lm_training.train_lm(lm_sentences(training.data, training, input_format), order)
    write_text(training.output, chain(comment_lines(training.credit), format_arpa(model)))
    return ", ".join(f"{len(own.scores):,} {n}-grams" for n, own in enumerate(model.orders, 1))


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
                training.skip(display_name(file), line, error)

"""What the commands that write trees share."""

import inspect

from ddnlp.cli.decoding import Command, Decoding, decoding_command
from ddnlp.cli.sentence_input import sentence_options
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import ptb
from ddnlp.tasks.parse_tag.task import SOLVERS, Parse

_STREAMS = (
    "INPUT is files or folders of bracketed trees, CoNLL or text with one tokenised sentence a "
    "line; without it, standard input is read. The output is one tree a line."
)


def tree_command(command: Command) -> Command:
    """Add the options for sentences and decoding, and help on INPUT after the summary line."""
    summary, _, rest = inspect.cleandoc(command.__doc__ or "").partition("\n\n")
    command.__doc__ = "\n\n".join([summary, _STREAMS, rest])
    return sentence_options(decoding_command(SOLVERS)(command))


def tree_lines(decoding: Decoding, record_id: int, parse: Parse) -> str | None:
    trees = [(score, ptb.format_tree(tree)) for score, tree in parse.candidates]
    return decoding.format_lines(record_id, trees) if trees else None


def tree_stand_in(decoding: Decoding, sentence: Sentence, record_id: int) -> str:
    is_blank = not sentence.words and sentence.error is None
    tree = "" if is_blank else ptb.format_tree(ptb.failed_tree(sentence.words))
    return decoding.format_lines(record_id, [(None, tree)])

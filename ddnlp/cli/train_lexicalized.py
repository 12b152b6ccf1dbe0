"""`ddnlp train lexicalized`."""

import click

from ddnlp.batch.outputs import refuse_overwrites
from ddnlp.cli.file_input import format_option
from ddnlp.cli.training import Training, training_command
from ddnlp.formats.detect import Format
from ddnlp.formats.treebank import read_treebank


@click.command()
@training_command
@format_option("ptb")
@click.option(
    "--head-rules",
    type=click.Path(dir_okay=False),
    metavar="FILE",
    help="Default: English. Give `train dependency --projective` the same.",
)
def train_lexicalized(
    training: Training, input_format: Format | None, head_rules: str | None
) -> str:
    """Train a head-driven lexicalised grammar on bracketed trees.

    \b
    Example:
      ddnlp train lexicalized train.ptb -o my.lexicalized
    """
    from ddnlp.models import lexicalized_training
    from ddnlp.models.head_rules import HeadRules

    refuse_overwrites([training.output], [] if head_rules is None else [head_rules])
    rules = HeadRules.load(head_rules)
    trees = list(read_treebank(training.data, training.skip, input_format))
    grammar = lexicalized_training.train_lexicalized(trees, rules, credit=training.credit)
    grammar.save(training.output)
    return f"{sum(map(len, grammar.events)):,} kinds of event from {len(trees):,} trees"

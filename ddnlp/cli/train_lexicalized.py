"""`ddnlp train lexicalized`."""

import click

from ddnlp.cli.file_input import format_option
from ddnlp.cli.neural_options import check_training_options, training_options
from ddnlp.cli.training import Training, training_command
from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import expand_paths
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.treebank import read_treebank
from ddnlp.run.outputs import refuse_overwrites


@click.command()
@training_command
@format_option("ptb")
@click.option(
    "--head-rules",
    type=click.Path(dir_okay=False),
    metavar="FILE",
    help="Default: English. Give `train dependency --projective` the same.",
)
@training_options
@click.option(
    "--dev",
    type=click.Path(),
    metavar="FILE",
    help="With --encoder: choose the best epoch on these.",
)
@click.option("--epochs", type=click.IntRange(1, 1000), metavar="N", help="With --encoder.")
def train_lexicalized(
    training: Training,
    input_format: Format | None,
    head_rules: str | None,
    encoder: str | None,
    finetune: bool,
    cache: str | None,
    dev: str | None,
    epochs: int | None,
) -> str:
    """Train a head-driven lexicalised grammar, or span and head scores, on bracketed trees.

    \b
    Examples:
      ddnlp train lexicalized train.ptb -o my.lexicalized
      ddnlp train lexicalized train.ptb --encoder FacebookAI/roberta-base -o my.lexicalized
    """
    from ddnlp.models.grammar import lexicalized_training
    from ddnlp.models.grammar.head_rules import HeadRules

    refuse_overwrites([training.output], expand_paths(filter(None, [dev, head_rules])))
    check_training_options(encoder, finetune, cache)
    rules = HeadRules.load(head_rules)
    if encoder is not None:
        from ddnlp.cli.train_neural import bracketed_examples, train_layers
        from ddnlp.models.neural.examples import Settings

        held = bracketed_examples(training, [] if dev is None else dev, rules)
        if dev is not None and not held:
            raise DdnlpError(f"{dev}: there is no tree to choose the best epoch on")
        examples = bracketed_examples(training, training.data, rules, input_format)
        settings = Settings(encoder, ("arcs",), True, epochs, finetune, cache)
        return train_layers(training, examples, held, settings)
    if dev is not None or epochs is not None:
        raise DdnlpError("the grammar is counted in one pass; --dev and --epochs need --encoder")
    trees = list(read_treebank(training.data, training.skip, input_format))
    grammar = lexicalized_training.train_lexicalized(trees, rules, credit=training.credit)
    grammar.save(training.output)
    return f"{sum(map(len, grammar.events)):,} kinds of event from {len(trees):,} trees"

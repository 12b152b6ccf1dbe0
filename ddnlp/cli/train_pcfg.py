"""`ddnlp train pcfg`."""

from typing import Any

import click

from ddnlp.cli.file_input import format_option
from ddnlp.cli.training import Training, training_command
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.treebank import read_treebank
from ddnlp.models.grammar.pcfg_options import GrammarOptions


@click.command(context_settings={"show_default": True})
@training_command
@format_option("ptb")
@click.option(
    "--horizontal",
    type=click.IntRange(0, 2),
    default=GrammarOptions.horizontal,
    help="How many earlier sisters a child may depend on.",
)
@click.option(
    "--parent/--no-parent",
    default=GrammarOptions.parent,
    help="Split phrases by their parent's label.",
)
@click.option(
    "--tag-parent/--no-tag-parent",
    default=GrammarOptions.tag_parent,
    help="Split tags by their parent's label.",
)
@click.option(
    "--marks/--no-marks",
    default=GrammarOptions.marks,
    help="Split phrases by what they hold, such as a VP by its verb's form.",
)
@click.option(
    "--split-words",
    type=click.IntRange(0, 1000),
    default=GrammarOptions.split_words,
    metavar="N",
    help="Give the N commonest words tag symbols of their own.",
)
@click.option(
    "--max-rules",
    type=click.IntRange(min=1),
    default=GrammarOptions.max_rules,
    metavar="N",
    help="Keep at most N rules. Parsing time follows their number.",
)
def train_pcfg(training: Training, input_format: Format | None, **options: Any) -> str:
    """Train a grammar on bracketed trees.

    \b
    Example:
      ddnlp train pcfg train.ptb -o my.pcfg
    """
    from ddnlp.models.grammar.pcfg_training import train_grammar

    trees = list(read_treebank(training.data, training.skip, input_format))
    grammar = train_grammar(trees, GrammarOptions(**options), credit=training.credit)
    grammar.save(training.output)
    rules = len(grammar.binary) + len(grammar.unary)
    return f"{len(grammar.symbols):,} symbols and {rules:,} rules from {len(trees):,} trees"

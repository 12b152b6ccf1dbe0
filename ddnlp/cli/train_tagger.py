"""`ddnlp train tagger`."""

from typing import Literal

import click

from ddnlp.cli.file_input import format_option
from ddnlp.cli.training import Training, training_command
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.treebank import read_tagged


@click.command()
@training_command
@format_option("ptb", "conll")
@click.option(
    "--kind",
    type=click.Choice(["hmm", "maxent"], case_sensitive=False),
    default="hmm",
    help="hmm (default) trains faster; maxent is more accurate.",
)
@click.option(
    "--column",
    type=click.Choice(["xpos", "upos"], case_sensitive=False),
    help="The CoNLL column to learn, and for `tag` to fill. Default: XPOS, or else UPOS.",
)
@click.option(
    "--tagger-weight",
    type=float,
    metavar="WEIGHT",
    help="The weight that parse-tag gives this tagger unless told otherwise.",
)
def train_tagger(
    training: Training,
    input_format: Format | None,
    kind: str,
    column: Literal["xpos", "upos"] | None,
    tagger_weight: float | None,
) -> str:
    """Train a trigram tagger on bracketed trees or CoNLL.

    \b
    Example:
      ddnlp train tagger --kind maxent train.conllu -o my.tagger
    """
    from ddnlp.models.tagging import hmm_training, maxent_training

    tagged = read_tagged(training.data, column or "xpos", training.skip, input_format)
    sentences = [list(zip(words, tags, strict=True)) for words, tags in tagged]
    train = maxent_training.train_tagger if kind == "maxent" else hmm_training.train_tagger
    tagger = train(sentences, column=column, weight=tagger_weight, credit=training.credit)
    tagger.save(training.output)
    return f"{len(tagger.tags):,} tags from {len(sentences):,} sentences"

"""`ddnlp train tagger`."""

from typing import Literal

import click

from ddnlp.cli.training import Training, training_command
from ddnlp.formats.treebank import read_tagged


@click.command()
@training_command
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
    training: Training, column: Literal["xpos", "upos"] | None, tagger_weight: float | None
) -> str:
    """Train a trigram HMM tagger on bracketed trees or CoNLL.

    \b
    Example:
      ddnlp train tagger train.conllu -o my.tagger
    """
    from ddnlp.models import hmm_training

    tagged = read_tagged(training.data, column or "xpos", training.skip)
    sentences = [list(zip(words, tags, strict=True)) for words, tags in tagged]
    tagger = hmm_training.train_tagger(
        sentences, column=column, weight=tagger_weight, credit=training.credit
    )
    tagger.save(training.output)
    return f"{len(tagger.tags):,} tags from {len(sentences):,} sentences"

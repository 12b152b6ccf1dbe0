"""Trains the segmenter and the lemmatiser together."""

from collections.abc import Sequence

from ddnlp.formats.text.dependencies import AnnotatedTree, Tag
from ddnlp.formats.text.source import GoldSentence
from ddnlp.models.text.lemmatizer_training import train_lemmatizer
from ddnlp.models.text.model import TextModel
from ddnlp.models.text.segmenter_training import train_segmenter


def train_text_model(
    sentences: Sequence[GoldSentence],
    trees: Sequence[AnnotatedTree],
    guesses: Sequence[Sequence[Tag]] = (),
) -> TextModel:
    """`guesses` are each tree's tags, as a tagger that had not seen it predicted them."""
    parts = train_segmenter(sentences), train_lemmatizer(trees, guesses)
    return TextModel({k: v for part in parts if part for k, v in part.arrays().items()})

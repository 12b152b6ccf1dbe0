"""A sentence as the core's features see it."""

from collections.abc import Sequence

from ddnlp import _core
from ddnlp.formats.text.dependencies import Tag
from ddnlp.models.dependency.attributes import ATTRIBUTES, word_attributes


def encode(
    words: Sequence[str], lemmas: Sequence[str], tags: Sequence[Tag]
) -> _core.DependencySentence:
    return _core.DependencySentence(word_attributes(words, lemmas, tags), len(ATTRIBUTES))

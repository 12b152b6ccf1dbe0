"""A sentence as the core's features see it."""

from collections.abc import Sequence

from ddnlp import _core
from ddnlp.formats.text.dependencies import Tag
from ddnlp.models.dependency.attributes import ATTRIBUTES, shortlist_attributes, word_attributes
from ddnlp.models.dependency.shortlist import Shortlists
from ddnlp.models.words.classes import WordClasses


def encode(
    words: Sequence[str],
    lemmas: Sequence[str],
    tags: Sequence[Tag] | Shortlists,
    classes: WordClasses | None = None,
) -> _core.DependencySentence:
    if isinstance(tags, Shortlists):
        attributes, alternatives = shortlist_attributes(words, lemmas, tags, classes)
    else:
        attributes, alternatives = word_attributes(words, lemmas, tags, classes), []
    return _core.DependencySentence(attributes, len(ATTRIBUTES), alternatives)

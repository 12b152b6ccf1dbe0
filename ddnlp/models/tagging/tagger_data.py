"""Checks a tagger's training data and options, whatever its kind."""

import math
from collections.abc import Iterable

from ddnlp.errors import DdnlpError
from ddnlp.formats import limits
from ddnlp.models.tagging.trigram_tagger import Column
from ddnlp.models.words.lexicon_training import TaggedSentence

MOST_TAGS = limits.MAX_TAGS
_UNIVERSAL_TAGS = frozenset(
    {"ADJ", "ADP", "ADV", "AUX", "CCONJ", "CONJ", "DET", "INTJ", "NOUN", "NUM", "PART", "PRON"}
    | {"PROPN", "PUNCT", "SCONJ", "SYM", "VERB", "X"}
)


def checked_data(
    sentences: Iterable[TaggedSentence], column: Column | None, weight: float
) -> tuple[list[TaggedSentence], list[str], Column]:
    """The sentences that have words, their tags, and the CoNLL-U column that the tags belong in.

    The column is by default "upos" if all the tags are universal ones, and otherwise "xpos".
    """
    if not 0 <= weight < math.inf:
        raise DdnlpError(f"The tagger's weight is {weight}. Give a number of at least 0.")
    data = [sentence for sentence in sentences if sentence]
    tags = sorted({tag for sentence in data for _, tag in sentence})
    if not tags:
        raise DdnlpError("The training data has no tagged words. Give a treebank or a CoNLL file.")
    if len(tags) > MOST_TAGS:
        raise DdnlpError(
            f"The training data has {len(tags):,} tags, and the limit is {MOST_TAGS:,}. "
            "Train on a coarser tag set."
        )
    return data, tags, column or ("upos" if _UNIVERSAL_TAGS.issuperset(tags) else "xpos")

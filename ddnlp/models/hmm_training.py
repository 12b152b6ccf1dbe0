"""Estimates a trigram HMM, with Witten-Bell interpolation of its transitions:

p(c | context) = (count(context, c) + k types(context) p(c | shorter context))
                 / (count(context) + k types(context))
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from ddnlp.errors import DdnlpError
from ddnlp.formats.modelfile import Provenance
from ddnlp.models.hmm import Column, HmmTagger
from ddnlp.models.lexicon_training import TaggedSentence, train_lexicon

DEFAULT_WEIGHT = 0.4
MOST_TAGS = 2000
_BIGRAM_SMOOTHING = 2.0
_TRIGRAM_SMOOTHING = 5.0
_UNIVERSAL_TAGS = frozenset(
    {"ADJ", "ADP", "ADV", "AUX", "CCONJ", "CONJ", "DET", "INTJ", "NOUN", "NUM", "PART", "PRON"}
    | {"PROPN", "PUNCT", "SCONJ", "SYM", "VERB", "X"}
)


def train_tagger(
    sentences: Iterable[TaggedSentence],
    *,
    column: Column | None = None,
    weight: float | None = None,
    credit: str = "",
) -> HmmTagger:
    """Train on sentences of (word, tag) pairs.

    The column is by default "upos" if all the tags are universal ones, and otherwise "xpos".
    """
    weight = DEFAULT_WEIGHT if weight is None else weight
    if not 0 <= weight < np.inf:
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
    column = column or ("upos" if _UNIVERSAL_TAGS.issuperset(tags) else "xpos")
    index = {tag: i for i, tag in enumerate(tags)}
    edge = len(tags)
    seen: Counter[tuple[int, int, int]] = Counter()
    for sentence in data:
        path = [edge, edge, *(index[tag] for _, tag in sentence), edge]
        seen.update(zip(path, path[1:], path[2:], strict=False))
    trigrams = np.array(sorted(seen), np.int32)
    counts = np.array([seen[trigram] for trigram in sorted(seen)], np.float64)
    a, b, c = trigrams.T

    pairs, contexts, types = np.zeros((3, edge + 1, edge + 1))
    np.add.at(pairs, (b, c), counts)
    np.add.at(contexts, (a, b), counts)
    np.add.at(types, (a, b), 1)
    unigram = pairs.sum(0) / pairs.sum()
    reserved = _BIGRAM_SMOOTHING * np.count_nonzero(pairs, axis=1)[:, None]
    bigram = np.log((pairs + reserved * unigram) / (pairs.sum(1, keepdims=True) + reserved))
    reserved = _TRIGRAM_SMOOTHING * np.maximum(types, 1)
    backoff = np.log(reserved / (contexts + reserved))
    own = np.log(counts / (contexts + reserved)[a, b])
    scores = np.logaddexp(own, backoff[a, b] + bigram[b, c])

    provenance = Provenance({"column": column, "weight": weight}, credit)
    lexicon = train_lexicon(data, tags)
    return HmmTagger(tags, bigram, backoff, trigrams, scores, lexicon, weight, column, provenance)

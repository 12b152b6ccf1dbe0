"""Estimates a trigram HMM, with Witten-Bell interpolation of its transitions:

p(c | context) = (count(context, c) + k types(context) p(c | shorter context))
                 / (count(context) + k types(context))
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from ddnlp.formats.own.modelfile import Provenance
from ddnlp.models.tagging.tagger_data import checked_data
from ddnlp.models.tagging.trigram_tagger import Column, TrigramTagger
from ddnlp.models.words.classes import WordClasses
from ddnlp.models.words.lexicon_training import TaggedSentence, train_lexicon

# The weight was chosen on slices of the training sets, and the smoothing by hand.
DEFAULT_WEIGHT = 0.4
_BIGRAM_SMOOTHING = 2.0
_TRIGRAM_SMOOTHING = 5.0


def train_tagger(
    sentences: Iterable[TaggedSentence],
    *,
    column: Column | None = None,
    weight: float | None = None,
    classes: WordClasses | None = None,
    credit: str = "",
) -> TrigramTagger:
    """Train on sentences of (word, tag) pairs."""
    weight = DEFAULT_WEIGHT if weight is None else weight
    data, tags, column = checked_data(sentences, column, weight)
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
    lexicon = train_lexicon(data, tags, classes)
    return TrigramTagger(
        tags, bigram, backoff, trigrams, scores, lexicon, weight, column, provenance
    )

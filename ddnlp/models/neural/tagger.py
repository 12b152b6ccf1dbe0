"""The layers of `train lexicalized --encoder` as a tagger. This module needs no torch.

Each word's tags are scored apart, so the transitions are 0. A word's place is given by the smallest
phrase over it. With the spans taken as independent,

    p(word i is directly under L over s) = p(s has the lowest label L)
                                           * p(no smaller span in s over i has a label)
"""

from collections.abc import Sequence

import numpy as np

from ddnlp.models.neural.scores import SpanScores, span_places
from ddnlp.models.tagging.maxent import WordScores
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.models.words.places import OTHER_PLACE, place_name
from ddnlp.models.words.word_table import WordTable

# Chosen on a slice of GUM's training set. A proof that names no weight rests on the first.
WEIGHT = 1.5
PLACE_WEIGHT = 1.0
_LEAST_PROBABILITY = 1e-4
_EDGES = (False, False), (False, True), (True, False), (True, True)  # Is it the first, the last?


class EncoderTagger:
    """`labels` are those of the layers: a label with spaces stands for nested phrases."""

    def __init__(self, tags: Sequence[str], labels: Sequence[str]) -> None:
        size, no_trigrams = len(tags) + 1, (np.zeros((0, 3), np.int32), np.zeros(0))
        bigram, backoff = np.zeros((2, size, size))
        table = WordTable({}, len(tags))
        self.chain = TrigramTagger([*tags], bigram, backoff, *no_trigrams, table, WEIGHT)
        lowest = [label.rpartition(" ")[2] for label in labels]
        names = [place_name(label, *edge) for edge in _EDGES for label in lowest]
        self.places = [*dict.fromkeys([OTHER_PLACE, *names])]
        self._columns = np.array([self.places.index(name) for name in names])

    def word_scores(self, scores: SpanScores) -> WordScores:
        """In single precision, which keeps a proof that carries them small."""
        words = len(scores.tags)
        odds = scores.spans.astype(np.float64)
        unlabelled = -np.logaddexp.reduce(odds, 1, initial=0)
        spans = span_places(words)
        log_none, labelled = (
            np.zeros((words, words + 1)),
            np.zeros((words, words + 1, odds.shape[1])),
        )
        log_none[spans], labelled[spans] = unlabelled, np.exp(odds + unlabelled[:, None])
        places = np.zeros((words, len(self.places)))
        for word, row in enumerate(places):
            over = np.s_[word::-1, word + 1 :]  # From the word outwards.
            is_smallest = np.exp(log_none[over].cumsum(0).cumsum(1) - log_none[over])
            shares = is_smallest[..., None] * labelled[over]
            parts = shares[1:, 1:].sum((0, 1)), shares[1:, 0].sum(0), shares[0, 1:].sum(0)
            row += np.bincount(self._columns, np.concatenate([*parts, shares[0, 0]]), len(row))
        logs = PLACE_WEIGHT * np.log(np.clip(places, _LEAST_PROBABILITY, 1))
        return WordScores(*(own.astype(np.float32).astype(float) for own in (scores.tags, logs)))

"""A phrase table and a reordering table from word-aligned text.

The four scores are in Moses' order: p(source | target), its lexical weight, p(target | source) and
its lexical weight. Most pairs are seen once, so the two p's get Kneser-Ney smoothing:

    p(e | f) = (count(f, e) - D + D * kinds(f, *) * kinds(*, e) / kinds(*, *)) / count(f)
"""

import math
from array import array
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError
from ddnlp.formats.translation.phrase_table import Entry
from ddnlp.models.translation.phrase_extraction import AlignedPair, LexicalWeights, consistent_spans
from ddnlp.models.translation.phrase_model import DISCONTINUOUS, MONOTONE, SWAP

DEFAULT_LONGEST = 7
SCORES = 4

# The constants here were chosen by hand.
# Added to the count of each orientation.
_ORIENTATION_PRIOR = 0.5
_MOST_DISCOUNT = 0.9
_ROWS_PER_BLOCK = 10_000


def smoothed_conditionals(
    sources: NDArray[np.int64], targets: NDArray[np.int64], counts: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """p(source | target) and p(target | source) of distinct pairs, from their counts."""
    once, twice = int(np.sum(counts == 1)), int(np.sum(counts == 2))
    discount = min(_MOST_DISCOUNT, once / max(1, once + 2 * twice))
    kinds = np.bincount(sources)[sources] * np.bincount(targets)[targets]
    kept = counts - discount + discount * kinds / len(counts)
    return kept / np.bincount(targets, counts)[targets], kept / np.bincount(sources, counts)[
        sources
    ]


class PhraseCounts:
    """All phrase pairs of a corpus, scored. Both tables come sorted by source and target."""

    def __init__(self, pairs: Sequence[AlignedPair], longest: int = DEFAULT_LONGEST) -> None:
        sources: dict[str, int] = {}
        targets: dict[str, int] = {}
        numbers, weights = array("i"), array("d")
        lexical = LexicalWeights(pairs)
        for pair in pairs:
            source_sums, target_sums = ([0.0, *accumulate(row)] for row in lexical.of_words(pair))
            # The sentence's two ends count as linked.
            links = {*pair.links, (-1, -1), (len(pair.source), len(pair.target))}
            for start, end, left, right in consistent_spans(pair, longest):
                source = sources.setdefault(" ".join(pair.source[start:end]), len(sources))
                target = targets.setdefault(" ".join(pair.target[left:right]), len(targets))
                before = _orientation((start - 1, left - 1) in links, (end, left - 1) in links)
                after = _orientation((end, right) in links, (start - 1, right) in links)
                numbers.extend((source, target, before, after))
                weights.append(source_sums[end] - source_sums[start])
                weights.append(target_sums[right] - target_sums[left])
        if not numbers:
            raise DdnlpError("no phrase pair was found; give more text, with words on both sides")
        self._sources, self._targets = sorted(sources), sorted(targets)
        seen = np.array(numbers).reshape(-1, 4)
        source_ranks = np.argsort([sources[text] for text in self._sources])
        target_ranks = np.argsort([targets[text] for text in self._targets])
        keys = source_ranks[seen[:, 0]] * len(targets) + target_ranks[seen[:, 1]]
        keys, rows, counts = np.unique(keys, return_inverse=True, return_counts=True)
        self._source_of, self._target_of = np.divmod(keys, len(targets))

        # A pair that is aligned in several ways has the best of their lexical weights.
        best = np.full((len(keys), 2), -math.inf)
        np.maximum.at(best, rows, np.array(weights).reshape(-1, 2))
        inverse, direct = smoothed_conditionals(self._source_of, self._target_of, counts)
        self._scores = np.column_stack([inverse, np.exp(best[:, 0]), direct, np.exp(best[:, 1])])
        turns = np.full((len(keys), 6), _ORIENTATION_PRIOR)
        np.add.at(turns, (rows, seen[:, 2]), 1)
        np.add.at(turns, (rows, 3 + seen[:, 3]), 1)
        self._reordering = turns / (counts + 3 * _ORIENTATION_PRIOR)[:, None]

    def __len__(self) -> int:
        return len(self._scores)

    def phrase_table(self) -> Iterator[Entry]:
        return self._entries(self._scores)

    def reordering_table(self) -> Iterator[Entry]:
        return self._entries(self._reordering)

    def _entries(self, values: NDArray[np.float64]) -> Iterator[Entry]:
        for first in range(0, len(values), _ROWS_PER_BLOCK):
            columns = (self._source_of, self._target_of, values)
            block = (column[first : first + _ROWS_PER_BLOCK].tolist() for column in columns)
            for source, target, row in zip(*block, strict=True):
                yield self._sources[source], self._targets[target], row


def _orientation(follows: bool, swaps: bool) -> int:
    """From the links at the two corners of a phrase that face its neighbour."""
    return DISCONTINUOUS if follows == swaps else MONOTONE if follows else SWAP

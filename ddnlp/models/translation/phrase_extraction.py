"""Phrase pairs of an aligned sentence pair, and lexical weights (Koehn, Och and Marcu, 2003)."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ddnlp.formats.translation.links import Link

_NULL = ""


class AlignedPair(NamedTuple):
    source: Sequence[str]
    target: Sequence[str]
    links: Sequence[Link]


def consistent_spans(pair: AlignedPair, longest: int) -> Iterator[tuple[int, int, int, int]]:
    """(source start, end, target start, end) of each box that holds a link and that none leaves.

    Ends are not included. Both sides have at most `longest` words.
    """
    targets_of: list[list[int]] = [[] for _ in pair.source]
    sources_of: list[list[int]] = [[] for _ in pair.target]
    for i, j in pair.links:
        targets_of[i].append(j)
        sources_of[j].append(i)
    size = len(pair.target)
    for start in range(len(pair.source)):
        low, high = size, 0
        for end in range(start + 1, min(len(pair.source), start + longest) + 1):
            for j in targets_of[end - 1]:
                low, high = min(low, j), max(high, j + 1)
            if high - low > longest:
                break
            if not high or any(not start <= i < end for row in sources_of[low:high] for i in row):
                continue
            # Unaligned words at either edge of the target may join it.
            first, last = low, high
            while first > 0 and not sources_of[first - 1]:
                first -= 1
            while last < size and not sources_of[last]:
                last += 1
            for left in range(max(first, high - longest), low + 1):
                for right in range(high, min(last, left + longest) + 1):
                    yield start, end, left, right


class LexicalWeights:
    """Word translation probabilities from counts of links. Unlinked words go with NULL."""

    def __init__(self, pairs: Iterable[AlignedPair]) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        for pair in pairs:
            partners = zip(pair.source, self._partners(pair)[0], strict=True)
            self._counts.update((word, other) for word, others in partners for other in others)
            linked = {j for _, j in pair.links}
            self._counts.update((_NULL, w) for j, w in enumerate(pair.target) if j not in linked)
        self._source_totals: Counter[str] = Counter()
        self._target_totals: Counter[str] = Counter()
        for (source, target), count in self._counts.items():
            self._source_totals[source] += count
            self._target_totals[target] += count

    @staticmethod
    def _partners(pair: AlignedPair) -> tuple[list[list[str]], list[list[str]]]:
        of_source: list[list[str]] = [[] for _ in pair.source]
        of_target: list[list[str]] = [[] for _ in pair.target]
        for i, j in pair.links:
            of_source[i].append(pair.target[j])
            of_target[j].append(pair.source[i])
        return [row or [_NULL] for row in of_source], [row or [_NULL] for row in of_target]

    def of_words(self, pair: AlignedPair) -> tuple[list[float], list[float]]:
        """For each side's words: the log of their mean probability given what they link to.

        A phrase's lexical weight is the sum over its words.
        """
        counts, (of_source, of_target) = self._counts, self._partners(pair)
        source = [
            math.log(sum(counts[f, e] / self._target_totals[e] for e in row) / len(row))
            for f, row in zip(pair.source, of_source, strict=True)
        ]
        target = [
            math.log(sum(counts[f, e] / self._source_totals[f] for f in row) / len(row))
            for e, row in zip(pair.target, of_target, strict=True)
        ]
        return source, target

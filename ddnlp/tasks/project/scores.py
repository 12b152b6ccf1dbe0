"""How well each stretch of the target suits each span of the source, from the words' links.

A stretch scores the sum of its words' scores, plus one score for the gap where it starts and one
for the gap where it ends. Gap g is before word g. Each of these is a weighted sum of features.
"""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ddnlp.formats.spans.marked import Marked
from ddnlp.formats.translation.links import Link
from ddnlp.solve.variables import Floats

WORD, START, END = range(3)

# Columns: tables with labelled spans, and with tags; an encoder with labelled spans, and with tags.
# Rows: 14 features of a word, 12 of a gap, and 1 more. `scripts/bench project --fit` prints them.
_WEIGHTS = np.array(
    [
        [1.76, -0.38, 1.71, 0.04],  # The word's strongest link to the span.
        [1.05, -0.54, 1.19, -0.08],  # Whether a link to the span was chosen.
        [-0.09, 0.57, 0.58, 0.53],  # Its share of the span's strengths.
        [0.38, 0.62, 1.03, -0.21],  # Its share of the span's chosen links.
        [-0.07, 0.14, -0.68, 0.19],  # Its strongest link to the rest of the source.
        [-0.65, -0.05, -0.65, -0.14],  # Whether such a link was chosen.
        [0.73, -0.72, 0.62, -0.68],  # It is of one kind with a word of the span.
        [0.68, -0.52, 0.49, -0.70],  # It starts like one.
        [-0.68, 0.74, -0.42, 0.68],  # Any word.
        [0.05, -0.28, -0.41, -0.30],  # A minor word.
        [-2.01, 0.53, -1.12, 0.60],  # A mark.
        [0.57, 1.74, -0.05, 1.15],  # The share of the span's words whose best link it is.
        [-0.78, -1.94, -0.68, -1.58],  # Any word, over the span's length.
        [0.59, 0.27, 0.53, 1.26],  # A chosen link, over the span's length.
        [0.96, 1.88, 0.69, 2.40],  # The word inside the gap: its strongest link to the span.
        [0.65, 0.12, 0.79, 0.55],  # Whether one was chosen.
        [-2.16, -0.33, -1.82, 0.10],  # It is a minor word.
        [0.43, 0.03, 0.57, -0.29],  # It is of one kind with the span's word there.
        [0.27, 0.64, 0.28, 0.21],  # It starts like that word.
        [0.44, 0.32, 0.73, 0.74],  # The words outside the two gaps: their link's strength.
        [0.64, 0.42, 0.47, 0.50],  # Whether it was chosen.
        [1.02, 0.07, 0.46, 0.18],  # They are of one kind.
        [-0.97, 0.57, -1.28, 0.37],  # They start alike.
        [0.00, -0.24, 0.00, -0.30],  # The gap has no space, but the source's has.
        [0.00, -0.33, 0.00, -0.09],  # And it is beside a hyphen.
        [0.00, 0.47, 0.00, 0.41],  # Neither gap has a space.
        [2.19, 0.00, 2.09, 0.00],  # The span is dropped.
    ]
)
# By hand. A tag at an end of the line stays there. A placeholder stays beside the words and marks
# that it was beside, and where few links cross it.
_LINE_END, _BESIDE, _CROSSING = 12.0, np.array([1.0, 1.0, 0.5, 1.0]), -0.5
_SHORT_WORD = 3  # Articles and prepositions are seldom longer.
_STEM, _ACCENTS = 4, re.compile("[\u0300-\u036f]")
_MARK, _NUMBER, _CAPITAL, _OTHER = range(4)


class LinkedPair:
    """`pairs[i + 1, j + 1]` has four features of source word i and target word j: the strength of
    their link, whether it was chosen, whether they are of one kind, and whether they start alike.
    The line's start and end count as words that are linked to the other line's."""

    def __init__(
        self, source: Marked, target: Marked, links: Sequence[Link], strengths: Floats
    ) -> None:
        self.source, sources, targets = source, source.words, target.words
        self.pairs = np.zeros((len(sources) + 2, len(targets) + 2, 4))
        self.pairs[0, 0] = self.pairs[-1, -1] = 1
        inside, kinds = self.pairs[1:-1, 1:-1], np.array([*map(_kind, targets)])
        inside[..., 0] = strengths
        inside[*np.array(links, int).reshape(-1, 2).T, 1] = 1
        inside[..., 2] = np.array([*map(_kind, sources)])[:, None] == kinds
        inside[..., 3] = _stems(sources)[:, None] == _stems(targets)
        self._links = inside[..., :2]
        self._is_minor = (kinds == _OTHER) & (np.array([*map(len, targets)]) <= _SHORT_WORD)
        self._is_joined, self._source_is_joined = _joined_gaps(target), _joined_gaps(source)
        self._plain = np.column_stack([np.ones(len(targets)), self._is_minor, kinds == _MARK])

    def scores(self, is_encoded: bool) -> Floats:
        """By span; WORD, START or END; and word or gap. The last WORD score drops the span."""
        scores = np.zeros((len(self.source.spans), 3, self.pairs.shape[1] - 1))
        weights = _WEIGHTS[:, 2 * is_encoded + bool(self.source.spans[0].opening)]
        of_word, of_gap, (of_dropping,) = np.split(weights, [14, -1])
        for own, span in zip(scores, self.source.spans, strict=True):
            first, last = self.source.word_range(span)
            own[WORD, -1] = of_dropping
            if first == last:
                own[START] = self._placeholder_scores(first)
            else:
                words, starts, ends = self.features(first, last)
                own[WORD, :-1] = words @ of_word
                own[START], own[END] = starts @ of_gap, ends @ of_gap
            for side, place in ((START, first), (END, last)) if span.opening else ():
                own[side, 0] += _LINE_END * (place == 0)
                own[side, -1] += _LINE_END * (place == len(self.source.tokens))
        return scores.round(4)

    def features(self, first: int, last: int) -> tuple[Floats, Floats, Floats]:
        """For these source words: of each target word, and of each gap as a start and as an end."""
        own = self._links[first:last]
        best = own.max(axis=0)
        others = np.delete(self._links, np.s_[first:last], axis=0).max(axis=0, initial=0)
        shares = (own / (own.sum(axis=1, keepdims=True) + 0.1)).sum(axis=0)
        # A word may be some source word's best link. An extra word matters more to a short span.
        is_best = (own[..., 0] == own[..., 0].max(axis=1, keepdims=True)).mean(axis=0)
        relative = np.column_stack([is_best, self._plain[:, 0], best[:, 1]])
        relative[:, 1:] /= len(own)
        alike = self.pairs[first + 1 : last + 1, 1:-1, 2:].max(axis=0)
        words = np.hstack([best, shares, others, alike, self._plain, relative])
        # Any of the span's words may come first or last, since their order may change.
        edge = np.zeros((len(words) + 2, 3))
        edge[1:-1, :2], edge[1:-1, 2] = best, self._is_minor
        starts = edge[1:], self.pairs[first + 1, 1:, 2:], self.pairs[first, :-1]
        ends = edge[:-1], self.pairs[last, :-1, 2:], self.pairs[last + 1, 1:]
        return words, np.hstack([*starts, self._cuts(first)]), np.hstack([*ends, self._cuts(last)])

    def _cuts(self, place: int) -> Floats:
        """Whether each gap cuts what is written together, by whether the source's gap does."""
        if self._source_is_joined[place, 0]:
            return np.outer(self._is_joined[:, 0], [0, 0, 1])
        return np.pad(self._is_joined, [(0, 0), (0, 1)])

    def _placeholder_scores(self, place: int) -> Floats:
        beside = (self.pairs[place, :-1] + self.pairs[place + 1, 1:]) @ _BESIDE
        before, after = (
            np.append(0, own[..., 1].sum(axis=0).cumsum()) for own in np.split(self._links, [place])
        )
        scores: Floats = beside + _CROSSING * (before[-1] - before + after)
        return scores


def _joined_gaps(line: Marked) -> Floats:
    """For each gap: whether it has no space, and whether it is beside a hyphen too."""
    gaps = np.zeros((len(line.tokens) + 1, 2))
    for gap, ((_, end), (start, _)) in enumerate(pairwise(line.tokens), 1):
        gaps[gap] = end == start, end == start and "-" in line.text[end - 1 : end + 1]
    return gaps


def _stems(words: Sequence[str]) -> np.ndarray:
    """The first letters without accents, which names and cognates share."""
    plain = (_ACCENTS.sub("", unicodedata.normalize("NFD", word.casefold())) for word in words)
    return np.array([word[:_STEM] for word in plain], object)


def _kind(word: str) -> int:
    if not word[0].isalnum():
        return _MARK
    return _NUMBER if word[0].isdigit() else _CAPITAL if word[0].isupper() else _OTHER

"""How well each stretch of the target suits each span of the source, from the words' links.

A stretch scores the sum of its words' scores, plus one score for the gap where it starts and one
for the gap where it ends. Gap g is before word g. Each of these is a weighted sum of features.
"""

from collections.abc import Sequence

import numpy as np

from ddnlp.formats.spans.marked import Marked
from ddnlp.formats.translation.links import Link
from ddnlp.solve.variables import Floats

WORD, START, END = range(3)

# Fitted by `scripts/bench project --fit`, on the first 400 sentences of the Europarl entities.
WEIGHTS = {
    "word": [2.21, 1.6, -0.2, 0.67, -0.8, -0.65, -0.43, 0.1, -2.81],
    "edge": [0.58, 1.01, -3.42, 0.76, 1.04, 1.03, -0.02, 1.22, -1.74],
    "drop": [4.23],
}
# By hand. A tag at an end of the line stays there. A placeholder stays beside the words and marks
# that it was beside, and where few links cross it.
_LINE_END, _BESIDE, _CROSSING = 12.0, np.array([1.0, 1.0, 0.5, 1.0]), -0.5
_SHORT_WORD = 3  # Articles and prepositions are seldom longer.
_MARK, _NUMBER, _CAPITAL, _OTHER = range(4)


class LinkedPair:
    """`pairs[i + 1, j + 1]` has four features of source word i and target word j: the strength of
    their link, whether it was chosen, whether they are of one kind, and whether they are the same.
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
        inside[..., 3] = np.array(sources, object)[:, None] == np.array(targets, object)
        self._links = inside[..., :2]
        self._is_minor = (kinds == _OTHER) & (np.array([*map(len, targets)]) <= _SHORT_WORD)
        self._plain = np.column_stack([np.ones(len(targets)), self._is_minor, kinds == _MARK])

    def scores(self) -> Floats:
        """By span; WORD, START or END; and word or gap. The last WORD score drops the span."""
        scores = np.zeros((len(self.source.spans), 3, self.pairs.shape[1] - 1))
        for own, span in zip(scores, self.source.spans, strict=True):
            first, last = self.source.word_range(span)
            own[WORD, -1] = WEIGHTS["drop"][0]
            if first == last:
                own[START] = self._placeholder_scores(first)
            else:
                words, starts, ends = self.features(first, last)
                own[WORD, :-1] = words @ WEIGHTS["word"]
                own[START], own[END] = starts @ WEIGHTS["edge"], ends @ WEIGHTS["edge"]
            for side, place in ((START, first), (END, last)) if span.opening else ():
                own[side, 0] += _LINE_END * (place == 0)
                own[side, -1] += _LINE_END * (place == len(self.source.tokens))
        return scores.round(4)

    def features(self, first: int, last: int) -> tuple[Floats, Floats, Floats]:
        """For these source words: of each target word, and of each gap as a start and as an end."""
        own = self._links[first:last]
        best, others = (
            own.max(axis=0),
            np.delete(self._links, np.s_[first:last], 0).max(0, initial=0),
        )
        shares = (own / (own.sum(axis=1, keepdims=True) + 0.1)).sum(axis=0)
        words = np.hstack([best, shares, others, self._plain])
        # Any of the span's words may come first or last, since their order may change.
        edge = np.zeros((len(words) + 2, 3))
        edge[1:-1, :2], edge[1:-1, 2] = best, self._is_minor
        starts = np.hstack([edge[1:], self.pairs[first + 1, 1:, 2:], self.pairs[first, :-1]])
        ends = np.hstack([edge[:-1], self.pairs[last, :-1, 2:], self.pairs[last + 1, 1:]])
        return words, starts, ends

    def _placeholder_scores(self, place: int) -> Floats:
        beside = (self.pairs[place, :-1] + self.pairs[place + 1, 1:]) @ _BESIDE
        before, after = (
            np.append(0, own[..., 1].sum(axis=0).cumsum()) for own in np.split(self._links, [place])
        )
        scores: Floats = beside + _CROSSING * (before[-1] - before + after)
        return scores


def _kind(word: str) -> int:
    if not word[0].isalnum():
        return _MARK
    return _NUMBER if word[0].isdigit() else _CAPITAL if word[0].isupper() else _OTHER

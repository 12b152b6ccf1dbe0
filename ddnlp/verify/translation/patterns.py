"""A language model as patterns: a sentence scores the sum of the weights of those that occur in it.

    weight(h w) = score(w | h) - backoff(h) - score(w | h less its oldest word) + backoff(h w)

That is 0 unless h w is listed. The sentence's own end is the word LAST, which does not back off.
Joining two sequences adds the patterns that cross from one into the other.
"""

from collections.abc import Iterable
from functools import cache
from typing import Final

import numpy as np

from ddnlp.formats.translation.ngrams import BEGIN, END
from ddnlp.verify.problem import Floats
from ddnlp.verify.translation.scoring import LanguageModel, Words

LEFT: Final = 0
RIGHT: Final = 1
LAST = f"{END} "


class Patterns:
    """Those over the given words. `columns` numbers the words from 1; 0 stands for no word."""

    def __init__(self, lm: LanguageModel | None, weight: float, words: Iterable[str]) -> None:
        vocabulary = {*words, BEGIN, END}
        self.columns = {word: i for i, word in enumerate([*vocabulary, LAST], 1)}
        self.weights: dict[Words, float] = {}
        prefixes: list[Words] = [()] * (lm is not None)
        for history in prefixes:
            assert lm is not None
            for word in vocabulary & lm.longer.get(history, set()):
                prefixes.append(ngram := (*history, word))
                own = lm.score(history, word)
                if history:
                    own -= lm.backoffs.get(history, 0) + lm.score(history[1:], word)
                self.weights[ngram] = weight * (own + lm.backoffs.get(ngram, 0))
                if word == END:
                    self.weights[(*history, LAST)] = weight * own
        # The first marker is given, not predicted.
        self.constant = -weight * lm.score((), BEGIN) if lm else 0.0
        for pattern in [*self.weights]:
            for start in range(1, len(pattern)):
                self.weights.setdefault(pattern[start:], 0.0)
        # By hand, each pattern's extensions by one word on that hand.
        self.longer: tuple[dict[Words, list[Words]], ...] = ({}, {})
        for pattern in self.weights:
            self.longer[LEFT].setdefault(pattern[1:], []).append(pattern)
            self.longer[RIGHT].setdefault(pattern[:-1], []).append(pattern)
        self.cross, self.border = cache(self._cross), cache(self._border)
        self.gains, self.widest = cache(self._gains), cache(self._widest)
        self._beyond = cache(self._find_beyond)

    def _cross(self, first: Words, second: Words) -> float:
        ends = range(1, len(second) + 1)
        return sum(
            self.weights.get(first[i:] + second[:j], 0) for i in range(len(first)) for j in ends
        )

    def _border(self, hand: int, words: Words) -> Words:
        """The longest part at that end that a pattern can cross into."""
        while words and words not in self.longer[hand]:
            words = words[1:] if hand == RIGHT else words[:-1]
        return words

    def _find_beyond(self, hand: int, pattern: Words) -> Floats:
        """The least and the most that its extensions on that hand add together."""
        ranges = [
            self.weights[p] + self._beyond(hand, p) for p in self.longer[hand].get(pattern, ())
        ]
        return _hull([np.zeros(2), *ranges])

    def _gains(self, hand: int, border: Words) -> Floats:
        """By the nearest word on that hand, the least and the most that can cross the border."""
        if not border:
            return np.zeros((2, len(self.columns) + 1))
        gains = self.gains(hand, border[1:] if hand == RIGHT else border[:-1]).copy()
        for pattern in self.longer[hand].get(border, ()):
            column = self.columns[pattern[-hand]]
            gains[:, column] += self.weights[pattern] + self._beyond(hand, pattern)
        return gains

    def _widest(self, words: Words) -> Floats:
        """The least and the most that can cross on the right, whatever stands on either hand."""
        own = sum((self._beyond(RIGHT, words[i:]) for i in range(len(words))), np.zeros(2))
        wider = (p for p in self.longer[LEFT].get(words, ()) if p in self.longer[RIGHT])
        return _hull([own, *map(self.widest, wider)])


def _hull(ranges: Iterable[Floats]) -> Floats:
    table = np.array(ranges)
    return np.array([table[:, 0].min(), table[:, 1].max()])

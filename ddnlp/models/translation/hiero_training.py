"""A hierarchical grammar from word-aligned text (Chiang, 2007).

Every phrase pair is a rule, and so is what is left when one or two smaller pairs are cut out of it.
The values are log10: p(source | target) and p(target | source), smoothed as for phrases, and their
lexical weights; then 1 for every rule, for one with slots, for one that swaps them, and for one
that was seen once.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.translation.rules import format_rule, is_markup
from ddnlp.models.translation.phrase_extraction import AlignedPair, LexicalWeights, consistent_spans
from ddnlp.models.translation.phrase_training import smoothed_conditionals

# The constants here were chosen by hand.
DEFAULT_SPAN = 10
RULES_PER_SOURCE = 20
# The values' weights before tuning.
FIRST_WEIGHTS = (0.3, 0.15, 0.3, 0.15, -0.05, 0.0, 0.0, 0.0)

_SOURCE_WIDTH, _TARGET_WIDTH = 6, 8
_ROWS_PER_BLOCK = 10_000


class ExtractedGrammar:
    """A rule with slots must be seen in two pairs. Each source side keeps its likeliest rules."""

    def __init__(self, pairs: Sequence[AlignedPair], span: int = DEFAULT_SPAN) -> None:
        numbers = {"": 0}
        sources, targets, seen, weights = _count(pairs, span, numbers).rules()
        self._symbols = [*numbers, "[X,2]", "[X,1]"]  # Slots are -1 and -2.
        self._sources = sources.reshape(-1, _SOURCE_WIDTH)
        self._targets = targets.reshape(-1, _TARGET_WIDTH)
        source, target, count = seen.reshape(-1, 3).T.astype(np.int64)
        if not len(count):
            raise DdnlpError("no rule was found; give more text, with words on both sides")
        inverse, direct = smoothed_conditionals(source, target, count)
        has_slot = (self._sources.min(axis=1) < 0)[source]
        is_markup_word = np.array([*map(is_markup, numbers), False, False])
        is_plain = ~is_markup_word[self._sources].max(axis=1)[source]
        is_plain &= ~is_markup_word[self._targets].max(axis=1)[target]
        kept = np.flatnonzero(is_plain & (~has_slot | (count > 1)))
        source, target, lexical = source[kept], target[kept], weights.reshape(-1, 2)[kept]
        sides = self._targets[target]
        values = np.column_stack(
            [
                np.log10(inverse[kept]),
                lexical[:, 0] / math.log(10),
                np.log10(direct[kept]),
                lexical[:, 1] / math.log(10),
                np.ones(len(kept)),
                has_slot[kept],
                (sides == -2).any(axis=1) & (sides.argmin(axis=1) < (sides == -1).argmax(axis=1)),
                count[kept] == 1,
            ]
        )
        order = np.lexsort((-(values * FIRST_WEIGHTS).sum(axis=1), source))
        ranks = np.arange(len(order)) - np.searchsorted(source[order], source[order])
        order = order[ranks < RULES_PER_SOURCE]
        self._source_of, self._target_of, self._values = source[order], target[order], values[order]

    def __len__(self) -> int:
        return len(self._values)

    def lines(self) -> Iterator[str]:
        for first in range(0, len(self), _ROWS_PER_BLOCK):
            block = slice(first, first + _ROWS_PER_BLOCK)
            yield from map(
                format_rule,
                self._texts(self._sources[self._source_of[block]]),
                self._texts(self._targets[self._target_of[block]]),
                self._values[block].tolist(),
            )

    def _texts(self, sides: NDArray[np.int32]) -> list[str]:
        symbols = self._symbols
        return [" ".join([symbols[s] for s in side if s]) for side in sides.tolist()]


def _count(pairs: Sequence[AlignedPair], span: int, numbers: dict[str, int]) -> _core.RuleCounts:
    counts, lexical = _core.RuleCounts(), LexicalWeights(pairs)
    for pair in pairs:
        sides = []
        for side, weights in enumerate(lexical.of_words(pair)):
            words = pair.target if side else pair.source
            links = Counter(link[side] for link in pair.links)
            known = [numbers.setdefault(word, len(numbers)) for word in words]
            sides.append((known, [links[i] for i in range(len(words))], weights))
        counts.add(sides[0], sides[1], [*consistent_spans(pair, span)])
    return counts

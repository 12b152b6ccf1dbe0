"""Estimates the `SplitLexicon` of a trained grammar."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ddnlp.models.grammar.marks import Kind
from ddnlp.models.grammar.pcfg_counts import TreebankCounts
from ddnlp.models.grammar.pcfg_options import ANY_PARENT
from ddnlp.models.grammar.split_lexicon import SITE_SMOOTHING, SplitLexicon
from ddnlp.models.words.classes import WordClasses
from ddnlp.models.words.lexicon_training import train_lexicon

_LEAST_SITE_COUNT = 15  # Chosen by hand.


class TagSymbol(NamedTuple):
    """Some kinds of one tag, at one site."""

    site: int
    kinds: tuple[Kind, ...]


class Sites:
    """Numbers each tag's frequent contexts, and one more for all its others."""

    def __init__(self, counts: TreebankCounts) -> None:
        self._counts = counts
        in_context: Counter[tuple[str, str]] = Counter()
        for (_, tag, context), count in counts.leaves.items():
            in_context[tag, context] += count
        frequent = {site for site, count in in_context.items() if count >= _LEAST_SITE_COUNT}
        self.names = sorted(frequent.union((tag, ANY_PARENT) for tag in counts.tags))
        self._index = {site: index for index, site in enumerate(self.names)}

    def find(self, tag: str, context: str) -> int:
        return self._index.get((tag, context), self._index[tag, ANY_PARENT])

    def lexicon(self, symbols: Sequence[TagSymbol], classes: WordClasses | None) -> SplitLexicon:
        counts = self._counts
        by_word: dict[str, Counter[int]] = defaultdict(Counter)
        # Every tag keeps a little mass for words that were not split off it.
        by_kind: dict[Kind, Counter[int]] = defaultdict(Counter)
        for site, (tag, _) in enumerate(self.names):
            by_kind[Kind(tag, True)][site] = 1
        site_counts = np.ones(len(self.names))
        for (word, tag, context), count in counts.leaves.items():
            site = self.find(tag, context)
            by_word[word][site] += count
            by_kind[counts.tag_kind(word, tag)][site] += count
            site_counts[site] += count
        site_tags = np.array([counts.tags.index(tag) for tag, _ in self.names], np.int32)
        shares = site_counts / np.bincount(site_tags, site_counts)[site_tags]

        def mass(kind: Kind, site: int) -> float:
            total = by_kind[kind].total()
            here = (by_kind[kind][site] + SITE_SMOOTHING * shares[site]) / (total + SITE_SMOOTHING)
            return float(total * here / site_counts[site])

        words = sorted(by_word)
        word_index = {word: index for index, word in enumerate(words)}
        members = [
            (word_index[kind.marks[0]], index)
            for index, symbol in enumerate(symbols)
            for kind in symbol.kinds
            if kind.marks
        ]
        is_open = [not all(kind.marks for kind in symbol.kinds) for symbol in symbols]
        return SplitLexicon(
            train_lexicon(counts.sentences, counts.tags, classes),
            site_tags,
            shares,
            words,
            np.array([0, *accumulate(len(by_word[word]) for word in words)], np.int32),
            np.array([pair for word in words for pair in sorted(by_word[word].items())], np.int32),
            np.array([symbol.site for symbol in symbols], np.int32),
            np.log([sum(mass(kind, site) for kind in kinds) for site, kinds in symbols]),
            np.flatnonzero(is_open).astype(np.int32),
            np.array(members, np.int32).reshape(-1, 2),
            [place for _, place in self.names],
        )

"""p(word | symbol) for the tag symbols of a trained grammar.

A *site* is a tag in one place, or in all its rare ones. A tag symbol is a site with a set of words:
some of the frequent words that were split off its tag and, if the symbol is *open*, all that were
not.

    p(word | site)   = p(word | tag) p(site | tag, word) / p(site | tag)
    p(word | symbol) = p(word | site) / p(the symbol's words | site)
    p(site | tag, word) = (count(word, site) + k p(site | tag)) / (count(word, tag) + k)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import Arrays, ModelFile, packed_fields
from ddnlp.models.words.lexicon import CACHED_WORDS, Lexicon
from ddnlp.models.words.spelling import OPENING, word_forms
from ddnlp.models.words.word_table import Entries

# Stored files rest on this value: another needs a new format version.
SITE_SMOOTHING = 4.0  # Chosen by hand.

# The symbols that may write a word, with their sites and their masses.
_Candidates = tuple[NDArray[np.int32], NDArray[np.intp], NDArray[np.float64]]


@dataclass(eq=False)
class SplitLexicon:
    lexicon: Lexicon
    site_tags: NDArray[np.int32]  # (sites,)
    site_shares: NDArray[np.float64]  # (sites,): p(site | tag)
    words: list[str]  # in lower case
    seen_offsets: NDArray[np.int32]  # (words + 1,): each word's rows of `seen`
    seen: NDArray[np.int32]  # (rows, 2): site, count
    symbol_sites: NDArray[np.int32]  # (tag symbols,): these are the grammar's first symbols
    symbol_masses: NDArray[np.float64]  # (tag symbols,): log p(the symbol's words | site)
    open_symbols: NDArray[np.int32]
    members: NDArray[np.int32]  # (rows, 2): a word split off a tag, and a symbol that has it
    site_places: list[str]  # (sites,); empty in a file of version 1

    def __post_init__(self) -> None:
        self._word_index = {word: index for index, word in enumerate(self.words)}
        self._offsets = self.seen_offsets.tolist()
        # p(site | tag, word) / p(site | tag) is a discount on the tag times a gain at seen sites.
        self._site_tags = self.site_tags.astype(np.intp)
        self._seen_sites, counts = self.seen.T.astype(np.intp, order="C")
        self._seen_tags = self._site_tags[self._seen_sites]
        word_of_row = np.searchsorted(self.seen_offsets, np.arange(len(counts)), "right")
        word_and_tag = word_of_row * len(self.lexicon.tag_counts) + self._seen_tags
        group = np.unique(word_and_tag, return_inverse=True)[1]
        self._discounts = np.log1p(np.bincount(group, counts)[group] / SITE_SMOOTHING)
        self._gains = np.log1p(counts / (SITE_SMOOTHING * self.site_shares[self._seen_sites]))

        self._own_symbols: dict[int | None, list[int]] = {}
        for word, symbol in self.members.tolist():
            self._own_symbols.setdefault(word, []).append(symbol)
        self._open = self._candidates(self.open_symbols)
        self._cached_entries = lru_cache(CACHED_WORDS)(self._form_entries)

    def knows(self, word: str) -> bool:
        return self.lexicon.knows(word)

    def entries(self, words: Sequence[str]) -> list[Entries]:
        return list(map(self._cached_entries, word_forms(words)))

    def _form_entries(self, form: str) -> Entries:
        tag_scores = self.lexicon.form_scores(form)
        word = self._word_index.get(form.removeprefix(OPENING).lower())
        if word is None:
            site_scores = tag_scores[self._site_tags]
        else:
            rows = slice(self._offsets[word], self._offsets[word + 1])
            tag_scores[self._seen_tags[rows]] -= self._discounts[rows]  # Once for a repeated tag.
            site_scores = tag_scores[self._site_tags]
            site_scores[self._seen_sites[rows]] += self._gains[rows]
        own = self._own_symbols.get(word)
        symbols, sites, masses = self._split_candidates(own) if own else self._open
        scores = site_scores[sites] - masses
        allowed = np.isfinite(scores)
        return symbols[allowed], np.minimum(scores[allowed], 0.0)

    def _split_candidates(self, own: list[int]) -> _Candidates:
        """A word's own symbols, and the open ones of the tags that it was not split off."""
        stays = np.ones(len(self.lexicon.tag_counts), bool)
        stays[self._site_tags[self.symbol_sites[own]]] = False
        symbols, sites, _ = self._open
        others = symbols[stays[self._site_tags[sites]]]
        return self._candidates(np.sort(np.concatenate([others, own], dtype=np.int32)))

    def _candidates(self, symbols: NDArray[np.int32]) -> _Candidates:
        return symbols, self.symbol_sites[symbols].astype(np.intp), self.symbol_masses[symbols]

    def to_arrays(self) -> Arrays:
        return self.lexicon.to_arrays() | packed_fields(self, "split.")

    @classmethod
    def from_file(cls, file: ModelFile, tags: int, symbol_tag: NDArray[np.int32]) -> SplitLexicon:
        site_tags = file.indices("split.site_tags", tags, None)
        shares = file.finite("split.site_shares", np.float64, len(site_tags))
        file.require((shares > 1e-15).all(), "a tag's share is out of range")
        words = file.strings("split.words")
        seen = file.indices("split.seen", 2**31, None, 2)
        file.require((seen[:, 0] < len(site_tags)).all(), "split.seen is out of range")
        sites = file.indices("split.symbol_sites", len(site_tags), None)
        same_tags = np.array_equal(site_tags[sites], symbol_tag[: len(sites)])
        file.require(same_tags, "its lexicon and its rules have different tags")
        members = file.indices("split.members", 2**31, None, 2)
        file.require((members < [len(words), len(sites)]).all(), "split.members is out of range")
        places = file.strings("split.site_places") if file.version > 1 else []
        file.require(len(places) in (0, len(site_tags)), "split.site_places has the wrong size")
        return cls(
            Lexicon.from_file(file, tags),
            site_tags,
            shares,
            words,
            file.offsets("split.seen_offsets", len(words), len(seen)),
            seen,
            sites,
            file.finite("split.symbol_masses", np.float64, len(sites)),
            file.indices("split.open_symbols", len(sites), None),
            members,
            places,
        )

"""Lemmas from words and their tags.

A word that training showed with this UPOS has its usual lemma. For any other, the edits of similar
words propose lemmas, and a log-linear model ranks them (Mueller et al., 2015).
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import Arrays, ModelFile, pack_strings
from ddnlp.formats.text.dependencies import Tag
from ddnlp.models.text.edits import CASINGS, KEEP, LOWER, SKELETON, TITLE, Edit, skeleton
from ddnlp.models.text.hashed import Weights, multipliers, packed_hashes

_LONGEST_SUFFIX = 8
_CACHED = 1 << 16
_TABLES = ("lemmas", "known", "edits")
# The traits of a candidate, and those that each feature joins. Stored files rest on these.
_TRAITS = (
    *("edit", "case", "known", "seen", "before1", "before2", "before3", "end2", "end3", "end4"),
    *("upos", "tag", "shape", "gender", "start"),
)
_FEATURES = (
    *("edit", "edit upos", "edit tag", "edit before1", "edit before1 upos", "edit before2"),
    *("edit before2 upos", "edit before3", "edit before1 tag", "edit known", "edit start"),
    *("case shape", "case shape upos", "case shape known seen", "edit shape"),
    *("known", "known upos", "seen", "seen upos", "seen known"),
    *("end2 upos", "end3 upos", "end4 upos", "end2 gender", "end3"),
)
_USES = np.array([[trait in own.split() for own in _FEATURES] for trait in _TRAITS])
_FACTORS = multipliers(_USES.size).reshape(_USES.shape) * _USES
_NO_KEYS = np.zeros((0, len(_FEATURES)), np.uint64)
_SALTS = _FACTORS.sum(axis=0)


class Proposer:
    """Keys join their parts by tabs.

    `lemmas` is by word, by word and UPOS, and by word and whole tag where that matters. `known` has
    lemmas by their skeleton, with and without UPOS. `edits` has, by a word's ending, the edits that
    were seen there, as the four parts of each in turn.
    """

    def __init__(
        self, lemmas: Mapping[str, str], known: Mapping[str, str], edits: Mapping[str, str]
    ) -> None:
        self.lemmas, self.known, self.edits = lemmas, known, edits
        self._edits_at = lru_cache(_CACHED)(self._read_edits)

    def listed(self, word: str, tag: Tag) -> str | None:
        usual = self.lemmas.get(f"{word}\t{tag.upos}")
        return usual and self.lemmas.get("\t".join((word, *tag)), usual)

    def candidates(self, word: str, tag: Tag) -> tuple[list[str], NDArray[np.uint64]]:
        """Lemmas, and the keys of each one's features. A lone lemma needs no keys."""
        lower, seen, found = word.lower(), defaultdict[str, str](str), dict[str, list[str]]()
        keys = (f"{lower}\t{tag.upos}", f"{lower.capitalize()}\t{tag.upos}", word, lower)
        for number, key in enumerate(keys):
            if lemma := self.lemmas.get(key):
                seen[lemma] += str(number)
        for lemma, *about in self._edited(word, tag.upos):
            found.setdefault(lemma, about)
        for lemma in seen:
            found.setdefault(lemma, ["listed", "listed", ""])
        if len(found) == 1:
            return [*found], _NO_KEYS
        gender = tag.feats.partition("Gender=")[2][:3]
        shape = f"{word[0].isupper():d}{word.isupper():d}{word.isalpha():d}{min(len(word), 4)}"
        shared = packed_hashes(tag.upos, "\t".join(tag), shape, tag.upos + gender) + packed_hashes(
            lower[:2]
        )
        traits: list[bytes] = []
        for lemma, (edit, case, stem) in found.items():
            bare = skeleton(lemma)
            known = [self.known.get(key) for key in (f"{bare}\t{tag.upos}", bare)]
            familiar = "".join(["=" if own == lemma else "~" if own else "-" for own in known])
            traits += packed_hashes(edit, case, familiar, seen[lemma]), _endings(stem[-3:], 1)
            traits += _endings(lemma[-4:], 2), shared
        rows = np.frombuffer(b"".join(traits), "<u4").reshape(len(found), -1)
        return [*found], rows @ _FACTORS + _SALTS

    def _edited(self, word: str, upos: str) -> Iterator[tuple[str, str, str, str]]:
        """Each lemma with its edit, its casing and what the edit left of the word's end."""
        lower, bare = word.lower(), skeleton(word)
        cased = {CASINGS[case](word): case for case in (TITLE, KEEP, LOWER)}
        if word == lower:
            cased = {word: LOWER}
        for form, case in sorted(cased.items(), key=lambda item: item[1]):
            yield form, "same", case, lower
            for edit, name in self._edits_of(form, ""):
                if lemma := edit.apply(form):
                    yield lemma, name, case, lower[: len(form) - len(edit.old_suffix)]
        for edit, name in self._edits_of(bare, SKELETON):
            key = edit.apply(bare)
            if key and (lemma := self.known.get(f"{key}\t{upos}") or self.known.get(key)):
                yield lemma, name, SKELETON, bare[: len(bare) - len(edit.old_suffix)]

    def _edits_of(self, word: str, kind: str) -> Iterator[tuple[Edit, str]]:
        for size in range(min(len(word), _LONGEST_SUFFIX) + 1):
            if (key := f"{kind}\t{word[len(word) - size :]}") in self.edits:
                yield from self._edits_at(key)

    def _read_edits(self, key: str) -> list[tuple[Edit, str]]:
        parts = [iter(self.edits[key].split("\t"))] * len(Edit._fields)
        return [(Edit(*own), "\t".join(own)) for own in zip(*parts, strict=False)]


@lru_cache(_CACHED)
def _endings(text: str, shortest: int) -> bytes:
    return packed_hashes(text[-shortest:], text[-shortest - 1 :], text[-shortest - 2 :])


class Lemmatizer:
    """Threads may share it."""

    def __init__(self, proposer: Proposer, weights: Weights) -> None:
        self._proposer, self._weights = proposer, weights
        self._lemma = lru_cache(_CACHED)(self._best)

    def lemmas(self, words: Sequence[str], tags: Sequence[Tag]) -> list[str]:
        return [*map(self._lemma, words, tags)]

    def _best(self, word: str, tag: Tag) -> str:
        if (listed := self._proposer.listed(word, tag)) or not word:
            return listed or word
        lemmas, keys = self._proposer.candidates(word, tag)
        return lemmas[0] if len(lemmas) == 1 else lemmas[int(self._weights.sums(keys).argmax())]

    @classmethod
    def read(cls, file: ModelFile) -> "Lemmatizer":
        tables = []
        for name in _TABLES:
            keys, values = (file.strings(f"lemmatizer.{name}.{own}") for own in ("keys", "values"))
            file.require(len(keys) == len(values), "the lemmatiser's tables are incomplete")
            tables.append(dict(zip(keys, values, strict=True)))
        return cls(Proposer(*tables), Weights.read(file, "lemmatizer"))

    def arrays(self) -> Arrays:
        arrays = self._weights.arrays("lemmatizer")
        for name in _TABLES:
            table = getattr(self._proposer, name)
            arrays[f"lemmatizer.{name}.keys"] = pack_strings([*table])
            arrays[f"lemmatizer.{name}.values"] = pack_strings([*table.values()])
        return arrays

"""The maxent tagger's scores for words: a sum of sparse weights over each word's features.

A frequent word keeps to the tags that it was seen with, and any word to its likeliest ones. A
tagger that was trained on trees scores each word's place from the same features.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import Arrays, ModelFile, pack_strings, packed_fields
from ddnlp.models.tagging.maxent_features import FeatureReader, TagCounts
from ddnlp.models.tagging.maxent_keys import feature_keys, keyed_word
from ddnlp.models.words.classes import WordClasses
from ddnlp.models.words.lexicon_training import FREQUENT
from ddnlp.models.words.places import OTHER_PLACE
from ddnlp.models.words.spelling import OPENING, word_forms

# Chosen by hand. A change to these needs a new format version.
WEIGHT_STEP = 1 / 32
_MOST_TAGS_A_WORD = 64
PLACE_WEIGHT = 0.5  # Against 1 for tags. Chosen on a slice of GUM's training set.


class WordScores(NamedTuple):
    emissions: NDArray[np.float64]  # (words, tags)
    places: NDArray[np.float64]  # (words, places)


@dataclass(frozen=True)
class TagRows:
    """A sparse matrix with a column for each tag."""

    offsets: NDArray[np.int32]
    tags: NDArray[np.int16]
    values: NDArray[np.integer]

    @classmethod
    def from_file(
        cls, file: ModelFile, prefix: str, dtype: type[np.integer], rows: int, tags: int
    ) -> TagRows:
        columns = file.array(f"{prefix}.tags", np.int16, None)
        file.require(((columns >= 0) & (columns < tags)).all(), f"{prefix}.tags is out of range")
        offsets = file.offsets(f"{prefix}.offsets", rows, len(columns))
        file.require(offsets[0] == 0 and offsets[-1] == len(columns), f"{prefix} is incomplete")
        return cls(offsets, columns, file.array(f"{prefix}.values", dtype, len(columns)))


class WordScorer:
    """`counts` says how often each of `forms` had each tag, commonest first.

    `weights` has a row for each of the features' `keys`, in multiples of WEIGHT_STEP. Its columns
    are the tags, and then the `places`, of which OTHER_PLACE is the first if there are any.
    """

    def __init__(
        self,
        tags: Sequence[str],
        forms: list[str],
        counts: TagRows,
        keys: NDArray[np.uint32],
        weights: TagRows,
        places: list[str],
        classes: WordClasses | None,
    ) -> None:
        self.places, self.classes, self.width = places, classes, len(tags) + len(places)
        self._tags, self.forms, self.counts = tags, forms, counts
        self.keys, self.weights = keys, weights

    @cached_property
    def _form_index(self) -> dict[str, int]:
        return {form: row for row, form in enumerate(self.forms)}

    def knows(self, word: str) -> bool:
        known = self._form_index
        return word in known or OPENING + word in known or word.lower() in known

    def word_counts(self) -> Iterator[tuple[str, int]]:
        words = (form.removeprefix(OPENING) for form in self.forms)
        totals = np.add.reduceat(self.counts.values, self.counts.offsets[:-1])
        return zip(words, totals.tolist(), strict=False)

    def emissions(self, words: Sequence[str]) -> NDArray[np.float64]:
        return self.word_scores(words).emissions

    def word_scores(self, words: Sequence[str]) -> WordScores:
        """With 0 for each word's likeliest tag and place."""
        scores = self.form_scores(word_forms(words))
        if len(self._tags) > _MOST_TAGS_A_WORD:
            unlikely = np.argsort(-scores.emissions, kind="stable")[:, _MOST_TAGS_A_WORD:]
            np.put_along_axis(scores.emissions, unlikely, -np.inf, 1)
        return scores

    @cached_property
    def form_scores(self) -> Callable[[Sequence[str]], WordScores]:
        """In plain Python. `maxent_core.compiled` replaces it."""
        usual = self.counts.tags[self.counts.offsets[:-1]].tolist()
        usual_tag, weights = dict(zip(self.forms, usual, strict=True)), self.weights
        reader = FeatureReader(self._tags, self._tag_counts, usual_tag, self.classes, keyed_word)
        order = self.keys.argsort(kind="stable")
        known = self.keys[order]

        def plain_scores(forms: Sequence[str]) -> WordScores:
            by_word = [*feature_keys(reader.read(forms))]
            keys = np.array([key for own in by_word for key in own], np.uint32)
            words = np.repeat(np.arange(len(forms)), np.array([*map(len, by_word)], int))
            found = known.searchsorted(keys, "right") - 1
            is_known = found >= known.searchsorted(keys)
            rows = order[found[is_known]]
            ends = weights.offsets[rows + 1]
            sizes = ends - weights.offsets[rows]
            entries = np.arange(sizes.sum()) + (ends - sizes.cumsum()).repeat(sizes)
            cells = words[is_known].repeat(sizes) * self.width + weights.tags[entries]
            sums = np.bincount(cells, weights.values[entries], len(forms) * self.width)
            table = sums.reshape(-1, self.width) * WEIGHT_STEP
            scores, places = np.hsplit(table, [len(self._tags)])
            for by_tag, seen in zip(scores, map(self._tag_counts, forms), strict=True):
                if sum(seen.values()) >= FREQUENT:
                    by_tag[[tag not in seen for tag in range(len(by_tag))]] = -np.inf
            best = places.max(1, keepdims=True, initial=-np.inf)
            return WordScores(scores - scores.max(1, keepdims=True), PLACE_WEIGHT * (places - best))

        return plain_scores

    def _tag_counts(self, form: str) -> TagCounts:
        if (row := self._form_index.get(form)) is None:
            return {}
        entries = slice(*self.counts.offsets[row : row + 2].tolist())
        tags, counts = self.counts.tags[entries].tolist(), self.counts.values[entries].tolist()
        return dict(zip(tags, counts, strict=True))

    def to_arrays(self) -> Arrays:
        arrays = packed_fields(self.counts, "maxent.counts.")
        arrays["maxent.forms"] = pack_strings(self.forms)
        arrays["maxent.keys"] = self.keys
        if self.places:
            arrays["maxent.places"] = pack_strings(self.places)
        if self.classes:
            arrays |= self.classes.to_arrays()
        return arrays | packed_fields(self.weights, "maxent.weights.")

    @staticmethod
    def is_in(file: ModelFile) -> bool:
        return "maxent.keys" in file.arrays

    @classmethod
    def from_file(cls, file: ModelFile, tags: Sequence[str]) -> WordScorer:
        forms, keys = file.strings("maxent.forms"), file.array("maxent.keys", np.uint32, None)
        counts = TagRows.from_file(file, "maxent.counts", np.int32, len(forms), len(tags))
        is_seen = (np.diff(counts.offsets) > 0).all() and (counts.values > 0).all()
        file.require(len(set(forms)) == len(forms), "a word is listed twice")
        file.require(forms and is_seen, "a word has no tag")
        places = file.strings("maxent.places") if "maxent.places" in file.arrays else []
        is_sound = places[:1] in ([], [OTHER_PLACE]) and len(set(places)) == len(places)
        file.require(is_sound, "its places are repeated or out of order")
        width = len(tags) + len(places)
        weights = TagRows.from_file(file, "maxent.weights", np.int8, len(keys), width)
        return cls(tags, forms, counts, keys, weights, places, WordClasses.from_file(file))

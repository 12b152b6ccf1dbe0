"""p(word | tag) for any word, shared by the trained grammar and the trained tagger.

    p(word | tag) = p(tag | word) count(word) / count(tag)
    p(tag | word) = (count(word, tag) + a guess(tag | word)) / (count(word) + a)

The guess is a log-linear model of the spelling and any word classes, mixed with the tags of the
word in other cases and with those of words seen once. An unknown word counts as seen once, with the
guess as its tags.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import Arrays, ModelFile, packed_fields
from ddnlp.models.words.classes import WordClasses
from ddnlp.models.words.spelling import OPENING, case_variants, classes_of, features, word_forms

CACHED_WORDS = 8192

# A known word's -log p(tag | word) is stored in a byte, in steps of 1/12.
COST_STEPS = 12
FORBIDDEN = 255
_LOG_PROBABILITY = np.append(-np.arange(FORBIDDEN) / COST_STEPS, -np.inf)
_PROBABILITY = np.exp(_LOG_PROBABILITY)

# Chosen by hand. A change to these or to `spelling` needs a new format version.
_VARIANT_SHARE = 0.15
_OPEN_SHARE = 0.01
_LEAST_GUESS = 3e-4


@dataclass(eq=False)
class Lexicon:
    forms: list[str]
    form_counts: NDArray[np.int32]  # (forms,)
    costs: NDArray[np.uint8]  # (forms, tags)
    tag_counts: NDArray[np.int32]  # (tags,)
    open_tags: NDArray[np.float64]  # (tags,): p(tag | a new word)
    features: list[str]
    weights: NDArray[np.float16]  # (features, tags)
    classes: WordClasses | None = None

    def __post_init__(self) -> None:
        self._form_index = {form: index for index, form in enumerate(self.forms)}
        self._log_form_counts = np.log(self.form_counts)
        self._log_tag_counts = np.log(self.tag_counts)
        self._open_floor = _OPEN_SHARE * self.open_tags
        self._cached_scores = lru_cache(CACHED_WORDS)(self.form_scores)

    def knows(self, word: str) -> bool:
        known = self._form_index
        return word in known or OPENING + word in known or word.lower() in known

    def word_counts(self) -> Iterator[tuple[str, int]]:
        """How often training showed each word. A word may be listed twice."""
        words = (form.removeprefix(OPENING) for form in self.forms)
        return zip(words, self.form_counts.tolist(), strict=True)

    def emissions(self, words: Sequence[str]) -> NDArray[np.float64]:
        """log p(word | tag), (words, tags)."""
        rows = list(map(self._cached_scores, word_forms(words)))
        return np.array(rows).reshape(len(words), len(self.tag_counts))

    def form_scores(self, form: str) -> NDArray[np.float64]:
        """log p(form | tag), (tags,)."""
        index = self._form_index.get(form)
        scores: NDArray[np.float64]
        if index is None:
            scores = self._log_guess(form)
        else:
            scores = _LOG_PROBABILITY.take(self.costs[index])
            scores += self._log_form_counts[index]
        scores -= self._log_tag_counts
        return np.minimum(scores, 0.0, out=scores)

    def guess(self, form: str) -> NDArray[np.float64]:
        """p(tag | form) without the form's own counts; zero for the very unlikely tags."""
        return np.exp(self._log_guess(form))

    def _log_guess(self, form: str) -> NDArray[np.float64]:
        seen = features(form, self._usual_tag, classes_of(form, self.classes))
        active = map(self._feature_index.get, seen)
        logits = np.add.reduce(self._weights.take([row for row in active if row is not None], 0))
        guess = np.exp(logits - logits[logits.argmax()])
        variants = [self._form_index[v] for v in case_variants(form) if v in self._form_index]
        guess *= (1 - _OPEN_SHARE - _VARIANT_SHARE * bool(variants)) / np.add.reduce(guess)
        guess += self._open_floor
        if variants:
            theirs = self.form_counts.take(variants) @ _PROBABILITY.take(
                self.costs.take(variants, 0)
            )
            guess += theirs * (_VARIANT_SHARE / np.add.reduce(theirs))
        scores: NDArray[np.float64] = np.log(guess)
        scores[guess < _LEAST_GUESS] = -np.inf
        return scores

    @cached_property
    def _usual_tag(self) -> dict[str, int]:
        return dict(zip(self.forms, self.costs.argmin(1).tolist(), strict=True))

    @cached_property
    def _feature_index(self) -> dict[str, int]:
        return {feature: index for index, feature in enumerate(self.features)}

    @cached_property
    def _weights(self) -> NDArray[np.float64]:
        return self.weights.astype(np.float64)

    def to_arrays(self) -> Arrays:
        return packed_fields(self, "lexicon.") | (self.classes.to_arrays() if self.classes else {})

    @classmethod
    def from_file(cls, file: ModelFile, tags: int) -> Lexicon:
        forms, names = file.strings("lexicon.forms"), file.strings("lexicon.features")
        costs = file.array("lexicon.costs", np.uint8, len(forms), tags)
        file.require(tags and (costs != FORBIDDEN).any(1).all(), "a word has no tag")
        open_tags = file.finite("lexicon.open_tags", np.float64, tags)
        file.require((open_tags > 0).all(), "a tag's share of new words is not positive")
        return cls(
            forms,
            file.indices("lexicon.form_counts", 2**31, len(forms), start=1),
            costs,
            file.indices("lexicon.tag_counts", 2**31, tags, start=1),
            open_tags,
            names,
            file.finite("lexicon.weights", np.float16, len(names), tags),
            WordClasses.from_file(file),
        )

"""A trigram tagger: a hidden Markov model, or a maximum-entropy one.

    score(tags, words) = sum_i move(t_i-2, t_i-1, t_i) + emission[i, t_i], and then </s>
    move(a, b, c)      = the listed trigram's score, or else backoff[a, b] + bigram[b, c]

An HMM's score is log p(tags, words). A maxent tagger's emissions also depend on the neighbouring
words, and its score is log p(tags | words) plus a constant of the sentence.

Index `len(tags)` is <s> as a context and </s> as an outcome. A listed score is never below the
backed-off one, so a decoder may take the larger of the two. -inf forbids.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.compressed import compressed, expanded
from ddnlp.formats.own.modelfile import (
    ModelFile,
    PickledAsFile,
    Provenance,
    is_model_file,
    pack_strings,
    packed_fields,
    read_model,
    write_model,
)
from ddnlp.formats.streams import PathLike
from ddnlp.formats.trees.tagger_text import START, STOP, TaggerText, read_tagger_text
from ddnlp.models.defaults import default_model
from ddnlp.models.tagging.maxent import WordScorer, WordScores
from ddnlp.models.words.lexicon import Lexicon
from ddnlp.models.words.word_table import WordTable

Column = Literal["xpos", "upos"]

# Version 2 adds the maxent tagger; 3 adds places, word classes and compression.
_KIND, _VERSION = "tagger", 3


@dataclass(eq=False, repr=False)
class TrigramTagger(PickledAsFile):
    tags: list[str]
    bigram: NDArray[np.float64]  # (tags + 1, tags + 1)
    backoff: NDArray[np.float64]  # (tags + 1, tags + 1)
    trigrams: NDArray[np.int32]  # (listed, 3), sorted
    trigram_scores: NDArray[np.float64]  # (listed,)
    lexicon: Lexicon | WordTable | WordScorer
    weight: float = 1.0  # beside a grammar, unless the user gives another
    column: Column = "xpos"  # where CoNLL-U holds these tags
    provenance: Provenance = field(default_factory=Provenance)

    @classmethod
    def load(cls, path: PathLike | None = None) -> TrigramTagger:
        """Read a trained or a hand-written tagger; by default, the English one."""
        path = default_model("english.tagger") if path is None else path
        if is_model_file(path):
            return cls._from_file(expanded(read_model(path, _KIND, _VERSION)))
        return cls._from_text(read_tagger_text(path))

    def save(self, path: PathLike) -> None:
        arrays = packed_fields(self)
        arrays["weight"] = np.array([self.weight], np.float64)
        arrays["column"] = pack_strings([self.column])
        arrays |= self.lexicon.to_arrays()
        version = 2 if isinstance(self.lexicon, WordScorer) else 1
        if self.places or "classes.keys" in arrays:
            version, arrays = _VERSION, compressed(arrays)
        write_model(path, _KIND, version, arrays, self.provenance)

    @property
    def places(self) -> list[str]:
        """Those that it scores beside a grammar. They are no part of `score`."""
        return self.lexicon.places if isinstance(self.lexicon, WordScorer) else []

    def word_scores(self, words: Sequence[str]) -> WordScores:
        if isinstance(self.lexicon, WordScorer):
            return self.lexicon.word_scores(words)
        return WordScores(self.emissions(words), np.zeros((len(words), 0)))

    def knows(self, word: str) -> bool:
        return self.lexicon.knows(word)

    def emissions(self, words: Sequence[str]) -> NDArray[np.float64]:
        """Each word's score for each tag, (words, tags)."""
        return self.lexicon.emissions(words)

    def score(self, words: Sequence[str], tags: Sequence[str]) -> float:
        """The score of these tags, unweighted."""
        return self.score_under(self.emissions(words), tags)

    def score_under(self, emissions: NDArray[np.float64], tags: Sequence[str]) -> float:
        path = [self._tag_index[tag] for tag in tags if tag in self._tag_index]
        if not len(emissions) == len(tags) == len(path):
            return -math.inf
        total, edge = sum(map(emissions.item, enumerate(path))), len(self.tags)
        backoff, bigram = self.backoff.item, self.bigram.item
        for a, b, c in zip([edge, edge, *path], [edge, *path], [*path, edge], strict=False):
            listed = self._listed.get((a, b, c))
            total += backoff(a, b) + bigram(b, c) if listed is None else listed
        return float(total)

    @cached_property
    def _tag_index(self) -> dict[str, int]:
        return {tag: index for index, tag in enumerate(self.tags)}

    @cached_property
    def _listed(self) -> dict[tuple[int, ...], float]:
        trigrams = map(tuple, self.trigrams.tolist())
        return dict(zip(trigrams, self.trigram_scores.tolist(), strict=True))

    @classmethod
    def _from_text(cls, text: TaggerText) -> TrigramTagger:
        named = {tag for trigram in text.transitions for tag in trigram}
        tags = sorted(named.union(tag for tag, _ in text.emissions) - {START, STOP})
        index = {tag: i for i, tag in enumerate(tags)} | {START: len(tags), STOP: len(tags)}
        listed = sorted(
            ([index[tag] for tag in trigram], math.log(probability))
            for trigram, probability in text.transitions.items()
            if probability > 0
        )
        emissions: dict[str, dict[int, float]] = {}
        for (tag, word), probability in text.emissions.items():
            if probability > 0:
                emissions.setdefault(word, {})[index[tag]] = math.log(probability)
        impossible = np.full((len(tags) + 1, len(tags) + 1), -np.inf)
        return cls(
            tags,
            impossible,
            impossible.copy(),
            np.array([trigram for trigram, _ in listed], np.int32).reshape(-1, 3),
            np.array([score for _, score in listed], np.float64),
            WordTable(emissions, len(tags)),
        )

    @classmethod
    def _from_file(cls, file: ModelFile) -> TrigramTagger:
        tags = file.strings("tags")
        file.require(0 < len(tags) == len(set(tags)), "its tags are missing or repeated")
        size = len(tags) + 1
        bigram = file.log_probabilities("bigram", size, size)
        backoff = file.log_probabilities("backoff", size, size)
        trigrams = file.indices("trigrams", size, None, 3)
        scores = file.log_probabilities("trigram_scores", len(trigrams))
        a, b, c = trigrams.T.astype(np.int64)
        file.require((np.diff((a * size + b) * size + c) > 0).all(), "trigrams are out of order")
        file.require((scores >= backoff[a, b] + bigram[b, c]).all(), "a trigram is below back-off")
        weight = float(file.finite("weight", np.float64, 1)[0])
        file.require(weight >= 0, "its weight is negative")
        named_column = file.strings("column")
        file.require(named_column in (["xpos"], ["upos"]), "it names no CoNLL-U column")
        column: Column = "upos" if named_column == ["upos"] else "xpos"
        lexicon: Lexicon | WordTable | WordScorer
        if WordScorer.is_in(file):
            lexicon = WordScorer.from_file(file, tags)
        else:
            lexicon = (WordTable if WordTable.is_in(file) else Lexicon).from_file(file, len(tags))
        return cls(
            tags, bigram, backoff, trigrams, scores, lexicon, weight, column, file.provenance
        )

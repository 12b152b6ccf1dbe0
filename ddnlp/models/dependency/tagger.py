"""A discriminative tagger for UPOS, XPOS and FEATS at once.

Two passes of logistic regression: the first reads the words, and the second also the tags that the
first gave to the words on both sides. Only combinations seen in training are predicted.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.formats.dependencies import ABSENT, NO_TAG, Tag
from ddnlp.formats.modelfile import Arrays, ModelFile, pack_strings
from ddnlp.models.dependency import features
from ddnlp.models.dependency.classifier import Classifier, Example, Tick
from ddnlp.models.dependency.folds import FOLDS, jackknife
from ddnlp.models.dependency.words import encode

_EPOCHS = 3
PASSES = 2 * FOLDS * _EPOCHS  # Over the data, in training.
_TEMPLATES = (features.TAGGER_FIRST_PASS, features.TAGGER_SECOND_PASS)


class MaxentTagger:
    """`load_passes` is called on first use, since tagged input needs no weights."""

    def __init__(self, tags: Sequence[Tag], load_passes: Callable[[], list[Classifier]]) -> None:
        self.tags = tags
        self._load_passes = load_passes
        self._columns = [np.array(column) for column in zip(*tags, strict=True)]
        self._upos, self._xpos, feats = (set(column) for column in zip(*tags, strict=True))
        self._has_feats = feats != {ABSENT}
        self._penalties: dict[tuple[str, str], NDArray[np.float32]] = {}

    @cached_property
    def _passes(self) -> list[Classifier]:
        return self._load_passes()

    def complete(self, words: Sequence[str], given: Sequence[Tag]) -> Sequence[Tag]:
        """The given tags as the model knows them, with predictions for what they lack.

        A tag that training never showed counts as missing. FEATS are missing where the word has no
        tag, or no word has any.
        """
        has_feats = not self._has_feats or any(tag.feats != ABSENT for tag in given)
        if has_feats and all(map(self._is_complete, given)):
            return given if self._has_feats else [Tag(*tag[:2], ABSENT) for tag in given]
        known = [
            Tag._make((*self._known(tag), tag.feats if self._has_feats else ABSENT))
            for tag in given
        ]
        best = [self.tags[number] for number in self.scores(words, known).argmax(axis=1).tolist()]
        return [
            guess._replace(feats=tag.feats) if has_feats and tag != NO_TAG else guess
            for tag, guess in zip(known, best, strict=True)
        ]

    def scores(self, words: Sequence[str], given: Sequence[Tag]) -> NDArray[np.float32]:
        """Log odds by word and tag. Tags that conflict with those given score far less."""
        penalties = np.array([self._penalty(*self._known(tag)) for tag in given])
        tags: Sequence[Tag] = [NO_TAG] * len(words)
        for classifier in self._passes:
            scores: NDArray[np.float32] = classifier.scores(*_inputs(words, tags)) + penalties
            tags = [self.tags[number] for number in scores.argmax(axis=1).tolist()]
        return scores

    def _is_complete(self, tag: Tag) -> bool:
        return (
            tag.upos in self._upos and tag.xpos in self._xpos and not tag.upos == tag.xpos == ABSENT
        )

    def _known(self, tag: Tag) -> tuple[str, str]:
        return (
            tag.upos if tag.upos in self._upos else ABSENT,
            tag.xpos if tag.xpos in self._xpos else ABSENT,
        )

    def _penalty(self, upos: str, xpos: str) -> NDArray[np.float32]:
        if (upos, xpos) not in self._penalties:
            penalty = np.zeros(len(self.tags), np.float32)
            for given, column, cost in zip((upos, xpos), self._columns, (2e3, 1e3), strict=False):
                penalty[(column != given) & (given != ABSENT)] -= cost
            self._penalties[upos, xpos] = penalty
        return self._penalties[upos, xpos]

    @classmethod
    def read(cls, file: ModelFile) -> "MaxentTagger":
        columns = [file.strings(f"tagger.{name}") for name in Tag._fields]
        file.require(len(set(map(len, columns))) == 1 and columns[0], "its tags are incomplete")
        tags = list(map(Tag, *columns))
        classes = list(map(_components, tags))
        return cls(tags, lambda: [Classifier.read(file, f"tagger.{n}", classes) for n in (0, 1)])

    def arrays(self) -> Arrays:
        columns = zip(Tag._fields, zip(*self.tags, strict=True), strict=True)
        arrays: Arrays = {f"tagger.{name}": pack_strings(column) for name, column in columns}
        for number, classifier in enumerate(self._passes):
            arrays |= classifier.arrays(f"tagger.{number}")
        return arrays


def train_tagger(
    sentences: Sequence[tuple[Sequence[str], Sequence[Tag]]], tick: Tick
) -> tuple[MaxentTagger, list[list[Tag]]]:
    """The tagger, and each sentence's tags as predicted by a tagger that had not seen it."""
    tags = sorted({tag for _, gold in sentences for tag in gold})
    numbers = {tag: number for number, tag in enumerate(tags)}
    classes = list(map(_components, tags))

    def train(templates: list[str], examples: Sequence[Example]) -> Classifier:
        return Classifier(templates, classes).train(examples, _EPOCHS, tick)

    passes = []
    predicted = [[NO_TAG] * len(words) for words, _ in sentences]
    for templates in _TEMPLATES:
        examples = [
            Example(*_inputs(words, guess), np.array([numbers[tag] for tag in gold], np.int32))
            for (words, gold), guess in zip(sentences, predicted, strict=True)
        ]
        passes.append(train(templates, examples))
        for number, classifier in jackknife(examples, partial(train, templates)):
            best = classifier.scores(*examples[number][:2]).argmax(axis=1)
            predicted[number] = [tags[tag] for tag in best.tolist()]
    return MaxentTagger(tags, lambda: passes), predicted


def _components(tag: Tag) -> list[Hashable]:
    return [("upos", tag.upos), ("xpos", tag.xpos), *tag.feats.split("|")]


def _inputs(
    words: Sequence[str], tags: Sequence[Tag]
) -> tuple[_core.DependencySentence, NDArray[np.int32]]:
    return encode(words, [ABSENT] * len(words), tags), np.zeros(len(words) + 1, np.int32)

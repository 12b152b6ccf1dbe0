"""A discriminative tagger for UPOS, XPOS and FEATS at once.

Two passes of logistic regression: the first reads the words, and the second also the tags that the
first gave to the words on both sides. Only combinations seen in training are predicted.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.formats.own.modelfile import Arrays, ModelFile, pack_strings
from ddnlp.formats.text.dependencies import ABSENT, NO_TAG, Tag
from ddnlp.models.dependency import features
from ddnlp.models.dependency.classifier import Classifier, Example, Tick
from ddnlp.models.dependency.folds import FOLDS, jackknife
from ddnlp.models.dependency.shortlist import RankedTags, Shortlists
from ddnlp.models.dependency.tag_set import TagSet, components, read_tags
from ddnlp.models.dependency.words import encode
from ddnlp.models.words.classes import WordClasses

# Chosen on slices of the training sets of UD's EWT, PTNK, BSUT and CIRCSE.
_EPOCHS = 3
PASSES = 2 * FOLDS * _EPOCHS  # Over the data, in training.


class MaxentTagger(TagSet):
    """`load_passes` is called on first use, since tagged input needs no weights."""

    def __init__(
        self,
        tags: Sequence[Tag],
        load_passes: Callable[[], list[Classifier]],
        classes: WordClasses | None,
    ) -> None:
        super().__init__(tags)
        self._load_passes, self.classes = load_passes, classes

    @cached_property
    def _passes(self) -> list[Classifier]:
        return self._load_passes()

    def _pass_scores(
        self, turn: int, words: Sequence[str], tags: Sequence[Tag]
    ) -> NDArray[np.float32]:
        return self._passes[turn].scores(*_inputs(words, tags, self.classes))

    @classmethod
    def read(cls, file: ModelFile) -> "MaxentTagger":
        tags = read_tags(file)

        def load_passes() -> list[Classifier]:
            return [Classifier.read(file, f"tagger.{n}", [*map(components, tags)]) for n in (0, 1)]

        return cls(tags, load_passes, WordClasses.from_file(file))

    def arrays(self) -> Arrays:
        columns = zip(Tag._fields, zip(*self.tags, strict=True), strict=True)
        arrays: Arrays = {f"tagger.{name}": pack_strings(column) for name, column in columns}
        for number, classifier in enumerate(self._passes):
            arrays |= classifier.arrays(f"tagger.{number}")
        return arrays | (self.classes.to_arrays() if self.classes else {})


def train_tagger(
    sentences: Sequence[tuple[Sequence[str], Sequence[Tag]]],
    classes: WordClasses | None,
    tick: Tick,
) -> tuple[MaxentTagger, list[Shortlists]]:
    """The tagger, and each sentence's tags as ranked by a tagger that had not seen it."""
    tags = sorted({tag for _, gold in sentences for tag in gold})
    numbers = {tag: number for number, tag in enumerate(tags)}

    def train(templates: list[str], examples: Sequence[Example]) -> Classifier:
        return Classifier(templates, [*map(components, tags)]).train(examples, _EPOCHS, tick)

    passes = []
    predicted = [RankedTags([NO_TAG] * len(words)).shortlists() for words, _ in sentences]
    for name in ("first pass", "second pass"):
        templates = features.templates(name, classes is not None)
        examples = [
            Example(
                *_inputs(words, guess.best, classes),
                np.array([numbers[tag] for tag in gold], np.int32),
            )
            for (words, gold), guess in zip(sentences, predicted, strict=True)
        ]
        passes.append(train(templates, examples))
        for number, classifier in jackknife(examples, partial(train, templates)):
            scores = classifier.scores(*examples[number][:2])
            predicted[number] = RankedTags(tags, scores).shortlists()
    return MaxentTagger(tags, lambda: passes, classes), predicted


def _inputs(
    words: Sequence[str], tags: Sequence[Tag], classes: WordClasses | None
) -> tuple[_core.DependencySentence, NDArray[np.int32]]:
    return encode(words, [ABSENT] * len(words), tags, classes), np.zeros(len(words) + 1, np.int32)

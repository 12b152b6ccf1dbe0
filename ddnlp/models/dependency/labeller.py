"""The relation of each word to its head.

A pipeline's features follow the finished tree. A joint model's follow the pruner's likeliest heads,
so that it can score the relations of every candidate arc.
"""

from collections.abc import Sequence

import numpy as np

from ddnlp import _core
from ddnlp.formats.own.modelfile import Arrays, ModelFile, pack_strings
from ddnlp.models.dependency.choices import RELATION_WEIGHT, Floats
from ddnlp.models.dependency.classifier import Classifier, Example, Ints, Tick
from ddnlp.models.dependency.templates import relation_components

# Chosen on slices of the training sets of UD's EWT, PTNK, BSUT and CIRCSE.
EPOCHS = 3
_UNSEEN = -1e4


class Labeller:
    """`places[label]` says whether it was seen below a word, and below the root."""

    def __init__(self, labels: Sequence[str], places: Ints, classifier: Classifier) -> None:
        self.labels, self._places, self._classifier = labels, places, classifier
        self._inner, self._root = (_UNSEEN * (1 - places.T)).astype(np.float32)

    def label(self, sentence: _core.DependencySentence, heads: Ints) -> list[str]:
        scores = self._classifier.scores(sentence.guided_by(heads), heads)
        root = int(heads[1:].argmin())
        best = (scores + self._inner).argmax(axis=1)
        best[root] = (scores[root] + self._root).argmax()
        return [self.labels[number] for number in best.tolist()]

    def scores(self, sentence: _core.DependencySentence, arcs: _core.Candidates | Ints) -> Floats:
        """What relations add to a joint model's score, by arc and relation."""
        return self._classifier.log_probabilities(sentence, arcs, self._places, RELATION_WEIGHT)

    @classmethod
    def read(cls, file: ModelFile) -> "Labeller":
        labels = file.strings("labeller.labels")
        places = file.indices("labeller.places", 2, len(labels), 2)
        is_joint = file.provenance.options.get("joint") is True
        file.require(places.any(0).all() or not is_joint, "it lacks a relation for some words")
        return cls(
            labels, places, Classifier.read(file, "labeller", [*map(relation_components, labels)])
        )

    def arrays(self) -> Arrays:
        own: Arrays = {
            "labeller.labels": pack_strings(self.labels),
            "labeller.places": self._places,
        }
        return own | self._classifier.arrays("labeller")


def train_labeller(
    trees: Sequence[tuple[_core.DependencySentence, Ints, Sequence[str]]],
    templates: Sequence[str],
    is_joint: bool,
    tick: Tick,
) -> Labeller:
    """A joint model learns under the tags of each right analysis. It always has `dep`."""
    labels = sorted({label for _, _, own in trees for label in own} | {*["dep"] * is_joint})
    numbers = {label: number for number, label in enumerate(labels)}
    places = np.zeros((len(labels), 2), np.int32)
    places[[numbers["dep"]] if is_joint else [], 0] = 1
    examples = []
    for sentence, heads, own in trees:
        classes = np.array([numbers[label] for label in own], np.int32)
        places[classes, (np.atleast_2d(heads)[0, 1:] == 0).astype(int)] = 1
        examples.append(
            Example(sentence if is_joint else sentence.guided_by(heads), heads, classes)
        )
    classifier = Classifier(templates, [*map(relation_components, labels)])
    return Labeller(labels, places, classifier.train(examples, EPOCHS, tick))

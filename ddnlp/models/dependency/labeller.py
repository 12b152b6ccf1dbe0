"""The relation of each word to its head, chosen once the tree is known."""

from collections.abc import Hashable, Sequence

import numpy as np

from ddnlp import _core
from ddnlp.formats.own.modelfile import Arrays, ModelFile, pack_strings
from ddnlp.models.dependency import features
from ddnlp.models.dependency.classifier import Classifier, Example, Ints, Tick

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

    @classmethod
    def read(cls, file: ModelFile) -> "Labeller":
        labels = file.strings("labeller.labels")
        places = file.indices("labeller.places", 2, len(labels), 2)
        return cls(labels, places, Classifier.read(file, "labeller", [*map(_components, labels)]))

    def arrays(self) -> Arrays:
        own: Arrays = {
            "labeller.labels": pack_strings(self.labels),
            "labeller.places": self._places,
        }
        return own | self._classifier.arrays("labeller")


def train_labeller(
    trees: Sequence[tuple[_core.DependencySentence, Ints, Sequence[str]]], tick: Tick
) -> Labeller:
    labels = sorted({label for _, _, own in trees for label in own})
    numbers = {label: number for number, label in enumerate(labels)}
    places = np.zeros((len(labels), 2), np.int32)
    examples = []
    for sentence, heads, own in trees:
        classes = np.array([numbers[label] for label in own], np.int32)
        places[classes, (heads[1:] == 0).astype(int)] = 1
        examples.append(Example(sentence.guided_by(heads), heads, classes))
    classifier = Classifier(features.LABELLER, [*map(_components, labels)])
    return Labeller(labels, places, classifier.train(examples, EPOCHS, tick))


def _components(label: str) -> list[Hashable]:
    """A subtype, as in obl:agent, shares the weights of its type."""
    return [*dict.fromkeys([label.partition(":")[0], label])]

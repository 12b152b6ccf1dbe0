"""Logistic regression for each word of a sentence, trained by AdaGrad with dropout."""

import random
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.formats.own.modelfile import Arrays, ModelFile
from ddnlp.models import checkpoints
from ddnlp.models.dependency import tables
from ddnlp.models.dependency.tables import compile_templates
from ddnlp.models.dependency.templates import columns_of

Ints = NDArray[np.int32]
Tick = Callable[[int], object]  # Told of the words in each sentence that is done.

# Chosen on slices of the training sets of UD's EWT, PTNK, BSUT and CIRCSE.
_RATE = 0.2
_DROPOUT = 0.2
_FEATURES_A_WORD = 24


class Example(NamedTuple):
    sentence: _core.DependencySentence
    heads: Ints  # With one for the root. A second row may choose the words' tags.
    classes: Ints


class Classifier:
    """`classes` lists the components of each class. Classes share the weights of a component."""

    def __init__(self, templates: Sequence[str], classes: Sequence[Sequence[Hashable]]) -> None:
        columns = columns_of(classes)
        self._templates, self._columns = templates, columns[2]
        self._core = _core.Classifier(compile_templates("arcs", templates), *columns)
        self._table: tables.Table

    def scores(self, sentence: _core.DependencySentence, heads: Ints) -> NDArray[np.float32]:
        """Log odds, by word and class."""
        table = self._table.codes, float(self._table.scale[0])
        return self._core.scores(*table, sentence, heads).reshape(len(heads) - 1, -1)

    def log_probabilities(
        self,
        sentence: _core.DependencySentence,
        arcs: _core.Candidates | Ints,
        places: Ints,
        weight: float,
    ) -> NDArray[np.float64]:
        """Times the weight. A row is for a candidate arc under a pair of tags, or for an arc of an
        analysis. There are none if they would be too many."""
        model = self._table.codes, float(self._table.scale[0]), places, weight, sentence
        if isinstance(arcs, np.ndarray):
            return self._core.on_analysis(*model, arcs).reshape(-1, len(places))
        return self._core.on_candidates(*model, arcs).reshape(-1, len(places))

    def train(self, examples: Sequence[Example], epochs: int, tick: Tick) -> "Classifier":
        words = sum(len(example.classes) for example in examples)
        weights = tables.new_weights(_FEATURES_A_WORD * words, self._columns, most_bits=21)
        history, order, draws = np.zeros_like(weights), [*range(len(examples))], random.Random(0)
        state = checkpoints.in_place(weights=weights, history=history, order=order, draws=draws)
        for _ in checkpoints.epochs("classifier", epochs, *state):
            draws.shuffle(order)
            for example in map(examples.__getitem__, order):
                self._core.learn(weights, history, *example, _RATE, _DROPOUT, draws.getrandbits(32))
                tick(len(example.classes))
        self._table = tables.Table.rounded(weights)
        return self

    @classmethod
    def read(
        cls, file: ModelFile, name: str, classes: Sequence[Sequence[Hashable]]
    ) -> "Classifier":
        file.require(classes, f"{name} has no classes")
        classifier = cls(tables.read_templates(file, name), classes)
        classifier._table = tables.Table.read(file, name, classifier._columns)
        return classifier

    def arrays(self, name: str) -> Arrays:
        return self._table.arrays(name) | tables.template_arrays(name, self._templates)

"""A first-order model of trees with probabilities. It prunes arcs, and guides the full model."""

import random
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.formats.own.modelfile import Arrays, ModelFile
from ddnlp.models.checkpoints import epochs, in_place
from ddnlp.models.dependency import tables
from ddnlp.models.dependency.classifier import Ints, Tick
from ddnlp.models.dependency.tables import compile_templates

# Chosen on slices of the training sets of UD's EWT, PTNK, BSUT and CIRCSE.
EPOCHS = 2
_RATE = 0.09
_MOST_BITS = 22
_MOST_LEAN = 0.95
_UNWANTED = -1e30
_FEATURES_A_WORD = 40


class Pruner:
    """`projectivity` is the share of the training trees that were projective."""

    def __init__(self, templates: Sequence[str], table: tables.Table, projectivity: float) -> None:
        self._lines, self._table, self._projectivity = templates, table, projectivity
        self._templates = compile_templates("arcs", templates)

    def marginals_and_prior(
        self, sentence: _core.DependencySentence
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each arc's probability, by head and dependent, and the prior that the sentence now has.

        The prior leans towards projective trees as far as the treebank does.
        """
        scores = self._scores(sentence)
        marginals = _marginals(scores, projective=False)
        lean = min(self._projectivity, _MOST_LEAN)
        prior = lean * _marginals(scores, projective=True) + (1 - lean) * marginals
        sentence.set_prior(prior)
        return marginals, prior

    def marginals_among(
        self, sentence: _core.DependencySentence, allowed: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        return _marginals(np.where(allowed, self._scores(sentence), _UNWANTED), projective=False)

    def _scores(self, sentence: _core.DependencySentence) -> NDArray[np.float64]:
        flat = _core.arc_scores(self._templates, self._table.compact, sentence)
        return flat.reshape(sentence.words + 1, -1)

    @classmethod
    def read(cls, file: ModelFile) -> "Pruner":
        share = float(file.finite("pruner.projectivity", np.float64, 1)[0])
        file.require(0 <= share <= 1, "pruner.projectivity is out of range")
        return cls(tables.read_templates(file, "pruner"), tables.Table.read(file, "pruner"), share)

    def arrays(self) -> Arrays:
        arrays = self._table.arrays("pruner") | tables.template_arrays("pruner", self._lines)
        return arrays | {"pruner.projectivity": np.array([self._projectivity])}


def likeliest_heads(prior: NDArray[np.float64]) -> list[int]:
    """Each word's most probable head. Ties go to the first, as in the core's features."""
    heads: list[int] = prior.argmax(axis=0)[1:].tolist()
    return heads


def _marginals(scores: NDArray[np.float64], projective: bool) -> NDArray[np.float64]:
    return _core.arc_marginals(scores, projective).reshape(scores.shape)


def train_pruner(
    trees: Sequence[tuple[Sequence[_core.DependencySentence], Ints]],
    lines: Sequence[str],
    tick: Tick,
) -> Pruner:
    """Each tree comes with views of its sentence, which the epochs take in turn."""
    templates = compile_templates("arcs", lines)
    words = sum(len(heads) - 1 for _, heads in trees)
    weights = tables.new_weights(_FEATURES_A_WORD * words, most_bits=_MOST_BITS)
    history, order, draws = np.zeros_like(weights), list(range(len(trees))), random.Random(0)
    state = in_place(weights=weights, history=history, order=order, draws=draws)
    for epoch in epochs("pruner", EPOCHS, *state):
        draws.shuffle(order)
        for number in order:
            views, heads = trees[number]
            view = views[(number + epoch) % len(views)]
            _core.learn_arcs(templates, weights, history, view, heads, _RATE)
            tick(len(heads) - 1)
    projective = sum((_core.nearest_projective(heads) == heads).all() for _, heads in trees)
    return Pruner(lines, tables.Table.rounded(weights), projective / max(1, len(trees)))

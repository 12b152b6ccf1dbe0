"""A sentence's lexicalised parses, as a factor over its arcs or its tags."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ddnlp import _core
from ddnlp.errors import RecordError
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.lexicalized import LEVELS, MOST_UNARIES, LexicalizedGrammar
from ddnlp.models.grammar.lexicalized_events import EventLister
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.solve.factors.parsing import ChartParser
from ddnlp.solve.variables import Floats
from ddnlp.tasks.results import Deadline
from ddnlp.tasks.sentences import Kept

# In nats below the best parse: of the plain grammar, and then of the lexicalised one.
GUIDE_BEAM, CHART_BEAM = 6.0, 20.0
GUIDE_EFFORT = 1.0  # The first narrows until its forest costs at most this many plain passes.


class LexicalChart:
    """Threads may share this. core/tasks/lexicalized/chart.hpp numbers a forest's parts."""

    def __init__(self, grammar: LexicalizedGrammar) -> None:
        self.grammar = grammar
        self.plain = chart_parser(grammar.plain)
        self._model = _compile(grammar)
        self._events = EventLister(grammar.plain, grammar.vocabulary, grammar.ranks.tolist())

    def score(self, tree: Tree) -> float:
        """log p of a tree, from its events and not from a chart."""
        heads, modifiers, words, places = self._events.of(tree)
        emissions = self.grammar.emissions(tree.words())[places, [event[0] for event in words]]
        array = partial(np.array, dtype=np.int32)
        return self._model.log_probability(array(heads), array(modifiers), array(words), emissions)

    def forest(
        self,
        words: Sequence[str],
        deadline: Deadline,
        *,
        over_tags: bool = False,
        kept: Kept | None = None,
    ) -> _core.LexicalizedForest | None:
        """The parses that the heuristics leave, or None if time runs out."""
        plain, emissions = self.grammar.plain, self.grammar.emissions(words)
        offsets, symbols, scores = plain.leaves(words)
        if kept is not None and kept.tags is not None:
            emissions[~kept.allowed_tags(len(words), plain.tags)] = -math.inf
            places = np.repeat(np.arange(len(words)), np.diff(offsets))
            fits = np.isfinite(emissions[places, plain.symbol_tag[symbols]])
            offsets = np.append(0, fits.cumsum())[offsets].astype(np.int32)
            symbols, scores = symbols[fits], scores[fits]
        guide = self.plain.unattached((offsets, symbols, scores))
        beams = GUIDE_BEAM, GUIDE_EFFORT, CHART_BEAM
        forest = self._model.parse(
            self.grammar.numbers(words), emissions, guide, *beams, over_tags, deadline.remaining()
        )
        if forest is None and deadline.remaining():
            raise RecordError("the sentence's lexicalised chart would pass its limit; split it")
        return forest

    def inside(
        self, words: Sequence[str], arc_scores: Floats, deadline: Deadline
    ) -> _core.LexicalizedInside | None:
        """Bounds on all parses, or None if time or room runs out.

        `arc_scores`, by dependent and head, are at most 0.
        """
        numbers, emissions = self.grammar.numbers(words), self.grammar.emissions(words)
        steps = self.grammar.steps
        return self._model.inside(numbers, emissions, steps, arc_scores, deadline.remaining())


def _compile(grammar: LexicalizedGrammar) -> _core.LexicalizedModel:
    support = grammar.support()
    columns = (np.ascontiguousarray(rows.T) for rows in grammar.events)
    levels = (np.array(own, np.int32) for own in LEVELS)
    return _core.LexicalizedModel(
        len(grammar.plain.tags),
        len(grammar.plain.labels),
        support.root,
        support.glue,
        MOST_UNARIES,
        *(array for pair in zip(columns, levels, strict=True) for array in pair),
        *(flags.view(np.uint8) for flags in support[2:]),
        grammar.ranks,
    )


def beam_entry(forest: _core.LexicalizedForest) -> dict[str, Any]:
    """What a proof needs to build again a forest that the heuristics left."""
    return {"constituents": forest.constituents().tolist(), "beam": CHART_BEAM}


def chart_parser(grammar: Grammar) -> ChartParser:
    return ChartParser(
        start=grammar.start,
        binary=grammar.binary,
        binary_scores=grammar.binary_scores,
        unary=grammar.unary,
        unary_scores=grammar.unary_scores,
        labels=grammar.labels,
        symbol_label=grammar.symbol_label,
        tags=grammar.tags,
        symbol_tag=grammar.symbol_tag,
    )

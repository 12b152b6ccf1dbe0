"""A sentence's lexicalised parses, as a factor over its arcs or its tags."""

from collections.abc import Sequence

import numpy as np

from ddnlp import _core
from ddnlp.errors import RecordError
from ddnlp.formats import limits
from ddnlp.models.lexicalized import LexicalizedGrammar
from ddnlp.models.pcfg import Grammar
from ddnlp.solve.factors.parsing import ChartParser
from ddnlp.tasks.tag import check_words, forbid_other_tags

MAX_WORDS = limits.MAX_PARSE_LEX_WORDS
MAX_UNPRUNED_WORDS = 12
# In nats below the best parse: of the plain grammar, and then of the lexicalised one.
GUIDE_BEAM, CHART_BEAM = 6.0, 20.0
GUIDE_EFFORT = 1.0  # The first narrows until its forest costs at most this many plain passes.


class LexicalChart:
    """With `prune=False` a forest has every parse. Threads may share this."""

    def __init__(self, grammar: LexicalizedGrammar, prune: bool = True) -> None:
        self.grammar, self.prune = grammar, prune
        self.plain = chart_parser(grammar.plain)
        self._model = grammar.compile()

    def forest(
        self,
        words: Sequence[str],
        *,
        over_tags: bool = False,
        tags: Sequence[str | None] | None = None,
    ) -> _core.LexicalizedForest:
        """core/lexicalized/chart.hpp numbers its parts. It has none if there is no parse."""
        check_words(words, MAX_WORDS, allow_empty=False)
        plain, emissions = self.grammar.plain, self.grammar.emissions(words)
        forbid_other_tags(emissions, plain.tags, tags)
        forest = None
        if self.prune or len(words) <= MAX_UNPRUNED_WORDS:
            guide = None
            if self.prune:
                offsets, symbols, scores = plain.leaves(words)
                if tags is not None:
                    places = np.repeat(np.arange(len(words)), np.diff(offsets))
                    kept = np.isfinite(emissions[places, plain.symbol_tag[symbols]])
                    offsets = np.append(0, kept.cumsum())[offsets].astype(np.int32)
                    symbols, scores = symbols[kept], scores[kept]
                guide = self.plain.unattached((offsets, symbols, scores))
            numbers = self.grammar.numbers(words)
            forest = self._model.parse(
                numbers, emissions, guide, GUIDE_BEAM, GUIDE_EFFORT, CHART_BEAM, over_tags
            )
        if forest is None:
            remedy = "split it" if self.prune else "drop --no-prune, which suits a few words only"
            raise RecordError(f"the sentence's lexicalised chart would pass its limit; {remedy}")
        return forest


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

"""Parsing and tagging as one (Rush, Sontag, Collins and Jaakkola, 2010).

    maximise  log p_grammar(tree) + weight * log p_tagger(tags, words)

Parts: word i has tag t. Factors: the grammar's parses and the tagger's tag sequences, which must
agree on every part. A tagger may score each word's place in the tree too. The grammar's tag symbols
know their places, so those scores go to the grammar's factor and need no agreement.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.fields import is_path
from ddnlp.formats.own.modelfile import is_model_of_kind
from ddnlp.formats.own.span_proofs import pack_word_scores
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar import lexicalized
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.neural.tagger import EncoderTagger
from ddnlp.models.tagging.maxent import WordScores
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.factors.parsing import ANY_LABEL
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Result, Solution
from ddnlp.solve.variables import Floats, Ints
from ddnlp.tasks.parse_tag.lexical_chart import LexicalChart, beam_entry, chart_parser
from ddnlp.tasks.parse_tag.parse import Parse
from ddnlp.tasks.results import Found
from ddnlp.tasks.sentences import Kept, has_phrases
from ddnlp.tasks.tag.problem import TagProblem, WeightedTagger
from ddnlp.tasks.views import TagView

MAX_TAGGER_WEIGHT = 1e6

Leaves = tuple[Ints, Ints, Floats]


class ParseModels:
    """`tags` are the grammar's, and then the tagger's others. `lexical` is None for a PCFG.

    A `network`, the layers on an encoder, takes the place of `tagger`.
    """

    def __init__(self, grammar: Any, tagger: Any, weight: float | None, network: Any) -> None:
        if weight is not None and not 0 <= weight <= MAX_TAGGER_WEIGHT:
            raise DdnlpError(
                f"the tagger's weight must be from 0 to {MAX_TAGGER_WEIGHT:g}, not {weight}"
            )
        self.lexical = None
        if is_path(grammar) and is_model_of_kind(grammar, lexicalized.KIND):
            self.lexical = LexicalChart(lexicalized.LexicalizedGrammar.load(grammar))
            grammar = self.lexical.grammar.plain
        self.grammar = grammar = grammar if isinstance(grammar, Grammar) else Grammar.load(grammar)
        self.chart = self.lexical.plain if self.lexical else chart_parser(grammar)
        self.network = network
        if network is not None:
            names = network.names
            self._encoder_tagger = EncoderTagger([tag.xpos for tag in names.tags], names.labels)
            tagger = self._encoder_tagger.chain
        self.tagger = WeightedTagger(tagger, weight)
        tagger_tags = self.tagger.model.tags
        if self.tagger.weight and set(grammar.tags).isdisjoint(tagger_tags):
            raise DdnlpError(
                f"the grammar's tags ({', '.join(grammar.tags[:3])}, ...) and the tagger's "
                f"({', '.join(tagger_tags[:3])}, ...) have none in common; "
                "give a grammar and a tagger made for one treebank"
            )
        self.tags = tuple(dict.fromkeys([*grammar.tags, *tagger_tags]))
        self.tagger_columns = np.array([self.tags.index(tag) for tag in tagger_tags])
        places = self.tagger.model.places if network is None else self._encoder_tagger.places
        numbers = {place: number for number, place in enumerate(places)}
        # By tag symbol: the tagger's place, or else its first, which stands for all others.
        self._symbol_places = None
        if places and grammar.symbol_places and self.tagger.weight and not self.lexical:
            self._symbol_places = np.array([numbers.get(own, 0) for own in grammar.symbol_places])

    def word_scores(self, sentences: Sequence[Sequence[str]]) -> Iterator[WordScores]:
        if self.network is None:
            return map(self.tagger.model.word_scores, sentences)
        return map(self._encoder_tagger.word_scores, self.network.span_scores(sentences))

    def with_places(self, leaves: Leaves, places: Floats) -> Leaves:
        """The grammar's leaves, with the tagger's weighted scores for their places added."""
        if self._symbol_places is None:
            return leaves
        offsets, symbols, scores = leaves
        rows = np.repeat(np.arange(0, places.size, places.shape[1]), np.diff(offsets))
        added = (self.tagger.weight * places).take(rows + self._symbol_places.take(symbols))
        return offsets, symbols, scores + added


class ParseProblem(TagProblem[Tree, Parse]):
    """`forest` has a lexicalised grammar's parses. Without `is_joint`, the tagger only rescores."""

    result_type = Parse

    def __init__(
        self,
        models: ParseModels,
        words: Sequence[str],
        scores: WordScores,
        kept: Kept,
        forest: _core.LexicalizedForest | None,
        *,
        is_joint: bool = True,
    ) -> None:
        grammar, tagger, known = models.grammar, models.tagger, len(models.grammar.tags)
        self._models, self._kept, self._forest = models, kept, forest
        self._phrases = kept.phrases(len(words), grammar.labels, models.tags)
        self.word_scores, self._emissions = scores, scores.emissions
        is_joint = is_joint and tagger.weight > 0

        in_grammar = np.zeros((len(words), len(models.tags)), bool)
        columns: Any = np.s_[:, :known] if forest is None else np.divmod(forest.parts(), known)
        in_grammar[columns] = True
        allowed = in_grammar & kept.allowed_tags(len(words), models.tags)
        if is_joint:
            in_tagger = np.zeros_like(allowed)
            in_tagger[:, models.tagger_columns] = self._emissions > -math.inf
            allowed &= in_tagger
        super().__init__(words, models.tags, allowed)

        self.labelled_factor = 0
        if forest is None:
            required = [
                (ANY_LABEL if label == "?" else grammar.labels.index(label), start, end)
                for label, start, end in self._phrases
            ]
            plain = grammar.leaves(words)
            self._leaves = models.with_places(plain, scores.places)
            searched = self._leaves if is_joint else plain
            self.add(models.chart.factor(self.tags[columns], searched, required))
        else:
            self.add(CoreFactor(self.tags[columns], forest.factor))
        if is_joint:
            own_tags = self.tags[:, models.tagger_columns]
            self.add(tagger.chain.factor(own_tags, self._emissions * tagger.weight))

    def answer(self, solution: Solution) -> Tree:
        return self._models.chart.tree(solution.derivation, self.words)

    def score(self, answer: Tree) -> float:
        models, tagged = self._models, [*answer.tagged_words()]
        tags = [tag or "" for _, tag in tagged]
        is_kept = all(
            own in (None, tag) for own, tag in zip(self._kept.tags or (), tags, strict=False)
        )
        if not (is_kept and [word for word, _ in tagged] == [*self.words]):
            return -math.inf
        lexical = models.lexical
        score = lexical.score(answer) if lexical else models.chart.score(answer, self._leaves)
        if weight := models.tagger.weight:
            score += weight * models.tagger.model.score_under(self._emissions, tags)
        return score if has_phrases(answer, self._phrases) else -math.inf

    def found(self, result: Result) -> Found[Tree]:
        found = super().found(result)
        if self._forest is not None:
            found.mark_pruned()
            if result.proof is not None:
                found.add_to_proof(**beam_entry(self._forest))
        if self._models.network is not None and result.proof is not None:
            found.add_to_proof(**pack_word_scores(*self.word_scores))
        return found

    def view(self, solve: Solve) -> TagView:
        return TagView(solve, self.words, partial(self._models.chart.tree, words=self.words))

"""Constituency and dependency parsing as one (Rush, Sontag, Collins and Jaakkola, 2010).

    maximise  log p_grammar(tree) + weight * score_dependency(the tree's arcs)

Parts: word h heads word m. Factors: the lexicalised parses, and the dependency head automata.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.models.defaults import default_model
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.dependency.scorer import Mask, tree_scorer
from ddnlp.models.grammar.head_rules import HeadRules, dependencies
from ddnlp.models.grammar.lexicalized import LexicalizedGrammar
from ddnlp.pages.explain.view import View
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Result, Solution
from ddnlp.tasks.depparse.problem import TreeFactors, TreeProblem
from ddnlp.tasks.depparse.sentence import Annotated, FeatureSentence
from ddnlp.tasks.parse_lex.headed import HeadedParse, HeadedTree
from ddnlp.tasks.parse_tag.lexical_chart import LexicalChart
from ddnlp.tasks.results import Found, TaskProblem
from ddnlp.tasks.views import ArcView, ChartView


class LexicalModels:
    def __init__(self, grammar: Any, dependency: Any) -> None:
        if not isinstance(grammar, LexicalizedGrammar):
            grammar = LexicalizedGrammar.load(grammar)
        model = dependency
        if not isinstance(model, DependencyModel):
            model = DependencyModel.load(model or default_model("english.projective"))
            if not model.projective:
                raise DdnlpError(
                    f"{dependency}: a projective model is needed here; "
                    "`ddnlp train dependency --projective` makes one from the grammar's treebank"
                )
        self.chart, self.dependency, self.scorer = (
            LexicalChart(grammar),
            model,
            tree_scorer(model.templates),
        )
        # A model that was trained on CoNLL records no head rules.
        rules = None
        if isinstance(lines := model.provenance.options.get("head_rules"), list):
            rules = HeadRules(map(str, lines), "the dependency model's head rules")
        elif dependency is None:
            rules = HeadRules.load()
        self._conflict = rules and grammar.head_conflict(rules.rank)

    def require_same_heads(self) -> None:
        if self._conflict:
            raise DdnlpError(
                f"the grammar and the dependency model have different head rules ({self._conflict})"
                "; train both with the same --head-rules"
            )


class LexicalSentence:
    """One sentence under both models."""

    def __init__(self, models: LexicalModels, words: Sequence[str], weight: float) -> None:
        self.models, self.words, self.weight = models, words, weight

    @cached_property
    def arcs(self) -> FeatureSentence:
        return FeatureSentence(self.models.dependency, self.models.scorer, Annotated.of(self.words))

    def headed(self, labels: Sequence[int]) -> HeadedTree:
        tree = self.models.chart.plain.tree(labels, self.words)
        return HeadedTree(tree, dependencies(tree, self.models.chart.grammar.rank)[0])

    def score(self, answer: HeadedTree) -> float:
        if answer.tree.words() != [*self.words]:
            return -math.inf
        score = self.models.chart.score(answer.tree)
        if self.weight:
            score += self.weight * self.arcs.score(np.array([-1, *answer.heads], np.int32))
        return score

    def dependency_problem(self, arcs: Mask, weight: float) -> TreeProblem:
        return TreeProblem(self.arcs.candidates(arcs, weight=weight), projective=True)


class LexicalProblem(TaskProblem[HeadedTree, HeadedParse]):
    """The trees of a forest. `arcs[a]` says that the word `heads[a]` heads `dependents[a]`.

    Without `is_joint`, the dependency model only rescores.
    """

    result_type = HeadedParse

    def __init__(
        self,
        sentence: LexicalSentence,
        forest: _core.LexicalizedForest,
        *,
        is_joint: bool = True,
        pruned: bool = False,
    ) -> None:
        super().__init__()
        self._sentence, self._is_pruned, self.labelled_factor = sentence, pruned, 0
        self.dependents, self.heads = np.divmod(forest.parts(), len(sentence.words) + 1)
        self._trees, scores = None, np.zeros(len(self.heads))
        if is_joint and sentence.weight:
            allowed = np.zeros((len(sentence.words) + 1,) * 2, bool)
            allowed[self.heads, self.dependents] = True
            # The forest keeps the tree projective, so the cheaper spanning-tree factor will do.
            self._trees = TreeFactors(sentence.arcs.candidates(allowed, weight=sentence.weight))
            scores, self.default_solver = (
                self._trees.candidates.scores(),
                self._trees.fastest_solver,
            )
        self.arcs = self.binary(scores, name="arc")
        self.add(CoreFactor(self.arcs, forest.factor))

    def answer(self, solution: Solution) -> HeadedTree:
        return self._sentence.headed(solution.derivation)

    def score(self, answer: HeadedTree) -> float:
        return self._sentence.score(answer)

    def found(self, result: Result) -> Found[HeadedTree]:
        found = super().found(result)
        if self._is_pruned:
            found.mark_pruned()
        return found

    def view(self, solve: Solve) -> View:
        words, headed = self._sentence.words, self._sentence.headed
        if self._trees is None:
            return ChartView(solve, words, lambda _, labels: headed(labels))
        return ArcView(solve, words, lambda labels: headed(labels).tree)

    def _build(self) -> _core.Problem:
        problem = super()._build()
        if self._trees is None:
            return problem
        return self._trees.add_to(problem, self._size == self.arcs.size)

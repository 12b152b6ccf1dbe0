"""Constituency and dependency parsing as one (Rush, Sontag, Collins and Jaakkola, 2010).

    maximise  log p_grammar(tree) + weight * score_dependency(the tree's arcs)

Parts: word h heads word m. Factors: the lexicalised parses, and the dependency head automata.
"""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.dependencies import ABSENT, NO_TAG
from ddnlp.formats.tree import Tree
from ddnlp.models.defaults import default_model
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.dependency.scorer import likely_arcs, tree_scorer
from ddnlp.models.dependency.words import encode
from ddnlp.models.head_rules import dependencies
from ddnlp.models.lexicalized import LexicalizedGrammar
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.variables import Floats, Ints
from ddnlp.tasks.dependency_problem import TreeProblem
from ddnlp.tasks.lexical_chart import MAX_WORDS, LexicalChart
from ddnlp.tasks.parse_tag import SOLVERS, Parse
from ddnlp.tasks.tag import check_words

DEFAULT_WEIGHT = 0.7
MAX_WEIGHT = 1e4
_FORCING = 1e4  # What the pipeline earns for each arc of the dependency parser's.


class LexicalizedParser:
    """A lexicalised grammar and a dependency model, each a file or None for the English default.

    With `prune=False` the certificate covers all trees. Threads may share it.
    """

    def __init__(
        self,
        grammar: str | os.PathLike[str] | LexicalizedGrammar | None = None,
        dependency: str | os.PathLike[str] | DependencyModel | None = None,
        dependency_weight: float | None = None,
        *,
        prune: bool = True,
    ) -> None:
        self._weight = DEFAULT_WEIGHT if dependency_weight is None else dependency_weight
        if not 0 <= self._weight <= MAX_WEIGHT:
            raise DdnlpError(
                f"the dependency weight must be from 0 to {MAX_WEIGHT:g}, not {self._weight}"
            )
        if not isinstance(grammar, LexicalizedGrammar):
            grammar = LexicalizedGrammar.load(grammar)
        if not isinstance(dependency, DependencyModel):
            name = dependency
            dependency = DependencyModel.load(
                default_model("english.projective") if name is None else name
            )
            if not dependency.projective:
                raise DdnlpError(
                    f"{name}: a projective model is needed here; "
                    "`ddnlp train dependency --projective` makes one from the grammar's treebank"
                )
        self._chart, self._model = LexicalChart(grammar, prune), dependency
        self._scorer = tree_scorer(dependency.templates)

    def check(self, options: Options) -> None:
        """Raise DdnlpError if `parse` cannot work under these options."""
        options._require_solver(SOLVERS)

    def parse(self, words: Sequence[str], options: Options | None = None) -> Parse:
        """Parse a list of tokens."""
        options = options or Options()
        self.check(options)
        check_words(words, MAX_WORDS)
        if not words:
            return Parse(status="empty")
        started = time.perf_counter()
        parse = self._parse(words, self._chart.forest(words), self._weight, options)
        return replace(parse, pruned=self._chart.prune, solve_seconds=time.perf_counter() - started)

    def _trees_by_weight(
        self, words: Sequence[str], weights: Sequence[float], time_limit: float
    ) -> list[Tree | None]:
        forest, options = self._chart.forest(words), Options(time_limit=time_limit)
        found = (self._parse(words, forest, weight, options).candidates for weight in weights)
        return [candidates[0][1] if candidates else None for candidates in found]

    def _dependencies(self, tree: Tree) -> tuple[list[int], list[str]]:
        return dependencies(tree, self._chart.grammar.rank)

    def _parse(
        self,
        words: Sequence[str],
        forest: _core.LexicalizedForest,
        weight: float,
        options: Options,
    ) -> Parse:
        dependents, heads = np.divmod(forest.parts(), len(words) + 1)
        if not len(heads):
            return Parse(status="unsolved" if self._chart.prune else "infeasible")
        table, is_baseline = (
            self._model.table.compact,
            options.solver in ("independent", "pipeline"),
        )
        bonus = np.zeros(len(heads))
        if weight or options.solver == "pipeline":
            tags = self._model.tagger.complete(words, [NO_TAG] * len(words))
            sentence = encode(words, [ABSENT] * len(words), tags)
            marginals = self._model.pruner.guide(sentence)
        if options.solver == "pipeline":
            bonus[self._own_heads(sentence, marginals, options)[dependents] == heads] = _FORCING
        if is_baseline or not weight:
            problem = Problem()
            arcs = problem._add_variables(bonus)
        else:
            allowed = np.zeros((len(words) + 1,) * 2, bool)
            allowed[heads, dependents] = True
            # The forest keeps the tree projective, so the cheaper spanning-tree factor will do.
            problem = TreeProblem(self._scorer.candidates(table, sentence, allowed, weight=weight))
            arcs = problem.arcs
        problem.add(CoreFactor(arcs, forest.factor))
        problem._labelled_factor = 0
        result = problem.solve(options._without_baseline())

        candidates: list[tuple[float | None, Tree]] = []
        for solution in result.solutions:
            score = solution.score - float(bonus[solution._on[: len(words)]].sum())
            if is_baseline and weight:
                tree = np.array([-1, *heads[solution._on]], np.int32)
                score += weight * self._scorer.score(table, sentence, tree)
            candidates.append((score, self._chart.plain.tree(solution._labels, words)))
        parse = Parse(candidates=candidates, **result._certificate())
        if is_baseline and candidates:
            parse = replace(parse, status="uncertified", score=candidates[0][0], bound=None)
        return parse

    def _own_heads(
        self, sentence: _core.DependencySentence, marginals: Floats, options: Options
    ) -> Ints:
        """The dependency parser's tree, or -1 throughout if it finds none in time."""
        arcs = likely_arcs(marginals, None, True)
        candidates = self._scorer.candidates(self._model.table.compact, sentence, arcs)
        problem = TreeProblem(candidates, projective=True)
        found = problem.solve(Options(time_limit=options.time_limit)).solutions
        return problem._tree(found[0]) if found else np.full(len(marginals), -1, np.int32)

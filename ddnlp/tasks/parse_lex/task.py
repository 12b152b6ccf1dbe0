"""Constituency and dependency parsing as one (Rush, Sontag, Collins and Jaakkola, 2010).

    maximise  log p_grammar(tree) + weight * score_dependency(the tree's arcs)

Parts: word h heads word m. Factors: the lexicalised parses, and the dependency head automata.
"""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.limits import MAX_UNPRUNED_WORDS
from ddnlp.formats.text.dependencies import ABSENT, NO_TAG
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.defaults import DEPENDENCY_WEIGHT, default_model
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.dependency.pruner import likeliest_heads
from ddnlp.models.dependency.scorer import Mask, every_arc, likely_arcs, tree_scorer
from ddnlp.models.dependency.words import encode
from ddnlp.models.grammar.head_rules import HeadRules, dependencies
from ddnlp.models.grammar.lexicalized import LexicalizedGrammar
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.recording import add_reader
from ddnlp.tasks.depparse.problem import TreeProblem, checked_weight
from ddnlp.tasks.parse_lex.unpruned import search_all_trees
from ddnlp.tasks.parse_tag.lexical_chart import MAX_WORDS, Deadline, LexicalChart, beam_entry
from ddnlp.tasks.parse_tag.task import SOLVERS, Parse
from ddnlp.tasks.tag.task import check_words

_FORCING = 1e4  # What the pipeline pays for each arc that is not the dependency parser's.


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
        self._weight = checked_weight(dependency_weight, DEPENDENCY_WEIGHT)
        if not isinstance(grammar, LexicalizedGrammar):
            grammar = LexicalizedGrammar.load(grammar)
        is_default = dependency is None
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
        self._chart, self._model, self._prune = LexicalChart(grammar), dependency, prune
        self._scorer = tree_scorer(dependency.templates)
        self._conflict = _head_conflict(grammar, dependency, is_default)
        if self._weight:
            self._require_same_heads()

    def check(self, options: Options) -> None:
        """Raise DdnlpError if `parse` cannot work under these options."""
        options.require_solver(SOLVERS)
        if options.solver == "pipeline":
            self._require_same_heads()

    def parse(self, words: Sequence[str], options: Options | None = None) -> Parse:
        """Parse a list of tokens."""
        options = options or Options()
        self.check(options)
        check_words(words, MAX_WORDS)
        if not words:
            return Parse(status="empty")
        if not self._prune and len(words) > MAX_UNPRUNED_WORDS:
            raise RecordError(
                f"the sentence has {len(words)} words, and the limit without pruning is "
                f"{MAX_UNPRUNED_WORDS}; split it, or drop --no-prune"
            )
        deadline = Deadline(options.time_limit)
        objective = _Objective(self, words, self._weight, options, deadline)
        parse = objective.solve(forest := self._chart.forest(words, deadline))
        if not self._prune:
            parse = search_all_trees(self._chart, objective, parse)
        elif parse.proof is not None and forest is not None:
            parse = replace(parse, proof=parse.proof | beam_entry(forest))
        if options.proof:
            parse = replace(parse, proof=(parse.proof or {}) | objective.entry)
        parse = objective.reported(parse)
        return replace(parse, pruned=self._prune, solve_seconds=deadline.elapsed())

    def _require_same_heads(self) -> None:
        if self._conflict is not None:
            raise DdnlpError(
                f"the grammar and the dependency model have different head rules ({self._conflict})"
                "; train both with the same --head-rules"
            )

    def _trees_by_weight(
        self, words: Sequence[str], weights: Sequence[float], time_limit: float
    ) -> list[Tree | None]:
        forest = self._chart.forest(words, Deadline(time_limit))
        objectives = (_Objective(self, words, w, Options(), Deadline(time_limit)) for w in weights)
        found = (objective.solve(forest).candidates for objective in objectives)
        return [candidates[0][1] if candidates else None for candidates in found]

    def _dependencies(self, tree: Tree) -> tuple[list[int], list[str]]:
        return dependencies(tree, self._chart.grammar.rank)


class _Objective:
    """What one sentence's trees are searched by: the grammar's score, `arc_scores`, and a rest.

    The rest is the dependency model's score. A baseline has none, and is rescored in `reported`.
    """

    def __init__(
        self,
        parser: LexicalizedParser,
        words: Sequence[str],
        weight: float,
        options: Options,
        deadline: Deadline,
    ) -> None:
        self.words, self.options, self.deadline = words, options, deadline
        self._parser, self._weight, model = parser, weight, parser._model
        self._is_baseline = options.solver in ("independent", "pipeline")
        self._is_joint = bool(weight) and not self._is_baseline
        self._table = model.table.compact
        self.arc_scores = np.zeros((len(words) + 1,) * 2)  # By dependent and head.
        self.entry: dict[str, Any] = {"weight": weight}  # What a proof needs to score trees.
        if weight or options.solver == "pipeline":
            tags = model.tagger.complete(words, [NO_TAG] * len(words))
            self._sentence = encode(words, [ABSENT] * len(words), tags)
            marginals, prior = model.pruner.marginals_and_prior(self._sentence)
            self.entry["guide"] = likeliest_heads(prior)
        if options.solver == "pipeline":
            problem = self._dependency_problem(likely_arcs(marginals, None, True), 1, True)
            self.arc_scores[:] = -_FORCING
            for solution in problem.solve(deadline.limiting(Options())).solutions:
                self.arc_scores[np.arange(1, len(words) + 1), problem._tree(solution)[1:]] = 0

    def solve(self, forest: _core.LexicalizedForest | None) -> Parse:
        """The best trees of the forest, and a certificate that covers it alone."""
        if forest is None or not len(parts := forest.parts()):
            return Parse(status="unsolved", trace=[] if self.options.trace else None)
        dependents, heads = np.divmod(parts, len(self.words) + 1)
        if self._is_joint:
            allowed = np.zeros(self.arc_scores.shape, bool)
            allowed[heads, dependents] = True
            # The forest keeps the tree projective, so the cheaper spanning-tree factor will do.
            joint = self._dependency_problem(allowed, self._weight, False)
            problem: Problem = joint
            arcs = joint.arcs
        else:
            problem = Problem()
            arcs = problem._add_variables(self.arc_scores[dependents, heads])
        problem.add(CoreFactor(arcs, forest.factor))
        problem.labelled_factor = 0
        plain = self._parser._chart.plain
        add_reader(problem, lambda labels: plain.tree(labels, self.words))
        result = problem.solve(self.deadline.limiting(self.options.without_baseline()))
        candidates: list[tuple[float | None, Tree]] = [
            (solution.score, plain.tree(solution.derivation, self.words))
            for solution in result.solutions
        ]
        return Parse(candidates=candidates, **result.certificate())

    def rest_ceiling(self) -> tuple[float, dict[str, Any] | None]:
        """No tree's rest is higher; and the proof of that, if one is wanted and needed."""
        if not self._is_joint:
            return 0.0, None
        problem = self._dependency_problem(every_arc(len(self.words)), self._weight, True)
        result = problem.solve(self.deadline.limiting(Options(proof=self.options.proof)))
        return math.inf if result.bound is None else result.bound, result.proof

    def reported(self, parse: Parse) -> Parse:
        """A baseline's trees get the whole model's scores, and no bound."""
        if not self._is_baseline:
            return parse
        if not parse.candidates:
            return replace(parse, bound=None)
        candidates: list[tuple[float | None, Tree]] = []
        for score, tree in parse.candidates:
            assert score is not None
            heads = np.array([-1, *self._parser._dependencies(tree)[0]], np.int32)
            score -= float(self.arc_scores[np.arange(1, len(heads)), heads[1:]].sum())
            if self._weight:
                score += self._weight * self._parser._scorer.score(
                    self._table, self._sentence, heads
                )
            candidates.append((score, tree))
        return replace(
            parse, status="uncertified", score=candidates[0][0], bound=None, candidates=candidates
        )

    def _dependency_problem(self, arcs: Mask, weight: float, projective: bool) -> TreeProblem:
        scorer = self._parser._scorer
        candidates = scorer.candidates(self._table, self._sentence, arcs, weight=weight)
        return TreeProblem(candidates, projective=projective)


def _head_conflict(
    grammar: LexicalizedGrammar, model: DependencyModel, is_default: bool
) -> str | None:
    """Where the two would choose different heads. A model trained on CoNLL records no rules."""
    lines = model.provenance.options.get("head_rules")
    if isinstance(lines, list):
        rules = HeadRules(map(str, lines), "the dependency model's head rules")
    elif is_default:
        rules = HeadRules.load()
    else:
        return None
    return grammar.head_conflict(rules.rank)

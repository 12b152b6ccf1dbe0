"""Dependency parsing under a network's scores: our layers on an encoder, or anyone's arrays.

The problem is that of `depparse`. The score and its proof concern the unlabelled tree.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddnlp import _core
from ddnlp.formats.own.part_scores import pack_arcs, pack_scores
from ddnlp.models.dependency.scorer import every_arc, likely_arcs
from ddnlp.models.neural.examples import inner_siblings
from ddnlp.models.neural.scores import DependencyScores
from ddnlp.solve.options import Options
from ddnlp.solve.result import Result
from ddnlp.tasks.depparse.problem import TREE_ONLY, TreeProblem, check_decomposition
from ddnlp.tasks.depparse.scores import array_candidates
from ddnlp.tasks.depparse.task import DependencyParse, LabelledTree, arcs_keeping

Heads = Sequence[int | None] | None


@dataclass(frozen=True)
class TreeSearch:
    """Which trees are searched, and how."""

    prune: bool
    decomposition: str
    projective: bool = False

    def __post_init__(self) -> None:
        check_decomposition(self.decomposition)

    def parse(self, scores: DependencyScores, heads: Heads, options: Options) -> DependencyParse:
        started = time.perf_counter()
        is_baseline = options.solver == "independent"
        problem = ScoredTreeProblem(scores, heads, self, arcs_alone=is_baseline)
        parse = problem.read(problem.solve(options.without_baseline()))
        if is_baseline and parse.trees:
            trees = [tree._replace(score=_score(scores, tree.heads)) for tree in parse.trees]
            whole = trees[0].score
            parse = replace(parse, status="uncertified", score=whole, bound=None, trees=trees)
        return replace(parse, solve_seconds=time.perf_counter() - started)


class ScoredTreeProblem(TreeProblem):
    """One sentence's problem. `read` turns the result of `solve` into labelled trees."""

    def __init__(
        self, scores: DependencyScores, heads: Heads, search: TreeSearch, arcs_alone: bool = False
    ) -> None:
        words = len(scores.tags)
        allowed = every_arc(words) if heads is None else arcs_keeping(heads, words)
        allowed &= scores.parts["arcs"] > -np.inf
        self._kept = allowed
        if search.prune:
            self._kept = likely_arcs(np.exp(scores.first_order), allowed, search.projective)
        self._given, self._pruned = scores, bool(self._kept.sum() < allowed.sum())
        parts = {"arcs": scores.first_order} if arcs_alone else dict(scores.parts)
        parts["arcs"] = np.where(self._kept, parts["arcs"], -np.inf)
        form = TREE_ONLY if arcs_alone else search.decomposition
        super().__init__(array_candidates(words, parts), form, search.projective)

    def read(self, result: Result) -> DependencyParse:
        scores, trees = self._given, []
        if result.solutions:
            marginals = _core.arc_marginals(scores.first_order, self._projective)
            marginals = marginals.reshape(scores.first_order.shape)
        for solution in result.solutions:
            heads = self._tree(solution)
            confidence = marginals[heads[1:], np.arange(1, len(heads))].tolist()
            relations = scores.relations(heads)
            trees.append(LabelledTree(solution.score, heads[1:].tolist(), relations, confidence))
        certificate = self._certificate_of(result, self._pruned)
        if result.proof is not None:
            carried = {
                "arcs": pack_arcs(self._kept),
                "scores": pack_scores(scores.parts, self._kept),
            }
            certificate["proof"] = result.proof | carried
        return DependencyParse(trees=trees, tags=scores.tags, **certificate)


def _score(scores: DependencyScores, tree: Sequence[int]) -> float:
    heads, words = np.array([0, *tree]), np.arange(1, len(tree) + 1)
    inner = words[heads[1:] > 0]
    places = {
        "arcs": (heads[words], words),
        "siblings": (heads[inner], inner_siblings(tree)[inner - 1], inner),
        "grandparents": (heads[heads[inner]], heads[inner], inner),
    }
    return math.fsum(own for part, array in scores.parts.items() for own in array[places[part]])

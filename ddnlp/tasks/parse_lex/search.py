"""Searching a sentence's lexicalised trees: those that the heuristics leave, or all of them.

A tree scores chart(tree) + rest(tree), and no rest is above R. With an answer of score P in hand,
a tree whose chart score is below P - R cannot win. One exhaustive pass without edges
(core/tasks/lexicalized/inside.hpp) finds the constituents of the other trees.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ddnlp import _core
from ddnlp.models.dependency.scorer import Mask
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.result import judge
from ddnlp.tasks.parse_lex.headed import HeadedTree
from ddnlp.tasks.parse_lex.problem import LexicalProblem, LexicalSentence
from ddnlp.tasks.parse_tag.lexical_chart import beam_entry
from ddnlp.tasks.results import Deadline, Found

# In nats below the chart's best tree, chosen by hand. A shallow forest is cheap, and may raise P.
_FIRST_DEPTH, _DEEPENING, _LAST_DEPTH = 8.0, 1.5, 1000.0
_SLACK = 2e-3  # More than a certified score can lack.

Trees = Found[HeadedTree]


class TreeSearch:
    """The rest is the dependency model's score. A baseline has none."""

    def __init__(self, sentence: LexicalSentence, options: Options) -> None:
        self._sentence, self._options = sentence, options
        self._deadline = Deadline(options.time_limit)
        self._is_baseline = options.solver in ("independent", "pipeline")
        self._unwanted: Mask | None = None  # By dependent and head.
        if options.solver == "pipeline":
            self._unwanted = np.ones((len(sentence.words) + 1,) * 2, bool)
            problem = sentence.dependency_problem(sentence.arcs.likely_arcs(), 1)
            for solution in problem.solve(self._deadline.limiting(Options())).solutions:
                self._unwanted[range(1, len(sentence.words) + 1), problem.tree(solution)[1:]] = (
                    False
                )

    def run(self, *, prune: bool) -> Trees:
        sentence, options = self._sentence, self._options
        forest = sentence.models.chart.forest(sentence.words, self._deadline)
        found = self.within(forest)
        if not prune:
            found = self._among_all(found)
        elif options.proof and forest is not None:
            found.add_to_proof(**beam_entry(forest))
        if options.proof:
            guide = {"guide": sentence.arcs.guide()} if sentence.weight else {}
            found.add_to_proof(weight=sentence.weight, **guide)
        found.fields.update(pruned=prune, solve_seconds=self._deadline.elapsed())
        if self._is_baseline:
            return found.as_baseline(is_relaxation=self._unwanted is None)
        return found

    def within(self, forest: _core.LexicalizedForest | None) -> Trees:
        """The best trees of the forest, with a bound that covers it alone."""
        if forest is None or not len(forest.parts()):
            return Found(fields={"trace": [] if self._options.trace else None})
        problem = LexicalProblem(self._sentence, forest, is_joint=not self._is_baseline)
        if self._unwanted is not None:
            unwanted = self._unwanted[problem.dependents, problem.heads]
            problem.constrain(problem.arcs[unwanted], "<=", _fewest(forest, unwanted))
        return problem.search(self._deadline.limiting(self._options.without_baseline()))

    def _among_all(self, best: Trees) -> Trees:
        """`best` has the trees found so far. They stand, uncertified, if time or room runs out."""
        words, deadline = self._sentence.words, self._deadline
        arc_scores = np.zeros((len(words) + 1,) * 2)
        if self._unwanted is not None:
            arc_scores[self._unwanted] = -math.inf
        inside = self._sentence.models.chart.inside(words, arc_scores, deadline)
        if inside is None or inside.ceiling() == -math.inf:
            return self._under(best, math.inf if inside is None else -math.inf, None)
        if self._unwanted is not None:  # Some tree has all the parser's arcs, so only those count.
            best = Found(fields=best.fields) if self._misses_arcs(best) else best
        ceiling, (rest, rest_proof) = inside.ceiling(), self._rest_ceiling()
        bound, depth = ceiling + rest, _FIRST_DEPTH
        proof = start = rest_proof and {"rest": rest_proof | {"bound": rest}}
        while True:
            floor = self._last(best) - rest - _SLACK
            if depth < _LAST_DEPTH:
                floor = max(floor, ceiling - depth)
            forest = inside.forest(floor, deadline.remaining())
            if forest is None:
                break
            dropped = floor + rest if floor > -math.inf else floor
            if not len(forest.parts()):  # Only too long a unary chain reached the floor.
                if dropped < bound:
                    bound, proof = dropped, start
            else:
                found = self.within(forest)
                if self._options.proof:
                    constituents = forest.constituents().tolist()
                    found.add_to_proof(constituents=constituents, floor=floor, **(start or {}))
                status, own_bound = judge([*found.claimed], found.rest_bound, found.wanted)
                if status == "certified" and self._last(found) >= dropped:
                    return found
                if own_bound is not None and max(own_bound, dropped) < bound:
                    bound, proof = max(own_bound, dropped), found.fields["proof"]
                best = max(found, best, key=lambda own: (self._last(own), [*own.claimed]))
                if status != "certified":
                    break
            if depth >= _LAST_DEPTH:
                break
            depth *= _DEEPENING
        return self._under(best, bound, proof)

    def _misses_arcs(self, found: Trees) -> bool:
        assert self._unwanted is not None
        words = range(1, len(self._unwanted))
        return any(self._unwanted[words, answer.heads].any() for answer in found.answers)

    def _rest_ceiling(self) -> tuple[float, dict[str, Any] | None]:
        """No tree's rest is higher; and the proof of that, if one is wanted and needed."""
        sentence = self._sentence
        if self._is_baseline or not sentence.weight:
            return 0.0, None
        problem = sentence.dependency_problem(sentence.arcs.allowed, sentence.weight)
        result = problem.solve(self._deadline.limiting(Options(proof=self._options.proof)))
        return math.inf if result.bound is None else result.bound, result.proof

    def _last(self, found: Trees) -> float:
        return found.claimed[-1] if len(found.claimed) == self._options.k_best else -math.inf

    def _under(self, found: Trees, bound: float, proof: dict[str, Any] | None) -> Trees:
        """The same trees, when all that is known is a bound on every tree."""
        fields = found.fields | {"proof": proof}
        return replace(found, rest_bound=bound, wanted=self._options.k_best, fields=fields)


def _fewest(forest: _core.LexicalizedForest, unwanted: Mask) -> float:
    """How many of these arcs a tree of the forest must have."""
    counting = Problem()
    counting.add(CoreFactor(counting.binary(-1.0 * unwanted), forest.unscored().factor))
    return -(counting.solve(Options(time_limit=math.inf)).score or 0.0)

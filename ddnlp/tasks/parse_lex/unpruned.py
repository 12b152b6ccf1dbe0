"""The best of all lexicalised trees, from a forest of just those that could be the best.

A tree scores chart(tree) + rest(tree), and no rest is above R. With an answer of score P in hand,
a tree whose chart score is below P - R cannot win. One exhaustive pass without edges
(core/tasks/lexicalized/inside.hpp) finds the constituents of the other trees.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

from ddnlp import _core
from ddnlp.solve.options import Options
from ddnlp.solve.result import judge
from ddnlp.solve.variables import Floats
from ddnlp.tasks.parse_tag.lexical_chart import Deadline, LexicalChart
from ddnlp.tasks.parse_tag.task import Parse

# In nats below the chart's best tree. A shallow forest is cheap, and may raise P.
_FIRST_DEPTH, _DEEPENING, _LAST_DEPTH = 8.0, 1.5, 1000.0
_SLACK = 2e-3  # More than a certified score can lack.


class Objective(Protocol):
    words: Sequence[str]
    options: Options
    deadline: Deadline
    arc_scores: Floats

    def solve(self, forest: _core.LexicalizedForest | None) -> Parse: ...
    def rest_ceiling(self) -> tuple[float, dict[str, Any] | None]: ...


def search_all_trees(chart: LexicalChart, objective: Objective, best: Parse) -> Parse:
    """`best` has the trees found so far. They stand, uncertified, if time or room runs out."""
    wanted, deadline = objective.options.k_best, objective.deadline
    inside = chart.inside(objective.words, objective.arc_scores, deadline)
    if inside is None:
        return _under(best, math.inf, wanted)
    if (ceiling := inside.ceiling()) == -math.inf:
        return _under(best, ceiling, wanted)
    rest, rest_proof = objective.rest_ceiling()
    bound, depth = ceiling + rest, _FIRST_DEPTH
    proof = start = rest_proof and {"rest": rest_proof | {"bound": rest}}
    while True:
        floor = _last(best, wanted) - rest - _SLACK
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
            found = objective.solve(forest)
            if found.proof is not None:
                entry = {"constituents": forest.constituents().tolist(), "floor": floor}
                found = replace(found, proof=found.proof | entry | (start or {}))
            if found.certified and _last(found, wanted) >= dropped:
                return found
            if found.bound is not None and max(found.bound, dropped) < bound:
                bound, proof = max(found.bound, dropped), found.proof
            best = max(found, best, key=lambda parse: _rank(parse, wanted))
            if not found.certified:
                break
        if depth >= _LAST_DEPTH:
            break
        depth *= _DEEPENING
    return _under(best, bound, wanted, proof)


def _scores(parse: Parse) -> list[float]:
    return [score for score, _ in parse.candidates if score is not None]


def _last(parse: Parse, wanted: int) -> float:
    scores = _scores(parse)
    return scores[-1] if len(scores) == wanted else -math.inf


def _rank(parse: Parse, wanted: int) -> tuple[float, list[float]]:
    return _last(parse, wanted), _scores(parse)


def _under(parse: Parse, bound: float, wanted: int, proof: dict[str, Any] | None = None) -> Parse:
    """The same trees, when all that is known is a bound on every tree."""
    status, finite = judge(_scores(parse), bound, wanted)
    return replace(parse, status=status, bound=finite, proof=proof)

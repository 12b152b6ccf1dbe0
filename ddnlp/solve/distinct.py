"""HiGHS's k best answers that differ in some named variables, one solve for each.

Each solve forbids the values that the earlier answers gave those variables.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ddnlp.solve.constraints import Rows
from ddnlp.solve.options import Options
from ddnlp.solve.result import Outcome, Solution, judge
from ddnlp.solve.scores import Ints


def solve_distinct(
    solve: Callable[[Options, list[Rows], Outcome | None], Outcome],
    parts: Ints,
    options: Options,
    last: Outcome | None,
) -> Outcome:
    """`solve` finds the one best answer under some more constraints. `parts` are distinct."""
    deadline = time.perf_counter() + options.time_limit
    ranks: list[Outcome] = []
    forbidden: list[Rows] = []
    is_closed = True
    while is_closed and len(ranks) < options.k_best:
        room = options.max_iterations and options.max_iterations - sum(r.iterations for r in ranks)
        if ranks and ((room is not None and room <= 0) or time.perf_counter() >= deadline):
            is_closed = False
            break
        seconds = max(deadline - time.perf_counter(), 1e-9)
        one = replace(options, k_best=1, max_iterations=room, time_limit=seconds)
        ranks.append(last := solve(one, forbidden, last))
        status, _ = judge([found.score for found in last.solutions], last.rest_bound, 1)
        is_closed = status in ("certified", "infeasible")
        if not last.solutions:
            break
        forbidden.append(_other_than(last.solutions[0], parts))
    found = [solution for rank in ranks for solution in rank.solutions]
    first, final = (
        max([r.rest_bound, *(s.score for s in r.solutions)]) for r in (ranks[0], ranks[-1])
    )
    return ranks[0]._replace(
        solutions=sorted(found, key=lambda solution: -solution.score),
        rest_bound=final if is_closed else first,
        bound=first if first < math.inf else -math.inf,
        iterations=sum(rank.iterations for rank in ranks),
        branches=sum(rank.branches for rank in ranks),
        trace=[point for rank in ranks for point in rank.trace],
        by_highs=any(rank.by_highs for rank in ranks),
    )


def _other_than(solution: Solution, parts: Ints) -> Rows:
    values, starts = solution.values[parts], np.array([0, len(parts)], np.int32)
    return Rows(starts, parts, 2 * values - 1, np.array([values.sum() - 1]), np.zeros(1, bool))

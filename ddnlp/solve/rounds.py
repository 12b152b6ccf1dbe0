"""Solving in rounds, where constraints are held back.

Each round solves the problem with the constraints in play, for a few iterations, from where the
last stopped. It then brings in those that its answers or its relaxation violate. An answer counts
only if it violates none.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.solve.certificate import tolerance
from ddnlp.solve.options import Options
from ddnlp.solve.pool import Pool, Violated
from ddnlp.solve.result import Outcome, Solution, judge
from ddnlp.solve.scores import Ints

# Tuned on seeds 10 to 17 of the programs in `scripts/bench ilp`. A round that brings in nothing is
# followed by a longer one.
_FIRST_ITERATIONS, _GROWTH = 25, 6
_LEAST_FRACTIONAL_MISS = 0.05
# Then HiGHS takes over, where it may: its cuts prove what our branching cannot. Tuned likewise.
_ITERATIONS_BEFORE_HIGHS = 1500
# Past the time limit, rounds of one iteration may look for a first answer for this share of it.
_OVERTIME_SHARE, _LEAST_OVERTIME = 0.05, 0.2

# Solves with the constraints now in play, under these options, from an earlier outcome.
Attempt = Callable[[Options, Outcome | None], Outcome]


def solve_in_rounds(
    attempt: Attempt,
    pool: Pool,
    options: Options,
    last: Outcome | None,
    distinct: Ints | None,
    *,
    suits_highs: Callable[[], bool] | None,
) -> Outcome:
    deadline = time.perf_counter() + options.time_limit
    end = deadline + max(_OVERTIME_SHARE * options.time_limit, _LEAST_OVERTIME)
    progress = _Progress(pool, options, distinct if options.k_best > 1 else None)
    length = _FIRST_ITERATIONS if pool.holds_back else _ITERATIONS_BEFORE_HIGHS
    # With exact=False the relaxation is the result, so it must obey every constraint.
    least_miss = _LEAST_FRACTIONAL_MISS if options.exact else 1e-6
    while True:
        now, room = time.perf_counter(), (options.max_iterations or 2**62) - progress.iterations
        is_late = now >= deadline
        solver = options.solver
        if suits_highs and progress.iterations >= _ITERATIONS_BEFORE_HIGHS and suits_highs():
            solver = "ilp"
        limit = room if solver == "ilp" else min(length, room)
        if is_late and options.solver != "ilp":
            solver, limit = options.solver, 1
        seconds = max((end if is_late else deadline) - now, 1e-9)
        try:
            found = attempt(
                replace(options, solver=solver, max_iterations=limit, time_limit=seconds), last
            )
        except DdnlpError:
            if solver == options.solver:
                raise
            suits_highs = None  # Nobody asked for HiGHS, so its failure is no error.
            continue
        added = pool.added
        violated = progress.add(found)
        last = found._replace(solutions=progress.solutions)
        if not progress.is_finished and found.iterations > 1:
            violated.append(pool.violated(found.marginals, least_miss))
        pool.take(violated)
        now = time.perf_counter()
        is_stuck = pool.added == added and (
            is_late or (found.iterations < limit and now < deadline)
        )
        has_time = now < (deadline if progress.solutions else end)
        if progress.is_finished or is_stuck or found.iterations >= room or not has_time:
            return progress.outcome(last)
        if pool.added == added:
            length *= _GROWTH


class _Progress:
    """The valid answers and the lowest bound of all rounds so far."""

    def __init__(self, pool: Pool, options: Options, distinct: Ints | None) -> None:
        """The answers must differ in the `distinct` variables, if there are any."""
        self._pool, self._wanted, self._distinct = pool, options.k_best, distinct
        self._key_bound = -math.inf
        self.solutions: list[Solution] = []
        self._bound = math.inf
        self._proof: Mapping[str, Any] = {"steps": []}
        self._trace: list[tuple[float, float, float, int, int]] = []
        self.iterations = self._branches = self._clusters = 0
        self._by_highs = False

    @property
    def is_finished(self) -> bool:
        scores = [solution.score for solution in self.solutions]
        return judge(scores, self._bound, self._wanted)[0] in ("certified", "infeasible")

    def add(self, found: Outcome) -> list[Violated]:
        """Returns the constraints that its answers violate."""
        known = {solution.key: solution for solution in self.solutions}
        new = [solution for solution in found.solutions if solution.key not in known]
        violated = [self._pool.violated(solution.values) for solution in new]
        bound = found.rest_bound
        for solution, constraints in zip(new, violated, strict=True):
            if constraints or self._pool.take_generated(solution.on, solution.values):
                # This invalid answer may have displaced a valid one that scores no more.
                # Under its key that may be a near tie, which the engine leaves open.
                slack = 0 if self._distinct is None else tolerance(solution.score) / 2
                bound = max(bound, solution.score + slack)
            else:
                known[solution.key] = solution
        ranked = sorted(known.values(), key=lambda solution: -solution.score)
        if self._distinct is not None:
            by_key: dict[bytes, Solution] = {}
            for solution in ranked:
                by_key.setdefault(solution.values[self._distinct].tobytes(), solution)
            ranked = [*by_key.values()]
        self.solutions = ranked[: self._wanted]
        if bound <= self._bound:
            self._bound, self._proof, self._key_bound = bound, found.proof, found.bound
        best = self.solutions[0].score if self.solutions else -math.inf
        self._trace += [(point[0], min(point[1], best), *point[2:]) for point in found.trace]
        self.iterations += found.iterations
        self._branches += found.branches
        self._clusters += found.constraints
        self._by_highs |= found.by_highs
        return violated

    def outcome(self, last: Outcome) -> Outcome:
        return last._replace(
            rest_bound=self._bound,
            bound=self._key_bound,
            iterations=self.iterations,
            branches=self._branches,
            constraints=self._clusters + self._pool.added,
            trace=self._trace,
            proof=self._proof,
            by_highs=self._by_highs,
        )

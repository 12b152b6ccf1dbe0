"""The same problem as an integer linear program, solved by HiGHS with its gaps at zero.

Constraints that are too many to list, such as a tree's cuts, are added when a solution breaks them.
The engine scores each 0/1 solution. Until the best are proved, a new constraint then excludes that
solution, and HiGHS runs again. HiGHS calls a constraint a row, and a variable a column.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.extras import import_extra
from ddnlp.solve.certificate import gap_is_closed
from ddnlp.solve.constraints import Rows as ConstraintRows
from ddnlp.solve.options import Options
from ddnlp.solve.result import Outcome, Solution, judge
from ddnlp.solve.variables import Floats

if TYPE_CHECKING:
    Rows = _core._Rows

# HiGHS takes larger costs for infinite, and loses the small ones beside them well before that.
MAX_COST = 1e12
# Up to this size of scores and ratio of coefficients, its tolerances are far below ours. Chosen by
# hand.
MILD = 1e6
# The gain that HiGHS may overlook on a branch, and on each variable. Large costs can make it fail
# at the least of the latter, and it then gets the next.
MIP_TOLERANCE = 1e-9
DUAL_TOLERANCES = (1e-10, 1e-9, 1e-8, 1e-7)
# The share of the positive costs by which HiGHS's bound may be off where they cancel. Chosen by
# hand, at 100 times the engine's margin.
ROUNDING = 1e-12
# For scoring the solution that HiGHS has when its time ends.
GRACE_SECONDS = 0.2


def is_trusted(scores: Floats, constraints: list[ConstraintRows]) -> bool:
    """True if HiGHS is installed, and the numbers are mild enough to use it unasked."""
    sizes = np.abs(np.concatenate([[], *(rows.coefficients for rows in constraints)]))
    is_mild = sizes.max(initial=0) <= MILD * sizes[sizes > 0].min(initial=np.inf)
    is_mild &= np.abs(scores[scores > -np.inf]).max(initial=0) <= MILD
    return bool(is_mild) and find_spec("highspy") is not None


class NoLinearFormError(Exception):
    """A factor cannot be written as linear constraints."""


class Program:
    """A problem as HiGHS holds it. Its first `size` columns are the variables."""

    def __init__(self, problem: _core.Problem, *, keep: int, time_limit: float) -> None:
        self._deadline = time.perf_counter() + time_limit
        self._highspy = import_extra("highspy", "ilp")
        self._problem, self._size = problem, problem.part_count
        form = _core.linearize(problem, keep, time_limit)
        if isinstance(form, int):
            raise NoLinearFormError
        if form is None and time.perf_counter() >= self._deadline:
            raise TimeoutError
        if form is None:
            raise RecordError("the problem is too large to write as an LP; use another solver")
        (costs, lower, upper, integer), rows = form
        costs = np.where(upper > 0, costs, 0.0)
        if np.abs(costs).max(initial=0) > MAX_COST:
            raise RecordError(
                f"HiGHS cannot take scores above {MAX_COST:g} in size; forbid with -inf instead"
            )
        self._rounding = ROUNDING * float(costs.clip(0).sum())
        self._integer_columns = np.flatnonzero(integer).astype(np.int32)
        self._highs = highs = self._highspy.Highs()
        for option, value in [("output_flag", False), ("mip_rel_gap", 0.0), ("mip_abs_gap", 0.0)]:
            highs.setOptionValue(option, value)
        highs.setOptionValue("mip_feasibility_tolerance", MIP_TOLERANCE)
        self._tolerances = list(DUAL_TOLERANCES)
        highs.setOptionValue("threads", 1)
        highs.changeObjectiveSense(self._highspy.ObjSense.kMaximize)
        highs.addVars(len(costs), lower, upper)
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        # HiGHS does not look at the rows of a model without columns.
        highs.addVar(0, 0)
        self._add_rows(rows)
        self._is_integer = False
        self._iterations = self._branches = self._cuts = 0

    def solve(self, options: Options, score: Callable[[Floats, float], Outcome]) -> Outcome:
        """`score` finds, in so many seconds, the answers that have these 0/1 values."""
        solutions: list[Solution] = []
        bound, marginals = math.inf, np.zeros(self._size)
        while True:
            values, solved, run_bound = self._run(options.max_iterations)
            bound = min(bound, run_bound)
            if values is None:
                break
            if not self._is_integer:
                marginals = values
            if solved and self._add_cuts(values):
                continue
            whole = np.abs(values - np.round(values)).max(initial=0) < 1e-6
            if whole or not options.exact:
                scored = score(
                    np.round(values), max(self._deadline - time.perf_counter(), GRACE_SECONDS)
                )
                # A list that was cut short must not let these values be excluded.
                scores = [solution.score for solution in scored.solutions]
                solved &= judge(scores, scored.rest_bound, options.k_best)[0] in (
                    "certified",
                    "infeasible",
                )
                solutions += scored.solutions
                solutions = sorted(solutions, key=lambda found: -found.score)[: options.k_best]
            if not (solved and options.exact):
                break
            if len(solutions) == options.k_best:
                last = solutions[-1].score
                is_tied = bound + self._rounding <= last + MIP_TOLERANCE
                if is_tied or gap_is_closed(last, bound + self._overlooked()):
                    break
            if whole:
                self._exclude(np.round(values))
            self._require_integers()
        bound += self._overlooked()
        return Outcome(
            solutions, bound, marginals, self._iterations, self._branches, self._cuts, by_highs=True
        )

    def write(self, path: str | os.PathLike[str], options: Options) -> None:
        """Write an LP or MPS file, with the lazy rows that it takes to reach the optimum."""
        if self._has_lazy_rows():
            self._close_lazy_rows()
        if options.exact:
            self._require_integers()
            if self._has_lazy_rows():
                self._close_lazy_rows()
        if self._highs.writeModel(os.fspath(path)) == self._highspy.HighsStatus.kError:
            raise DdnlpError(f"{os.fspath(path)}: cannot be written")

    def _overlooked(self) -> float:
        return MIP_TOLERANCE + self._tolerances[0] * self._size + self._rounding

    def _close_lazy_rows(self) -> None:
        while True:
            values, solved, _ = self._run(None)
            if not solved:
                raise TimeoutError
            if values is None or not self._add_cuts(values):
                return

    def _has_lazy_rows(self) -> bool:
        return len(_core.separate(self._problem, np.zeros(self._size))[0]) > 0

    def _run(self, max_iterations: int | None) -> tuple[Floats | None, bool, float]:
        """The variables' values if there are any, whether HiGHS finished, and a bound."""
        highs, statuses = self._highs, self._highspy.HighsModelStatus
        time_left = self._deadline - time.perf_counter()
        if time_left <= 0:
            return None, False, math.inf
        # The LP solver's clock runs on from call to call, and the MIP solver's starts afresh.
        highs.setOptionValue(
            "time_limit", time_left + (0 if self._is_integer else highs.getRunTime())
        )
        if max_iterations is not None:
            for option in ("simplex_iteration_limit", "mip_max_nodes"):
                highs.setOptionValue(option, min(max_iterations, 2**31 - 1))
        highs.setOptionValue("dual_feasibility_tolerance", self._tolerances[0])
        if self._is_integer:
            # HiGHS would take the last solution as a start, and complete it by a solve of its own.
            highs.clearSolver()
        from concurrent.futures import ThreadPoolExecutor  # Slow to import.

        # HiGHS keeps a pool of workers for each thread, and fails if the caller's has another size.
        with ThreadPoolExecutor(1) as thread:
            is_error = thread.submit(highs.run).result() == self._highspy.HighsStatus.kError
        status, info = highs.getModelStatus(), highs.getInfo()
        has_failed = is_error or status in (
            statuses.kSolveError,
            statuses.kUnknown,
            statuses.kNotset,
        )
        if has_failed and len(self._tolerances) > 1:
            del self._tolerances[0]
            highs.clearSolver()
            return self._run(max_iterations)
        if has_failed:
            raise RecordError(
                f"HiGHS failed ({highs.modelStatusToString(status)}); use another solver"
            )
        self._iterations += max(info.simplex_iteration_count, 0)
        self._branches += max(info.mip_node_count - 1, 0)
        # Every column is bounded through the rows, so "unbounded or infeasible" is the latter.
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
            return None, True, -math.inf
        solved = status == statuses.kOptimal
        bound = info.objective_function_value if solved else math.inf
        if (
            not solved
            and self._is_integer
            and info.mip_node_count >= 0
            and status
            in (
                statuses.kTimeLimit,
                statuses.kSolutionLimit,
            )
        ):
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else math.inf
        if not solved and info.primal_solution_status != self._highspy.kSolutionStatusFeasible:
            return None, False, bound
        return np.array(highs.getSolution().col_value[: self._size]), solved, bound

    def _require_integers(self) -> None:
        columns = self._integer_columns
        self._highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        self._is_integer = len(columns) > 0

    def _add_rows(self, rows: Rows) -> None:
        lower, upper, starts, columns, coefficients = rows
        arguments: Any = len(lower), lower, upper, len(columns), starts, columns, coefficients
        if self._highs.addRows(*arguments) != self._highspy.HighsStatus.kOk:
            raise RecordError("HiGHS cannot take a constraint's range of coefficients")

    def _add_cuts(self, values: Floats) -> bool:
        cuts = _core.separate(self._problem, values)
        self._add_rows(cuts)
        self._cuts += len(cuts[0])
        return len(cuts[0]) > 0

    def _exclude(self, values: Floats) -> None:
        columns = np.arange(self._size, dtype=np.int32)
        self._highs.addRow(-math.inf, values.sum() - 1, self._size, columns, 2 * values - 1)
        self._cuts += 1

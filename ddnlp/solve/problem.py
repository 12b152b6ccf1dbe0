"""A problem: 0/1 variables with scores, factors over them, and linear constraints."""

import functools
import math
import os
import threading
import time
from collections.abc import Callable, Iterable
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.extras import import_extra
from ddnlp.solve.certificate import Iteration
from ddnlp.solve.factors.base import BaseFactor, Factor, Row, linear_row
from ddnlp.solve.factors.logic import Xor
from ddnlp.solve.ilp import NoLinearFormError, Program
from ddnlp.solve.options import SOLVERS, Options
from ddnlp.solve.recording import add_solve, recorded
from ddnlp.solve.result import Outcome, Result, Solution, judge
from ddnlp.solve.variables import (
    Floats,
    Ints,
    Variables,
    VariablesLike,
    checked_scores,
    codes_of,
    flatten,
    gather,
)

AnyFactor = TypeVar("AnyFactor", bound=BaseFactor)

_OUTLINE_SEARCH = Options(solver="subgradient", max_iterations=20_000)


class Problem:
    """Maximise the scores of the variables that are on, plus the factors' own scores."""

    def __init__(self) -> None:
        self._owner = object()
        self._size = 0
        self._scores: list[Floats] = []
        self._factors: list[BaseFactor] = []
        self._rows: list[Row] = []
        self._groups: list[tuple[Ints, Ints]] = []
        self._fixings: list[tuple[Ints, bool]] = []
        # What a task may supply; core/problem.hpp says what each means.
        self.default_solver = "ad3"
        self.labelled_factor = -1
        self._scorer: Callable[[Ints, Ints, float], float] | None = None
        self._repair: Callable[[Floats], list[int] | None] | None = None

    def binary(self, scores: ArrayLike) -> Variables:
        """New variables, shaped like `scores`. Each earns its score when on; -inf keeps it off."""
        return self._add_variables(checked_scores(scores))

    def categorical(self, scores: ArrayLike) -> Variables:
        """New multi-valued variables: exactly one along the last axis of `scores` is on."""
        values = checked_scores(scores)
        if values.ndim == 0 or values.shape[-1] == 0:
            raise DdnlpError(f"the last axis must list the states, but the shape is {values.shape}")
        variables = self._add_variables(values)
        rows = variables.codes.reshape(-1, values.shape[-1])
        for row in rows:
            self.add(Xor(Variables(self._owner, row)))
        self._groups.append(flatten(rows.tolist()))
        return variables

    def _add_variables(self, scores: Floats) -> Variables:
        first, self._size = self._size, self._size + scores.size
        self._scores.append(scores)
        numbers = np.arange(first, self._size, dtype=np.int32)
        return Variables(self._owner, numbers.reshape(scores.shape))

    def add(self, factor: AnyFactor) -> AnyFactor:
        if not isinstance(factor, BaseFactor):
            raise DdnlpError(f"expected a factor, not {type(factor).__name__}")
        codes_of(factor._variables, self._owner)
        self._factors.append(factor)
        return factor

    def constrain(
        self,
        variables: VariablesLike,
        relation: Literal["<=", "==", ">="],
        limit: float,
        *,
        coefficients: ArrayLike = 1.0,
    ) -> None:
        """Require `sum(coefficients * variables)` to be at most, equal to or at least `limit`."""
        codes_of(gather(variables), self._owner)
        self._rows.append(linear_row(variables, relation, limit, coefficients))

    def fix(self, variables: VariablesLike, value: bool | int = True) -> None:
        """Force the variables on, or off."""
        if np.ndim(value) or value not in (0, 1):
            raise DdnlpError(f"a variable can be fixed to 0 or 1, not {value!r}")
        codes = codes_of(gather(variables), self._owner)
        self._fixings += [(codes[codes >= 0], bool(value)), (~codes[codes < 0], not value)]

    def solve(self, options: Options | None = None) -> Result:
        """Find the best answer, or the k best, and prove it. Other threads run meanwhile."""
        started = time.perf_counter()
        options = options or Options()
        options.require_solver(SOLVERS)
        if options.solver == "ilp":
            import_extra("highspy", "ilp")
            started = time.perf_counter()
        if self._rows_conflict(options):
            found = Outcome([], -math.inf, np.zeros(self._size), 0, 0, 0)
        elif options.solver == "ilp":
            found = self._run_highs(options)
        else:
            problem = self._build()
            found = self._run(
                problem, options, options.time_limit - (time.perf_counter() - started)
            )
        scores = [solution.score for solution in found.solutions]
        status, bound = judge(scores, found.rest_bound, options.k_best)
        return Result(
            status=status,
            score=scores[0] if scores else None,
            bound=bound,
            iterations=found.iterations,
            branches=found.branches,
            constraints=found.constraints,
            trace=[_iteration(*point) for point in found.trace] if options.trace else None,
            proof={"steps": found.proof} if options.proof else None,
            solutions=found.solutions,
            wanted=options.k_best,
            rest_bound=found.rest_bound,
            recorded=found.recorded,
            _marginals=found.marginals,
            _owner=self._owner,
            solve_seconds=time.perf_counter() - started,
        )

    def export(self, path: str | os.PathLike[str], options: Options | None = None) -> None:
        """Write an .lp or .mps file whose first columns are the variables, in the order made.

        With `exact=False` in the options, it is the relaxation.
        """
        check_program_name(path)
        options = options or Options()
        try:
            self._program(options, keep=0).write(path, options)
        except TimeoutError:
            raise RecordError("the time limit ended before the LP was written; raise it") from None

    def _outline(self) -> Iterable[BaseFactor]:
        """Cheap factors that a task's costly ones imply, such as one tag for each word."""
        return ()

    def _rows_conflict(self, options: Options) -> bool:
        """Whether the outline rules the rows out. A chart could tell only from all its parses."""
        if not self._rows or not options.exact or options.proof:
            return False
        bare = Problem()
        in_rows = np.zeros(self._size, bool)
        in_rows[np.concatenate([row.parts for row in self._rows])] = True
        bare._factors = [factor for factor in self._outline() if in_rows[factor._scope].any()]
        if not bare._factors:
            return False
        bare._scores = [np.where(scores == -np.inf, scores, 0) for scores in self._scores]
        bare._rows, bare._fixings = self._rows, self._fixings
        settings = _OUTLINE_SEARCH.for_core(self.default_solver)
        found = bare._build().solve(settings, options.time_limit / 10, False, None, None)
        return found.rest_bound == -math.inf and not found.solutions()

    def _run(self, problem: _core.Problem, options: Options, time_limit: float) -> Outcome:
        # Only the main thread receives signals.
        interruptible = threading.current_thread() is threading.main_thread()
        settings = options.for_core(self.default_solver)
        found = problem.solve(settings, time_limit, interruptible, self._scorer, self._repair)
        add_solve(self, found)
        return Outcome(
            [Solution(*solution, self._owner, self._size) for solution in found.solutions()],
            found.rest_bound,
            found.marginals(),
            found.iterations,
            found.branches,
            found.constraints,
            found.trace(),
            found.proof(),
            recorded(self, found) if options.explain else None,
        )

    def _run_highs(self, options: Options) -> Outcome:
        try:
            program = self._program(options, keep=options.k_best if options.exact else 0)
        except TimeoutError:
            return Outcome([], math.inf, np.zeros(self._size), 0, 0, 0)
        return program.solve(options, functools.partial(self._score, options.k_best))

    def _program(self, options: Options, *, keep: int) -> Program:
        try:
            return Program(self._build(), keep=keep, time_limit=options.time_limit)
        except NoLinearFormError:
            own = (type(f).__name__ for f in self._factors if isinstance(f, Factor))
            name = next(own, f"of {type(self).__name__}")
            raise DdnlpError(
                f"the factor {name} has no LP form; use the solver 'ad3' or 'subgradient'"
            ) from None

    def _score(self, k_best: int, values: Floats, time_limit: float) -> Outcome:
        """The best answers in which the variables have these 0/1 values."""
        problem = self._build()
        for on in (False, True):
            problem.fix(np.flatnonzero(values == on).astype(np.int32), on)
        settings = Options(solver="subgradient", k_best=k_best)
        return self._run(problem, settings, time_limit)

    def _build(self) -> _core.Problem:
        problem = _core.Problem()
        problem.labelled_factor = self.labelled_factor
        for scores in self._scores:
            problem.add_variables(scores)
        for parts, on in self._fixings:
            problem.fix(parts, on)
        for factor in self._factors:
            factor._attach(problem)
        for groups in self._groups:
            _core.add_groups(problem, *groups)
        for row in self._rows:
            problem.add_row(*row)
        return problem


def check_program_name(path: str | os.PathLike[str]) -> None:
    if not os.fspath(path).endswith((".lp", ".mps")):
        raise DdnlpError(f"{os.fspath(path)}: the name must end in .lp or .mps, to tell the format")


def _iteration(
    dual: float, primal: float, step: float, disagreements: int, branch: int
) -> Iteration:
    return {
        "dual": dual if math.isfinite(dual) else None,
        "primal": primal if math.isfinite(primal) else None,
        "step": step,
        "disagreements": disagreements,
        "branch": branch,
    }

"""A problem: 0/1 variables with scores, factors over them, and linear constraints."""

import math
import threading
import time
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve.certificate import Iteration
from ddnlp.solve.factors.base import BaseFactor
from ddnlp.solve.options import SOLVERS, STEP_RULES, Options
from ddnlp.solve.result import Result, Solution, judge
from ddnlp.solve.variables import (
    Floats,
    Ints,
    Variables,
    VariablesLike,
    checked_scores,
    codes_of,
    gather,
    numbers_of,
)

AnyFactor = TypeVar("AnyFactor", bound=BaseFactor)


class _Row(NamedTuple):
    parts: Ints
    coefficients: Floats
    limit: float
    is_equality: bool


class Problem:
    """Maximise the scores of the variables that are on, plus the factors' own scores."""

    def __init__(self) -> None:
        self._owner = object()
        self._size = 0
        self._scores: list[Floats] = []
        self._factors: list[BaseFactor] = []
        self._rows: list[_Row] = []
        self._fixings: list[tuple[Ints, bool]] = []
        # What a task may supply; core/problem.hpp says what each means.
        self._default_solver = "subgradient"
        self._labelled_factor = -1
        self._scorer: Callable[[Ints, Ints, float], float] | None = None
        self._repair: Callable[[Floats], list[int] | None] | None = None

    def binary(self, scores: ArrayLike) -> Variables:
        """New variables, shaped like `scores`. Each earns its score when on; -inf keeps it off."""
        return self._add_variables(checked_scores(scores))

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
        if relation not in ("<=", "==", ">="):
            raise DdnlpError(f"the relation must be '<=', '==' or '>=', not {relation!r}")
        codes = codes_of(gather(variables), self._owner)
        weights = checked_scores(coefficients, "coefficients", finite=True)
        if weights.ndim and weights.size != codes.size:
            raise DdnlpError(f"there are {weights.size} coefficients for {codes.size} variables")
        sign = -1.0 if relation == ">=" else 1.0
        weights = np.broadcast_to(sign * weights.ravel(), codes.shape)
        # A negated variable stands for 1 - x.
        limit = sign * float(checked_scores(limit, "the limit", finite=True))
        limit -= weights[codes < 0].sum()
        parts, places = np.unique(numbers_of(codes), return_inverse=True)
        merged = np.bincount(places, np.where(codes < 0, -weights, weights)).astype(np.float64)
        self._rows.append(_Row(parts, merged, limit, relation == "=="))

    def fix(self, variables: VariablesLike, value: bool | int = True) -> None:
        """Force the variables on, or off."""
        if value not in (0, 1):
            raise DdnlpError(f"a variable can be fixed to 0 or 1, not {value!r}")
        codes = codes_of(gather(variables), self._owner)
        self._fixings += [(codes[codes >= 0], bool(value)), (~codes[codes < 0], not value)]

    def solve(self, options: Options | None = None) -> Result:
        """Find the best answer, or the k best, and prove it. Other threads run meanwhile."""
        started = time.perf_counter()
        options = options or Options()
        options._require_solver(SOLVERS)
        solver = options.solver or ("subgradient" if options.step_size else self._default_solver)
        rule, constant = options._step_rule()
        settings = _core.Options(
            SOLVERS.index(solver),
            STEP_RULES.index(rule),
            constant,
            options.exact,
            min(options.max_iterations or 0, 2**62),
            options.k_best,
            options.trace,
        )
        # Only the main thread receives signals.
        interruptible = threading.current_thread() is threading.main_thread()
        problem = self._build()
        time_left = options.time_limit - (time.perf_counter() - started)
        found = problem.solve(settings, time_left, interruptible, self._scorer, self._repair)
        solutions = [Solution(*solution, self._owner) for solution in found.solutions()]
        scores = [solution.score for solution in solutions]
        status, bound = judge(scores, found.rest_bound, options.k_best)
        return Result(
            status=status,
            score=scores[0] if scores else None,
            bound=bound,
            iterations=found.iterations,
            branches=found.branches,
            constraints=found.constraints,
            trace=[_iteration(*point) for point in found.trace()] if options.trace else None,
            solutions=solutions,
            _marginals=found.marginals(),
            _owner=self._owner,
            solve_seconds=time.perf_counter() - started,
        )

    def _build(self) -> _core.Problem:
        problem = _core.Problem()
        problem.labelled_factor = self._labelled_factor
        for scores in self._scores:
            problem.add_variables(scores)
        for parts, on in self._fixings:
            problem.fix(parts, on)
        for factor in self._factors:
            problem.add_factor(factor._build(), factor._scope)
        for row in self._rows:
            problem.add_row(*row)
        return problem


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

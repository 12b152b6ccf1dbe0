"""Solving a problem whose answers are paths, which a task describes state by state in the core."""

import threading
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve import options as engine
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.recording import Solve, recorded
from ddnlp.solve.result import iteration

SOLVERS = (*engine.SOLVERS, "beam")
MAX_BEAM = 1_000_000

# The core solves a forest with the same options and the same results.
_Problem = _core.PathProblem | _core.ForestProblem
_METHODS = {None: 0, "subgradient": 1, "beam": 2}
# If AD3 or HiGHS finds no translation, fall back to beam search, with at least 5% of the time
# limit. Both numbers were chosen by hand.
_SAFETY_BEAM, _GRACE_SHARE = 100, 0.05


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The states that the solver `beam` keeps at each stage, and one solve's memory in MB."""

    beam: int = 200
    memory: float = 1000

    def __post_init__(self) -> None:
        if not 1 <= self.beam <= MAX_BEAM:
            raise DdnlpError(f"the beam size must be from 1 to {MAX_BEAM:,}, not {self.beam}")
        if not self.memory > 0:
            raise DdnlpError(f"the memory limit must be above 0 MB, not {self.memory}")


@dataclass(frozen=True, kw_only=True)
class Paths:
    """The best paths' labels and scores, best first. No other beats both the last and `rest_bound`.

    `work` has the certificate's fields that say what was done.
    """

    labels: list[list[int]]
    scores: list[float]
    rest_bound: float
    work: dict[str, Any]
    recorded: Solve | None


def check_path_options(options: Options) -> None:
    if options.solver in ("ad3", "ilp") and (options.k_best > 1 or not options.exact):
        raise DdnlpError(
            f"the solver {options.solver!r} finds the one best answer here; "
            "for a list or for the relaxation alone, use the default solver"
        )


def solve_paths(problem: _Problem, options: Options, limits: Limits, *, distinct: bool) -> Paths:
    """`distinct` counts paths that write the same output as one answer."""
    started = time.perf_counter()
    options.require_solver(SOLVERS)
    check_path_options(options)
    if options.solver in ("ad3", "ilp"):
        found = _solve_unfolded(problem, options, limits)
    else:
        found = _search(problem, options, limits, distinct)
    return replace(found, work=found.work | {"solve_seconds": time.perf_counter() - started})


def _search(problem: _Problem, options: Options, limits: Limits, distinct: bool) -> Paths:
    found = problem.solve(
        options.for_core("subgradient"),
        _METHODS["subgradient" if options.step_size else options.solver],
        limits.beam,
        distinct,
        limits.memory * 1e6,
        options.time_limit,
        _is_interruptible(),
    )
    solutions = found.solutions()
    return Paths(
        labels=[labels for _, _, labels in solutions],
        scores=[score for score, _, _ in solutions],
        rest_bound=found.rest_bound,
        work={
            "iterations": found.iterations,
            "constraints": found.constraints,
            "pruned": options.solver == "beam",
            "trace": [iteration(*point) for point in found.trace()] if options.trace else None,
        },
        recorded=recorded(problem, found) if options.explain else None,
    )


def _solve_unfolded(paths: _Problem, options: Options, limits: Limits) -> Paths:
    """Hand the solver every path that the bound cannot rule out, as one hypergraph."""
    deadline = time.perf_counter() + options.time_limit
    factor = paths.unfold(limits.memory * 1e6, options.time_limit, _is_interruptible())
    if factor is not None and (left := deadline - time.perf_counter()) > 0:
        problem = Problem()
        problem.add(CoreFactor(problem.binary(np.zeros(paths.label_count)), lambda: factor))
        problem.labelled_factor = 0
        result = problem.solve(replace(options, time_limit=left))
        if result.solutions:
            return Paths(
                labels=[result.solutions[0].derivation],
                scores=[result.solutions[0].score],
                rest_bound=result.rest_bound,
                work={name: getattr(result, name) for name in ("iterations", "branches", "trace")},
                recorded=result.recorded,
            )
    left = max(deadline - time.perf_counter(), _GRACE_SHARE * options.time_limit)
    beam = Options(solver="beam", time_limit=left)
    found = _search(paths, beam, replace(limits, beam=_SAFETY_BEAM), distinct=False)
    return replace(found, work=found.work | {"pruned": False})


def _is_interruptible() -> bool:
    return threading.current_thread() is threading.main_thread()

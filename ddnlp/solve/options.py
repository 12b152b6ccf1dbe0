"""How to solve, and within what budget."""

import math
from dataclasses import dataclass, replace

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve.recording import MAX_SNAPSHOTS

SOLVERS = ("subgradient", "ad3", "ilp")
STEP_RULES = ("constant", "inverse", "sqrt", "adaptive", "halving", "polyak")
MAX_K_BEST = 100_000


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to solve: the options that all decoding commands share.

    Args:
        solver: "subgradient", "ad3", "ilp", or a baseline that the task offers. Default: the
            task's fastest exact solver, and AD3 for a `Problem`.
        exact: False runs the relaxation alone, as `--no-exact` does.
        max_iterations: The most iterations for each record.
        time_limit: The most seconds for each record.
        step_size: The subgradient step rule, as "NAME" or "NAME:C".
        k_best: How many distinct answers to list.
        trace: Fill in each result's `trace`.
        proof: Fill in each result's `proof`.
        explain: Record the first iterations, for `--explain`.
    """

    solver: str | None = None
    exact: bool = True
    max_iterations: int | None = None
    time_limit: float = 10.0
    step_size: str | None = None
    k_best: int = 1
    trace: bool = False
    proof: bool = False
    explain: bool = False

    def __post_init__(self) -> None:
        for name, count in [("k_best", self.k_best), ("max_iterations", self.max_iterations or 0)]:
            if not hasattr(count, "__index__"):
                raise DdnlpError(f"{name} must be a whole number, not {count!r}")
        if self.max_iterations is not None and self.max_iterations < 1:
            raise DdnlpError(f"the iteration limit must be at least 1, not {self.max_iterations}")
        if not self.time_limit > 0:
            raise DdnlpError(f"the time limit must be above 0 seconds, not {self.time_limit}")
        if not 1 <= self.k_best <= MAX_K_BEST:
            raise DdnlpError(f"k-best must be from 1 to {MAX_K_BEST}, not {self.k_best}")
        if self.k_best > 1 and not self.exact:
            raise DdnlpError("a k-best list needs the exact search; drop --no-exact or --k-best")
        if self.proof and self.solver == "ilp":
            raise DdnlpError("HiGHS leaves no proof to check; drop --proof or --solver ilp")
        if self.step_size is not None:
            self._step_rule()
            if self.solver not in (None, "subgradient"):
                raise DdnlpError(
                    f"a step size belongs to the subgradient solver, not to {self.solver!r}; "
                    "drop one of the two options"
                )

    def _step_rule(self) -> tuple[str, float]:
        """The step rule's name and constant."""
        name, colon, text = ("polyak" if self.step_size is None else self.step_size).partition(":")
        if name not in STEP_RULES:
            raise DdnlpError(f"unknown step rule {name!r}; choose from {', '.join(STEP_RULES)}")
        try:
            constant = float(text) if colon else 1.0
        except ValueError:
            constant = math.nan
        if not 0 < constant <= 1e12:
            raise DdnlpError(f"the step constant must be above 0 and at most 1e12, not {text!r}")
        return name, constant

    def solver_or(self, default: str) -> str:
        return self.solver or ("subgradient" if self.step_size else default)

    def for_core(self, default_solver: str) -> _core.Options:
        rule, constant = self._step_rule()
        settings = _core.Options(
            int(self.solver_or(default_solver) == "ad3"),
            STEP_RULES.index(rule),
            constant,
            bool(self.exact),
            min(self.max_iterations or 0, 2**62),
            self.k_best,
            bool(self.trace),
            bool(self.proof),
        )
        settings.take_snapshots(MAX_SNAPSHOTS if self.explain else 0)
        return settings

    def require_solver(self, offered: tuple[str, ...]) -> None:
        if self.solver is not None and self.solver not in offered:
            raise DdnlpError(f"unknown solver {self.solver!r}; choose from {', '.join(offered)}")

    def without_baseline(self) -> "Options":
        """The options under which the engine solves a baseline's own, smaller problem."""
        return self if self.solver in (None, *SOLVERS) else replace(self, solver=None)

    def within(self, seconds: float) -> "Options":
        """With this time limit. Faster than `replace`, which checks every field again."""
        limited = object.__new__(type(self))
        vars(limited).update(vars(self), time_limit=max(seconds, 1e-9))
        return limited

"""What is known about an answer: its score, a bound on every answer, and the work done."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypedDict

Status = Literal["certified", "uncertified", "infeasible", "unsolved", "empty"]


class Iteration(TypedDict):
    """One step of a solver. `branch` is 0 until the search splits the problem."""

    dual: float | None
    primal: float | None
    step: float
    disagreements: int
    branch: int


def tolerance(score: float) -> float:
    return min(1e-3, 1e-6 * max(1.0, abs(score)))


def gap_is_closed(score: float, bound: float) -> bool:
    return bound - score <= tolerance(score)


def scores_agree(claimed: float, true: float) -> bool:
    """Whether two sums differ by rounding alone: 1% of the tolerance, or the last four digits."""
    size = abs(true)
    return abs(claimed - true) <= max(min(1e-5, 1e-8 * max(1.0, size)), 1e-12 * size)


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """What is known about an answer. Every result has these fields, as a stats line does.

    Attributes:
        status: "certified", "uncertified", "infeasible", "unsolved" or "empty".
        score: The best answer's score, or None if there is no answer. Higher is better.
        bound: No answer scores above this. None if no bound is known.
        iterations: The solver's steps.
        branches: How often the solver split the problem.
        constraints: How many constraints the solver added as it went.
        pruned: Whether a heuristic removed candidates, so that the bound covers only the rest.
        solve_seconds: The time spent in solving.
        trace: With `Options(trace=True)`, each iteration's values.
        proof: With `Options(proof=True)`, the record's entry in a proof file.
    """

    status: Status
    score: float | None = None
    bound: float | None = None
    iterations: int = 0
    branches: int = 0
    constraints: int = 0
    pruned: bool = False
    solve_seconds: float = 0.0
    trace: list[Iteration] | None = None
    proof: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def certified(self) -> bool:
        """Whether the answer is proved to be the best under the model."""
        return self.status == "certified"

    def stats(self) -> dict[str, Any]:
        """These fields by name, ready for JSON; `trace` and `proof` only where asked for."""
        values = {name: getattr(self, name) for name in _FIELDS}
        if self.trace is None:
            del values["trace"]
        if self.proof is None:
            del values["proof"]
        return values


_FIELDS = tuple(entry.name for entry in fields(Certificate))

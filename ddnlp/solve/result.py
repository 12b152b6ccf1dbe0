"""The answers to a problem, with their certificate."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from operator import getitem
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError
from ddnlp.solve.certificate import Certificate, Iteration, Status, gap_is_closed
from ddnlp.solve.linear import Linear
from ddnlp.solve.pool import InPlay
from ddnlp.solve.recording import Solve
from ddnlp.solve.variables import (
    Floats,
    Ints,
    Variables,
    VariablesLike,
    codes_of,
    gather,
    numbers_of,
)

Readable: TypeAlias = "VariablesLike | Linear | str"


@dataclass(frozen=True, eq=False)
class Solution:
    """One answer to a `Problem`.

    `solution[x]` gives the 0/1 values of the variables `x`, in their shape. `x` may also be a name,
    or an expression.

    Attributes:
        score: The answer's score.
        on: The numbers of the variables that are on.
        derivation: The labels of the edges used, if the problem has a factor with labelled edges.
    """

    score: float
    on: Ints = field(repr=False)
    derivation: list[int] = field(repr=False)
    _owner: object = field(repr=False)
    _size: int = field(repr=False, default=2**31)
    _named: Mapping[str, Variables] = field(repr=False, default_factory=dict)

    def __getitem__(self, variables: Readable) -> NDArray[Any]:
        if isinstance(variables, Linear):
            for term in variables.terms:
                codes = term.numbers if term.sums is None else term.sums.literals
                _solved_codes(Variables(variables.owner, codes), self._owner, self._size)
            return variables.value(self.values)
        codes = _solved_codes(_looked_up(variables, self._named), self._owner, self._size)
        numbers = numbers_of(codes)
        is_on = np.zeros(max(numbers.max(initial=0), self.on.max(initial=0)) + 1, bool)
        is_on[self.on] = True
        return np.asarray(is_on[numbers] != (codes < 0), dtype=np.int64)

    @property
    def values(self) -> Floats:
        """The 0/1 values of all the variables, in the order in which they were made."""
        values = np.zeros(self._size)
        values[self.on[self.on < self._size]] = 1
        return values

    @property
    def key(self) -> Hashable:
        """Equal for two solutions if they are the same answer."""
        return self.on.tobytes(), *self.derivation

    def labels(self, variables: str | Variables) -> Any:
        """The answer in terms of the labels in `axes`, or of indices where there are none.

        Args:
            variables: An array of variables, or its name.

        Returns:
            For categorical variables, the label of each one's state, as nested lists. For binary
                ones, a tuple of labels for each that is on.
        """
        array = _looked_up(variables, self._named)
        values = self[array]
        axes = getattr(array, "axes", None) or [range(size) for size in values.shape]
        if not getattr(array, "is_categorical", False):
            return [tuple(map(getitem, axes, place)) for place in np.argwhere(values).tolist()]
        states = np.fromiter(axes[-1], object, len(axes[-1]))
        return states[values.argmax(-1)[..., None]][..., 0].tolist()

    def plain(self) -> list[int]:
        """The answer as ddnlp/verify/generic.py takes it, ready for JSON."""
        return list(self.on.tolist())


class DualPoint(NamedTuple):
    """The solver's state, for `start=`. Multipliers after the first `base_rows` are a pool's."""

    weights: Floats
    multipliers: Floats
    step: float
    base_rows: int


class Outcome(NamedTuple):
    """Every answer not in `solutions` scores at most max(`rest_bound`, the k-th score)."""

    solutions: list[Solution]
    rest_bound: float
    marginals: Floats
    iterations: int = 0
    branches: int = 0
    constraints: int = 0
    trace: Sequence[tuple[float, float, float, int, int]] = ()
    proof: Mapping[str, Any] = {"steps": []}
    point: DualPoint | None = None
    recorded: Solve | None = None
    by_highs: bool = False
    bound: float = -math.inf  # The least bound to report, where the best answer has one of its own.


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Certificate):
    """The result of `Problem.solve`. `result[x]` reads the best answer, as `Solution` does.

    Attributes:
        solutions: The k best answers, best first.
        wanted: That k.
        rest_bound: Every answer that is not listed scores at most this or the last one's score,
            whichever is higher.
        used_highs: Whether HiGHS did some of the search.
    """

    solutions: list[Solution]
    wanted: int = field(default=1, repr=False)
    rest_bound: float = field(default=np.inf, repr=False)
    recorded: Solve | None = field(default=None, repr=False)
    used_highs: bool = False
    _marginals: Floats = field(repr=False)
    _owner: object = field(repr=False)
    _named: Mapping[str, Variables] = field(repr=False, default_factory=dict)
    _point: DualPoint | None = field(repr=False, default=None)
    _in_play: InPlay | None = field(repr=False, default=None)

    def __getitem__(self, variables: Readable) -> NDArray[Any]:
        return self._best()[variables]

    def labels(self, variables: str | Variables) -> Any:
        """The best answer's `Solution.labels` for `variables`."""
        return self._best().labels(variables)

    def _best(self) -> Solution:
        if not self.solutions:
            advice = "; Problem.conflict says why" * (self.status == "infeasible")
            raise DdnlpError(f"there is no answer to read: the status is {self.status}{advice}")
        return self.solutions[0]

    def resumed(self, owner: object, size: int) -> tuple[Outcome, InPlay | None]:
        """What a later solve of the same problem starts from."""
        if owner != self._owner or len(self._marginals) > size:
            raise DdnlpError("start must be a result of the same problem")
        return Outcome(self.solutions, np.inf, self._marginals, point=self._point), self._in_play

    def marginals(self, variables: VariablesLike | str) -> Floats:
        """The values of `variables` in the relaxation, which may be fractional."""
        codes = _solved_codes(_looked_up(variables, self._named), self._owner, len(self._marginals))
        values = self._marginals[numbers_of(codes)]
        return np.where(codes < 0, 1 - values, values)

    def certificate(self) -> dict[str, Any]:
        """The arguments with which a task's result takes over this certificate."""
        return {name: getattr(self, name) for name in _CERTIFICATE_FIELDS}


_CERTIFICATE_FIELDS = tuple(entry.name for entry in fields(Certificate))


def _looked_up(variables: VariablesLike | str, named: Mapping[str, Variables]) -> VariablesLike:
    if not isinstance(variables, str):
        return variables
    if variables not in named:
        known = ", ".join(map(repr, named)) or "none"
        raise DdnlpError(f"no variables have the name {variables!r}; the names are: {known}")
    return named[variables]


def _solved_codes(variables: VariablesLike, owner: object, size: int) -> Ints:
    codes = codes_of(variables if isinstance(variables, Variables) else gather(variables), owner)
    if numbers_of(codes).max(initial=-1) >= size:
        raise DdnlpError("unknown variables: they were made after this solve")
    return codes


def judge(scores: list[float], rest_bound: float, wanted: int) -> tuple[Status, float | None]:
    """The status and the bound, from the best scores found and a bound on all other answers."""
    bound = max([rest_bound, *scores[:1]])
    finite_bound = bound if abs(bound) < np.inf else None
    if not scores:
        return "infeasible" if rest_bound == -np.inf else "unsolved", finite_bound
    # A short list is certified only by a proof that there are no more answers.
    closed = (
        gap_is_closed(scores[-1], rest_bound) if len(scores) == wanted else rest_bound == -np.inf
    )
    return "certified" if closed else "uncertified", finite_bound


def iteration(
    dual: float, primal: float, step: float, disagreements: int, branch: int
) -> Iteration:
    return {
        "dual": dual if math.isfinite(dual) else None,
        "primal": primal if math.isfinite(primal) else None,
        "step": step,
        "disagreements": disagreements,
        "branch": branch,
    }

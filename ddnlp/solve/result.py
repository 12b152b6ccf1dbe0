"""The answers to a problem, with their certificate."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError
from ddnlp.solve.certificate import Certificate, Status, gap_is_closed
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


@dataclass(frozen=True, eq=False)
class Solution:
    """One answer. `solution[x]` gives the 0/1 values of the variables `x`, in their shape.

    `on` numbers the variables that are on. `derivation` has the labelled factor's edge labels.
    """

    score: float
    on: Ints = field(repr=False)
    derivation: list[int] = field(repr=False)
    _owner: object = field(repr=False)
    _size: int = field(repr=False, default=2**31)

    def __getitem__(self, variables: VariablesLike) -> NDArray[np.int64]:
        codes = _solved_codes(variables, self._owner, self._size)
        return np.asarray(np.isin(numbers_of(codes), self.on) != (codes < 0), dtype=np.int64)


class Outcome(NamedTuple):
    """What a solver found. No answer beside the k best `solutions` beats `rest_bound` too."""

    solutions: list[Solution]
    rest_bound: float
    marginals: Floats
    iterations: int
    branches: int
    constraints: int
    trace: Sequence[tuple[float, float, float, int, int]] = ()
    proof: Sequence[object] = ()
    recorded: Solve | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Certificate):
    """`solutions` holds the k best, best first, and `result[x]` reads the first of them.

    `wanted` is that k. No other answer beats both the last of them and `rest_bound`.
    """

    solutions: list[Solution]
    wanted: int = field(default=1, repr=False)
    rest_bound: float = field(default=np.inf, repr=False)
    recorded: Solve | None = field(default=None, repr=False)
    _marginals: Floats = field(repr=False)
    _owner: object = field(repr=False)

    def __getitem__(self, variables: VariablesLike) -> NDArray[np.int64]:
        if not self.solutions:
            raise DdnlpError(f"there is no answer to read: the status is {self.status}")
        return self.solutions[0][variables]

    def marginals(self, variables: VariablesLike) -> Floats:
        """The variables' values in the relaxation, which may be fractional."""
        codes = _solved_codes(variables, self._owner, len(self._marginals))
        values = self._marginals[numbers_of(codes)]
        return np.where(codes < 0, 1 - values, values)

    def certificate(self) -> dict[str, Any]:
        """The arguments with which a task's result takes over this certificate."""
        return {name: getattr(self, name) for name in _CERTIFICATE_FIELDS}


_CERTIFICATE_FIELDS = tuple(entry.name for entry in fields(Certificate))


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

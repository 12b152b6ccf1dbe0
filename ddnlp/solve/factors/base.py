"""What every factor has, the factor that a user writes, and linear constraints."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve.variables import (
    Floats,
    Ints,
    Variables,
    VariablesLike,
    checked_scores,
    gather,
    numbers_of,
)


class BaseFactor(ABC):
    """A description of a factor. Each solve builds its own, so threads may share this one."""

    _allows_negation = False

    def __init__(self, variables: VariablesLike) -> None:
        self._variables = gather(variables)
        codes = self._variables.codes
        if not self._allows_negation and (codes < 0).any():
            raise DdnlpError(f"{type(self).__name__} cannot take negated variables")
        self._scope = numbers_of(codes)
        ordered = np.sort(self._scope)
        if (ordered[1:] == ordered[:-1]).any():
            raise DdnlpError(f"{type(self).__name__} was given the same variable twice")

    @abstractmethod
    def _attach(self, problem: _core.Problem) -> None:
        """Add the factor to the core's problem."""


class CoreFactor(BaseFactor):
    """A task's own dynamic program, over distinct variables that the task has made itself."""

    def __init__(self, variables: Variables, build: Callable[[], _core.Factor]) -> None:
        self._variables = variables
        self._scope = variables.codes.ravel()
        self._builder = build

    def _attach(self, problem: _core.Problem) -> None:
        problem.add_factor(self._builder(), self._scope)


class Factor(BaseFactor):
    """A factor of your own: subclass it, pass its variables to `__init__`, and write `best`."""

    @abstractmethod
    def best(self, scores: Floats) -> tuple[ArrayLike, float] | None:
        """The allowed 0/1 values `x` that maximise `scores @ x + own(x)`, and `own(x)`.

        `scores` is flat and finite. Return None if no values are allowed. The certificate rests
        on this maximum being exact.
        """

    def _checked_best(self, scores: Floats) -> tuple[Ints, float] | None:
        found = self.best(scores)
        if found is None:
            return None
        name = f"{type(self).__name__}.best"
        if not isinstance(found, tuple) or len(found) != 2:
            raise DdnlpError(f"{name} must return a pair: its 0/1 values and its own score")
        values = np.asarray(found[0]).ravel()
        if values.size != scores.size or not ((values == 0) | (values == 1)).all():
            raise DdnlpError(f"{name} must return {scores.size} values, each 0 or 1")
        own = checked_scores(found[1], f"the own score from {name}")
        if own.ndim:
            raise DdnlpError(f"the own score from {name} must be one number")
        return None if own == -np.inf else (np.flatnonzero(values).astype(np.int32), float(own))

    def _attach(self, problem: _core.Problem) -> None:
        problem.add_factor(_core.oracle(self._scope.size, self), self._scope)


class Row(NamedTuple):
    parts: Ints
    coefficients: Floats
    limit: float
    is_equality: bool


def linear_row(
    literals: VariablesLike, relation: str, limit: float, coefficients: ArrayLike
) -> Row:
    """A constraint on literals as the core takes it: on distinct variables, at most or equal."""
    if relation not in ("<=", "==", ">="):
        raise DdnlpError(f"the relation must be '<=', '==' or '>=', not {relation!r}")
    weights = checked_scores(coefficients, "coefficients", finite=True)
    codes, shape = gather(literals).codes, getattr(literals, "shape", ())
    if weights.ndim > 1 and len(shape) > 1 and weights.shape != shape:
        raise DdnlpError(f"coefficients must have the shape {shape}, not {weights.shape}")
    if np.ndim(limit):
        raise DdnlpError("the limit must be one number")
    if weights.ndim and weights.size != codes.size:
        raise DdnlpError(f"there are {weights.size} coefficients for {codes.size} variables")
    sign = -1.0 if relation == ">=" else 1.0
    weights = np.broadcast_to(sign * weights.ravel(), codes.shape)
    # A negated variable stands for 1 - x.
    limit = sign * float(checked_scores(limit, "the limit", finite=True)) - weights[codes < 0].sum()
    parts, places = np.unique(numbers_of(codes), return_inverse=True)
    merged = np.bincount(places, np.where(codes < 0, -weights, weights)).astype(np.float64)
    return Row(parts, merged, limit, relation == "==")

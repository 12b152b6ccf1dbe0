"""What every factor has, and the factor that a user writes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve.variables import Floats, Ints, Variables, VariablesLike, checked_scores, gather

# A kind of factor, its variables' codes, and the data that ddnlp/verify/generic.py reads.
Plain = tuple[Any, ...]


class BaseFactor(ABC):
    """A description of a factor. Each solve builds its own, so threads may share this one.

    Its members are private so that they cannot clash with those of a user's subclass.
    """

    _allows_negation = False

    def __init__(self, variables: VariablesLike) -> None:
        self._variables = gather(variables)

    def _over(self, literals: Variables) -> Self:
        """The same factor over other variables."""
        twin = copy(self)
        twin._variables = literals
        return twin

    def _needs_copies(self) -> list[int]:
        """The places of variables that it cannot take: repeated ones, and perhaps negated ones."""
        seen: set[int] = set()
        places = []
        for place, code in enumerate(self._variables.codes.tolist()):
            if max(code, ~code) in seen or (code < 0 and not self._allows_negation):
                places.append(place)
            seen.add(max(code, ~code))
        return places

    @abstractmethod
    def _attach(self, problem: _core.Problem) -> None:
        """Add the factor to the core's problem."""

    def _plain(self) -> Plain:
        raise DdnlpError(
            f"the factor {type(self).__name__} is not one of the library's, "
            "so the checker has no code of its own for it"
        )


class CoreFactor(BaseFactor):
    """A task's own dynamic program, over distinct variables that the task has made itself."""

    def __init__(self, variables: Variables, build: Callable[[], _core.Factor]) -> None:
        super().__init__(variables)
        self._builder = build

    def _needs_copies(self) -> list[int]:
        return []

    def _attach(self, problem: _core.Problem) -> None:
        problem.add_factor(self._builder(), self._variables.codes)


class Factor(BaseFactor):
    """A factor of your own: subclass it, and write `best`.

    Args:
        variables: The variables that the factor scores.
    """

    @abstractmethod
    def best(self, scores: Floats) -> tuple[ArrayLike, float] | None:
        """Find the allowed 0/1 values `x` that maximise `scores @ x + own(x)`.

        `own(x)` is the factor's own score. The maximum must be exact, or certificates are false.

        Args:
            scores: A finite score for each of the factor's variables, as a flat array.

        Returns:
            `x` and `own(x)`, or None if no values are allowed.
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
        problem.add_factor(_core.oracle(self._variables.size, self), self._variables.codes)

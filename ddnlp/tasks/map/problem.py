"""What the problems of both graph formats share: variables with states, and their answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ddnlp.errors import RecordError
from ddnlp.solve.certificate import Certificate
from ddnlp.solve.problem import Problem
from ddnlp.solve.result import Result, Solution
from ddnlp.solve.variables import Variables


@dataclass(frozen=True, kw_only=True)
class Assignment(Certificate):
    """`candidates` holds the k best as (score, each variable's state), best first."""

    candidates: list[tuple[float, list[int]]] = field(default_factory=list, repr=False)

    @property
    def values(self) -> list[int] | None:
        """The best states, or None if there is no answer."""
        return self.candidates[0][1] if self.candidates else None


class GraphProblem(Problem):
    """A graph's problem. A variable with two states is one part, and any other a part a state."""

    def __init__(self, sizes: Sequence[int] | np.ndarray) -> None:
        super().__init__()
        self._sizes = counts = np.asarray(sizes, np.int64)
        self._offsets = np.concatenate([[0], counts.cumsum()]).astype(np.int32)
        is_negation = np.zeros(self._offsets[-1], bool)
        is_negation[self._offsets[:-1][counts == 2]] = True
        numbers = np.cumsum(~is_negation) - ~is_negation
        self._part_scores = np.zeros(int((~is_negation).sum()))
        self._parts = self._add_variables(self._part_scores)
        self._states = Variables(
            self._owner, np.where(is_negation, ~numbers, numbers).astype(np.int32)
        )

    def states(self, variable: int) -> Variables:
        """The literals that say which state the file's variable, counted from 0, is in."""
        if not 0 <= variable < len(self._sizes):
            raise RecordError(
                f"there is no variable {variable}: the graph has {len(self._sizes)}, counted from 0"
            )
        return self._states[self._offsets[variable] : self._offsets[variable + 1]]

    def read(self, result: Result) -> Assignment:
        candidates = [(found.score, self._values(found)) for found in result.solutions]
        return Assignment(candidates=candidates, **result.certificate())

    def _observe(self, evidence: Mapping[int, int]) -> None:
        for variable, state in evidence.items():
            states = self.states(variable)
            if not 0 <= state < len(states):
                raise RecordError(
                    f"the evidence gives variable {variable} the state {state}, "
                    f"but it has {len(states)} states, counted from 0"
                )
            self.fix(states[np.arange(len(states)) != state], False)

    def _values(self, solution: Solution) -> list[int]:
        values: list[int] = (np.flatnonzero(solution[self._states]) - self._offsets[:-1]).tolist()
        return values

    def _fractions(self, result: Result) -> list[list[float]]:
        marginals = result.marginals(self._states).clip(0, 1).round(6).tolist()
        ends = self._offsets.tolist()
        return [marginals[ends[v] : ends[v + 1]] for v in range(len(self._sizes))]

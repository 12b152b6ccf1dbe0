"""What the problems of both graph formats share: variables with states, and their answers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ddnlp.errors import RecordError
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Result, Solution
from ddnlp.solve.variables import Variables
from ddnlp.tasks.map.view import GraphView
from ddnlp.tasks.results import Decoded, TaskProblem


@dataclass(frozen=True, kw_only=True)
class Assignment(Decoded[list[int]]):
    """The result of `GraphSolver`. An answer lists each variable's state, counted from 0."""

    @property
    def values(self) -> list[int] | None:
        """The best states, or None if there is no answer."""
        return self.answer


class GraphProblem(TaskProblem[list[int], Assignment]):
    """A graph's problem. A variable with two states is one part, and any other a part a state."""

    result_type = Assignment

    def __init__(self, sizes: Sequence[int] | np.ndarray) -> None:
        super().__init__()
        self._evidence: dict[int, int] = {}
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

    def observe(self, evidence: Mapping[int, int]) -> None:
        """Fix each of these variables in its state."""
        self._evidence |= evidence
        for variable, state in evidence.items():
            states = self.states(variable)
            if not 0 <= state < len(states):
                raise RecordError(
                    f"the evidence gives variable {variable} the state {state}, "
                    f"but it has {len(states)} states, counted from 0"
                )
            self.fix(states[np.arange(len(states)) != state], False)

    def answer(self, solution: Solution) -> list[int]:
        values: list[int] = (np.flatnonzero(solution[self._states]) - self._offsets[:-1]).tolist()
        return values

    def score(self, answer: list[int]) -> float:
        states = np.array(answer, np.int64)
        fits = states.shape == self._sizes.shape and ((states >= 0) & (states < self._sizes)).all()
        if not fits or any(answer[variable] != state for variable, state in self._evidence.items()):
            return -math.inf
        return math.fsum(self._terms(answer))

    def _terms(self, states: list[int]) -> Iterable[float]:
        """What each of the file's factors earns."""
        raise NotImplementedError

    def view(self, solve: Solve) -> GraphView:
        return GraphView(solve, self._states.codes, self._offsets)

    def fractions(self, result: Result) -> list[list[float]]:
        """The relaxation's value for each state of each variable."""
        marginals = result.marginals(self._states).clip(0, 1).round(6).tolist()
        ends = self._offsets.tolist()
        return [marginals[ends[v] : ends[v + 1]] for v in range(len(self._sizes))]

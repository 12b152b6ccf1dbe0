"""From what a search found to what the user gets. Every answer is rescored and judged here."""

import math
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

from ddnlp.errors import RecordError
from ddnlp.io import spaced
from ddnlp.pages.explain.view import View
from ddnlp.solve.certificate import Certificate, scores_agree
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Result, Solution, judge

A = TypeVar("A")  # An answer.
D = TypeVar("D", bound="Decoded[Any]")


@dataclass(frozen=True, kw_only=True)
class Decoded(Certificate, Generic[A]):
    """A record's best answers, with their certificate. Printing it shows the best.

    Attributes:
        candidates: The k best, in a form that depends on the task. `ranked` is the same for all.
        message: What went wrong, or None.
        more: Further fields for the stats line.
    """

    candidates: list[Any] = field(default_factory=list, repr=False)
    message: str | None = None
    more: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def listing(cls, scores: Sequence[float | None], answers: Sequence[A]) -> dict[str, Any]:
        """The fields in which this class keeps its answers."""
        return {"candidates": [*zip(scores, answers, strict=True)]}

    @property
    def ranked(self) -> list[tuple[float | None, A]]:
        """The k best as (score, answer), best first."""
        return self.candidates

    @property
    def answer(self) -> A | None:
        """The best answer, or None if there is none: `status` then says why."""
        return ranked[0][1] if (ranked := self.ranked) else None

    def show(self, answer: A) -> str:
        return spaced(answer)

    def __str__(self) -> str:
        return f"no answer ({self.status})" if self.answer is None else self.show(self.answer)

    def stats(self) -> dict[str, Any]:
        values = super().stats()
        if self.message is not None:
            values["message"] = self.message
        values.update(self.more)
        return values


@dataclass(slots=True)
class Found(Generic[A]):
    """What `Task.search` returns: answers, and a bound on all the others.

    Attributes:
        answers: The best answers found, best first.
        scores: Their scores by the task's own scorer.
        claimed: Their scores by the search. If the two differ, nothing is certified.
        rest_bound: Every answer that is not listed scores at most this or the last one's score,
            whichever is higher.
        wanted: How many answers were asked for.
        fields: Further fields of the result.
        view: Draws the search's iterations, if they were recorded.
    """

    answers: Sequence[A] = ()
    scores: Sequence[float] = ()
    claimed: Sequence[float] = ()
    rest_bound: float = math.inf
    wanted: int = 1
    fields: dict[str, Any] = field(default_factory=dict)
    view: Callable[[], View] | None = None
    is_baseline: bool = False
    is_empty: bool = False

    @classmethod
    def of(
        cls,
        result: Result,
        answer: Callable[[Solution], A],
        score: Callable[[A], float],
        view: Callable[[Solve], View] = View,
        with_solutions: bool = True,
    ) -> "Found[A]":
        """Make one from the result of a `Problem`.

        Args:
            result: What `Problem.solve` returned.
            answer: Turns a solution into the task's answer.
            score: Scores an answer without the solver.
            view: Draws the iterations for `--explain`.
            with_solutions: Put the solutions in the proof, as the checker for any task needs.
        """
        answers, claimed = [*map(answer, result.solutions)], [s.score for s in result.solutions]
        drawn = None if result.recorded is None else partial(view, result.recorded)
        limits, fields = (result.rest_bound, result.wanted), result.certificate()
        if (
            result.bound == result.score
        ):  # `concluded` will take the bound from the rescored answer.
            del fields["bound"]
        if result.proof is not None and with_solutions:
            fields["proof"] = result.proof | {"solutions": [s.plain() for s in result.solutions]}
        return cls(answers, [*map(score, answers)], claimed, *limits, fields, drawn)

    def add_to_proof(self, **entries: Any) -> None:
        self.fields["proof"] = (self.fields.get("proof") or {}) | entries

    def only(self, ranks: Sequence[int], wanted: int) -> "Found[A]":
        """The claim for a shorter list. Those left out must be no better than its last."""
        answers, scores = [self.answers[r] for r in ranks], [self.scores[r] for r in ranks]
        claimed = [self.claimed[rank] for rank in ranks]
        shorter = replace(self, answers=answers, scores=scores, claimed=claimed, wanted=wanted)
        if len(ranks) < wanted and len(self.answers) == self.wanted:
            # Unlisted answers may score as much as the old list's last. A list that is shorter
            # than wanted does not imply that, so `rest_bound` must say it.
            shorter.rest_bound = max(self.rest_bound, self.scores[-1])
        return shorter

    def mark_pruned(self) -> None:
        """A heuristic removed candidates, so having no answer proves nothing."""
        self.fields["pruned"] = True
        if not self.answers and self.rest_bound == -math.inf:
            self.rest_bound = math.inf

    def as_baseline(self, *, is_relaxation: bool = False) -> "Found[A]":
        """Mark these answers as a baseline's: the best of another problem, and without a bound.

        Args:
            is_relaxation: That problem allows every answer that the task does. So if it has no
                answer, the record is infeasible.
        """
        is_infeasible = is_relaxation and not self.answers and self.rest_bound == -math.inf
        fields = dict(self.fields)
        if fields.get("trace") is not None:
            fields["trace"] = []
        if "steps" in (fields.get("proof") or ()) and not is_infeasible:
            fields["proof"] = fields["proof"] | {"steps": []}
        bound = -math.inf if is_infeasible else math.inf
        return Found(self.answers, self.scores, (), bound, self.wanted, fields, is_baseline=True)

    def concluded(self, kind: type[D]) -> D:
        """The task's result. Only a baseline may give an answer that the scorer rejects."""
        if self.is_empty:
            return kind(status="empty")
        fields, scores, rest_bound = self.fields.copy(), self.scores, self.rest_bound
        shown: Sequence[float | None] = scores
        if not all(map(math.isfinite, scores)):
            if not self.is_baseline:
                raise RecordError(_REJECTED)
            shown = [score if math.isfinite(score) else None for score in scores]
        for claimed, true in zip(self.claimed, scores, strict=False):
            if claimed != true and not scores_agree(claimed, true):
                fields["message"], rest_bound = _DIFFERENT.format(claimed, true), math.inf
        fields["status"], bound = judge([*scores], rest_bound, self.wanted)
        own = fields.get("bound")  # A list's first answer may have a looser bound than the rest.
        fields["bound"] = bound if bound is None or own is None else max(bound, own)
        fields["score"] = shown[0] if shown else None
        return kind(**fields, **kind.listing(shown, self.answers))


_REJECTED = (
    "the task's scorer rejects the answer to its problem; please report this fault in the task"
)
_DIFFERENT = (
    "the problem scores the answer {!r}, but the task's scorer {!r}, so nothing is certified; "
    "please report this fault in the task"
)


class TaskProblem(Problem, Generic[A, D]):
    """One record's problem, which knows what its solutions mean, so that users can add to it."""

    result_type: ClassVar[Any] = Decoded

    def answer(self, solution: Solution) -> A:
        raise NotImplementedError

    def score(self, answer: A) -> float:
        """Computed without the solver; minus infinity for an invalid answer."""
        raise NotImplementedError

    def view(self, solve: Solve) -> View:
        return View(solve)

    def found(self, result: Result) -> Found[A]:
        return Found.of(result, self.answer, self.score, self.view, with_solutions=False)

    def search(self, options: Options) -> Found[A]:
        return self.found(self.solve(options))

    def read(self, result: Result) -> D:
        """The task's result for that of `solve`. Its scores include whatever you have added."""
        found = self.found(result)
        if all(map(math.isfinite, found.scores)):  # The scorer knows nothing of the additions.
            found.scores = found.claimed
        decoded: D = found.concluded(self.result_type)
        return decoded


class Deadline:
    """One time limit over several steps."""

    def __init__(self, seconds: float) -> None:
        self._start, self._seconds = time.perf_counter(), seconds

    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    def remaining(self) -> float:
        return max(0.0, self._seconds - self.elapsed())

    def pause(self) -> Generator[None, None, None]:
        """Ends a stage of `in_step`. The other records' time does not count."""
        elapsed = self.elapsed()
        yield
        self._start = time.perf_counter() - elapsed

    def limiting(self, options: Options) -> Options:
        """The options with the time that is left. Call it after building the problem."""
        return options.within(self.remaining())

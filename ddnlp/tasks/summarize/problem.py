"""The best summary within a budget.

    maximise   the scores of the pieces of sentences kept, and of the concepts that they cover
    such that  a piece is kept only with its parent, and the words are within the budget

Under AD3 it is the factor graph of Almeida and Martins (2013): a tree factor for each sentence,
logic factors from tokens to concepts, the budget and the cap. Under subgradient steps the trees and
the budget are one knapsack over the forest, which is tighter, and each concept has one multiplier.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.text.documents import SourceSentence
from ddnlp.models.summary.scores import Scores
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Result, Solution
from ddnlp.solve.variables import Variables, flatten
from ddnlp.tasks.results import Decoded, Found, TaskProblem
from ddnlp.tasks.summarize.view import SummaryView

# The relaxation is seldom tight, so without a search it is stopped early and rounded.
RELAXED_ITERATIONS = {"subgradient": 30, "ad3": 200}


class _ExtractFields(NamedTuple):
    score: float
    sentences: list[str]
    sources: list[int]
    cuts: list[str]
    words: int


class Extract(_ExtractFields):
    """One summary.

    Attributes:
        score: Its score under the model.
        sentences: Its sentences, as shortened.
        sources: Their numbers in the source, from 0.
        cuts: Their whole text, with what is cut between `[-` and `-]`.
        words: Its length in words.
        pieces: The numbers of the sentence pieces that it keeps.
    """

    pieces: Sequence[int] = ()

    @classmethod
    def of(cls, pieces: Sequence[int], *fields: Any) -> "Extract":
        extract = cls(*fields)
        extract.pieces = pieces
        return extract


@dataclass(frozen=True, kw_only=True)
class Summary(Decoded[Extract]):
    """The result of `Summarizer`. `candidates` holds the k best as `Extract`s, best first."""

    @classmethod
    def listing(cls, scores: Sequence[Any], answers: Sequence[Extract]) -> dict[str, Any]:
        pairs = zip(scores, answers, strict=True)
        return {"candidates": [Extract.of(own.pieces, score, *own[1:]) for score, own in pairs]}

    @property
    def ranked(self) -> list[tuple[float | None, Extract]]:
        return [(extract.score, extract) for extract in self.candidates]

    @property
    def sentences(self) -> list[str]:
        """The best summary's sentences, in source order. Empty if there is no answer."""
        return self.candidates[0].sentences if self.candidates else []

    def show(self, answer: Extract) -> str:
        return "\n".join(answer.sentences)

    def stats(self) -> dict[str, Any]:
        return super().stats() | {"words": self.candidates[0].words if self.candidates else 0}


class SummaryProblem(TaskProblem[Extract, Summary]):
    """One document's problem. `read` turns the result of `solve` into text."""

    result_type = Summary

    def __init__(
        self,
        sentences: Sequence[SourceSentence],
        scores: Scores,
        budget: int,
        max_sentences: int | None,
    ) -> None:
        super().__init__()
        self.source, self._scored = sentences, scores
        self._budget = min(budget, sum(scores.words))
        self._cap = min(max_sentences or len(sentences), len(sentences))
        self._parents = np.array(scores.parents, np.int32)
        self._words = np.array(scores.words, np.int32)
        pairs, tokens = scores.numbered()
        self._pairs = np.array(pairs, np.int32).reshape(-1, 2)
        self._tokens = flatten(tokens)
        self._weights = np.array(list(scores.concepts.values()), np.float64)
        self._pieces = self._add_variables(np.array(scores.pieces, np.float64), "piece")
        self._add_variables(np.zeros(len(pairs)))
        self._concepts = self._add_variables(self._weights, "concept")
        self._fits_knapsack = scores.fits_knapsack(self._budget)
        self.default_solver = "subgradient"
        self.chosen_form = ["constraints"]

    def kept(self, sentence: int, token: int | None = None) -> Variables:
        """The variable that says that a sentence, or one of its tokens, is in the summary."""
        for number, first, pieces in self._scored.sentences:
            if number == sentence and 0 <= (token or 0) < len(pieces.of_token):
                return self._pieces[first + (0 if token is None else pieces.of_token[token])]
        raise DdnlpError(
            f"sentence {sentence} has no such variable: it is out of range, has no words, repeats "
            "an earlier sentence, or lacks that token"
        )

    def form(self, options: Options) -> list[str]:
        """How the problem is put to the solver: with the budget in a knapsack over the forest, and
        with linear constraints in place of the concepts' logic factors."""
        solver = options.solver_or(self.default_solver)
        as_knapsack = solver == "subgradient" and self._fits_knapsack
        # Constraints would list a summary again with one of its concepts off.
        as_constraints = solver != "ad3" and options.k_best == 1
        return ["knapsack"] * as_knapsack + ["constraints"] * as_constraints

    def solve(self, options: Options | None = None, *, start: Result | None = None) -> Result:
        options = options or Options()
        if not options.exact and options.max_iterations is None:
            solver = options.solver_or(self.default_solver)
            options = replace(options, max_iterations=RELAXED_ITERATIONS.get(solver))
        shaped = copy(self)
        shaped.chosen_form = self.form(options)
        return Problem.solve(shaped, options, start=start)

    def answer(self, solution: Solution) -> Extract:
        on = solution[self._pieces].astype(bool)
        kept = np.flatnonzero(on).tolist()
        sentences, cuts = (self._scored.texts(self.source, {*kept}, cuts=c) for c in (False, True))
        sources = [number for number, first, _ in self._scored.sentences if on[first]]
        # A search that was stopped may have left off a concept that its summary covers.
        unpaid = self._weights[self._covered(on) & (solution[self._concepts] == 0)].sum()
        score, words = solution.score + float(unpaid), int(self._words[on].sum())
        return Extract.of(kept, score, sentences, sources, cuts, words)

    def score(self, answer: Extract) -> float:
        on = np.isin(np.arange(len(self._parents)), answer.pieces)
        is_root = self._parents < 0
        is_valid = (
            on[self._parents[on & ~is_root]].all()
            and self._words[on].sum() <= self._budget
            and 1 <= np.count_nonzero(on & is_root) <= self._cap
        )
        terms = [*compress(self._scored.pieces, on), *self._weights[self._covered(on)].tolist()]
        return math.fsum(terms) if is_valid else -math.inf

    def _covered(self, on: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which concepts have a token among these pieces."""
        offsets, tokens = self._tokens
        is_read = np.concatenate([on, on[self._pairs].all(axis=1)])[tokens]
        return np.diff(np.append(0, is_read.cumsum())[offsets]) > 0

    def found(self, result: Result) -> Found[Extract]:
        found = super().found(result)
        found.claimed = [extract.score for extract in found.answers]
        shortest = int(self._words[self._parents < 0].min())
        if result.status == "infeasible" and shortest > self._budget:
            found.fields["message"] = (
                f"the budget of {self._budget} is below the shortest possible sentence, which has "
                f"{shortest} words; raise the budget"
            )
        return found

    def view(self, solve: Solve) -> SummaryView:
        form = solve.problem.chosen_form
        # The constraints of core/tasks/summary/graph.cpp, before those of the concepts.
        limits = ["the word budget"] * ("knapsack" not in form)
        limits += ["the most sentences"] * (self._cap < len(self._scored.sentences))
        limits.append("at least one sentence")
        return SummaryView(solve, self.source, self._scored, limits, "constraints" in form)

    def _build(self) -> _core.Problem:
        problem = super()._build()
        graph = self._parents, self._words, self._pairs, *self._tokens
        as_knapsack, as_constraints = (
            own in self.chosen_form for own in ("knapsack", "constraints")
        )
        _core.add_summary(problem, *graph, self._budget, self._cap, as_knapsack, as_constraints)
        return problem

"""The best summary within a budget, as a problem for the engine.

Under AD3 it is the factor graph of Almeida and Martins (2013): a tree factor for each sentence,
logic factors from tokens to concepts, the budget and the cap. Under subgradient steps the trees and
the budget are one knapsack over the forest, which is tighter, and each concept has one multiplier.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.text.documents import SourceSentence
from ddnlp.models.summary.scores import Scores
from ddnlp.solve.certificate import Certificate, gap_is_closed
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.result import Result, Solution
from ddnlp.solve.variables import Variables, flatten

# The relaxation is seldom tight, so without a search it is stopped early and rounded.
RELAXED_ITERATIONS = {"subgradient": 30, "ad3": 200}


class Extract(NamedTuple):
    """One summary: its sentences, their numbers in the source from 0, and their whole text with
    what is cut between `[-` and `-]`."""

    score: float
    sentences: list[str]
    sources: list[int]
    cuts: list[str]
    words: int


@dataclass(frozen=True, kw_only=True)
class Summary(Certificate):
    """`candidates` holds the k best, best first. `message` says why there is none."""

    candidates: list[Extract] = field(default_factory=list, repr=False)
    message: str | None = None

    @property
    def sentences(self) -> list[str]:
        """Those of the best summary, in source order; none if there is no answer."""
        return self.candidates[0].sentences if self.candidates else []


class SummaryProblem(Problem):
    """One document's problem. `read` turns the result of `solve` into text."""

    def __init__(
        self,
        sentences: Sequence[SourceSentence],
        scores: Scores,
        budget: int,
        max_sentences: int | None,
    ) -> None:
        super().__init__()
        self._source, self._scored = sentences, scores
        self._budget = min(budget, sum(scores.words))
        self._cap = min(max_sentences or len(sentences), len(sentences))
        self._parents = np.array(scores.parents, np.int32)
        self._words = np.array(scores.words, np.int32)
        pairs, tokens = scores.numbered()
        self._pairs = np.array(pairs, np.int32).reshape(-1, 2)
        self._tokens = flatten(tokens)
        self._weights = np.array(list(scores.concepts.values()), np.float64)
        self._pieces = self._add_variables(np.array(scores.pieces, np.float64))
        self._add_variables(np.zeros(len(pairs)))
        self._concepts = self._add_variables(self._weights)
        self._fits_knapsack = scores.fits_knapsack(self._budget)
        self.default_solver = "subgradient"
        self._as_knapsack, self._as_rows = False, True

    def kept(self, sentence: int, token: int | None = None) -> Variables:
        """The variable that says that a sentence, or one of its tokens, is in the summary."""
        for number, first, pieces in self._scored.sentences:
            if number == sentence and 0 <= (token or 0) < len(pieces.of_token):
                return self._pieces[first + (0 if token is None else pieces.of_token[token])]
        raise DdnlpError(
            f"sentence {sentence} has no such variable: it is out of range, has no words, repeats "
            "an earlier sentence, or lacks that token"
        )

    def solve(self, options: Options | None = None, *, start: Result | None = None) -> Result:
        options = options or Options()
        solver = options.solver_or(self.default_solver)
        if not options.exact and options.max_iterations is None:
            options = replace(options, max_iterations=RELAXED_ITERATIONS.get(solver))
        shaped = copy(self)
        shaped._as_knapsack = solver == "subgradient" and self._fits_knapsack
        # Rows would list a summary again with one of its concepts off.
        shaped._as_rows = solver != "ad3" and options.k_best == 1
        return Problem.solve(shaped, options, start=start)

    def read(self, result: Result) -> Summary:
        certificate = result.certificate()
        candidates = [self._extract(solution) for solution in result.solutions]
        if candidates and (score := candidates[0].score) != result.score:
            certificate["score"] = score
            if result.bound is not None:
                certificate["bound"] = max(result.bound, score)
                if gap_is_closed(score, result.bound):
                    certificate["status"] = "certified"
        if result.proof is not None:
            on = (np.flatnonzero(solution[self._pieces]) for solution in result.solutions)
            certificate["proof"] = result.proof | {"kept": [pieces.tolist() for pieces in on]}
        return Summary(candidates=candidates, message=self._explain(result), **certificate)

    def _explain(self, result: Result) -> str | None:
        shortest = int(self._words[self._parents < 0].min())
        if result.status != "infeasible" or shortest <= self._budget:
            return None
        return (
            f"the budget of {self._budget} is below the shortest possible sentence, which has "
            f"{shortest} words; raise the budget"
        )

    def _extract(self, solution: Solution) -> Extract:
        on = solution[self._pieces].astype(bool)
        kept = np.flatnonzero(on).tolist()
        sentences, cuts = (self._scored.texts(self._source, {*kept}, cuts=c) for c in (False, True))
        sources = [number for number, first, _ in self._scored.sentences if on[first]]
        # A search that was stopped may have left off a concept that its summary covers.
        offsets, tokens = self._tokens
        is_read = np.concatenate([on, on[self._pairs].all(axis=1)])[tokens]
        is_covered = np.diff(np.concatenate([[0], is_read.cumsum()])[offsets]) > 0
        unpaid = self._weights[is_covered & (solution[self._concepts] == 0)].sum()
        words = int(self._words[on].sum())
        return Extract(solution.score + float(unpaid), sentences, sources, cuts, words)

    def _build(self) -> _core.Problem:
        problem = super()._build()
        graph = self._parents, self._words, self._pairs, *self._tokens
        _core.add_summary(
            problem, *graph, self._budget, self._cap, self._as_knapsack, self._as_rows
        )
        return problem

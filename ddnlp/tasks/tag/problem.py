"""Tagging: the best tag sequences under a trigram model.

    maximise  log p(tags, words)

Parts: word i has tag t. There is one factor, so its first answer is already proved.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddnlp.models.tagging.maxent_core import compiled
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.solve.certificate import gap_is_closed
from ddnlp.solve.factors.logic import Xor
from ddnlp.solve.factors.parsing import TrigramChain
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Solution
from ddnlp.solve.variables import Floats
from ddnlp.tasks.blocks import Staged
from ddnlp.tasks.results import A, D, Decoded, Found, TaskProblem
from ddnlp.tasks.sentences import Kept
from ddnlp.tasks.views import TagView


@dataclass(frozen=True, kw_only=True)
class Tagging(Decoded[list[str]]):
    """The result of `Tagger`. An answer is a list of tags."""

    @property
    def tags(self) -> list[str] | None:
        """The best tags, or None if there is no answer."""
        return self.answer


class WeightedTagger:
    """A tagger, and its transitions as a factor. `weight` multiplies its log scores."""

    def __init__(self, tagger: Any, weight: float | None = 1.0) -> None:
        is_loaded = isinstance(tagger, TrigramTagger)
        self.model = model = compiled(tagger if is_loaded else TrigramTagger.load(tagger))
        self.weight = model.weight if weight is None else weight
        self.scale = scale = self.weight or 1.0  # A pipeline needs the tagger at any weight.
        self.chain = TrigramChain(
            scale * model.bigram,
            scale * model.backoff,
            model.trigrams,
            scale * model.trigram_scores,
        )

    def viterbi(self, emissions: Floats, seconds: float) -> Staged[Found[list[str]] | None]:
        """One pass without the engine, at weight 1. None unless that proves an answer."""
        start = time.perf_counter()
        best = self.chain.best_tags(emissions, seconds)
        # As in the engine, the gap must close within half of the tolerance.
        if best is None or not gap_is_closed(best[1], 2 * best[2] - best[1]):
            return None
        work = {"iterations": 1, "solve_seconds": time.perf_counter() - start}
        yield
        tags = [self.model.tags[tag] for tag in best[0]]
        return Found([tags], [self.model.score_under(emissions, tags)], [best[1]], best[2], 1, work)


class TagProblem(TaskProblem[A, D]):
    """The variable `tags[i, t]` says that word i has the tag `tag_names[t]`."""

    def __init__(
        self, words: Sequence[str], tag_names: Sequence[str], allowed: NDArray[np.bool_]
    ) -> None:
        super().__init__()
        self.default_solver = "subgradient"
        self.words, self.tag_names = words, tag_names
        self.tags = self.binary(np.where(allowed, 0, -np.inf), name="tag", axes=(words, tag_names))

    def _outline(self) -> list[Xor]:
        return [Xor(word) for word in self.tags]


class TaggingProblem(TagProblem[list[str], Tagging]):
    result_type = Tagging

    def __init__(
        self,
        tagger: WeightedTagger,
        words: Sequence[str],
        kept: Kept,
        emissions: Floats | None = None,
    ) -> None:
        self._model = tagger.model
        self._emissions = tagger.model.emissions(words) if emissions is None else emissions.copy()
        if kept.tags is not None:
            self._emissions[~kept.allowed_tags(len(words), tagger.model.tags)] = -math.inf
        super().__init__(words, tagger.model.tags, self._emissions > -math.inf)
        self.add(tagger.chain.factor(self.tags, self._emissions * tagger.scale))

    def answer(self, solution: Solution) -> list[str]:
        on = solution.on[: len(self.words)].tolist()
        return [self.tag_names[part % len(self.tag_names)] for part in on]

    def score(self, answer: list[str]) -> float:
        return self._model.score_under(self._emissions, answer)

    def view(self, solve: Solve) -> TagView:
        return TagView(solve, self.words, None)

"""Tagging: the best tag sequences under a trigram model.

Parts: word i has tag t. One factor, so its first answer is already proved.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats import limits
from ddnlp.models.tagging.maxent_core import compiled
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.solve import options as engine
from ddnlp.solve.certificate import Certificate
from ddnlp.solve.factors.logic import Xor
from ddnlp.solve.factors.parsing import TrigramChain
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.result import Result, Solution
from ddnlp.solve.variables import Floats

SOLVERS = (*engine.SOLVERS, "independent")
MAX_WORDS = limits.MAX_TAG_WORDS


@dataclass(frozen=True, kw_only=True)
class Tagging(Certificate):
    """`candidates` holds the k best as (score, tags), best first."""

    candidates: list[tuple[float, list[str]]] = field(default_factory=list, repr=False)

    @property
    def tags(self) -> list[str] | None:
        """The best tags, or None if there is no answer."""
        return self.candidates[0][1] if self.candidates else None


class TagProblem(Problem):
    """A problem whose variable `tags[i, t]` says that word i has the tag `tag_names[t]`."""

    def __init__(self, words: Sequence[str], tag_names: Sequence[str]) -> None:
        super().__init__()
        self.default_solver = "subgradient"
        self.words, self.tag_names = words, tag_names
        self._tag_scores = np.zeros((len(words), len(tag_names)))
        self.tags = self._add_variables(self._tag_scores)

    def _outline(self) -> list[Xor]:
        return [Xor(word) for word in self.tags]

    def _forbid(self, columns: slice) -> None:
        self._tag_scores[:, columns] = -np.inf

    def _add_chain(self, chain: TrigramChain, columns: NDArray[np.intp], emissions: Floats) -> None:
        """Add a tagger whose tags are these columns. What it forbids, no factor need consider."""
        self.add(chain.factor(self.tags[:, columns], emissions))
        allowed = np.zeros(self.tags.shape, dtype=bool)
        allowed[:, columns] = emissions > -np.inf
        self._tag_scores[~allowed] = -np.inf

    def _keep_tags(self, tags: Sequence[str | None] | None) -> None:
        forbid_other_tags(self._tag_scores, self.tag_names, tags)

    def _tags_of(self, solution: Solution) -> list[str]:
        on = solution.on[: len(self.words)].tolist()
        return [self.tag_names[part % len(self.tag_names)] for part in on]


class TaggingProblem(TagProblem):
    """One sentence under the tagger alone. `read` turns the result of `solve` into tags."""

    def read(self, result: Result) -> Tagging:
        candidates = [(found.score, self._tags_of(found)) for found in result.solutions]
        return Tagging(candidates=candidates, **result.certificate())


class Tagger:
    """A tagger from a file, or the English default. Threads may share it."""

    def __init__(self, tagger: str | os.PathLike[str] | TrigramTagger | None = None) -> None:
        self._model = compiled(
            tagger if isinstance(tagger, TrigramTagger) else TrigramTagger.load(tagger)
        )
        self._chain = trigram_chain(self._model, 1.0)
        self.column = self._model.column

    def check(self, options: Options) -> None:
        """Raise DdnlpError if `tag` cannot work under these options."""
        options.require_solver(SOLVERS)

    def problem(
        self, words: Sequence[str], *, tags: Sequence[str | None] | None = None
    ) -> TaggingProblem:
        """The sentence's problem, for you to add to."""
        check_words(words, MAX_WORDS, allow_empty=False)
        problem = TaggingProblem(words, self._model.tags)
        columns = np.arange(len(self._model.tags))
        problem._add_chain(self._chain, columns, self._model.emissions(words))
        problem._keep_tags(tags)
        return problem

    def tag(
        self,
        words: Sequence[str],
        options: Options | None = None,
        *,
        tags: Sequence[str | None] | None = None,
    ) -> Tagging:
        """Tag a list of tokens. `tags` fixes those that are not None."""
        options = options or Options()
        self.check(options)
        check_words(words, MAX_WORDS)
        if not words:
            return Tagging(status="empty")
        problem = self.problem(words, tags=tags)
        return problem.read(problem.solve(options.without_baseline()))


def trigram_chain(tagger: TrigramTagger, weight: float) -> TrigramChain:
    return TrigramChain(
        weight * tagger.bigram,
        weight * tagger.backoff,
        tagger.trigrams,
        weight * tagger.trigram_scores,
    )


def forbid_other_tags(
    scores: Floats, names: Sequence[str], tags: Sequence[str | None] | None
) -> None:
    """In `scores[word, tag]`, leave each word only its tag in `tags`, where that is not None."""
    if tags is None:
        return
    if len(tags) != len(scores):
        raise DdnlpError(f"there are {len(tags)} tags for {len(scores)} words")
    for word, tag in enumerate(tags):
        if tag is None:
            continue
        if tag not in names:
            raise RecordError(f"word {word + 1} has the tag {tag!r}, which the model does not know")
        column = names.index(tag)
        scores[word, :column] = scores[word, column + 1 :] = -np.inf


def check_words(words: Sequence[str], limit: int, *, allow_empty: bool = True) -> None:
    if isinstance(words, str):
        raise DdnlpError("expected a list of tokens, not one string; split it first")
    if len(words) > limit:
        raise RecordError(
            f"the sentence has {len(words)} words, and the limit is {limit}; "
            "split it, or use --tokenize for raw prose"
        )
    if not words and not allow_empty:
        raise DdnlpError("a sentence needs at least one word")

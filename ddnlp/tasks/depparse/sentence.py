"""A sentence's arcs and their scores, from the feature model or from a network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.own.part_scores import pack_arcs, pack_scores
from ddnlp.formats.text.dependencies import ABSENT, NO_TAG, Tag
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.dependency.pruner import likeliest_heads
from ddnlp.models.dependency.scorer import Mask, every_arc, likely_arcs
from ddnlp.models.dependency.words import encode
from ddnlp.models.neural.examples import inner_siblings
from ddnlp.models.neural.scores import DependencyScores
from ddnlp.solve.variables import Floats, Ints
from ddnlp.tasks.depparse.scores import array_candidates

Column = Sequence[str | None] | None
Heads = Sequence[int | None] | None


class Annotated(NamedTuple):
    """A sentence with what the user has given. The `heads` that are not None are kept."""

    words: Sequence[str]
    lemmas: Sequence[str]
    tags: Sequence[Tag]
    heads: Heads = None

    @classmethod
    def of(cls, words: Sequence[str], heads: Heads = None, **given: Column) -> Annotated:
        columns = []
        for name in ("lemmas", "upos", "xpos", "feats"):
            if (column := given.get(name)) is None:
                column = [None] * len(words)
            is_list = not isinstance(column, str) and len(column) == len(words)
            if not is_list or not all(value is None or isinstance(value, str) for value in column):
                raise DdnlpError(
                    f"{name} must have a string or None for each of the {len(words)} words"
                )
            columns.append([value or ABSENT for value in column])
        tags = [NO_TAG if tag == NO_TAG else tag for tag in map(Tag, *columns[1:])]
        return cls(words, columns[0], tags, heads)

    def allowed_arcs(self) -> Mask:
        """By head and dependent."""
        allowed, words = every_arc(len(self.words)), len(self.words)
        if self.heads is not None and len(self.heads) != words:
            raise DdnlpError(f"heads must have a number or None for each of the {words} words")
        for word, head in enumerate(() if self.heads is None else self.heads, 1):
            if head is None:
                continue
            if not isinstance(head, int | np.integer) or not 0 <= head <= words:
                raise RecordError(f"word {word} has the head {head!r}; a head is from 0 to {words}")
            allowed[:, word] = False
            allowed[head, word] = head != word
        return allowed


class ScoredSentence:
    """`marginals` are the arcs' probabilities under the first-order model.

    A tree is each word's head, after -1 for the root's.
    """

    words: Sequence[str]
    lemmas: Sequence[str] = ()
    tags: Sequence[Tag]
    allowed: Mask
    projective: bool
    marginals: Floats

    def likely_arcs(self) -> Mask:
        """The allowed arcs that the pruner keeps."""
        raise NotImplementedError

    def candidates(
        self, arcs: Mask, *, arcs_alone: bool = False, seconds: float = math.inf
    ) -> _core.Candidates | None:
        """The scored parts over these arcs; None if they are too many. Raises TimeoutError."""
        raise NotImplementedError

    def score(self, tree: Ints) -> float:
        raise NotImplementedError

    def relations(self, tree: Ints) -> list[str]:
        raise NotImplementedError

    def proof_entries(self, arcs: Mask) -> dict[str, Any]:
        raise NotImplementedError


class FeatureSentence(ScoredSentence):
    def __init__(self, model: DependencyModel, scorer: _core.TreeScorer, given: Annotated) -> None:
        self._model, self._scorer, self._keeps_heads = model, scorer, given.heads is not None
        self.words, self.allowed, self.projective = (
            given.words,
            given.allowed_arcs(),
            model.projective,
        )
        self.tags = model.tagger.complete(given.words, given.tags)
        self._encoded = encode(given.words, given.lemmas, self.tags)
        self.marginals, self._prior = model.pruner.marginals_and_prior(self._encoded)

    def likely_arcs(self) -> Mask:
        if not self._keeps_heads:
            return likely_arcs(self.marginals, None, self.projective)
        ranking = self._model.pruner.marginals_among(self._encoded, self.allowed)
        return likely_arcs(ranking, self.allowed, self.projective)

    def candidates(
        self, arcs: Mask, *, arcs_alone: bool = False, seconds: float = math.inf, weight: float = 1
    ) -> _core.Candidates | None:
        table = self._model.table.compact
        return self._scorer.candidates(table, self._encoded, arcs, weight=weight, seconds=seconds)

    def score(self, tree: Ints) -> float:
        return self._scorer.score(self._model.table.compact, self._encoded, tree)

    def relations(self, tree: Ints) -> list[str]:
        return self._model.labeller.label(self._encoded, tree)

    def guide(self) -> list[int]:
        return likeliest_heads(self._prior)

    def proof_entries(self, arcs: Mask) -> dict[str, Any]:
        return {"arcs": pack_arcs(arcs), "guide": self.guide()}


class NetworkSentence(ScoredSentence):
    def __init__(self, scores: DependencyScores, projective: bool, given: Annotated) -> None:
        self._scores = scores
        self.words, self.tags, self.projective = given.words, scores.tags, projective
        self.allowed = given.allowed_arcs() & (scores.parts["arcs"] > -np.inf)

    @cached_property
    def marginals(self) -> Floats:  # type: ignore[override]
        first_order = self._scores.first_order
        return _core.arc_marginals(first_order, self.projective).reshape(first_order.shape)

    def likely_arcs(self) -> Mask:
        return likely_arcs(np.exp(self._scores.first_order), self.allowed, self.projective)

    def candidates(
        self, arcs: Mask, *, arcs_alone: bool = False, seconds: float = math.inf
    ) -> _core.Candidates | None:
        parts = {"arcs": self._scores.first_order} if arcs_alone else dict(self._scores.parts)
        parts["arcs"] = np.where(arcs, parts["arcs"], -np.inf)
        return array_candidates(len(self.words), parts)

    def score(self, tree: Ints) -> float:
        words = np.arange(1, len(tree))
        inner = words[tree[1:] > 0]
        places = {
            "arcs": (tree[words], words),
            "siblings": (tree[inner], inner_siblings(tree[1:].tolist())[inner - 1], inner),
            "grandparents": (tree[tree[inner]], tree[inner], inner),
        }
        parts = self._scores.parts.items()
        return math.fsum(own for part, array in parts for own in array[places[part]].tolist())

    def relations(self, tree: Ints) -> list[str]:
        return self._scores.relations(tree)

    def proof_entries(self, arcs: Mask) -> dict[str, Any]:
        return {"arcs": pack_arcs(arcs), "scores": pack_scores(self._scores.parts, arcs)}

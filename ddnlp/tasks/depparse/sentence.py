"""A sentence's arcs and their scores, from the feature model or from a network."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.own.part_scores import pack_arcs, pack_array, pack_scores
from ddnlp.formats.text.dependencies import ABSENT, NO_TAG, Tag, may_join
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees.ud_rules import Violation
from ddnlp.models.dependency.calibration import Calibration
from ddnlp.models.dependency.choices import FEATURE_BEAM, NETWORK_BEAM, Choices, Dropped, Labels
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.dependency.pruner import likeliest_heads
from ddnlp.models.dependency.scorer import Mask, every_arc, likely_arcs
from ddnlp.models.dependency.shortlist import TAG_WEIGHT, RankedTags, Wish, wishes_for
from ddnlp.models.dependency.words import encode
from ddnlp.models.neural.examples import inner_siblings
from ddnlp.models.neural.scores import DependencyScores
from ddnlp.solve.variables import Floats, Ints
from ddnlp.tasks.depparse.problem import too_large
from ddnlp.tasks.depparse.scores import array_candidates

if TYPE_CHECKING:
    from ddnlp.models.text.lemmatizer import Lemmatizer

Column = Sequence[str | None] | None
Heads = Sequence[int | None] | None


class Annotated(NamedTuple):
    """A sentence with what the user has given. The `heads` that are not None are kept, and so are
    the `relations`, which are by word from 1. `record` has its spacing."""

    words: Sequence[str]
    lemmas: Sequence[str]
    tags: Sequence[Tag]
    heads: Heads = None
    relations: Mapping[int, str] = {}
    record: Sentence | None = None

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

    def may_join(self, word: int) -> bool:
        return self.record is None or may_join(self.record, self.lemmas, word)

    def fixes(self, word: int, column: str) -> bool:
        """Whether the user has given the word's head, relation or tag."""
        if column == "head":
            return self.heads is not None and self.heads[word - 1] is not None
        return (
            word in self.relations if column == "relation" else self.tags[word - 1].upos != ABSENT
        )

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
    """A tree is each word's head, after -1 for the root's. choices.py says what an analysis is.

    `tags` are the tagger's best. `marginals` are the arcs' probabilities under the first-order
    model. Only a sentence that `is_joint` has `lists`, `labels` and `choices`.
    """

    tags: Sequence[Tag]
    projective: bool
    marginals: Floats
    beam: float  # For its relations.
    lemmatizer: Lemmatizer | None = None
    calibration: Calibration | None = None
    has_rules = False

    def __init__(self, given: Annotated, ranked: RankedTags, relations: Sequence[str]) -> None:
        """`relations` names those of a joint model."""
        self.given, self.words, self.allowed = given, given.words, given.allowed_arcs()
        self._ranked, self._names, self.is_joint = ranked, relations, bool(relations)
        if self.is_joint:
            self._list_tags(
                [*wishes_for(() if given.heads is None else given.heads, given.relations)]
            )
        self.tags = self.lists.best if self.is_joint else ranked.best()

    def _list_tags(self, wishes: list[Wish]) -> None:
        given, self._wishes, self.lists = self.given, wishes, self._ranked.shortlists(wishes)
        written = Labels.written(given.tags, self.lists.tags)
        self.labels = Labels(written, self._names, given.relations, given.may_join)
        self._judged: tuple[bytes, list[Violation]] = b"", []

    def wishing(self, wishes: list[Wish]) -> Self:
        """The sentence with longer shortlists."""
        wider = copy(self)
        wider._list_tags(self._wishes + wishes)
        return wider

    def known_tags(self) -> list[Tag]:
        return [*self._ranked.tags, *self.given.tags]

    def violations(self, analysis: Ints, dropped: Dropped = ()) -> list[Violation]:
        """Of UD's rules. The search and the scorer ask about the same analysis in turn."""
        judged = self._judged
        if judged[0] != (key := analysis.tobytes()):
            self._judged = judged = key, self.labels.violations(analysis)
        return [own for own in judged[1] if own[:2] not in dropped]

    def lemmas_under(self, tags: Sequence[Tag], relations: Sequence[str] = ()) -> Sequence[str]:
        """Predicted lemmas are only written: the parser was trained without them."""
        given = self.given.lemmas
        if ABSENT not in given or self.lemmatizer is None:
            return given
        guesses = [*self.lemmatizer.lemmas(self.words, tags)]
        for word, relation in enumerate(relations if self.has_rules else ()):
            if relation.startswith("goeswith"):
                guesses[word] = ABSENT
        return [guess if own == ABSENT else own for own, guess in zip(given, guesses, strict=True)]

    def confidence(self, tree: Ints) -> list[float]:
        own = self._first_order()[tree[1:], np.arange(1, len(tree))]
        return list((own if self.calibration is None else self.calibration(own)).tolist())

    def _first_order(self) -> Floats:
        return self.marginals

    def likely_arcs(self) -> Mask:
        """The allowed arcs that the pruner keeps."""
        raise NotImplementedError

    def candidates(
        self, arcs: Mask, *, arcs_alone: bool = False, seconds: float = math.inf
    ) -> _core.Candidates | None:
        """The scored parts over these arcs; None if they are too many. Raises TimeoutError."""
        raise NotImplementedError

    def choices(self, candidates: _core.Candidates) -> Choices:
        choices = self._choices(candidates)
        choices.restrict(self.labels, self.has_rules)
        return choices

    def _choices(self, candidates: _core.Candidates) -> Choices:
        raise NotImplementedError

    def score(self, answer: Ints) -> float:
        """Of a tree, or of an analysis."""
        raise NotImplementedError

    def _tag_score(self, analysis: Ints, weight: float) -> float:
        places = zip(self.lists.losses, analysis[1, 1:].tolist(), strict=True)
        return -weight * math.fsum(losses[place] for losses, place in places)

    def relations(self, tree: Ints) -> list[str]:
        """A pipeline's last step."""
        raise NotImplementedError

    def proof_entries(self, arcs: Mask) -> dict[str, Any]:
        raise NotImplementedError


class FeatureSentence(ScoredSentence):
    beam = FEATURE_BEAM

    def __init__(self, model: DependencyModel, scorer: _core.TreeScorer, given: Annotated) -> None:
        self._model, self._tree_scorer, self.projective = model, scorer, model.projective
        relations = model.labeller.labels if model.is_joint else ()
        super().__init__(given, model.tagger.rank(given.words, given.tags), relations)
        self._encode()
        self.marginals, self._prior = model.pruner.marginals_and_prior(self._encoded)
        self._scorer = scorer.on(model.table.compact, self._encoded)

    def _encode(self) -> None:
        tags = self.lists if self.is_joint else self.tags
        self._encoded = encode(self.words, self.given.lemmas, tags, self._model.tagger.classes)

    def wishing(self, wishes: list[Wish]) -> Self:
        wider = super().wishing(wishes)
        wider._encode()
        wider._encoded.set_prior(self._prior)
        wider._scorer = self._tree_scorer.on(self._model.table.compact, wider._encoded)
        return wider

    def _first_order(self) -> Floats:
        return self.marginals if self.calibration is None else self._prior

    def likely_arcs(self) -> Mask:
        if self.given.heads is None:
            return likely_arcs(self.marginals, None, self.projective)
        ranking = self._model.pruner.marginals_among(self._encoded, self.allowed)
        return likely_arcs(ranking, self.allowed, self.projective)

    def candidates(
        self, arcs: Mask, *, arcs_alone: bool = False, seconds: float = math.inf, weight: float = 1
    ) -> _core.Candidates | None:
        return self._scorer.candidates(arcs, weight, seconds)

    def _choices(self, candidates: _core.Candidates) -> Choices:
        heads = candidates.heads()
        scores = self._model.labeller.scores(self._encoded, candidates)
        if len(heads) and not len(scores):
            raise too_large()
        if len(scores) > len(heads):
            scores += self._scorer.tag_changes(candidates)[:, None]
        tags = self.lists.counts(), self.lists.scores(TAG_WEIGHT)
        return Choices(heads, candidates.dependents(), *tags, scores)

    def score(self, answer: Ints) -> float:
        score = self._scorer.score(answer)
        if answer.ndim == 1:
            return score
        relations = self._model.labeller.scores(self._encoded, answer)
        score += float(relations[np.arange(len(relations)), answer[2, 1:]].sum())
        return score + self._tag_score(answer, TAG_WEIGHT)

    def relations(self, tree: Ints) -> list[str]:
        return self._model.labeller.label(self._encoded, tree)

    def guide(self) -> list[int]:
        return likeliest_heads(self._prior)

    def proof_entries(self, arcs: Mask) -> dict[str, Any]:
        return {"arcs": pack_arcs(arcs), "guide": self.guide()}


class NetworkSentence(ScoredSentence):
    beam = NETWORK_BEAM

    def __init__(
        self, scores: DependencyScores, projective: bool, given: Annotated, is_joint: bool
    ) -> None:
        self._scores, self.projective = scores, projective
        super().__init__(given, scores.tags, scores.relation_names if is_joint else ())
        self.allowed &= scores.parts["arcs"] > -np.inf
        if self.is_joint:
            self._relations = scores.relation_scores()
            self.allowed &= self._relations.max(-1) > -np.inf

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

    def _choices(self, candidates: _core.Candidates) -> Choices:
        heads, dependents = candidates.heads(), candidates.dependents()
        return Choices.of_network(heads, dependents, self.lists, self._relations[heads, dependents])

    def score(self, answer: Ints) -> float:
        tree = np.atleast_2d(answer)[0]
        words = np.arange(1, len(tree))
        inner = words[tree[1:] > 0]
        places = {
            "arcs": (tree[words], words),
            "siblings": (tree[inner], inner_siblings(tree[1:].tolist())[inner - 1], inner),
            "grandparents": (tree[tree[inner]], tree[inner], inner),
        }
        terms = [
            own
            for part, array in self._scores.parts.items()
            for own in array[places[part]].tolist()
        ]
        if answer.ndim > 1:
            terms += self._relations[tree[1:], words, answer[2, 1:]].tolist()
            terms.append(self._tag_score(answer, 1))
        return math.fsum(terms)

    def relations(self, tree: Ints) -> list[str]:
        return self._scores.relations(tree)

    def proof_entries(self, arcs: Mask) -> dict[str, Any]:
        entries = {"arcs": pack_arcs(arcs), "scores": pack_scores(self._scores.parts, arcs)}
        if not self.is_joint or self._ranked.scores is None:  # The checker reads --scores itself.
            return entries
        relations = pack_array(self._relations.swapaxes(0, 1)[arcs.T])
        return entries | {
            "tags": [*self.lists],
            "relation_scores": [[*self._names], *relations],
        }

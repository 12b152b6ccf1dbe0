"""The tags and relations that a sentence's words may take. The solver and the checker share this.

An analysis is an array of three rows, by word from the root: heads, places in the word's
shortlist of tags, and numbers of relations. A problem's parts are the arcs, by dependent and then
by head; and later each word's tags in turn, and then each arc's relations.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.text.dependencies import NO_TAG, Tag, written_tag
from ddnlp.formats.trees import ud_rules
from ddnlp.formats.trees.ud_rules import Annotation, Condition, Violation
from ddnlp.models.dependency.shortlist import Shortlists

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Dropped = Collection[tuple[str, int]]  # Rules that do not hold at a word.

NO, _LOWEST = -np.inf, np.finfo(np.float64).min

# Below this length, pruning saves no time worth the weaker certificate.
SHORTEST_PRUNED = 5
# Under UD's rules, an arc keeps the relations that come this near to its best one: in the feature
# model's scores, or in a network's log probabilities. Chosen on a slice of EWT's training set.
FEATURE_BEAM, NETWORK_BEAM = 3.0, 7.0
RELATION_WEIGHT = 0.4  # Of a relation's log probability, in the feature model's format.


@dataclass(frozen=True)
class Choices:
    """`heads` and `dependents` are by arc, `tag_counts` by word from the root, and `tag_scores` for
    each word's tags in turn.

    `scores` has a column for each relation, and a row for each arc, tag of its head and tag of its
    dependent. They add to the arc's own score.
    """

    heads: Ints
    dependents: Ints
    tag_counts: list[int]
    tag_scores: Floats
    scores: Floats

    @classmethod
    def of_network(
        cls, heads: Ints, dependents: Ints, lists: Shortlists, by_arc: NDArray[np.floating]
    ) -> "Choices":
        """A network scores an arc's relations alike under all tags."""
        counts = np.array(lists.counts())
        scores = by_arc.astype(np.float64).repeat(counts[heads] * counts[dependents], axis=0)
        return cls(heads, dependents, lists.counts(), lists.scores(1), scores)

    @cached_property
    def _rows(self) -> tuple[Ints, Ints]:
        """Each arc's first row, and each row's arc."""
        counts = np.array(self.tag_counts, np.int32)
        sizes = counts[self.heads] * counts[self.dependents]
        return sizes.cumsum() - sizes, np.arange(len(sizes), dtype=np.int32).repeat(sizes)

    @property
    def row_arcs(self) -> Ints:
        return self._rows[1]

    def near_best(self, beam: float) -> Mask:
        """By arc and relation: those within the beam of the best, under some pair of tags.

        Without constraints, only the best relations can be in the best answer for a tree.
        """
        floors = np.maximum(self.scores.max(1, keepdims=True) - beam, _LOWEST)
        is_near: Mask = self.scores >= floors
        if len(is_near) > len(self.heads):
            rows, relations = np.divmod(is_near.ravel().nonzero()[0], is_near.shape[1])
            is_near = np.zeros((len(self.heads), is_near.shape[1]), bool)
            is_near[self.row_arcs[rows], relations] = True
        return is_near

    def restrict(self, labels: "Labels", has_rules: bool) -> None:
        """Forbid all but the given relations, and what UD's rules forbid a word whatever the others
        do."""
        for word, relation in labels.given.items():
            for arc in range(*self.arcs_into(word)):
                rows = self.on_arc(int(self.heads[arc]), word)
                rows[..., np.arange(len(labels.names)) != labels.nearest(relation, rows[0, 0])] = NO
        if not has_rules:
            return
        firsts, arcs = self._rows
        heads, words, counts = self.heads[arcs], self.dependents[arcs], np.array(self.tag_counts)
        places = (np.arange(len(arcs)) - firsts[arcs]) % counts[words]
        tags = (counts.cumsum() - counts)[words] + places
        barred_under = _barring(tuple(labels.names))
        barred = np.array([barred_under(tag) for own in labels.tags for tag in own])
        is_barred = barred[tags, np.sign(heads) + (heads > words)]
        if labels.given:
            is_barred[np.isin(words, [*labels.given])] = False
        # A rule that would leave no relation is left to the constraints, which can drop it.
        has_another = ((self.scores > NO) > is_barred).any(1)
        is_barred[~has_another] = False
        np.putmask(self.scores, is_barred, NO)

    def arcs_into(self, word: int) -> list[int]:
        """The first one's number, and their end."""
        return list(self.dependents.searchsorted([word, word + 1]).tolist())

    def arc(self, head: int, word: int) -> int:
        """Its number, or -1."""
        return self._arcs.get((head, word), -1)

    def arcs_of(self, analysis: Ints) -> list[int]:
        return [self.arc(head, word) for word, head in enumerate(analysis[0, 1:].tolist(), 1)]

    @cached_property
    def _arcs(self) -> dict[tuple[int, int], int]:
        ends = zip(self.heads.tolist(), self.dependents.tolist(), strict=True)
        return {arc: number for number, arc in enumerate(ends)}

    def on_arc(self, head: int, word: int) -> Floats:
        """The scores by the head's tag, the word's tag and the relation."""
        first = self._rows[0][self.arc(head, word)]
        shape = self.tag_counts[head], self.tag_counts[word]
        return self.scores[first : first + shape[0] * shape[1]].reshape(*shape, -1)


@lru_cache(16)
def _barring(relations: tuple[str, ...]) -> Callable[[Tag], Mask]:
    kinds = [*map(ud_rules.type_of, relations)]

    @lru_cache(4096)
    def barred(tag: Tag) -> Mask:
        """By relation, for a word below the root, an earlier word and a later one."""
        return ~np.array([[ud_rules.suits(k, tag, head, 2) for k in kinds] for head in (0, 1, 3)])

    return barred


class Parts:
    """The numbers of the parts for tags, from `first` on, and for the arcs' `kept` relations."""

    def __init__(self, choices: Choices, kept: Mask, first: int) -> None:
        self.choices, self.kept = choices, kept
        self.tag_starts = np.array([*accumulate(choices.tag_counts[1:], initial=first)], np.int32)
        self.relation_arcs, self.relations = np.divmod(kept.ravel().nonzero()[0], kept.shape[1])
        self.first, self.first_relation = first, int(self.tag_starts[-1])
        self.end = self.first_relation + len(self.relations)

    def analysis(self, on: Ints) -> Ints:
        """That of an answer, whose parts are in rising order."""
        words = len(self.tag_starts) - 1
        analysis, own = np.zeros((3, words + 1), np.int32), on[on.searchsorted(self.first) :]
        analysis[0, 0] = -1
        analysis[0, 1:] = self.choices.heads[on[:words]]
        analysis[1, 1:] = own[:words] - self.tag_starts[:-1]
        analysis[2, 1:] = self.relations[own[words : 2 * words] - self.first_relation]
        return analysis

    def on(self, analysis: Ints) -> Ints | None:
        """The inverse, or None if the analysis needs an arc or a relation that is not kept."""
        arcs, relations = self.choices.arcs_of(analysis), analysis[2, 1:]
        if -1 in arcs or not self.kept[arcs, relations].all():
            return None
        places = self.kept.cumsum().reshape(self.kept.shape)[arcs, relations] - 1
        parts = arcs, self.tag_starts[:-1] + analysis[1, 1:], self.first_relation + places
        return np.concatenate(parts).astype(np.int32)

    def constraint(self, violation: Violation, labels: "Labels") -> tuple[list[int], int]:
        """Parts, and how many of them may be on. That is negative if all answers violate it."""
        by_word: dict[tuple[int, bool], list[Condition]] = {}
        for condition in violation.conditions:
            by_word.setdefault((condition.word, condition.column == "tag"), []).append(condition)
        terms = [self.meeting(conditions, labels) for conditions in by_word.values()]
        open_terms = [parts for parts, is_certain in terms if not is_certain]
        most = len(terms) - 1 if violation.most is None else violation.most
        return [part for parts in open_terms for part in parts], most - len(terms) + len(open_terms)

    def meeting(self, conditions: Sequence[Condition], labels: "Labels") -> tuple[list[int], bool]:
        """The parts that meet these conditions on one word's tag, or on its head and relation; and
        whether all of its candidates do."""
        word, columns = conditions[0].word, {condition.column for condition in conditions}
        first, end = self.choices.arcs_into(word)
        values: dict[str, Sequence[object]] = {"head": self.choices.heads[first:end].tolist()}
        if "tag" in columns:
            first, end = self.tag_starts[word - 1 : word + 1].tolist()
            values["tag"] = labels.tags[word]
        elif "relation" in columns:
            own = slice(*self.relation_arcs.searchsorted([first, end]).tolist())
            values["head"] = self.choices.heads[self.relation_arcs[own]].tolist()
            values["relation"] = [labels.relation(word, n) for n in self.relations[own].tolist()]
            first, end = self.first_relation + own.start, self.first_relation + own.stop
        parts = [*range(first, end)]
        for _, column, holds in conditions:
            parts = [part for part in parts if holds(values[column][part - first])]
        return parts, len(parts) == end - first


class Labels(NamedTuple):
    """What is written for an analysis. `tags` is by word from the root, and place in its shortlist.

    `given` has the relations that the user keeps, by word.
    """

    tags: Sequence[Sequence[Tag]]
    names: Sequence[str]
    given: Mapping[int, str]
    may_join: Callable[[int], bool]

    @staticmethod
    def written(own: Sequence[Tag], shortlists: Sequence[Sequence[Tag]]) -> list[Sequence[Tag]]:
        """`tags`, from the input's and the model's."""
        return [[NO_TAG]] + [
            tags if given == NO_TAG else [written_tag(given, tag) for tag in tags]
            for given, tags in zip(own, shortlists, strict=True)
        ]

    def relation(self, word: int, number: int) -> str:
        return self.given.get(word) or self.names[number]

    def annotation(self, analysis: Ints) -> Annotation:
        heads, places, numbers = analysis.tolist()
        relations = [self.names[number] for number in numbers]
        for word, relation in self.given.items():
            relations[word] = relation
        tags = [own[place] for own, place in zip(self.tags, places, strict=True)]
        return Annotation(heads, relations, tags, self.may_join)

    def violations(self, analysis: Ints) -> list[Violation]:
        return ud_rules.violations(self.annotation(analysis))

    def nearest(self, relation: str, scores: Floats) -> int:
        """The number by which a given relation is scored: of those that these scores allow, the
        one of its name, or else the first of its type, or else the first."""
        kind = ud_rules.type_of(relation)
        return min(
            (score == NO, name != relation, ud_rules.type_of(name) != kind, number)
            for number, (name, score) in enumerate(zip(self.names, scores.tolist(), strict=True))
        )[-1]

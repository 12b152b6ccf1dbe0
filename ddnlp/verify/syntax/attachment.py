"""Each word's choice of an arc, a tag and a relation, and of a tag for each head that has several.

A choice scores by the arc, the relation and the tags of the arc's two words. Any other head takes
the tag of the highest weight.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from ddnlp.models.dependency.choices import Parts
from ddnlp.verify.problem import NO, NO_PART, OFF, ON, Factor, Fixed, Floats, Ints, Problem
from ddnlp.verify.ranges import each_below, starts_of


class Attachment(Factor):
    """Exactly one place of each group is on. The first three groups are the arcs, the word's tags
    and the relations. A column of `choices` has a place in each, and a head's tag or NO_PART."""

    def __init__(self, sizes: list[int], choices: Ints, own: Floats, gain: float) -> None:
        self.sizes, self.choices, self.own, self.gain = sizes, choices, own, gain

    @property
    def likeness(self) -> Hashable:
        return Attachment

    def joined(self, factors: Sequence[Attachment]) -> Factor:
        return _Attachments(factors)

    @cached_property
    def _alone(self) -> _Attachments:
        return _Attachments([self])

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return self._alone.maximum(weights, fixed)

    def terms(self, setting: Fixed) -> list[float]:
        return self._alone.terms(setting)


class _Attachments(Factor):
    """Those of several words."""

    def __init__(self, words: Sequence[Attachment]) -> None:
        self.gain, self._words = sum(word.gain for word in words), len(words)
        places, groups, counts = np.array(
            [(sum(w.sizes), len(w.sizes), len(w.own)) for w in words]
        ).T
        self._group_of = each_below(np.array([size for word in words for size in word.sizes]))[0]
        self._word_of_group, ranks = each_below(groups)
        self._is_head = ranks >= 3
        self._word_of = np.arange(len(words)).repeat(counts)
        choices = np.concatenate([word.choices for word in words], 1)
        shifted = choices + starts_of(places)[self._word_of]
        self._choices = np.where(choices == NO_PART, NO_PART, shifted)
        self._own = np.concatenate([word.own for word in words])
        self._query = b""

    def _best(self, weights: Floats, fixed: Fixed) -> Floats:
        """By word. `_values` then has those of the choices."""
        if (query := b"?" + weights.tobytes() + fixed.tobytes()) != self._query:
            self._query, self._values = query, self._values_under(weights, fixed)
        best = np.full(self._words, NO)
        np.maximum.at(best, self._word_of, self._values)
        return best

    def _values_under(self, weights: Floats, fixed: Fixed) -> Floats:
        is_forced, group_of = fixed == ON, self._group_of
        forced = np.bincount(group_of, is_forced)[group_of]
        earned = np.where((fixed == OFF) | (forced > is_forced), NO, weights)
        tops = np.full(len(self._is_head), NO)
        np.maximum.at(tops, group_of, earned)
        if (tops == NO).any():
            return np.full(len(self._own), NO)
        tops *= self._is_head
        values: Floats = np.append(earned - tops[group_of], 0)[self._choices].sum(0) + self._own
        return values + np.bincount(self._word_of_group, tops)[self._word_of]

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return math.fsum(self._best(weights, fixed).tolist())

    def terms(self, setting: Fixed) -> list[float]:
        return list(self._best(np.zeros(len(setting)), setting).tolist())

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        best, on = self._best(weights, fixed), np.where(self._is_head[self._group_of], np.inf, NO)
        if (total := math.fsum(best.tolist())) > NO:
            through = total - (best[self._word_of] - self._values)
            for places in self._choices[:3]:
                np.maximum.at(on, places, through)
        return on, np.full(len(fixed), np.inf)


def add_attachments(problem: Problem, parts: Parts) -> None:
    choices, counts = parts.choices, np.array(parts.choices.tag_counts)
    heads, dependents, words = choices.heads, choices.dependents, np.arange(1, len(counts) + 1)
    # These say where each word's run begins, from word 1 on.
    arc_starts = dependents.searchsorted(words)
    relation_starts = parts.relation_arcs.searchsorted(arc_starts)
    head_tags = np.where(counts[heads] > 1, counts[heads], 0)  # By arc.
    head_starts, row_counts = starts_of(head_tags), counts[heads] * counts[dependents]

    relation, pair = each_below(row_counts[parts.relation_arcs])
    arc = parts.relation_arcs[relation]
    own = choices.scores[starts_of(row_counts)[arc] + pair, parts.relations[relation]]
    relation, pair, arc, own = (column[own > NO] for column in (relation, pair, arc, own))
    word = dependents[arc] - 1
    head_tag, tag = np.divmod(pair, counts[word + 1])
    first_tag = np.diff(arc_starts)[word]
    first_relation = first_tag + counts[word + 1]
    first_head = first_relation + np.diff(relation_starts)[word] - head_starts[arc_starts[word]]
    places = np.array(
        [
            arc - arc_starts[word],
            first_tag + tag,
            first_relation + relation - relation_starts[word],
            np.where(head_tags[arc] > 0, first_head + head_starts[arc] + head_tag, NO_PART),
        ]
    )
    gains = np.zeros(len(counts) - 1)
    np.maximum.at(gains, word, own)

    arcs, tags, above = arc_starts.tolist(), parts.tag_starts.tolist(), heads.tolist()
    relations = (parts.first_relation + relation_starts).tolist()
    cuts = word.searchsorted(words - 1).tolist()
    for w, gain in enumerate(gains.tolist()):
        groups = [range(starts[w], starts[w + 1]) for starts in (arcs, tags, relations)]
        several = (h for h in above[arcs[w] : arcs[w + 1]] if choices.tag_counts[h] > 1)
        groups += [range(tags[h - 1], tags[h]) for h in several]
        some = slice(cuts[w], cuts[w + 1])
        factor = Attachment([*map(len, groups)], places[:, some], own[some], gain)
        problem.add(factor, [part for group in groups for part in group])

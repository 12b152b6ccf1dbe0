"""One word's choice of an arc, a tag and a relation, and of a tag for each head that has several.

A choice scores by the arc, the relation and the tags of the arc's two words. Any other head takes
the tag of the highest weight.
"""

import numpy as np

from ddnlp.models.dependency.choices import Parts
from ddnlp.verify.problem import NO, OFF, ON, Factor, Fixed, Floats, Ints, Problem


class Attachment(Factor):
    """Exactly one place of each group is on. The first three groups are the arcs, the word's tags
    and the relations. A row of `choices` has a place in each of those, and a head's tag or -1."""

    def __init__(self, sizes: list[int], choices: Ints, own: Floats) -> None:
        self._starts, self._group_of = (
            np.cumsum([0, *sizes[:-1]]),
            np.repeat(range(len(sizes)), sizes),
        )
        self._choices, self._own = choices[own > NO], own[own > NO]
        self.gain = float(self._own.max(initial=0))

    def _values(self, weights: Floats, fixed: Fixed) -> Floats:
        """For each choice."""
        nothing = np.full(len(self._own), NO)
        if not len(self._own):
            return nothing
        is_forced = fixed == ON
        forced = np.bincount(self._group_of, is_forced)[self._group_of]
        earned = np.where((fixed == OFF) | (forced > is_forced), NO, weights)
        tops = np.maximum.reduceat(earned, self._starts)
        if (tops == NO).any():
            return nothing
        head_losses = np.append(earned - tops[self._group_of], 0)[self._choices[:, 3]]
        values: Floats = self._own + earned[self._choices[:, :3]].sum(1) + head_losses
        return values + float(tops[3:].sum())

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return float(self._values(weights, fixed).max(initial=NO))

    def terms(self, setting: Fixed) -> list[float]:
        return [self.maximum(np.zeros(len(setting)), setting)]

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        on = np.where(self._group_of < 3, NO, np.inf)
        np.maximum.at(on, self._choices[:, :3], self._values(weights, fixed)[:, None])
        return on, np.full(len(fixed), np.inf)


def add_attachments(problem: Problem, parts: Parts) -> None:
    choices, counts = parts.choices, parts.choices.tag_counts
    arc_starts = choices.dependents.searchsorted(np.arange(1, len(counts) + 1))
    relation_starts = parts.relation_arcs.searchsorted(np.arange(len(choices.heads) + 1))

    def tags_of(word: int) -> Ints:
        return np.arange(parts.tag_starts[word - 1], parts.tag_starts[word])

    for word in range(1, len(counts)):
        first, end = arc_starts[word - 1 : word + 1]
        relations = parts.first_relation + np.arange(relation_starts[first], relation_starts[end])
        groups = [np.arange(first, end), tags_of(word), relations]
        rows, own = [np.zeros((0, 4), np.int64)], [np.zeros(0)]
        for arc, head in enumerate(choices.heads[first:end].tolist(), first):
            scores = choices.on_arc(head, word)[..., parts.kept[arc]]
            head_tag, tag, relation = np.indices(scores.shape).reshape(3, -1)
            head_place = head_tag + sum(map(len, groups)) if counts[head] > 1 else head_tag - 1
            relation += end - first + counts[word] + relation_starts[arc] - relation_starts[first]
            rows.append(
                np.stack(
                    [np.full_like(tag, arc - first), end - first + tag, relation, head_place], 1
                )
            )
            own.append(scores.ravel())
            groups += [tags_of(head)] if counts[head] > 1 else []
        factor = Attachment([*map(len, groups)], np.concatenate(rows), np.concatenate(own))
        problem.add(factor, np.concatenate(groups))

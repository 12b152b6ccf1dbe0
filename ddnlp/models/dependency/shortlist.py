"""The few tags that each word may have in a joint model. The solver and the checker share this."""

from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.text.dependencies import Tag
from ddnlp.formats.trees.ud_rules import may_head, tag_fault, type_of

# A word keeps its likeliest tags, down to this loss of log probability against the best one.
# Chosen on a slice of EWT's training set. These constants are part of the model's format.
MOST_TAGS, MOST_LOSS = 4, 4.0
TAG_WEIGHT = 0.15  # Of that loss, beside the feature model's scores. Chosen likewise.
CONFLICT = 500  # A tag that loses more conflicts with what the input gives.
_DOUBTS = (0.3, 0.7, 1.2, 1.8, 2.5, 3.2, MOST_LOSS)

# A word, counted from 1, and a test. The word also gets its likeliest tag that passes.
Wish = tuple[int, Callable[[Tag], bool]]


def wishes_for(heads: Sequence[int | None], relations: Mapping[int, str]) -> Iterator[Wish]:
    """The words of the arcs that the user gives need tags that UD allows there."""
    for word, head in enumerate(heads, 1):
        if word in relations:
            yield word, partial(suits_relation, relations[word])
        if head:
            yield head, partial(may_head, type_of(relations.get(word, "dep")))


def suits_relation(relation: str, tag: Tag) -> bool:
    return tag_fault(type_of(relation), tag) is None


class Shortlists(NamedTuple):
    """By word: its tags from the likeliest down, and the log probability that each loses."""

    tags: list[list[Tag]]
    losses: list[list[float]]

    @property
    def best(self) -> list[Tag]:
        return [tags[0] for tags in self.tags]

    def counts(self) -> list[int]:
        """By word, from the root, which has one."""
        return [1, *map(len, self.tags)]

    def scores(self, weight: float) -> NDArray[np.float64]:
        """For each word's tags in turn."""
        return np.array([-weight * loss for own in self.losses for loss in own])

    def doubts(self) -> list[int]:
        """For each word's best tag, and then for each other: a grade of how near the call is."""
        first = [bisect(_DOUBTS, own[1]) if own[1:] else len(_DOUBTS) for own in self.losses]
        others = [bisect(_DOUBTS, loss) for own in self.losses for loss in own[1:]]
        return [1 + grade for grade in first] + [16 + grade for grade in others]


class RankedTags(NamedTuple):
    """`scores[word, number]` are log odds of `tags[number]`. Without them, `tags` is by word.

    `feats` has, by word, the FEATS that replace those of its tags, or None.
    """

    tags: Sequence[Tag]
    scores: NDArray[np.floating] | None = None
    feats: Sequence[str | None] | None = None

    def best(self) -> Sequence[Tag]:
        if self.scores is None:
            return self.tags
        return [*map(self._tag, range(len(self.scores)), self.scores.argmax(axis=1).tolist())]

    def shortlists(self, wishes: Iterable[Wish] = ()) -> Shortlists:
        if self.scores is None:
            return Shortlists([[tag] for tag in self.tags], [[0.0] for _ in self.tags])
        losses = self.scores.max(axis=1, keepdims=True) - self.scores
        words, numbers = np.divmod((losses < MOST_LOSS).ravel().nonzero()[0], losses.shape[1])
        near = sorted(
            zip(losses[words, numbers].tolist(), words.tolist(), numbers.tolist(), strict=True)
        )
        lists = Shortlists([[] for _ in losses], [[] for _ in losses])

        def add(loss: float, word: int, number: int) -> None:
            if (tag := self._tag(word, number)) not in lists.tags[word]:
                lists.tags[word].append(tag)
                lists.losses[word].append(loss)

        for loss, word, number in near:
            if len(lists.tags[word]) < MOST_TAGS:
                add(loss, word, number)
        for word, passes in ((word - 1, passes) for word, passes in wishes):
            if any(map(passes, lists.tags[word])):
                continue
            ranked = np.argsort(losses[word], kind="stable")[: (losses[word] < CONFLICT).sum()]
            for number in ranked.tolist():
                if passes(self._tag(word, number)):
                    add(float(losses[word, number]), word, number)
                    break
        return lists

    def _tag(self, word: int, number: int) -> Tag:
        if self.feats is None or (feats := self.feats[word]) is None:
            return self.tags[number]
        return self.tags[number]._replace(feats=feats)

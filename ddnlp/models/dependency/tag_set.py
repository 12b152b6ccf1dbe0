"""How the dependency model's tagger completes the tags that the input gives."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import ModelFile
from ddnlp.formats.text.dependencies import ABSENT, NO_TAG, Tag
from ddnlp.models.dependency.shortlist import RankedTags


class TagSet(ABC):
    def __init__(self, tags: Sequence[Tag]) -> None:
        self.tags = tags
        self._columns = [np.array(column) for column in zip(*tags, strict=True)]
        self._upos, self._xpos, feats = (set(column) for column in zip(*tags, strict=True))
        self._has_feats = feats != {ABSENT}
        self._penalties: dict[tuple[str, str], NDArray[np.float32]] = {}

    @abstractmethod
    def _pass_scores(
        self, turn: int, words: Sequence[str], tags: Sequence[Tag]
    ) -> NDArray[np.float32]:
        """The log odds of the first or second pass, which sees these tags."""

    def rank(self, words: Sequence[str], given: Sequence[Tag]) -> RankedTags:
        """The given tags as the model knows them, with scores for what they lack.

        A tag that the model does not know is predicted. So are FEATS, if the word has no tag or
        no word of the sentence has FEATS."""
        if given.count(NO_TAG) == len(given):
            return RankedTags(self.tags, self._scores(words, self._penalty(ABSENT, ABSENT)))
        has_feats = not self._has_feats or any(tag.feats != ABSENT for tag in given)
        if has_feats and all(map(self._is_complete, given)):
            return RankedTags(given if self._has_feats else [Tag(*tag[:2]) for tag in given])
        known = [
            Tag._make((*self._known(tag), tag.feats if self._has_feats else ABSENT))
            for tag in given
        ]
        scores = self._scores(words, np.array([self._penalty(*tag[:2]) for tag in known]))
        feats = [tag.feats if has_feats and tag != NO_TAG else None for tag in known]
        return RankedTags(self.tags, scores, feats)

    def _scores(self, words: Sequence[str], penalties: NDArray[np.float32]) -> NDArray[np.float32]:
        """`penalties` make the tags that conflict with those given score far less."""
        first = self._pass_scores(0, words, [NO_TAG] * len(words)) + penalties
        guesses = [self.tags[number] for number in first.argmax(axis=1).tolist()]
        return self._pass_scores(1, words, guesses) + penalties

    def _is_complete(self, tag: Tag) -> bool:
        return (
            tag.upos in self._upos and tag.xpos in self._xpos and not tag.upos == tag.xpos == ABSENT
        )

    def _known(self, tag: Tag) -> tuple[str, str]:
        return (
            tag.upos if tag.upos in self._upos else ABSENT,
            tag.xpos if tag.xpos in self._xpos else ABSENT,
        )

    def _penalty(self, upos: str, xpos: str) -> NDArray[np.float32]:
        if (upos, xpos) not in self._penalties:
            penalty = np.zeros(len(self.tags), np.float32)
            for given, column, cost in zip((upos, xpos), self._columns, (2e3, 1e3), strict=False):
                penalty[(column != given) & (given != ABSENT)] -= cost
            self._penalties[upos, xpos] = penalty
        return self._penalties[upos, xpos]


def read_tags(file: ModelFile) -> list[Tag]:
    columns = [file.strings(f"tagger.{name}") for name in Tag._fields]
    file.require(len(set(map(len, columns))) == 1 and columns[0], "its tags are incomplete")
    return list(map(Tag, *columns))


def components(tag: Tag) -> list[Hashable]:
    return [("upos", tag.upos), ("xpos", tag.xpos), *tag.feats.split("|")]

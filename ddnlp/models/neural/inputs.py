"""What the trained layers read: the encoder's vectors, and hashed features of the words."""

import unicodedata
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ddnlp.formats.text.dependencies import ABSENT, Tag
from ddnlp.models.neural.runtime import torch

_ROOT, _END, _FIRST_WORD = range(3)

Features = list[tuple[int, ...]]


class Batch(NamedTuple):
    """`vectors` and `feature_starts` have a row for each word of each sentence in turn.
    `places[sentence, position]` is 0 for the root, 1 past the end, or else 2 + the word's row."""

    vectors: torch.Tensor
    features: torch.Tensor
    feature_starts: torch.Tensor
    places: torch.Tensor
    lengths: torch.Tensor


def make_batch(vectors: torch.Tensor, sentences: Sequence[Features]) -> Batch:
    lengths = np.array(list(map(len, sentences)))
    positions = np.arange(lengths.max() + 2)
    places = _FIRST_WORD + (lengths.cumsum() - lengths)[:, None] + positions - 1
    places[positions > lengths[:, None]] = _END
    places[:, 0] = _ROOT
    words = [word for sentence in sentences for word in sentence]
    features = np.array([feature for word in words for feature in word])
    starts = np.cumsum([0, *map(len, words[:-1])])
    arrays = features, starts, places, lengths
    return Batch(vectors, *(torch.from_numpy(array).to(vectors.device) for array in arrays))


def word_features(
    words: Sequence[str], lemmas: Sequence[str] | None = None, tags: Sequence[Tag] | None = None
) -> Features:
    features = list(map(_spelling, words))
    for place, lemma in enumerate(lemmas or ()):
        features[place] += () if lemma == ABSENT else (_hashed(f"lemma {lemma}"),)
    for place, tag in enumerate(tags or ()):
        features[place] += tuple(map(_hashed, attributes(tag)))
    return features


def attributes(tag: Tag) -> list[str]:
    columns = {"upos": [tag.upos], "xpos": [tag.xpos], "feat": tag.feats.split("|")}
    return [f"{name} {v}" for name, values in columns.items() for v in values if v != ABSENT]


@lru_cache(maxsize=1 << 16)
def _spelling(word: str) -> tuple[int, ...]:
    letters = unicodedata.normalize("NFD", word[-40:].lower())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    ends = [f"end{size} {bare[-size:]}" for size in (1, 2, 3, 4)]
    return tuple(map(_hashed, [f"word {letters}", f"start {bare[:4]}", *ends]))


def _hashed(feature: str) -> int:
    return zlib.crc32(feature.encode("utf-8", "replace"))

"""The lexicon of a hand-written model: what is not listed is impossible."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import Arrays, ModelFile, pack_strings

# The tags or symbols that can write a word, and log p(word | each).
Entries = tuple[NDArray[np.int32], NDArray[np.float64]]


@dataclass(eq=False)
class WordTable:
    scores: Mapping[str, Mapping[int, float]]
    width: int

    def knows(self, word: str) -> bool:
        return word in self.scores

    def word_counts(self) -> Iterator[tuple[str, int]]:
        """A hand-written model has none."""
        return iter(())

    def entries(self, words: Sequence[str]) -> list[Entries]:
        rows = (self.scores.get(word, {}) for word in words)
        return [(np.fromiter(row, np.int32), np.fromiter(row.values(), float)) for row in rows]

    def emissions(self, words: Sequence[str]) -> NDArray[np.float64]:
        emissions = np.full((len(words), self.width), -np.inf)
        for row, (tags, scores) in zip(emissions, self.entries(words), strict=True):
            row[tags] = scores
        return emissions

    def to_arrays(self) -> Arrays:
        offsets, columns, scores = join_entries(self.entries(list(self.scores)))
        return {
            "table.words": pack_strings(list(self.scores)),
            "table.offsets": offsets,
            "table.columns": columns,
            "table.scores": scores,
        }

    @staticmethod
    def is_in(file: ModelFile) -> bool:
        return "table.words" in file.arrays

    @classmethod
    def from_file(cls, file: ModelFile, width: int) -> WordTable:
        words = file.strings("table.words")
        columns = file.indices("table.columns", width, None).tolist()
        scores = file.log_probabilities("table.scores", len(columns))
        file.require(np.isfinite(scores).all(), "it lists an impossible word")
        offsets = file.offsets("table.offsets", len(words), len(columns)).tolist()
        rows = zip(words, offsets, offsets[1:], strict=False)
        return cls(
            {w: dict(zip(columns[a:b], scores[a:b].tolist(), strict=True)) for w, a, b in rows},
            width,
        )


def join_entries(
    rows: Sequence[Entries],
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]:
    """The rows as one sparse matrix: offsets, columns and scores."""
    offsets = np.zeros(len(rows) + 1, np.int32)
    if not rows:
        return offsets, np.zeros(0, np.int32), np.zeros(0)
    columns, scores = zip(*rows, strict=True)
    offsets[1:] = list(accumulate(map(len, columns)))
    return offsets, np.concatenate(columns), np.concatenate(scores)

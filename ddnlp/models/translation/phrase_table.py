"""A phrase table in arrays, with its reordering scores."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.translation.phrase_table import Entry

LOG_FLOOR = -100.0
REORDERING_SCORES = 6

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class PhraseTable:
    """A row for each pair. Its target is `targets[offsets[row] : offsets[row + 1]]`."""

    sources: dict[str, int]
    words: dict[str, int]
    source_of: Ints
    offsets: Ints
    targets: Ints
    scores: Floats
    reordering: Floats | None

    @classmethod
    def of(
        cls, entries: Iterable[Entry], columns: int, reordering: Iterable[Entry] | None
    ) -> "PhraseTable":
        """A pair that `reordering` lacks gets zeros there."""
        sources: dict[str, int] = {}
        words: dict[str, int] = {}
        source_of, offsets, targets, scores = array("i"), array("i", [0]), array("i"), array("d")
        pairs: dict[tuple[int, str], int] = {}
        pair_of = array("i")
        for source, target, probabilities in entries:
            source_of.append(number := sources.setdefault(source, len(sources)))
            if target:
                targets.extend([words.setdefault(word, len(words)) for word in target.split(" ")])
            offsets.append(len(targets))
            scores.extend(probabilities)
            if reordering is not None:
                pair_of.append(pairs.setdefault((number, target), len(pairs)))
        by_pair = np.ones((len(pairs), REORDERING_SCORES))
        for source, target, probabilities in reordering or ():
            if (pair := pairs.get((sources.get(source, -1), target))) is not None:
                by_pair[pair] = probabilities
        return cls(
            sources,
            words,
            np.array(source_of, np.int32),
            np.array(offsets, np.int32),
            np.array(targets, np.int32),
            _floored_log(np.array(scores).reshape(-1, columns)),
            None if reordering is None else _floored_log(by_pair[np.array(pair_of, np.int32)]),
        )

    def targets_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """`offsets` and `targets` for these rows alone."""
        starts = self.offsets[rows]
        lengths = self.offsets[rows + 1] - starts
        offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
        return offsets, self.targets[
            np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)
        ]


def _floored_log(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(probabilities), LOG_FLOOR)

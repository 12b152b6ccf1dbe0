"""Two directional alignment HMMs, estimated from expected link counts.

The forward HMM generates each target word f from a source word e or from none; the reverse one
swaps the sides. At each level of the vocabulary, with c the count of links between two units:

    t(f | e) = (c^2 / (c + discount) + strength * t_below(f | e)) / (links of e + strength)

where t_below shares the probability of f's shorter prefix among its words by frequency. Below the
first level it is f's frequency, raised where the spellings are alike. The discount is the sparse
prior: it takes little from a large count and nearly all of a small one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import (
    PickledAsFile,
    Provenance,
    pack_strings,
    read_model,
    write_model,
)
from ddnlp.formats.streams import PathLike
from ddnlp.models.alignment.settings import Settings
from ddnlp.models.alignment.vocabulary import Vocabulary

KIND, VERSION = "aligner", 1
REACH = 12  # Longer jumps have the weight of this one.

_SIDES = ("source", "target")
_LIKENESS_STEPS = 32
# A pair is left out of a table if it adds less than this share of what mere frequency would give.
# Chosen on the development lines of XL-WA and Hansards.
_NEGLIGIBLE = 0.05

Floats = NDArray[np.float64]
# Sorted pairs of units, with their forward and their reverse weights.
Level = tuple[NDArray[np.int64], NDArray[np.float32], NDArray[np.float32]]


@dataclass(frozen=True)
class LinkCounts:
    """Sorted pairs of units at one level, as `source << 32 | target`; a row a direction."""

    level: int
    keys: NDArray[np.int64]
    counts: NDArray[np.float32]

    def units(self, side: int) -> NDArray[np.int64]:
        return self.keys & 0xFFFFFFFF if side else self.keys >> 32

    def coarser(self, vocabularies: Sequence[Vocabulary]) -> LinkCounts:
        """The same counts, one level down."""
        parents = []
        for side, vocabulary in enumerate(vocabularies):
            parent = np.zeros(len(vocabulary.unit_frequencies[self.level]), np.int64)
            parent[vocabulary.units(self.level)] = vocabulary.units(self.level - 1)
            parents.append(parent[self.units(side)])
        keys, places = np.unique(parents[0] << 32 | parents[1], return_inverse=True)
        counts = [np.bincount(places, row, len(keys)) for row in self.counts]
        return LinkCounts(self.level - 1, keys, np.array(counts, np.float32))


class Estimates(PickledAsFile):
    """Immutable. A file holds the arguments, so a loaded model equals the one that was saved."""

    _vocabulary_type = Vocabulary

    def __init__(
        self,
        settings: Settings,
        vocabularies: Sequence[Vocabulary],
        links: LinkCounts | None,
        jumps: Floats,
    ) -> None:
        self.settings, self.vocabularies = settings, vocabularies
        self.links, self.jumps = links, jumps
        likeness = np.linspace(0, 1, _LIKENESS_STEPS + 1)
        alike = np.maximum(0, (likeness - settings.likeness_floor) / (1 - settings.likeness_floor))
        by_likeness = 1 + np.outer([settings.spelling_prior, settings.spelling_boost], alike**2)
        self.spelling_prior, self.spelling_boost = by_likeness.astype(np.float32)
        self._start_tables()
        # By side and level: each unit's back-off weight, and its count of tokens with no link.
        self._backoffs: list[list[Floats]] = [[], []]
        self._unlinked: list[list[Floats]] = [[], []]
        levels = [] if links is None else [links]
        while levels and levels[0].level:
            levels.insert(0, levels[0].coarser(vocabularies))
        for level in levels:
            self._add_level(level)
        self._rows = [self._complete(side, v.rows.copy()) for side, v in enumerate(vocabularies)]

    def _start_tables(self) -> None:
        self.levels: list[Level] = []

    def _keep_table(self, level: Level) -> None:
        self.levels.append(level)

    def _add_level(self, links: LinkCounts) -> None:
        settings = self.settings
        units = [links.units(0), links.units(1)]
        frequencies = [v.unit_frequencies[links.level] for v in self.vocabularies]
        weights, matters = [], np.zeros(len(links.keys), bool)
        for given, made in ((0, 1), (1, 0)):
            counts = links.counts[given]
            totals = np.bincount(units[given], counts, len(frequencies[given])) + settings.strength
            rarity = self.vocabularies[made].tokens / np.maximum(1, frequencies[made])
            kept = counts * counts / (counts + np.float32(settings.discount))
            kept *= rarity.astype(np.float32)[units[made]]
            matters |= kept > _NEGLIGIBLE * settings.strength
            weights.append(kept / totals.astype(np.float32)[units[given]])
            self._backoffs[given].append(settings.strength / totals)
            linked = np.bincount(units[made], counts, len(frequencies[made]))
            self._unlinked[made].append(np.maximum(0, frequencies[made] - linked))
        self._keep_table((links.keys[matters], weights[0][matters], weights[1][matters]))

    def _complete(self, side: int, rows: NDArray[Any]) -> NDArray[np.uint64]:
        """Fill in what training has learnt about these words, and lay them out for the core."""
        vocabulary, strength = self.vocabularies[side], self.settings.null_strength
        overall = 1.0
        if self._unlinked[side]:
            overall = (1 + self._unlinked[side][0].sum()) / (1 + vocabulary.tokens)
        rate = np.full(len(rows), overall)
        for level, unlinked in enumerate(self._unlinked[side]):
            units = rows["units"][:, level]
            rows["backoff"][:, level] = self._backoffs[side][level][units]
            seen = vocabulary.unit_frequencies[level][units]
            rate = (unlinked[units] + strength * rate) / (seen + strength)
        rows["null"] = np.clip(self.settings.null_odds * rate / overall, 1e-12, 1e12)
        return rows.view(np.uint64).reshape(-1, 8)

    def rows(self, side: int, numbers: NDArray[np.int32]) -> NDArray[np.uint64]:
        """What the core needs to know of these words of the vocabulary."""
        return self._rows[side].take(numbers, axis=0)

    def encode(self, side: int, text: str) -> NDArray[np.uint64]:
        """As `rows`, for any words. One not seen in training has its prefixes and spelling."""
        vocabulary = self.vocabularies[side]
        numbers = vocabulary.numbers(text)
        is_new = numbers == len(vocabulary.words)
        if not is_new.any():
            return self.rows(side, numbers)
        rows = np.empty((len(numbers), 8), np.uint64)
        rows[~is_new] = self.rows(side, numbers[~is_new])
        words = text.split(" ")
        new = [words[place] for place in np.flatnonzero(is_new).tolist()]
        rows[is_new] = self._complete(side, vocabulary.describe(new))
        return rows

    def save(self, path: PathLike, credit: str = "") -> None:
        assert self.links is not None
        arrays: dict[str, NDArray[Any]] = {"counts": self.links.counts, "jumps": self.jumps}
        for side, (name, vocabulary) in enumerate(zip(_SIDES, self.vocabularies, strict=True)):
            arrays[f"{name}_words"] = pack_strings(vocabulary.words)
            arrays[f"{name}_frequencies"] = vocabulary.frequencies
            arrays[f"{name}_links"] = self.links.units(side).astype(np.int32)
        write_model(path, KIND, VERSION, arrays, Provenance(asdict(self.settings), credit))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        file = read_model(path, KIND, VERSION)
        settings = Settings.read(file.provenance.options)
        file.require(settings is not None, "its settings are out of range")
        assert settings is not None
        counts = file.finite("counts", np.float32, 2, None)
        file.require(((counts >= 0) & (counts < 1e13)).all(), "a count is out of range")
        jumps = file.finite("jumps", np.float64, 2, 2 * REACH + 1)
        file.require(((jumps > 1e-9) & (jumps <= 1)).all(), "a jump weight is out of range")
        vocabularies, units = [], []
        for name in _SIDES:
            words = file.strings(f"{name}_words")
            file.require(len(set(words)) == len(words), f"{name}_words repeats a word")
            file.require(" " not in "".join(words), f"{name}_words holds a space")
            frequencies = file.array(f"{name}_frequencies", np.int64, len(words))
            in_range = ((frequencies > 0) & (frequencies < 1e13)).all()
            file.require(in_range, "a frequency is out of range")
            vocabularies.append(cls._vocabulary_type(words, frequencies, settings.prefixes))
            units.append(file.indices(f"{name}_links", len(words), counts.shape[1]))
        keys = units[0].astype(np.int64) << 32 | units[1]
        file.require((np.diff(keys) > 0).all(), "its links are out of order")
        return cls(settings, vocabularies, LinkCounts(len(settings.prefixes), keys, counts), jumps)

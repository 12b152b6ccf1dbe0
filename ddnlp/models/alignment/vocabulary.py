"""One language's words as the aligner sees them: a unit at each level, and a spelling.

The levels are case-folded prefixes from short to long, and last the word itself.
"""

import unicodedata
from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_LEVELS = 4

# Word in core/align/model.hpp.
WORD = np.dtype(
    [
        ("spelling", np.uint64, 2),
        ("units", np.int32, MAX_LEVELS),
        ("backoff", np.float32, MAX_LEVELS),
        ("null", np.float32),
        ("spelling_bits", np.int32),
        ("padding", np.int32, 2),
    ]
)


class Vocabulary:
    """Arrays by unit have one more entry than there are units, for any unit not seen."""

    def __init__(
        self, words: Sequence[str], frequencies: NDArray[np.int64], prefixes: Sequence[int]
    ) -> None:
        self.words = words
        self._lengths = prefixes
        self._index_words(words)
        self._prefix_numbers = [
            {unit: number for number, unit in enumerate(dict.fromkeys(units))}
            for units in self._prefixes(words)
        ]
        self.rows = self.describe(words)
        self._count(frequencies)

    def _index_words(self, words: Sequence[str]) -> None:
        self._numbers = {word: number for number, word in enumerate(words)}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.words, self.frequencies, self._lengths)

    def recounted(self, frequencies: NDArray[np.int64]) -> "Vocabulary":
        """The same words under the same numbers, as often as a part of the text has them."""
        other = object.__new__(type(self))  # A copy would describe the words again.
        vars(other).update(vars(self))
        other._count(frequencies)
        return other

    def _count(self, frequencies: NDArray[np.int64]) -> None:
        self.frequencies = frequencies
        self.tokens = max(1, int(frequencies.sum()))
        sizes = [*map(len, self._prefix_numbers), len(self.words)]
        self.unit_frequencies = [
            np.bincount(self.units(level), frequencies, size + 1)
            for level, size in enumerate(sizes)
        ]

    def units(self, level: int) -> NDArray[np.int32]:
        """Each word's unit."""
        return np.ascontiguousarray(self.rows["units"][:, level])

    def numbers(self, text: str) -> NDArray[np.int32]:
        """Of words with one space between them."""
        return np.array([self._numbers.get(w, len(self.words)) for w in text.split(" ")], np.int32)

    def describe(self, words: Sequence[str]) -> NDArray[Any]:
        """A WORD for each word, seen or not, with its units and spelling filled in."""
        rows = np.zeros(len(words), WORD)
        if not words:
            return rows
        for level, prefixes in enumerate(self._prefixes(words)):
            numbers = self._prefix_numbers[level]
            rows["units"][:, level] = [*map(numbers.get, prefixes, repeat(len(numbers)))]
        rows["units"][:, len(self._lengths)] = self.numbers(" ".join(words))
        rows["spelling"] = _spellings(words)
        rows["spelling_bits"] = np.bitwise_count(rows["spelling"]).sum(axis=1)
        return rows

    def _prefixes(self, words: Sequence[str]) -> list[list[str]]:
        folded = [word.casefold() for word in words]
        return [[word[:length] for word in folded] for length in self._lengths]


def utf8(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")


def _spellings(words: Sequence[str]) -> NDArray[np.uint64]:
    """128 bits a word: one for each pair of adjacent letters, its two ends included."""
    bits = np.zeros((len(words), 2), np.uint64)
    plain = [word.lower() if word.isascii() else _without_accents(word) for word in words]
    text = f" {' '.join(plain)} ".encode("utf-32-le", "surrogatepass")
    letters = np.frombuffer(text, np.uint32).astype(np.uint64)
    hashes = (letters[:-1] << 21 | letters[1:]) * np.uint64(0x9E3779B97F4A7C15)
    places = (hashes ^ hashes >> 32) * np.uint64(0x9E3779B97F4A7C15) >> 57
    starts = np.cumsum([0, *(len(word) + 1 for word in plain)])[:-1]
    for half in (0, 1):
        own = (places >> 6 == half).astype(np.uint64) << (places & 63)
        bits[:, half] = np.bitwise_or.reduceat(own, starts)
    return bits


def _without_accents(word: str) -> str:
    letters = unicodedata.normalize("NFKD", word.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))

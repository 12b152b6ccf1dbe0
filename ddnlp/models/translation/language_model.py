"""A back-off n-gram language model. Scores are log10, as in its file."""

from collections.abc import Container, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.formats.streams import PathLike
from ddnlp.formats.translation.arpa import read_arpa
from ddnlp.formats.translation.ngrams import BEGIN, END, UNKNOWN, Arpa


class LanguageModel:
    """Threads may share it. `core` takes words as `numbers` gives them.

    Given the arguments of `load` as its `source`, it pickles as those, and need not keep `arpa`.
    """

    def __init__(self, arpa: Arpa, source: tuple[Any, ...] = ()) -> None:
        self._recipe = (LanguageModel.load, source) if source else (LanguageModel, (arpa,))
        self._numbers = {word: n for n, word in enumerate(arpa.words)}
        self.unknown = self._numbers[UNKNOWN]
        self.order = len(arpa.orders)
        self.core = _core.NgramModel(arpa.orders, self._numbers[BEGIN], self._numbers[END])

    @classmethod
    def load(
        cls, path: PathLike, vocabulary: Container[str] | None = None, order: int | None = None
    ) -> "LanguageModel":
        """Given a `vocabulary`, the model is right for its words alone. `order` cuts it."""
        return cls(read_arpa(path, vocabulary, order), (path, vocabulary, order))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe

    def numbers(self, words: Iterable[str]) -> NDArray[np.int32]:
        return np.array([self._numbers.get(word, self.unknown) for word in words], np.int32)

    def score_sentence(self, words: Iterable[str]) -> float:
        """From after `<s>` up to and including `</s>`."""
        numbers = self.numbers(words)
        return float(self.core.score(np.array([0, len(numbers)], np.int32), numbers, True)[0])

    def score_phrases(
        self, offsets: NDArray[np.int32], numbers: NDArray[np.int32]
    ) -> NDArray[np.float64]:
        """Each run of `numbers` alone: its first word as a unigram, its second as a bigram."""
        return self.core.score(offsets, numbers, False)

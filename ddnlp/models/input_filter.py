"""What of a large model a known input can use."""

from collections.abc import Iterable, Sequence

_WINDOW = 3


class InputFilter:
    """Holds the input's n-grams of up to three words. A phrase passes if all of its own do."""

    def __init__(self, sentences: Iterable[Sequence[str]]) -> None:
        self.words: set[str] = set()
        self._ngrams: set[tuple[str, ...]] = set()
        for sentence in sentences:
            self.words.update(sentence)
            for n in range(1, _WINDOW + 1):
                self._ngrams.update(zip(*(sentence[i:] for i in range(n)), strict=False))

    def passes(self, words: Sequence[str]) -> bool:
        starts = range(max(1, len(words) - _WINDOW + 1))
        return all(tuple(words[i : i + _WINDOW]) in self._ngrams for i in starts)

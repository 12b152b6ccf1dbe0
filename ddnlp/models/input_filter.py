"""What of a large model a known input can use."""

from collections.abc import Iterable, Sequence


class InputFilter:
    """Holds the input's n-grams of up to three words. A phrase passes if all of its own do."""

    def __init__(self, sentences: Iterable[Sequence[str]]) -> None:
        self.words: set[str] = set()
        self._ngrams: set[tuple[str, ...]] = set()
        for sentence in sentences:
            self.words.update(sentence)
            for n in (1, 2, 3):
                self._ngrams.update(zip(*(sentence[i:] for i in range(n)), strict=False))

    def passes(self, words: Sequence[str]) -> bool:
        if len(words) <= 3:
            return tuple(words) in self._ngrams
        return self._ngrams.issuperset(zip(words, words[1:], words[2:], strict=False))

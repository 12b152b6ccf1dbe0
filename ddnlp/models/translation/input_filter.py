"""A filter that keeps only the phrases and rules that a known input can use."""

from collections.abc import Iterable, Sequence

from ddnlp.formats.translation.markup import Marked, split_markup

# Sentence n has bit n modulo this in a word's mask, which keeps a large input's masks small.
_MASK_BITS = 4096


class InputFilter:
    """Holds the input's n-grams of up to three words. A phrase passes if all of its own do."""

    def __init__(self, sentences: Iterable[Sequence[str]], has_markup: bool = True) -> None:
        self.words: set[str] = set()
        self.ngrams: set[tuple[str, ...]] = set()
        self._masks: dict[str, int] = {}
        self.names_grammars = False  # Their target words are not known ahead.
        for number, tokens in enumerate(sentences):
            marked = split_markup(tokens) if has_markup else Marked([*tokens], {})
            sentence = marked.words
            self.names_grammars |= bool(marked.attributes and marked.grammars)
            for word in sentence:
                self._masks[word] = self._masks.get(word, 0) | 1 << number % _MASK_BITS
            self.words.update(sentence)
            for n in (1, 2, 3):
                self.ngrams.update(zip(*(sentence[i:] for i in range(n)), strict=False))

    def passes(self, words: Sequence[str]) -> bool:
        if len(words) <= 3:
            return tuple(words) in self.ngrams
        return self.ngrams.issuperset(zip(words, words[1:], words[2:], strict=False))

    def may_meet(self, words: Iterable[str]) -> bool:
        """True if one sentence has all these words, and seldom otherwise."""
        mask = -1
        return all(mask := mask & self._masks.get(word, 0) for word in words)

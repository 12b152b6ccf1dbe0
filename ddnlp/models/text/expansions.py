"""The words that a token may stand for: `du` for `de le`, `saxaque` for `saxa que`.

A token that training showed has its own words. Any other may lose the clitics that training showed
on several stems: before it, after it, or, like Armenian's question mark, inside it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ddnlp.models.text.atoms import key_of

STEM = ""  # In a pattern, what is left of the token without the other words.
_FEWEST_STEMS = 2

Pattern = tuple[str, ...]


class Expansion(NamedTuple):
    words: tuple[str, ...]
    rule: str
    stem: str


class Expansions:
    """`listed` has the words of each token, as their keys. The `patterns` are tried in turn."""

    def __init__(self, listed: Mapping[str, Pattern], patterns: Sequence[Pattern]) -> None:
        self.listed, self.patterns = listed, patterns
        self._affixes = [
            (own, "".join(own[: own.index(STEM)]), "".join(own[own.index(STEM) :]))
            for own in patterns
        ]
        # A token's first and last letter rule out most patterns.
        self._fitting = lru_cache(1 << 12)(self._fitting_patterns)

    def _fitting_patterns(
        self, first: str, last: str, has_mark: bool
    ) -> list[tuple[Pattern, str, str]]:
        return [
            (own, before, after)
            for own, before, after in self._affixes
            if (before[:1] in ("", first) and after[-1:] in ("", last))
            or (has_mark and _is_mark(after))
        ]

    def of(self, token: str, key: str) -> Expansion | None:
        if words := self.listed.get(key):
            pattern = _pattern(key, words)
            rule = " ".join(pattern if pattern in self.patterns else words)
            stem = max(words, key=len)
            if "".join(words) == key and len(key) == len(token):
                return Expansion(_cut(token, words), rule, stem)
            if not (pattern and len(key) == len(token)):
                return Expansion(_cased_like(token, words), rule, stem)
            return _inside(token, key, pattern)
        if len(key) != len(token):
            return None
        for pattern, before, after in self._fitting(key[0], key[-1], not key.isalnum()):
            if key.endswith(after) and key.startswith(before):
                if stem := key[len(before) : len(key) - len(after)]:
                    words = _cut(token, [word or stem for word in pattern])
                    return Expansion(words, " ".join(pattern), stem)
            elif after in key and (found := _inside(token, key, pattern)):
                return found
        return None

    @classmethod
    def learn(cls, tokens: Iterable[tuple[str, Sequence[str]]]) -> "Expansions":
        """From tokens of several words."""
        counts = Counter((key_of(token), tuple(map(key_of, words))) for token, words in tokens)
        listed = {key: words for (key, words), _ in sorted(counts.items(), key=lambda c: c[::-1])}
        stems = defaultdict(set)
        for key, words in listed.items():
            stems[_pattern(key, words)].add(key)
        patterns = [own for own in stems if own and len(stems[own]) >= _FEWEST_STEMS]
        patterns.sort(key=lambda own: (-len("".join(own)), -len(stems[own]), own))
        return cls(dict(sorted(listed.items())), patterns)


def _pattern(key: str, words: Pattern) -> Pattern:
    """Empty if the words are not substrings of the token."""
    if "".join(words) == key:
        # Ties go to the first word, and a word with an apostrophe is a clitic.
        stem = max(range(len(words)), key=lambda i: (words[i].isalnum(), len(words[i]), -i))
        return (*words[:stem], STEM, *words[stem + 1 :])
    is_inside = len(words) == 2 and key.replace(words[1], "", 1) == words[0]
    return (STEM, words[1]) if is_inside and _is_mark(words[1]) else ()


def _is_mark(word: str) -> bool:
    return not any(map(str.isalnum, word))


def _inside(token: str, key: str, pattern: Pattern) -> Expansion | None:
    start = key.find(mark := pattern[-1])
    if len(pattern) != 2 or start < 1 or not mark or not _is_mark(mark):
        return None
    end = start + len(mark)
    words = token[:start] + token[end:], token[start:end]
    return Expansion(words, f"{mark} inside", key[:start] + key[end:])


def _cut(token: str, words: Sequence[str]) -> tuple[str, ...]:
    chunks = []
    for word in words:
        chunks.append(token[: len(word)])
        token = token[len(word) :]
    return tuple(chunks)


def _cased_like(token: str, words: Pattern) -> tuple[str, ...]:
    first = words[0].upper() if token.isupper() else words[0].capitalize()
    return (first, *words[1:]) if token[0].isupper() else words

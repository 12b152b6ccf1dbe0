"""Edits that turn a word into its lemma: change the case, then replace a prefix and a suffix."""

import unicodedata
from collections.abc import Callable
from difflib import SequenceMatcher
from os.path import commonprefix
from typing import NamedTuple

KEEP, LOWER, TITLE = "keep", "lower", "title"
# This edits a word's skeleton into that of a known lemma, so accents may move.
SKELETON = "skeleton"


def skeleton(word: str) -> str:
    """In lower case, without accents."""
    if word.isascii():
        return word.lower()
    letters = unicodedata.normalize("NFD", word.lower())
    return "".join([letter for letter in letters if not "\u0300" <= letter <= "\u036f"])


CASINGS: dict[str, Callable[[str], str]] = {
    LOWER: str.lower,
    KEEP: str,
    TITLE: str.capitalize,
    SKELETON: skeleton,
}


class Edit(NamedTuple):
    old_prefix: str
    new_prefix: str
    old_suffix: str
    new_suffix: str

    def apply(self, word: str) -> str | None:
        """The word must end in `old_suffix`."""
        old_prefix, new_prefix, old_suffix, new_suffix = self
        kept = word[len(old_prefix) : len(word) - len(old_suffix)]
        return new_prefix + kept + new_suffix if kept and word.startswith(old_prefix) else None


def edit_between(word: str, lemma: str) -> Edit | None:
    """It keeps the longest stretch that both have. None if they share nothing."""
    start, other, size = 0, 0, len(commonprefix([word, lemma]))  # noqa: RUF071 - no paths
    if 2 * size < min(len(word), len(lemma)):
        matcher = SequenceMatcher(None, word[:100], lemma[:100], autojunk=False)
        start, other, size = matcher.find_longest_match()
    if not size:
        return None
    return Edit(word[:start], lemma[:other], word[start + size :], lemma[other + size :])

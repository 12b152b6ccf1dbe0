"""Match the words of two segmentations of one text, as in the CoNLL 2018 shared task.

Tokens and sentences match if they cover the same characters, spaces apart. So do words, but around
multiword tokens the longest common subsequence of their forms decides. Every score is an F1.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

from ddnlp.formats.text.dependencies import ABSENT, lemmas_and_tags
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll, ptb

_UNIVERSAL_FEATURES = {
    *("PronType", "NumType", "Poss", "Reflex", "Foreign", "Abbr", "Gender", "Animacy", "Number"),
    *("Case", "Definite", "Degree", "VerbForm", "Mood", "Tense", "Aspect", "Voice", "Evident"),
    *("Polarity", "Person", "Polite"),
}

Span = tuple[int, int]


class Stretch(NamedTuple):
    """The fewest sentences of each side that cover the same text. A failed prediction has none.

    `matches` gives a gold word's predicted one; words count from 0 through the stretch.
    """

    gold: list[Sentence]
    predicted: list[Sentence]
    matches: dict[int, int]
    is_by_word: bool  # Each side is one sentence, and the two have the same words.

    def fits(self, max_length: int | None) -> bool:
        return max_length is None or all(own.length <= max_length for own in self.gold)

    def sizes(self) -> tuple[int, int]:
        """The words of each side. A failed prediction counts as many as the gold sentence."""
        gold, predicted = (sum(own.length for own in side) for side in self[:2])
        return gold, predicted or gold


class _Word(NamedTuple):
    start: int
    end: int
    is_in_multiword: bool
    form: str


def tokens_of(sentence: Sentence) -> list[tuple[str, list[str]]]:
    """Each token without its spaces, and its words."""
    if sentence.block is None:
        tokens = [(word, [word]) for word in sentence.words]
    else:
        rows = conll.token_rows(sentence.block)
        tokens = [(row[conll.FORM], [own[conll.FORM] for own in words]) for row, words in rows]
    return [("".join(ptb.unescape(form).split()), words) for form, words in tokens]


def matched_words(gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> dict[int, int]:
    sides = [[*_words(gold)], [*_words(predicted)]]
    matches, at = dict[int, int](), [0, 0]
    while at[0] < len(sides[0]) and at[1] < len(sides[1]):
        want, have = sides[0][at[0]], sides[1][at[1]]
        if want.is_in_multiword or have.is_in_multiword:
            own, other = (0, 1) if want.is_in_multiword else (1, 0)
            token, facing = sides[own][at[own]], sides[other][at[other]]
            at[other] += not facing.is_in_multiword and facing.start < token.start
            ends = _region_ends(sides, at, token.end)
            forms = [
                [w.form for w in words[a:b]] for words, a, b in zip(sides, at, ends, strict=True)
            ]
            matches |= {at[0] + i: at[1] + j for i, j in _common_subsequence(*forms)}
            at = ends
        elif want[:2] == have[:2]:
            matches[at[0]] = at[1]
            at = [at[0] + 1, at[1] + 1]
        else:
            at[want.start > have.start] += 1
    return matches


def _words(sentences: Sequence[Sentence]) -> Iterator[_Word]:
    end = 0
    for form, words in (token for sentence in sentences for token in tokens_of(sentence)):
        start, end = end, end + len(form)
        spellings = words if len(words) > 1 else [form]
        yield from (_Word(start, end, len(words) > 1, word.lower()) for word in spellings)


def _region_ends(sides: list[list[_Word]], starts: list[int], end: int) -> list[int]:
    """The region reaches to `end`, and on through every multiword token that it touches."""
    at = [*starts]
    while True:
        ahead = [(words[at[n]], n) for n, words in enumerate(sides) if at[n] < len(words)]
        if not any(w.start < end if w.is_in_multiword else w.end <= end for w, _ in ahead):
            return at
        word, side = min(ahead, key=lambda item: item[0].start)
        end = max(end, word.end) if word.is_in_multiword else end
        at[side] += 1


def _common_subsequence(first: list[str], second: list[str]) -> Iterator[tuple[int, int]]:
    longest = [[0] * (len(second) + 1) for _ in range(len(first) + 1)]
    for i in reversed(range(len(first))):
        for j in reversed(range(len(second))):
            both = longest[i + 1][j + 1] + (first[i] == second[j])
            longest[i][j] = max(both, longest[i + 1][j], longest[i][j + 1])
    i = j = 0
    while i < len(first) and j < len(second):
        if first[i] == second[j]:
            yield i, j
            i, j = i + 1, j + 1
        elif longest[i][j] == longest[i + 1][j]:
            i += 1
        else:
            j += 1


@dataclass
class WordScore:
    """For each figure, what is right, and how many there are on both sides together."""

    right: Counter[str] = field(default_factory=Counter)
    total: Counter[str] = field(default_factory=Counter)

    def add(self, stretch: Stretch) -> None:
        gold, predicted = (_spans(side, stretch.is_by_word) for side in stretch[:2])
        for name, want, have in zip(("token_f1", "sentence_f1"), gold, predicted, strict=True):
            self.right[name] += len(want & have)
            self.total[name] += len(want) + len(have)
        self.total.update(
            dict.fromkeys(("word_f1", "upos", "feats", "lemmas"), sum(stretch.sizes()))
        )
        wanted, found = map(_annotations, stretch[:2])
        self.right["word_f1"] += len(stretch.matches)
        for i, j in stretch.matches.items():
            self.right["upos"] += wanted[i][0] == found[j][0]
            self.right["feats"] += _universal(wanted[i][1]) == _universal(found[j][1])
            self.right["lemmas"] += wanted[i][2] in (ABSENT, found[j][2])

    def figures(self) -> dict[str, float]:
        return {name: 200 * self.right[name] / total for name, total in self.total.items()}


def _spans(sentences: Sequence[Sentence], is_by_word: bool) -> tuple[set[Span], set[Span]]:
    """Those of the tokens, and of the sentences."""
    sizes = [
        [len(words if is_by_word else form) for form, words in tokens_of(sentence)]
        for sentence in sentences
    ]
    tokens = accumulate((size for own in sizes for size in own), initial=0)
    return {*pairwise(tokens)}, {*pairwise(accumulate(map(sum, sizes), initial=0))}


def _annotations(sentences: Sequence[Sentence]) -> list[tuple[str, str, str]]:
    columns = (zip(*lemmas_and_tags(sentence), strict=True) for sentence in sentences)
    return [(tag.upos, tag.feats, lemma) for own in columns for lemma, tag in own]


def _universal(feats: str) -> list[str]:
    return sorted(own for own in feats.split("|") if own.partition("=")[0] in _UNIVERSAL_FEATURES)

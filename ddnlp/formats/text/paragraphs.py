"""Raw prose as sentences, under a trained segmenter.

Blank lines, headings and list items end a sentence, and wrapped lines are joined. The segmenter
sees at most MAX_PROSE_CHARACTERS at once, so memory stays flat.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import regex

from ddnlp.formats.limits import MAX_PROSE_CHARACTERS, MAX_PROSE_WORDS
from ddnlp.formats.streams import BadLine
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.text.source import Source, Span

UNSPACED_SCRIPTS = (
    r"[\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}]"
)
_UNSPACED = regex.compile(rf"{UNSPACED_SCRIPTS}|[\u3001-\u303f\uff01-\uff65]")
_HEADING = regex.compile(r"#{1,6} |[-=]{3,}$")
_LIST_ITEM = regex.compile(
    r"[•◦▪‣] ?|(?:[-*+]|\d\d?[.)]|\(?(?:\d\d?|\p{L}|[ivx]{2,4})\)|[a-z]\.) (?=\S)"
)
# A line this long that ends in a word was wrapped, and what follows only looks like a list item.
_FULL_LINE = 60
# No decision of the segmenter looks further ahead than so many tokens.
_LOOKAHEAD = 16
# A stretch is cut if its places' probabilities of ending a sentence add up to this.
_ENDS_EXPECTED = 0.7


class Segments(NamedTuple):
    """Tokens; the words of multiword ones, by index; the log odds that a sentence ends at each."""

    spans: list[Span]
    words: dict[int, tuple[str, ...]]
    odds: list[float]


Segment = Callable[[str], Segments]


def segmented_sentences(
    name: str, blocks: Iterable[Iterable[str]], segment: Segment
) -> Iterator[Sentence]:
    """`blocks` are lines that arrived together. How they are grouped does not change the result.

    The sentences have no line numbers yet: prose.py finds their places.
    """
    pending, last, in_list = _Pending(name, segment), "", False
    for lines in blocks:
        for given in lines:
            line = " ".join(given.split())
            is_wrapped = len(last) >= _FULL_LINE and last[-1] not in ".:;!?" and not in_list
            item = None if is_wrapped else _LIST_ITEM.match(line)
            heading = _HEADING.match(line)
            if (marker := item or heading) or not line:
                yield from pending.take_all()
                in_list, pending.marker = bool(item), marker.end() if marker else 0
            if isinstance(given, BadLine):
                pending.problem = given.problem
                if not line:
                    yield Sentence(name, 0, "text", [], given.problem)
            yield from pending.add(line)
            if heading:
                yield from pending.take_all()
            last = "" if heading else line
        yield from pending.take_settled()
    yield from pending.take_all()


class _Pending:
    """The latest part of a paragraph. Its first `_taken` tokens have been handed over."""

    def __init__(self, file: str, segment: Segment) -> None:
        self._file, self._segment = file, segment
        self._text, self._taken = "", 0
        self.marker = 0  # The length of a heading's or a list item's mark, which is no sentence.
        self.problem: str | None = None

    def add(self, line: str) -> Iterator[Sentence]:
        if self._text and line and not _runs_on(self._text, line):
            self._text += " "
        text, start = self._text + line, 0
        while len(text) - start > MAX_PROSE_CHARACTERS:
            self._text = text[start : start + MAX_PROSE_CHARACTERS]
            found = self._segmented()
            last = len(found.spans) - _LOOKAHEAD
            if last < 1:  # Huge tokens. Only the last can be incomplete.
                last = len(found.spans) - (len(found.spans) > 1)
            end = self._last_end(found, last) or self._likeliest(found, last)
            yield from self._take(found, end)
            start += found.spans[end - 1][1] if found.spans else len(self._text)
            self._taken = self.marker = 0
        self._text = text[start:]

    def take_settled(self) -> Iterator[Sentence]:
        """The sentences that no further text can change."""
        found = self._segmented()
        yield from self._take(found, self._last_end(found, len(found.spans) - _LOOKAHEAD))

    def take_all(self) -> Iterator[Sentence]:
        found = self._segmented()
        yield from self._take(found, len(found.spans))
        self._text, self._taken, self.marker, self.problem = "", 0, 0, None

    def _segmented(self) -> Segments:
        found = self._segment(self._text) if self._text else Segments([], {}, [])
        for index, (_, end) in enumerate(found.spans[:6]):
            if end <= self.marker:
                found.odds[index] = -np.inf
        return found

    def _last_end(self, found: Segments, stop: int) -> int:
        return next((end for end in range(stop, 0, -1) if found.odds[end - 1] > 0), 0)

    def _likeliest(self, found: Segments, stop: int) -> int:
        start = stop // 2
        return start + 1 + int(np.argmax(found.odds[start:stop])) if found.odds else 0

    def _take(self, found: Segments, stop: int) -> Iterator[Sentence]:
        if stop <= self._taken:
            return
        ends = [end for end in range(self._taken + 1, stop) if found.odds[end - 1] > 0]
        for stretch in pairwise([self._taken, *ends, stop]):
            for start, end in _shortened(found, *stretch):
                yield self._sentence(found, start, end)
        self._taken = stop

    def _sentence(self, found: Segments, start: int, end: int) -> Sentence:
        spans = found.spans[start:end]
        text = self._text[spans[0][0] : spans[-1][1]]
        tokens = [self._text[first:last] for first, last in spans]
        multiword = {i - start: own for i, own in found.words.items() if start <= i < end}
        words = [word for i, token in enumerate(tokens) for word in multiword.get(i) or (token,)]
        error = self.problem if "\ufffd" in text else None
        source = Source(tokens, multiword, writes_paragraphs=True)
        return Sentence(self._file, 0, "text", words, error, raw_text=text, source=source)


def _runs_on(text: str, line: str) -> bool:
    """True if the line break stands for no space: in `well-known`, or in a script without any."""
    if text[-1] == "-" and text[-2:-1].isalnum():
        return True
    return not (text[-1] + line[0]).isascii() and any(map(_UNSPACED.match, (text[-1], line[0])))


def _shortened(found: Segments, start: int, end: int) -> Iterator[Span]:
    """Cut at the likeliest places, while a stretch is too long or probably several sentences."""
    stack = [(start, end)]
    while stack:
        start, end = stack.pop()
        odds = found.odds[start : end - 1]
        expected = sum([1 / (1 + np.e**-own) for own in odds if own > -8])
        words = end - start + sum(len(w) - 1 for i, w in found.words.items() if start <= i < end)
        if not odds or (expected < _ENDS_EXPECTED and words <= MAX_PROSE_WORDS):
            yield start, end
            continue
        # Of places that are about as likely, the one nearest the middle.
        sides = np.arange(1, end - start)
        cut = start + 1 + int(np.argmax(np.maximum(odds, -99) + np.log(sides * sides[::-1])))
        stack += [(cut, end), (start, cut)]

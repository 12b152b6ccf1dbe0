"""Raw prose as sentences by English rules, for models that have no segmenter.

Wrapped lines are joined, and a blank line ends a paragraph. Stored proofs rest on these rules.
"""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator

from ddnlp.formats.limits import MAX_PROSE_CHARACTERS
from ddnlp.formats.streams import BadLine
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.text.source import Span
from ddnlp.formats.text.tokenizer import sentence_spans

_CHUNK = 10 * MAX_PROSE_CHARACTERS
_ENDLESS = (
    f"no sentence ends within the limit of {MAX_PROSE_CHARACTERS:,} characters; "
    "put blank lines between sentences"
)
_LIST_ITEM = re.compile(r"\s*(?:[•◦▪‣]|[*-]\s|\d\d?[.)]\s+[A-Z])")
_GAP = re.compile(r"(?<!-)\s")
_MAY_END_SENTENCE = re.compile(r"[.!?…。！？]")


def rule_sentences(name: str, lines: Iterable[str]) -> Iterator[Sentence]:
    """Each sentence, as soon as the start of the next one or the paragraph's end has been read."""
    pending = _Pending(name)
    for number, line in enumerate(lines, 1):
        if isinstance(line, BadLine) and not line:
            yield from pending.take_all()
            yield Sentence(pending.file, number, "text", [], line.problem)
        elif not line.strip():
            yield from pending.take_all()
        else:
            if _LIST_ITEM.match(line):
                yield from pending.take_all()
            for chunk in _chunks(line):
                yield from pending.add(number, chunk)
    yield from pending.take_all()


def _chunks(line: str) -> Iterator[str]:
    """A huge line is taken as if it were wrapped, so that it is never tokenised whole."""
    start = 0
    while gap := _GAP.search(line, start + _CHUNK):
        yield _like(line, line[start : gap.start()])
        start = gap.start()
    yield _like(line, line[start:]) if start else line


def _like(line: str, chunk: str) -> str:
    return BadLine(chunk, line.problem) if isinstance(line, BadLine) else chunk


class _Pending:
    """The part of a paragraph that has not been handed over."""

    def __init__(self, file: str) -> None:
        self.file = file
        self._text = ""
        self._starts: list[int] = []  # Where each line starts in the text.
        self._numbers: list[int] = []
        self._problem: str | None = None
        self._unsettled = False  # The last line has a mark that may end a sentence.

    def add(self, number: int, line: str) -> Iterator[Sentence]:
        if isinstance(line, BadLine):
            self._problem = line.problem
        if len(line) >= _CHUNK and (len(line) > 2 * _CHUNK or not _MAY_END_SENTENCE.search(line)):
            yield from self.take_all()
            yield Sentence(self.file, number, "text", [], _ENDLESS)
            return
        # `well-` at the end of a line goes on with `known`.
        if self._text and not (self._text[-1] == "-" and self._text[-2:-1].isalnum()):
            self._text += " "
        self._starts.append(len(self._text))
        self._numbers.append(number)
        self._text += " ".join(line.split())
        was_unsettled, self._unsettled = self._unsettled, bool(_MAY_END_SENTENCE.search(line))
        if was_unsettled or self._unsettled:
            yield from self._take_finished()
        if len(self._text) > MAX_PROSE_CHARACTERS:
            for sentence in self.take_all():
                sentence.error = _ENDLESS
                yield sentence

    def take_all(self) -> Iterator[Sentence]:
        yield from map(self._sentence, sentence_spans(self._text))
        self._text, self._starts, self._numbers, self._problem = "", [], [], None

    def _take_finished(self) -> Iterator[Sentence]:
        last: list[Span] = []
        for spans in sentence_spans(self._text):
            if last:
                yield self._sentence(last)
            last = spans
        if last and (cut := last[0][0]):
            first = bisect_right(self._starts, cut) - 1
            self._text = self._text[cut:]
            self._starts = [max(0, start - cut) for start in self._starts[first:]]
            self._numbers = self._numbers[first:]

    def _sentence(self, spans: list[Span]) -> Sentence:
        text = self._text[spans[0][0] : spans[-1][1]]
        line = self._numbers[bisect_right(self._starts, spans[0][0]) - 1]
        words = [self._text[start:end] for start, end in spans]
        error = self._problem if "\ufffd" in text else None
        return Sentence(self.file, line, "text", words, error, raw_text=text)

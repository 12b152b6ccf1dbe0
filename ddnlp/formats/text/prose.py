"""Raw prose as sentences that know where they stand in it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING, Protocol

from ddnlp.errors import warn
from ddnlp.formats.streams import PathLike, display_name, scan_blocks
from ddnlp.formats.text.detect import detect_format
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.text.source import Source

if TYPE_CHECKING:
    from ddnlp.formats.text.paragraphs import Segments

_REST_OF_LINE = re.compile(r"(?:[^\S\n]|[\u200b\ufeff])*\n?")
_SAMPLE_CHARACTERS, _FEWEST_LETTERS = 1000, 10


class Segmenting(Protocol):
    @property
    def scripts(self) -> Collection[str]: ...
    def segment(self, text: str) -> "Segments": ...


def read_prose(path: PathLike, segmenter: Segmenting | None = None) -> Iterator[Sentence]:
    """The sentences of a file. With no segmenter, English rules find them."""
    name = display_name(path)
    return prose_of_blocks(name, _warn_if_annotated(scan_blocks(path), name), segmenter)


def _warn_if_annotated(blocks: Iterator[list[str]], name: str) -> Iterator[list[str]]:
    """Judge by the first lines to arrive, so that a pipe is not kept waiting."""
    for lines in islice(blocks, 1):
        if (found := detect_format(iter(lines))[0]) != "text":
            kind = "bracketed trees" if found == "ptb" else "CoNLL"
            warn(f"the file seems to be {kind}, but is read as raw prose; drop --tokenize", name)
        yield lines
    yield from blocks


def prose_of_string(text: str, segmenter: Segmenting | None = None) -> Iterator[Sentence]:
    """Offsets index `text`."""
    for sentence in prose_of_blocks("", [text.split("\n")], segmenter):
        if source := sentence.source:
            source.raw = source.raw[: len(text) - source.offset]
        yield sentence


def sentence_of_string(text: str, segmenter: Segmenting | None) -> Sentence:
    """All the text's words, as one sentence."""
    found = [*prose_of_string(text, segmenter)]
    if len(found) < 2 or any(own.error for own in found):
        return next(
            (own for own in found if own.error or len(found) == 1), Sentence("", 1, "text", [])
        )
    source, words, joined = Source([]), [], ""
    for sentence in found:
        own = sentence.source
        assert own is not None
        source.words |= {len(source.tokens) + index: parts for index, parts in own.words.items()}
        joined += " " * bool(source.spans and source.spans[-1][1] < own.spans[0][0])
        joined += sentence.raw_text or ""
        source.tokens += own.tokens
        source.spans += own.spans
        source.raw += own.raw
        words += sentence.words
    return Sentence("", found[0].line, "text", words, raw_text=joined, source=source)


def prose_of_blocks(
    name: str, blocks: Iterable[list[str]], segmenter: Segmenting | None
) -> Iterator[Sentence]:
    """`blocks` are lines that arrived together."""
    places = _Places(name)
    blocks = map(places.keep, _watched(blocks, name, segmenter))
    if segmenter is None:
        from ddnlp.formats.text.rule_prose import rule_sentences

        return map(places.locate, rule_sentences(name, chain.from_iterable(blocks)))
    from ddnlp.formats.text.paragraphs import segmented_sentences

    return map(places.locate, segmented_sentences(name, blocks, segmenter.segment))


def script_of(letter: str) -> str:
    """The first word of a letter's name in Unicode, such as LATIN, ARMENIAN or CJK."""
    return unicodedata.name(letter, "UNKNOWN").partition(" ")[0]


def script_counts(text: str) -> Counter[str]:
    counts: Counter[str] = Counter()
    for letter, times in Counter(text).items():
        if letter.isalpha():
            counts[script_of(letter)] += times
    return counts


def _watched(
    blocks: Iterable[list[str]], name: str, segmenter: Segmenting | None
) -> Iterator[list[str]]:
    """Warn if the text opens in a script that the segmenter does not know."""
    scripts, is_known = ["LATIN"] if segmenter is None else segmenter.scripts, False
    for lines in blocks:
        counts = script_counts("" if is_known else " ".join(lines[:100])[:_SAMPLE_CHARACTERS])
        if counts.total() >= _FEWEST_LETTERS:
            is_known = True
            if 4 * sum(counts[script] for script in scripts) < counts.total():
                found = counts.most_common(1)[0][0].title().replace("Cjk", "Chinese")
                cause = "was trained on" if segmenter else "is missing, and the rules are for"
                warn(
                    f"the text is in another script ({found}) than the model's segmenter {cause}; "
                    "give a model that `ddnlp train dependency` made from that language's treebank",
                    name,
                )
        yield lines


class _Places:
    """The input that has been read, from where the last sentence left off."""

    def __init__(self, name: str) -> None:
        self._document: str | None = name
        self._text, self._done = "", 0
        self._offset, self._line = 0, 1  # Of the text's start, and of `_done`.

    def keep(self, lines: list[str]) -> list[str]:
        self._text = "\n".join([self._text[self._done :] + "".join(lines[:1]), *lines[1:], ""])
        self._offset, self._done = self._offset + self._done, 0
        return lines

    def locate(self, sentence: Sentence) -> Sentence:
        if not sentence.words:
            sentence.line = sentence.line or self._line
            return sentence
        source = sentence.source = sentence.source or Source(sentence.words)
        text, offset, end = self._text, self._offset, self._done
        for _ in range(sentence.line - self._line):  # Skip over-long lines that the rules dropped.
            end = text.index("\n", end) + 1
        for token in source.tokens:
            start = end = max(end, text.find(token[0], end))
            if text.startswith(token, start):
                end += len(token)
            else:  # A line break falls inside the token.
                for letter in token.replace(" ", ""):
                    end = max(end, text.find(letter, end) + 1)
            source.spans.append((offset + start, offset + end))
        rest = _REST_OF_LINE.match(text, end)
        source.raw = text[self._done : rest.end() if rest else end]
        source.offset, source.document = offset + self._done, self._document
        sentence.line = self._line + text.count("\n", self._done, source.spans[0][0] - offset)
        self._line += source.raw.count("\n")
        self._done, self._document = self._done + len(source.raw), None
        return sentence

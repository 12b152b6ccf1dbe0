"""Sentences from any of the formats that hold them, as one kind of record."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_RECORD_WORDS
from ddnlp.formats.streams import BadLine, PathLike, display_name, scan_lines, split_tokens
from ddnlp.formats.text import doubts
from ddnlp.formats.text.detect import FORMATS, Format, detect_format
from ddnlp.formats.text.source import Source
from ddnlp.formats.trees import conll, ptb
from ddnlp.formats.trees.columns import read_columns
from ddnlp.formats.trees.tree import Bracket, Tree


@dataclass(slots=True)
class Sentence:
    """The words of one record, and whatever else its format carries.

    Attributes:
        file: The file that it came from.
        line: The line on which it began.
        format: That file's format.
        words: Its tokens. A blank record has none, and a bad one has those that could be read.
        error: Why it cannot be read, or None.
        tree: Its tree, if the file has bracketed trees.
    """

    file: str
    line: int
    format: Format
    words: list[str]
    error: str | None = None
    tree: Tree | None = None
    block: conll.Block | None = None
    raw_text: str | None = None
    source: Source | None = None

    def __post_init__(self) -> None:
        if len(self.words) > MAX_RECORD_WORDS:  # Too many even to write in a placeholder.
            self.error = self.error or (
                f"the sentence has {len(self.words):,} words, and the limit is "
                f"{MAX_RECORD_WORDS:,}; split it, or use --tokenize for raw prose"
            )
            self.words, self.tree, self.raw_text, self.source = [], None, None, None

    @property
    def length(self) -> int:
        return len(self.words)

    def model_words(self) -> list[str]:
        """The words as models know them: text and CoNLL made from trees write `(` as -LRB-."""
        return self.words if self.format == "ptb" else [*map(ptb.unescape, self.words)]

    def as_block(self, sent_id: int) -> conll.Block:
        """The CoNLL sentence that was read, or a new one over the words."""
        if self.source is not None:
            return self.source.as_block(sent_id, self.raw_text or "")
        return self.block or conll.block_of_words(self.words, sent_id, self.raw_text)

    def with_offsets(self) -> "Sentence":
        """Its CoNLL-U then gives its paragraph, and each token's place and spaces."""
        source = self.source and replace(self.source, writes_paragraphs=True, writes_offsets=True)
        return replace(self, source=source)

    def tags(self, column: str = "xpos", fall_back: bool = True) -> list[str | None]:
        """Each word's tag, or None where the input gives none.

        Args:
            column: For CoNLL: "xpos" or "upos".
            fall_back: For CoNLL: read UPOS if the sentence has no XPOS at all.
        """
        if self.block is not None:
            return self.block.tags(column, fall_back)
        if self.tree is None or self.tree.is_tag or ptb.is_failed(self.tree):
            return [None] * len(self.words)
        return [None if tag == "?" else tag for _, tag in self.tree.tagged_words()]

    def brackets(self) -> list[Bracket]:
        """Every node below ROOT in preorder, tags included. A placeholder has none."""
        if self.tree is None or ptb.is_failed(self.tree):
            return []
        return ptb.spans(self.tree, tags=True)


def read_sentences(
    path: PathLike, input_format: Format | None = None, *, prefer_utf8: bool = False
) -> Iterator[Sentence]:
    """Yield the sentences of one file, bad and blank ones included.

    Args:
        path: Tokenised text, CoNLL or bracketed trees.
        input_format: "text", "conll", "columns" or "ptb". Default: detected.
        prefer_utf8: Read the file as UTF-8 if it looks so, whatever `--encoding` says.
    """
    input_format, lines = _open(path, input_format, doubts.prose, prefer_utf8)
    yield from sentences_of_lines(display_name(path), lines, input_format)


def read_words(
    path: PathLike, input_format: Format | None = None
) -> Iterator[tuple[int, list[str], str | None]]:
    """Each record's line, words and error. A line of text may be as long as a whole document."""
    input_format, lines = _open(path, input_format, doubts.untokenised)
    if input_format == "text":
        return _text_records(lines)
    return ((s.line, s.words, s.error) for s in sentences_of_lines("", lines, input_format))


def _open(
    path: PathLike, input_format: Format | None, if_raw: doubts.Check, prefer_utf8: bool = False
) -> tuple[Format, Iterator[str]]:
    if input_format is not None and input_format not in FORMATS:
        raise DdnlpError(f"there is no format {input_format!r}; choose from {', '.join(FORMATS)}")
    input_format = FORMATS[input_format or "auto"]
    lines = scan_lines(path, prefer_utf8=prefer_utf8)
    checks = [doubts.numbered, if_raw]
    if input_format is None:
        input_format, lines = detect_format(lines)
        checks.insert(1, doubts.columns)
    if input_format == "text":
        lines = doubts.watched(lines, display_name(path), checks)
    return input_format, lines


def sentences_of_lines(name: str, lines: Iterable[str], input_format: Format) -> Iterator[Sentence]:
    return _READERS[input_format](name, lines)


def text_sentences(name: str, lines: Iterable[str]) -> Iterator[Sentence]:
    for number, words, error in _text_records(lines):
        yield Sentence(name, number, "text", words, error)


def _text_records(lines: Iterable[str]) -> Iterator[tuple[int, list[str], str | None]]:
    for number, line in enumerate(lines, 1):
        yield number, split_tokens(line), line.problem if isinstance(line, BadLine) else None


def _read_ptb(name: str, lines: Iterable[str]) -> Iterator[Sentence]:
    for line, tree, problem, words in ptb.read_entries(lines):
        yield Sentence(name, line, "ptb", tree.words() if tree else list(words), problem, tree)


def _read_conll(name: str, lines: Iterable[str]) -> Iterator[Sentence]:
    return _of_blocks(name, conll.read_blocks(lines))


def _read_columns(name: str, lines: Iterable[str]) -> Iterator[Sentence]:
    return _of_blocks(name, read_columns(lines))


def _of_blocks(name: str, blocks: Iterable[conll.Block]) -> Iterator[Sentence]:
    for block in blocks:
        words = block.column(conll.FORM)
        yield Sentence(name, block.line, "conll", words, block.problem, block=block)


_READERS = {
    "text": text_sentences,
    "ptb": _read_ptb,
    "conll": _read_conll,
    "columns": _read_columns,
}

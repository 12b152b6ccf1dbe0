"""CoNLL-U and CoNLL-X. Comments, ranges, empty nodes and every column survive a round trip."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile
from operator import not_

from ddnlp.errors import warn
from ddnlp.formats.limits import MAX_RECORD_CHARACTERS, MAX_RECORD_WORDS
from ddnlp.formats.streams import BadLine
from ddnlp.formats.trees.ptb import escape

ID, FORM, LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL, DEPS, MISC = range(10)
COLUMNS = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC")
TAG_COLUMNS = {"upos": UPOS, "xpos": XPOS}

# What marks a block without rows as the record of a blank line, and not as a file's header.
_EMPTY_TEXT = "# text ="
_NOT_A_WORD = re.compile(r"[0-9]+[-.][0-9]+")
GLOBAL_COLUMNS = re.compile(r"#\s*global\.columns\s*=(.*)")
_SPACES = re.compile(r" +")
# What would end a cell or a row, or be trimmed from it.
_UNWRITABLE = re.compile(r"[\t\n\r]|^ | $|(?<= ) ")


@dataclass(slots=True)
class Block:
    """One sentence. `word_rows` are the same lists as in `rows`, less ranges and empty nodes.

    Unless there is a `problem`, rows have the ten standard columns, and then any others that the
    file's `# global.columns` names.
    """

    line: int = 0
    comments: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    word_rows: list[list[str]] = field(default_factory=list)
    problem: str | None = None

    def fail(self, problem: str) -> None:
        """The first problem is kept."""
        self.problem = self.problem or problem

    def column(self, index: int) -> list[str]:
        """One column's value for each word."""
        return [row[index] for row in self.word_rows]

    def tags(self, column: str = "xpos", fall_back: bool = True) -> list[str | None]:
        """Each word's tag, or None for `_`. With no XPOS at all, "xpos" may fall back to UPOS."""
        tags = self.column(TAG_COLUMNS[column])
        if fall_back and all(tag == "_" for tag in tags):
            tags = self.column(UPOS)
        return [None if tag == "_" else tag for tag in tags]


def block_of_words(words: Sequence[str], sent_id: int, text: str | None = None) -> Block:
    """An unannotated sentence. Given the raw `text`, MISC records where it has no spaces."""
    rows = [[str(index), word, *"________"] for index, word in enumerate(words, 1)]
    if text is not None:
        end = 0
        for row in rows:
            end = text.index(row[FORM], end) + len(row[FORM])
            if text[end : end + 1].strip():
                row[MISC] = "SpaceAfter=No"
    for row in rows:
        if not row[FORM].isalnum():
            row[FORM] = _UNWRITABLE.sub(lambda match: escape(match[0]), row[FORM])
    text = text or " ".join([row[FORM] for row in rows])
    text_comment = f"{_EMPTY_TEXT} {text}" if words else _EMPTY_TEXT
    return Block(0, [f"# sent_id = {sent_id}", text_comment], rows, list(rows))


def format_block(
    block: Block, columns: Mapping[int, Sequence[str]] | None = None, comments: Iterable[str] = ()
) -> str:
    """The sentence and its blank line, with new values for the words' `columns`."""
    rows = block.rows
    if columns:
        copies = {id(row): row.copy() for row in block.word_rows}
        for index, values in columns.items():
            for row, value in zip(copies.values(), values, strict=True):
                row[index] = value
        rows = [copies.get(id(row), row) for row in rows]
        if DEPS in columns:  # The empty nodes of the old enhanced graph go with it.
            rows = [row for row in rows if "." not in row[ID] or row[DEPS] == "_"]
    return "\n".join([*block.comments, *comments, *map("\t".join, rows), "\n"])


def warn_of_enhanced_graph(block: Block | None, file: str) -> None:
    """For a parser that replaces HEAD and DEPREL, and copies DEPS."""
    if block and not block.problem and any(":" in row[DEPS] for row in block.word_rows):
        warn(
            "DEPS is copied from the input, so it does not match the new heads, and a score of "
            "enhanced dependencies would be the input's; set the column to _ first",
            f"{file}:{block.line}",
        )


def read_blocks(lines: Iterable[str], width: int = len(COLUMNS)) -> Iterator[Block]:
    """Each sentence as soon as its blank line has been read. Rows have `width` columns at first."""
    names: list[str] = []  # Of the file's columns, if they are not the standard ones.
    block = Block()
    late_comments: list[str] = []  # After a row: this sentence's, unless a blank line is missing.
    number = size = 0
    for number, line in enumerate(lines, 1):
        size += len(line)
        if size > MAX_RECORD_CHARACTERS and line.strip(" \t"):
            block.fail(f"the sentence has over the limit of {MAX_RECORD_CHARACTERS:,} characters")
            block.line = block.line or number
            continue
        row = line.split("\t")
        is_next_word = row[ID] == str(len(block.word_rows) + 1)
        is_tidy = (
            len(row) == width and not names and all(row) and line[-1] != " " and type(line) is str
        )
        if is_next_word and is_tidy and len(block.rows) < MAX_RECORD_WORDS:  # Nearly every line.
            block.line = block.line or number
            block.rows.append(row)
            block.word_rows.append(row)
            continue
        content = line.strip(" \t")
        if not content and not isinstance(line, BadLine):
            block.comments += late_comments
            late_comments = []
            if block.rows or block.problem or block.comments[-1:] == [_EMPTY_TEXT]:
                yield block
                block, size = Block(), 0
            continue
        if content.startswith("#"):
            if header := GLOBAL_COLUMNS.match(content):
                names = header[1].upper().split()
                extras = [name for name in header[1].split() if name.upper() not in COLUMNS]
                width = len(COLUMNS) + len(extras)
                if tuple(names) == COLUMNS:
                    names = []
                elif "FORM" not in names or len({*names}) < len(names):
                    block.fail(f"line {number} must name FORM, and no column twice")
                else:
                    line = f"# global.columns = {' '.join([*COLUMNS, *extras])}"
            comments = late_comments if block.rows else block.comments
            if len(comments) < MAX_RECORD_WORDS:
                comments.append(content if content == _EMPTY_TEXT else line.lstrip(" \t"))
            else:
                block.fail(f"the sentence has more than the limit of {MAX_RECORD_WORDS:,} comments")
        elif content:
            row = _split_row(line, len(names) or width)
            if names:
                row = _in_standard_order(block, row, names, number)
            if len(block.word_rows) > 1 and (row[ID] == "1" or row[ID].startswith("1-")):
                yield block
                block = Block(number - len(late_comments), late_comments)
                late_comments, size = [], len(line)
            _add_row(block, row, number, line, width)
        block.line = block.line or number
        if isinstance(line, BadLine):
            block.fail(f"line {number}: {line.problem}")
    block.comments += late_comments
    if block.line:
        yield block


def _split_row(line: str, width: int) -> list[str]:
    """The columns of a row that an editor or a spreadsheet may have touched."""
    row = line.split("\t") if "\t" in line.strip(" \t") else _SPACES.split(line.strip(" \t"))
    row = [*dropwhile(not_, (value.strip(" ") for value in row))]
    while len(row) > width and not row[-1]:
        row.pop()
    if (len(row), width) == (8, 10):  # CoNLL-X without its two projective columns.
        row += ["_", "_"]
    return [value or ("" if index == FORM else "_") for index, value in enumerate(row)]


def _in_standard_order(block: Block, row: list[str], names: list[str], number: int) -> list[str]:
    """A row of CoNLL-U Plus. A standard column that the file lacks is `_`."""
    if len(row) != len(names) and (len(row), tuple(names[:10])) != (10, COLUMNS):
        block.fail(f"line {number} has {len(row)} columns, but global.columns names {len(names)}")
    cells = {"ID": str(len(block.word_rows) + 1)} | dict(zip(names, row, strict=False))
    others = (name for name in names if name not in COLUMNS)
    return [cells.get(name) or "_" * (name != "FORM") for name in (*COLUMNS, *others)]


def _add_row(block: Block, row: list[str], number: int, line: str, width: int) -> None:
    if len(block.rows) >= MAX_RECORD_WORDS:
        block.fail(f"the sentence has more than the limit of {MAX_RECORD_WORDS:,} rows")
        return
    if len(row) != width:
        remedy = "" if "\t" in line else "; if the file is text, give --input-format text"
        cause = f"line {number} has {len(row)} columns; CoNLL needs {width}, separated by tabs"
        block.fail(cause + remedy)
        row = line.split("\t")
    elif not row[FORM]:
        block.fail(f"line {number} has no word in its second column")
    block.rows.append(row)
    if _NOT_A_WORD.fullmatch(row[ID]):
        return
    if row[ID] != (expected := str(len(block.word_rows) + 1)):
        block.fail(f"line {number} has the ID {row[ID][:20]!r}, not {expected}; renumber the rows")
    if len(row) > FORM and row[FORM]:
        block.word_rows.append(row)

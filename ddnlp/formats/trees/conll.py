"""CoNLL-U and CoNLL-X. Comments, ranges, empty nodes and every column survive a round trip."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from conllu.parser import parse_line

from ddnlp.errors import warn
from ddnlp.formats.limits import MAX_RECORD_CHARACTERS, MAX_RECORD_WORDS
from ddnlp.formats.streams import BadLine, split_tokens
from ddnlp.formats.trees.ptb import escape

ID, FORM, LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL, DEPS, MISC = range(10)
COLUMNS = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC")
TAG_COLUMNS = {"upos": UPOS, "xpos": XPOS}

# What marks a block without rows as the record of a blank line, and not as a file's header.
_EMPTY_TEXT = "# text ="
_NOT_A_WORD = re.compile(r"[0-9]+[-.][0-9]+")
GLOBAL_COLUMNS = re.compile(r"#\s*global\.columns\s*=(.*)")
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


def token_rows(block: Block) -> Iterator[tuple[list[str], list[list[str]]]]:
    """Each token's row, with the rows of its words."""
    done = 0
    for row in block.rows:
        first, dash, last = row[ID].partition("-")
        if first == str(done + 1) and done < len(block.word_rows):
            end = max(done + 1, int(last[:9])) if dash else done + 1
            yield row, block.word_rows[done:end]
            done = end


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
    names = [*COLUMNS, *map(str, range(len(COLUMNS), width))]
    is_standard = True  # The file's first ten columns are the standard ones.
    block = Block()
    late_comments: list[str] = []  # After a row: this sentence's, unless a blank line is missing.
    number = size = 0
    for number, line in enumerate(lines, 1):
        size += len(line)
        if size > MAX_RECORD_CHARACTERS and line.strip(" \t"):
            block.fail(f"the sentence has over the limit of {MAX_RECORD_CHARACTERS:,} characters")
            block.line = block.line or number
            continue
        # For a well-formed word, `conllu` gives the same cells as this, in five times the time.
        row = line.split("\t")
        is_next_word = is_standard and row[ID] == str(len(block.word_rows) + 1)
        is_tidy = len(row) == len(names) and all(row) and line[-1] != " " and type(line) is str
        if is_next_word and is_tidy and len(block.rows) < MAX_RECORD_WORDS:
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
            comment = content if content == _EMPTY_TEXT else line.lstrip(" \t")
            if header := GLOBAL_COLUMNS.match(content):
                given = [n.upper() if n.upper() in COLUMNS else n for n in header[1].split()]
                if "FORM" not in given or len({*given}) < len(given):
                    block.fail(f"line {number} must name FORM, and no column twice")
                elif given != names:
                    names, is_standard = given, tuple(given[: len(COLUMNS)]) == COLUMNS
                    comment = f"# global.columns = {' '.join(dict.fromkeys([*COLUMNS, *names]))}"
            comments = late_comments if block.rows else block.comments
            if len(comments) < MAX_RECORD_WORDS:
                comments.append(comment)
            else:
                block.fail(f"the sentence has more than the limit of {MAX_RECORD_WORDS:,} comments")
        elif content:
            row, count = _parse_row(line, names, len(block.word_rows) + 1)
            if len(block.word_rows) > 1 and (row[ID] == "1" or row[ID].startswith("1-")):
                yield block
                block = Block(number - len(late_comments), late_comments)
                late_comments, size = [], len(line)
            # CoNLL-X may lack its last two columns, and a plain file may follow CoNLL-U Plus.
            if count != len(names) and not (is_standard and count in (8, 10)):
                remedy = "" if "\t" in line else "; if the file is text, give --input-format text"
                needed = f"CoNLL needs {len(names)}, separated by tabs"
                block.fail(f"line {number} has {count} columns; {needed}{remedy}")
                row = line.split("\t")
            _add_row(block, row, number)
        block.line = block.line or number
        if isinstance(line, BadLine):
            block.fail(f"line {number}: {line.problem}")
    block.comments += late_comments
    if block.line:
        yield block


def _raw_cell(cells: list[str], index: int) -> str:
    return cells[index].replace("\n", " ").strip(" ")


def _parse_row(line: str, names: list[str], word: int) -> tuple[list[str], int]:
    """The row in the standard order, with `_` for what it lacks; and its number of cells."""
    if "\t" not in line.strip(" \t"):
        line = "\t".join(split_tokens(line))
    line = line.lstrip(" \t")
    count = max(line.rstrip(" \t").count("\t") + 1, min(line.count("\t") + 1, len(names)))
    # The library would take two spaces for a tab.
    cells = parse_line(line.replace(" ", "\n") + "\t", names, dict.fromkeys(names, _raw_cell))
    defaults = dict.fromkeys([*COLUMNS, *names], "_") | {"ID": str(word), "FORM": ""}
    return [cells.get(name) or default for name, default in defaults.items()], count


def _add_row(block: Block, row: list[str], number: int) -> None:
    if len(block.rows) >= MAX_RECORD_WORDS:
        block.fail(f"the sentence has more than the limit of {MAX_RECORD_WORDS:,} rows")
        return
    if not (has_word := len(row) > FORM and row[FORM]):
        block.fail(f"line {number} has no word in its FORM column")
    block.rows.append(row)
    if _NOT_A_WORD.fullmatch(row[ID]):
        return
    if row[ID] != (expected := str(len(block.word_rows) + 1)):
        block.fail(f"line {number} has the ID {row[ID][:20]!r}, not {expected}; renumber the rows")
    if has_word:
        block.word_rows.append(row)

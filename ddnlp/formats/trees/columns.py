"""One word a line, as in CoNLL-2003: the word, then its tag, then anything else."""

from collections.abc import Iterable, Iterator
from itertools import groupby, islice

from ddnlp.formats.limits import MAX_RECORD_WORDS
from ddnlp.formats.streams import BadLine, split_tokens
from ddnlp.formats.trees import conll

DOCUMENT_START = "-DOCSTART-"


def read_columns(lines: Iterable[str]) -> Iterator[conll.Block]:
    """Sentences as CoNLL-U has them. The tag is XPOS, and later columns go to MISC."""
    count, comments = 0, []
    for kind, group in groupby(enumerate(lines, 1), lambda entry: _kind(entry[1])):
        if kind == DOCUMENT_START:
            comments = ["# newdoc"]
        elif kind:
            block = _block([*islice(group, MAX_RECORD_WORDS + 1)], count := count + 1)
            block.comments[:0], comments = comments, []
            yield block


def _kind(line: str) -> str:
    if line.startswith(DOCUMENT_START):
        return DOCUMENT_START
    return "word" if line.strip(" \t") or isinstance(line, BadLine) else ""


def _block(lines: list[tuple[int, str]], sent_id: int) -> conll.Block:
    cells = [_cells(line) or ["_"] for _, line in lines]
    block = conll.block_of_words([word for word, *_ in cells], sent_id)
    block.line = lines[0][0]
    for (number, line), row, own in zip(lines, block.rows, cells, strict=True):
        row[conll.XPOS] = "".join(own[1:2]) or "_"
        others = (f"Column{n}={cell.replace('|', '&#124;')}" for n, cell in enumerate(own[2:], 3))
        row[conll.MISC] = "|".join(others) or "_"
        if isinstance(line, BadLine):
            block.fail(f"line {number}: {line.problem}")
        elif len(own) != len(cells[0]):
            block.fail(
                f"line {number} has {len(own)} columns, and line {block.line} has {len(cells[0])}; "
                "give each word the same columns, or give --input-format text"
            )
    return block


def _cells(line: str) -> list[str]:
    if "\t" not in line.strip(" \t"):
        return split_tokens(line)
    return [cell.strip(" ") or "_" for cell in line.strip(" \t").split("\t")]

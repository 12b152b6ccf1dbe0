"""Tell bracketed trees, CoNLL and text apart, from as few lines as possible."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Literal

from ddnlp.formats.limits import MAX_HEADER_LINES, MAX_RECORD_CHARACTERS
from ddnlp.formats.trees.brackets import COMMENT_STARTS, SPACE
from ddnlp.formats.trees.columns import DOCUMENT_START
from ddnlp.formats.trees.conll import GLOBAL_COLUMNS

Format = Literal["ptb", "conll", "columns", "text"]

# The values of --input-format. None detects the format.
FORMATS: dict[str, Format | None] = {
    **{"auto": None, "text": "text", "ptb": "ptb"},
    **{"conll": "conll", "conllu": "conll", "conllx": "conll", "columns": "columns"},
}

_MAX_OPENING_LINES = 20
_SAMPLE_CHARACTERS = 20_000

_ROOTED = re.compile(r"\(ROOT(?![^\s(])|\(\s*(?:ROOT|TOP|S1)\s*\(")
_ONLY_OPENINGS = re.compile(r"(?:\([^\s()]*\s*)+")
_NESTED_START = re.compile(r"\([^\s()]*\s*\([^\s()]+[\s(]")
_TREE_END = re.compile(r"(?:\)|\([^\s()]*)$")
_LABELS = re.compile(r"\((\s*)([^\s()]+)")
_CONLL_ID = re.compile(r"[0-9]+(?:[-.][0-9]+)?")
_CONLL_COMMENT = re.compile(r"#\s*(?:sent_id|text|newdoc id)\s*=")


def detect_format(lines: Iterator[str]) -> tuple[Format, Iterator[str]]:
    """The format, and all the lines again.

    Blank lines and what may be comments settle nothing, so the first other line is waited for.
    """
    seen: list[str] = []
    found = _detect(line[:_SAMPLE_CHARACTERS].strip(SPACE) for line in first_lines(lines, seen))
    return found, chain(seen, lines)


def first_lines(lines: Iterator[str], seen: list[str]) -> Iterator[str]:
    """Yield lines up to the limits on a header. Each is added to `seen`, to be read again."""
    size = 0
    for line in lines:
        seen.append(line)
        size += len(line)
        yield line
        if len(seen) >= MAX_HEADER_LINES or size > MAX_RECORD_CHARACTERS:
            return


def _detect(lines: Iterator[str]) -> Format:
    conll_comments = in_block_comment = False
    for line in lines:
        if in_block_comment or line.startswith("/*"):
            in_block_comment = "*/" not in line
        elif GLOBAL_COLUMNS.match(line):
            return "conll"
        elif line.split(maxsplit=1)[:1] == [DOCUMENT_START]:
            return "columns"
        elif line.startswith(COMMENT_STARTS):
            conll_comments |= bool(_CONLL_COMMENT.match(line))
        elif line.startswith("("):
            return "ptb" if _is_tree(line, lines) else "text"
        elif line:
            return "conll" if _is_row(line, conll_comments) else "text"
    return "conll" if conll_comments else "text"


def _is_row(line: str, after_conll_comments: bool) -> bool:
    fields = line.split("\t") if "\t" in line else line.split()
    if not fields or not _CONLL_ID.fullmatch(fields[0].strip()):
        return False
    if after_conll_comments:
        return True
    if "\t" in line and fields.count("_") >= 2:
        return True
    has_head = len(fields) in (8, 9, 10) and (fields[6].isdigit() or fields[6] == "_")
    return has_head and ("_" in fields or ("\t" in line and not fields[7].isdigit()))


def _is_tree(text: str, lines: Iterator[str]) -> bool:
    for _ in range(_MAX_OPENING_LINES):
        if _ROOTED.match(text):
            return True
        if not _ONLY_OPENINGS.fullmatch(text) or (line := next(lines, None)) is None:
            break
        text = f"{text} {line}".rstrip()
    if text.replace(" ", "") == "(())":  # Some parsers' mark of failure.
        return True
    if len(text) < _SAMPLE_CHARACTERS and not _TREE_END.search(text):
        return False
    depth = 0
    for character in text:  # Prose goes on after its bracket; a tree has no word outside.
        if character in "()":
            depth += 1 if character == "(" else -1
        elif depth == 0 and character not in SPACE:
            return False
    labels = _LABELS.findall(text)
    capitals = all(label == label.upper() for _, label in labels)
    if _NESTED_START.match(text):
        return capitals or depth > 0 or len(labels) > 2
    spaced = any(space for space, _ in labels)
    nested = text.find("(", 1) in range(text.find(")"))
    return capitals and nested and len(labels) >= (4 if spaced else 2)

"""Cut a stream of lines into the texts of its bracketed trees, going on after a broken one."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ddnlp.formats.limits import MAX_TREE_CHARACTERS
from ddnlp.formats.streams import BadLine

SPACE = " \t\r\f\v"
COMMENT_STARTS = ("#", "%", ";", "//", "/*", "*", "<")

_BRACKET = re.compile(r"[()]")
_ROOT_START = re.compile(r"\s*\(\s*(?:\(|(?:ROOT|TOP|S1)(?![^\s(])|$)", re.ASCII)
_LABEL = re.compile(r"\(\s*([^\s()]*)", re.ASCII)
_UNCLOSED = "the tree is not closed; add the missing ')'"
_STRAY_REMEDY = "start a comment with '#', or give --input-format text if the file is text"
_TOO_LONG = f"the tree is longer than the limit of {MAX_TREE_CHARACTERS:,} characters"


class TreeText(NamedTuple):
    """The text of one tree and its first line. Without a `problem`, its brackets balance."""

    line: int
    text: str
    problem: str | None = None


def split_trees(lines: Iterable[str]) -> Iterator[TreeText]:
    """Each tree as soon as its last bracket has been read."""
    return _split(enumerate(lines, 1), margin_starts_tree=False)


class _OpenTree:
    """The lines read so far of a tree that has not ended."""

    def __init__(self) -> None:
        self.lines: list[tuple[int, str]] = []
        self.depth = 0
        self.size = 0
        self.problem: str | None = None
        self.has_closing = False
        self.uses_margin = False  # Some later line starts at the margin: indents mean nothing.
        self.follows_blank = False

    def add(self, number: int, part: str) -> None:
        self.size += len(part) + 1
        if self.size > MAX_TREE_CHARACTERS:
            self.problem = _TOO_LONG
        else:
            self.uses_margin |= bool(self.lines) and part[0] == "("
            self.lines.append((number, part))
        if not self.lines:
            self.lines.append((number, "("))
        self.has_closing = self.has_closing or ")" in part
        self.follows_blank = False

    def is_interrupted_by(self, line: str) -> bool:
        """Whether `line` starts another tree, so that this one lacks a bracket."""
        if not self.has_closing:
            return line[0] == "(" and len(self.lines) > 1 and self._starts_like(line, root=True)
        if _ROOT_START.match(line):
            return True
        if line[0] != "(" or self.uses_margin:
            return False
        if self.follows_blank or len(self.lines) > 1:
            return True
        return line.count("(") == line.count(")") and self._starts_like(line)

    def _starts_like(self, line: str, root: bool = False) -> bool:
        first = self.lines[0][1]
        same_label = _LABEL.findall(line)[:1] == _LABEL.findall(first)[:1]
        return same_label and (not root or bool(_ROOT_START.match(line)))

    def finish(self, problem: str | None = None) -> TreeText:
        text = " ".join([part for _, part in self.lines])
        return TreeText(self.lines[0][0], text, self.problem or problem)

    def abandon(self) -> Iterator[TreeText]:
        """Report the missing bracket, and give back any one-line trees that were swallowed."""
        if self.uses_margin and ")" in self.lines[0][1]:
            return _split(self.lines, margin_starts_tree=True)
        return iter([self.finish(_UNCLOSED)])


def _split(lines: Iterable[tuple[int, str]], margin_starts_tree: bool) -> Iterator[TreeText]:
    tree: _OpenTree | None = None
    in_block_comment = False
    for number, line in lines:
        problem = line.problem if isinstance(line, BadLine) else None
        content = line.strip(SPACE)
        if in_block_comment or (tree is None and content.startswith("/*")):
            in_block_comment = "*/" not in content
            continue
        if tree is not None:
            if not content:
                tree.follows_blank = True
                tree.problem = tree.problem or problem
                continue
            if line.startswith("# "):
                continue
            if content[0] == "(" and (
                (margin_starts_tree and line[0] == "(")
                or tree.is_interrupted_by(line)
                or (line[0] == "(" and tree.size + len(line) >= MAX_TREE_CHARACTERS)
            ):
                yield from tree.abandon()
                tree = None
        elif not content and problem:
            yield TreeText(number, "", problem)

        position = 0
        while tree is not None or (position := _skip_space(line, position)) < len(line):
            if tree is None:
                if line.startswith(COMMENT_STARTS, position):
                    break
                if line[position] != "(":
                    found = line[position : position + 30]
                    message = f"found {found!r} outside any tree; {_STRAY_REMEDY}"
                    yield TreeText(
                        number, line[position:][:MAX_TREE_CHARACTERS], problem or message
                    )
                    break
                tree = _OpenTree()
            tree.problem = tree.problem or problem
            end = _advance(tree, line, position)
            if tree.depth == 0 and _closes_too_many(line, end):
                tree.add(number, line[position:])
                yield tree.finish("the tree has a ')' too many; write a word's bracket as -RRB-")
                tree = None
                break
            tree.add(number, line[position:end])
            if tree.depth:
                break
            yield tree.finish()
            tree, position = None, end
    if tree is not None:
        yield from tree.abandon()
    if in_block_comment:
        yield TreeText(number, "", "a comment that starts with '/*' is not closed; add '*/'")


def _skip_space(line: str, position: int) -> int:
    while position < len(line) and line[position] in SPACE + "\ufeff":
        position += 1
    return position


def _advance(tree: _OpenTree, line: str, start: int) -> int:
    """Follow the brackets from `start`; return where the tree ends, or the end of the line."""
    depth = tree.depth
    if start == 0 and (closing := line.count(")")) < depth:
        tree.depth += line.count("(") - closing
        return len(line)
    for bracket in _BRACKET.finditer(line, start):
        depth += 1 if bracket[0] == "(" else -1
        if depth == 0:
            tree.depth = 0
            return bracket.end()
    tree.depth = depth
    return len(line)


def _closes_too_many(line: str, end: int) -> bool:
    """Whether what follows a tree on its line is the rest of it, not another tree."""
    start = _skip_space(line, end)
    if start == len(line) or line.startswith(COMMENT_STARTS, start):
        return False
    if line[start] != "(":
        return line.find(")", start) >= 0
    if _ROOT_START.match(line, start) or len(line) - start > MAX_TREE_CHARACTERS // 100:
        return False
    return line.count(")", start) > line.count("(", start)

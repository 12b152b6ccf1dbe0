"""Penn Treebank brackets: read them as clean trees, and write trees one a line.

A clean tree has one ROOT on top, no empty elements, phrase labels without function tags or
indices, whole tags, and the user's real words: `(`, not `-LRB-`.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from ddnlp.errors import RecordError
from ddnlp.formats.limits import MAX_TREE_DEPTH
from ddnlp.formats.trees.brackets import split_trees
from ddnlp.formats.trees.tree import Bracket, Tree

ROOT = "ROOT"
FAILED = "FAILED"
NO_TAG = "XX"

_ROOT_LABELS = frozenset({"", "ROOT", "TOP", "S1"})
# A tag with its word, an opening bracket with its label, a closing bracket, or a bare word.
_TOKEN = re.compile(r"\(\s*([^\s()]+)\s+([^\s()]+)\s*\)|(\(\s*[^\s()]*)|(\))|([^\s()]+)", re.ASCII)
_LEAF = re.compile(r"\(\s*([^\s()]+)\s+([^\s()]+)\s*\)", re.ASCII)
_FUNCTION_TAGS = re.compile(r"(?<=.)[-=].*")

# NLTK splits words at any of Unicode's spaces.
_SPACES = filter(str.isspace, map(chr, [*range(0xA1), 0x1680, *range(0x2000, 0x2060), 0x3000]))
_ESCAPES = {"(": "-LRB-", ")": "-RRB-"} | {c: f"-U+{ord(c):04X}-" for c in _SPACES}
_UNESCAPES = {escaped: character for character, escaped in _ESCAPES.items()}
_NEEDS_ESCAPE = re.compile(r"[()\s]")
_ESCAPED = re.compile("|".join(map(re.escape, _UNESCAPES)))

# The Penn historical corpora, IcePaHC among them, show themselves by a final ID node or by
# their clause labels under an unlabelled bracket. Our own output has neither.
_HISTORICAL_START = re.compile(r"\(\s*\((?:CODE\s|IP-(?:MAT|IMP|SUB)|CP-(?:QUE|EXL))")
_HISTORICAL_END = re.compile(r"\)\s*\(ID\s+[^\s()]*\d[^\s()]*\s*\)\s*\)$")
_UNLABELLED_START = re.compile(r"\(\s*\(")
_METADATA = frozenset({"ID", "CODE"})


class Entry(NamedTuple):
    """One tree of a file. A broken one has a `problem`, and the `words` that could be made out."""

    line: int
    tree: Tree | None
    problem: str | None = None
    words: Sequence[str] = ()


def escape(token: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda match: _ESCAPES[match[0]], token)


def unescape(token: str) -> str:
    return _ESCAPED.sub(lambda match: _UNESCAPES[match[0]], token) if "-" in token else token


def read_entries(lines: Iterable[str]) -> Iterator[Entry]:
    """The clean trees of one file. An entry without words gives a ROOT without children."""
    dialect = _Dialect()
    for line, text, problem in split_trees(lines):
        dialect.observe(text)
        if problem is None:
            try:
                yield Entry(line, _build(text, dialect))
                continue
            except RecordError as error:
                problem = str(error)
        words = [bare or dialect.word(tag, leaf) for tag, leaf, _, _, bare in _TOKEN.findall(text)]
        yield Entry(line, None, problem, [word for word in words if word])


def format_tree(tree: Tree) -> str:
    """The tree on one line, with no line end."""
    chunks: list[str] = []
    pending: list[Tree | str | None] = [tree]
    while pending:
        node = pending.pop()
        if node is None:
            # NLTK reads `\)` as part of a word.
            chunks.append(" )" if chunks[-1].endswith("\\") else ")")
        elif isinstance(node, str):
            chunks.append(" " + (node if node.isalnum() else escape(node)))
        elif len(children := node[1]) == 1 and type(word := children[0]) is str and word.isalnum():
            chunks.append(f"{_opening(node[0])} {word})")  # Most nodes are such tags.
        else:
            chunks.append(_opening(node[0]))
            pending.append(None)
            pending += children[::-1]
    return "".join(chunks)[1:]


def failed_tree(words: Iterable[str]) -> Tree:
    """The placeholder for a sentence that has no parse."""
    return Tree(ROOT, (Tree(FAILED, tuple(Tree(NO_TAG, (word,)) for word in words)),))


def is_failed(tree: Tree) -> bool:
    return any(isinstance(child, Tree) and child.label == FAILED for child in tree.children)


def spans(tree: Tree, *, tags: bool) -> list[Bracket]:
    """The nodes below the top one in preorder, with or without those that hold just a word."""
    found: list[Bracket] = []
    position = 0
    pending: list[Tree | str | int] = list(tree.children[::-1])
    while pending:
        node = pending.pop()
        if isinstance(node, int):  # The end of found[node].
            found[node] = Bracket(found[node].label, found[node].start, position)
        elif isinstance(node, str):
            position += 1
        elif node.is_tag:
            if tags:
                found.append(Bracket(node.label, position, position + 1))
            position += 1
        else:
            pending.append(len(found))
            found.append(Bracket(node.label, position, position))
            pending += node.children[::-1]
    return found


@lru_cache(maxsize=4096)
def _opening(label: str) -> str:
    return " (" + escape(label)


@lru_cache(maxsize=4096)
def _phrase_label(opening: str) -> str:
    label = opening[1:].lstrip(" \t\r\f\v")
    return label if label.startswith("-") else _FUNCTION_TAGS.sub("", label)


class _Dialect:
    """How the current tree writes its leaves."""

    def __init__(self) -> None:
        self.historical = False
        self.lemmas = False
        self._lemmas_before: bool | None = None

    def observe(self, text: str) -> None:
        marked = bool(
            _HISTORICAL_START.match(text) or ("(ID" in text and _HISTORICAL_END.search(text))
        )
        self.historical, self.lemmas = marked, False
        if not marked and not (self._lemmas_before and _UNLABELLED_START.match(text)):
            return
        leaves = [leaf for tag, leaf in _LEAF.findall(text) if not _is_silent(tag, leaf)]
        with_lemma = sum("-" in leaf[1:] for leaf in leaves)
        if not marked:
            self.historical = self.lemmas = with_lemma == len(leaves)
        elif len(leaves) < 4 and self._lemmas_before is not None:  # Too few to judge by.
            self.lemmas = self._lemmas_before
        elif leaves:
            self.lemmas = self._lemmas_before = 2 * with_lemma > len(leaves)

    def word(self, tag: str, leaf: str) -> str:
        """The word at a leaf, or "" for an empty element."""
        if tag == "-NONE-" or (self.historical and _is_silent(tag, leaf)):
            return ""
        if "-" not in leaf:
            return leaf
        return _drop_lemma(unescape(leaf)) if self.lemmas else unescape(leaf)


def _is_silent(tag: str, leaf: str) -> bool:
    return tag in _METADATA or leaf == "0" or leaf.startswith("*")


def _drop_lemma(leaf: str) -> str:
    middle = len(leaf) // 2
    if leaf[middle] == "-" and middle and leaf[:middle].lower() == leaf[middle + 1 :].lower():
        return leaf[:middle]  # Word and lemma are alike, and may hold hyphens: `---`.
    return leaf[0] + leaf[1:].partition("-")[0]


def _build(text: str, dialect: _Dialect) -> Tree:
    """The clean tree of one balanced text."""
    label = ""
    children: list[Tree | str] = []
    above: list[tuple[str, list[Tree | str]]] = []
    for tag, leaf, opening, closing, bare in _TOKEN.findall(text):
        if tag:
            if word := dialect.word(tag, leaf):
                children.append(Tree(tag, (word,)))
        elif opening:
            above.append((label, children))
            label, children = _phrase_label(opening), []
            if len(above) > MAX_TREE_DEPTH:
                raise RecordError(f"the tree is nested deeper than the limit of {MAX_TREE_DEPTH}")
        elif closing:
            node = Tree(label, tuple(children))
            label, children = above.pop()
            if not node.children or (dialect.historical and node.label in _METADATA):
                continue
            if not node.label and label not in _ROOT_LABELS:
                raise RecordError(
                    f"a bracket inside {label} has no label; name it, or write '?' for any label"
                )
            children.append(node)
        else:
            children.append(unescape(bare))
    while len(children) == 1 and isinstance(top := children[0], Tree) and top.label in _ROOT_LABELS:
        children = list(top.children)
    if any(isinstance(child, Tree) and not child.label for child in children):
        raise RecordError("an inner bracket has no label; name it, or write '?' for any label")
    return Tree(ROOT, tuple(children))

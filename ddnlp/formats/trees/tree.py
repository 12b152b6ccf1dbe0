"""A plain phrase-structure tree. Importing NLTK's would double the start-up time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import nltk


class Tree(NamedTuple):
    """A phrase-structure tree. A word's tag is a node whose only child is the word.

    Attributes:
        label: The phrase's label, or the tag.
        children: Subtrees and words, from left to right.
    """

    label: str
    children: tuple[Tree | str, ...]

    @property
    def is_tag(self) -> bool:
        """Whether this node is the tag of one word."""
        return len(self.children) == 1 and isinstance(self.children[0], str)

    def tagged_words(self) -> Iterator[tuple[str, str | None]]:
        """Each word with its tag, or with None where it has sisters and so no tag."""
        pending: list[Tree | str] = [self]
        while pending:
            node = pending.pop()
            if isinstance(node, str):
                yield node, None
            elif len(children := node.children) == 1 and isinstance(children[0], str):
                yield children[0], node.label
            else:
                pending += children[::-1]

    def words(self) -> list[str]:
        """The words, from left to right."""
        return [word for word, _ in self.tagged_words()]

    def preorder(self) -> list[tuple[str, int] | str]:
        """Each node as its label and its number of children, and each word as itself."""
        found: list[tuple[str, int] | str] = []
        pending: list[Tree | str] = [self]
        while pending:
            if isinstance(node := pending.pop(), str):
                found.append(node)
                continue
            label, children = node
            if len(children) == 1 and isinstance(word := children[0], str):
                found += (label, 1), word  # Most nodes are tags, so they skip the stack.
            else:
                found.append((label, len(children)))
                pending += children[::-1]
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_preorder, (self.preorder(),)  # Pickle's own way recurses.

    def to_nltk(self) -> nltk.Tree:
        """The same tree as an `nltk.Tree`."""
        import nltk

        root = nltk.Tree(self.label, self.children)
        pending = [root]
        while pending:
            node = pending.pop()
            for place, child in enumerate(node):
                if isinstance(child, Tree):
                    node[place] = nltk.Tree(child.label, child.children)
                    pending.append(node[place])
        return root


def _from_preorder(nodes: list[tuple[str, int] | str]) -> Tree | str:
    built: list[Tree | str] = []
    for node in reversed(nodes):
        if isinstance(node, str):
            built.append(node)
        else:
            built.append(Tree(node[0], tuple(built.pop() for _ in range(node[1]))))
    return built[0]


class Bracket(NamedTuple):
    """A labelled span over the words `start` to `end - 1`."""

    label: str
    start: int
    end: int

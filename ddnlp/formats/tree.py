"""A plain phrase-structure tree. Importing NLTK's would double the start-up time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import nltk


class Tree(NamedTuple):
    """A labelled node. A word's tag is a node whose only child is the word."""

    label: str
    children: tuple[Tree | str, ...]

    @property
    def is_tag(self) -> bool:
        return len(self.children) == 1 and isinstance(self.children[0], str)

    def tagged_words(self) -> Iterator[tuple[str, str | None]]:
        """Each word with its tag, or with None where it has sisters and so no tag."""
        pending: list[Tree | str] = [self]
        while pending:
            node = pending.pop()
            if isinstance(node, str):
                yield node, None
            elif node.is_tag:
                yield str(node.children[0]), node.label
            else:
                pending.extend(reversed(node.children))

    def words(self) -> list[str]:
        return [word for word, _ in self.tagged_words()]

    def to_nltk(self) -> nltk.Tree:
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


class Bracket(NamedTuple):
    """A labelled span over the words `start` to `end - 1`."""

    label: str
    start: int
    end: int

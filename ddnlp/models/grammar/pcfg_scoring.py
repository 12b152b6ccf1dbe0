"""Scores a given tree in plain Python, as a check on the decoder that shares no code with it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ddnlp.formats.trees.tree import Tree
from ddnlp.models.words.word_table import Entries

# The symbols that derive a subtree, each with its best score.
Derived = dict[int, float]
_Parents = list[tuple[int, float]]  # Each with its rule's score.


class TreeScorer:
    def __init__(
        self,
        binary: Iterable[tuple[list[int], float]],
        unary: Iterable[tuple[list[int], float]],
        labels: Sequence[str | None],
        tags: Sequence[str | None],
    ) -> None:
        """`labels` and `tags` say how each symbol prints."""
        self._tags = tags
        # By the parent's label and the first child, and then by any second child.
        self._by_left: dict[tuple[str | None, int], dict[int, _Parents]] = defaultdict(dict)
        self._by_child: dict[tuple[str | None, int], _Parents] = defaultdict(list)
        for (parent, left, right), score in binary:
            self._by_left[labels[parent], left].setdefault(right, []).append((parent, score))
        for (parent, child), score in unary:
            self._by_child[labels[parent], child].append((parent, score))

    def derive(self, tree: Tree, leaves: Sequence[Entries]) -> Derived:
        """The symbols that derive the whole tree, whose words have these leaves."""
        # Parents come first here, and later words before earlier ones.
        nodes: list[Tree] = []
        pending: list[Tree | str] = [tree]
        while pending:
            node = pending.pop()
            if isinstance(node, str) or not node.children:
                return {}
            nodes.append(node)
            if not node.is_tag:
                pending.extend(node.children)
        done: list[Derived] = []
        next_leaves = iter(leaves)
        for node in reversed(nodes):
            if node.is_tag:
                symbols, scores = next(next_leaves)
                entries = zip(symbols.tolist(), scores.tolist(), strict=True)
                done.append({s: score for s, score in entries if self._tags[s] == node.label})
            else:
                arity = len(node.children)
                done[-arity:] = [self._derive_phrase(node.label, done[-arity:])]
        return done[0]

    def _derive_phrase(self, label: str, children: list[Derived]) -> Derived:
        phrase: Derived = {}
        tail = self._with_invisible_parents(children[-1])
        for position in reversed(range(len(children) - 1)):
            longer: Derived = {}
            wanted = None if position else label
            for left, left_score in self._with_invisible_parents(children[position]).items():
                by_right = self._by_left.get((wanted, left), {})
                for right in by_right.keys() & tail.keys():
                    _apply(by_right[right], left_score + tail[right], longer)
            tail = longer
        if len(children) > 1:
            return tail
        for child, score in tail.items():
            _apply(self._by_child.get((label, child), []), score, phrase)
        return phrase

    def _with_invisible_parents(self, child: Derived) -> Derived:
        derived, pending = dict(child), list(child)
        for symbol in pending:
            if rules := self._by_child.get((None, symbol)):
                pending += _apply(rules, derived[symbol], derived)
        return derived


def _apply(rules: _Parents, below: float, derived: Derived) -> list[int]:
    """Returns the parents that gained."""
    gained = []
    for parent, score in rules:
        if below + score > derived.get(parent, -math.inf):
            derived[parent] = below + score
            gained.append(parent)
    return gained

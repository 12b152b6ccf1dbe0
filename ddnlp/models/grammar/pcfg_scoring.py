"""Scores a given tree with numpy, as a check on the decoder that shares no code with it."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.trees.tree import Tree
from ddnlp.models.words.word_table import Entries

# By symbol: the best score with which it derives a subtree.
Derived = NDArray[np.float64]
# The parents, the first children and any second ones; and the scores.
_Rules = tuple[NDArray[np.intp], NDArray[np.float64]]


class TreeScorer:
    def __init__(
        self,
        binary: tuple[NDArray[np.int32], NDArray[np.float64]],
        unary: tuple[NDArray[np.int32], NDArray[np.float64]],
        labels: Sequence[str | None],
        tags: Sequence[str | None],
    ) -> None:
        """Rules come with their scores. `labels` and `tags` say how each symbol prints."""
        self._symbols, by_symbol = len(labels), np.array([labels, tags], object)

        @cache
        def rules(children: int, label: str | None) -> _Rules:
            symbols, scores = unary if children == 1 else binary
            own = (by_symbol[0] == label)[symbols[:, 0]]
            return np.ascontiguousarray(symbols[own].T, np.intp), scores[own]

        self._rules, self._has_tag = rules, cache(lambda tag: by_symbol[1] == tag)

    def derive(self, tree: Tree, leaves: Sequence[Entries]) -> Derived:
        """For the whole tree, whose words have these leaves."""
        # Parents come first here, and later words before earlier ones.
        nodes: list[Tree] = []
        pending: list[Tree | str] = [tree]
        while pending:
            node = pending.pop()
            if isinstance(node, str) or not node.children:
                return np.full(self._symbols, -np.inf)
            nodes.append(node)
            if not node.is_tag:
                pending.extend(node.children)
        done: list[Derived] = []
        next_leaves = iter(leaves)
        for node in reversed(nodes):
            if node.is_tag:
                symbols, scores = next(next_leaves)
                done.append(np.full(self._symbols, -np.inf))
                done[-1][symbols] = np.where(self._has_tag(node.label)[symbols], scores, -np.inf)
            else:
                arity = len(node.children)
                done[-arity:] = [self._derive_phrase(node.label, done[-arity:])]
        return done[0]

    def _derive_phrase(self, label: str, children: list[Derived]) -> Derived:
        *others, tail = map(self._with_invisible_parents, children)
        for position in reversed(range(len(others))):
            tail = self._above(None if position else label, others[position], tail)
        return tail if others else self._above(label, tail)

    def _with_invisible_parents(self, child: Derived) -> Derived:
        while ((above := self._above(None, child)) > child).any():
            child = np.maximum(child, above)
        return child

    def _above(self, label: str | None, *children: Derived) -> Derived:
        """What one rule makes of these, whose parent has the label."""
        (parents, *symbols), scores = self._rules(len(children), label)
        used = (children[0] > -np.inf).take(symbols[0]).nonzero()[0]
        below = sum(child[own[used]] for child, own in zip(children, symbols, strict=True))
        derived = np.full(self._symbols, -np.inf)
        np.maximum.at(derived, parents[used], below + scores[used])
        return derived

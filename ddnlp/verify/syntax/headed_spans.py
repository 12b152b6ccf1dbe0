"""Trees of labelled spans in which each phrase's other children depend on its head child.

`inside[i, j][h]` is the best score of the words i to j - 1: as the part of a phrase that holds its
head h, or, where h is elsewhere, as a finished child of h's phrase. h counts from 1; 0 is the root.
"""

from collections.abc import Hashable, Iterator, Set

import numpy as np

from ddnlp.formats.trees.tree import Tree
from ddnlp.verify.claims import require
from ddnlp.verify.problem import NO, Floats

# The score of each choice: of a label for the span (i, j), or of a tag for the word (i, i).
Cells = dict[tuple[int, int], dict[int, float]]
Found = dict[frozenset[Hashable], float]


def best_heads_score(tree: Tree, arcs: Floats) -> float:
    """The most that arcs which agree with the tree can score."""
    places = iter(range(1, len(arcs)))

    def by_head(node: Tree) -> dict[int, float]:
        if node.is_tag:
            return {next(places): 0.0}
        children = [by_head(child) for child in node.children if isinstance(child, Tree)]
        attached = [
            (np.array([*child.values()])[None] + arcs[:, [*child]]).max(1) for child in children
        ]
        return {
            head: score + sum(other[head] for other in attached if other is not own)
            for child, own in zip(children, attached, strict=True)
            for head, score in child.items()
        }

    return float(max(score + arcs[0, head] for head, score in by_head(tree).items()))


class HeadedChart:
    """The `needed` spans have labels. With `heads_count`, arcs are among an answer's parts."""

    def __init__(
        self, cells: Cells, arcs: Floats, needed: Set[tuple[int, int]], heads_count: bool
    ) -> None:
        self._cells, self._arcs, self._needed, self._heads_count = cells, arcs, needed, heads_count
        self._words = n = len(arcs) - 1
        self._inside = np.full((n + 1, n + 1, n + 1), NO)
        self._bare: dict[tuple[int, int], Floats] = {}
        for width in range(1, n + 1):
            for i in range(n - width + 1):
                j = i + width
                if any(a < i < b < j or i < a < j < b for a, b in needed):
                    continue
                own = slice(i + 1, j + 1)
                if width == 1:
                    bare = np.array([max(cells[i, i].values(), default=NO)])
                else:
                    splits = self._inside[i, i + 1 : j, own] + self._inside[i + 1 : j, j, own]
                    bare = splits.max(0)
                self._bare[i, j] = bare
                self._inside[i, j] = (arcs[:, own] + bare).max(1) + self._best_label(i, j, True)
                self._inside[i, j, own] = bare + self._best_label(i, j, False)

    def above(self, limit: float, most: int) -> Found:
        """Every answer that scores above the limit. There must be no more than `most`."""
        self._most = most
        self._known: dict[tuple[int, int, int], tuple[float, Found]] = {}
        return self._items(0, self._words, 0, limit)

    def _labels(self, i: int, j: int, is_child: bool) -> Iterator[tuple[list[Hashable], float]]:
        if (i, j) not in self._needed and (not is_child or j - i in (1, self._words)):
            yield [], 0.0
        for label, score in self._cells[i, j].items():
            yield [(i, j, label)], score

    def _best_label(self, i: int, j: int, is_child: bool) -> float:
        return max((score for _, score in self._labels(i, j, is_child)), default=NO)

    def _items(self, i: int, j: int, h: int, limit: float) -> Found:
        found: Found = {}
        if not self._inside[i, j, h] > limit:
            return found
        is_child = not i < h <= j
        for m in range(i + 1, j + 1) if is_child else [h]:
            arc = self._arcs[h, m] if is_child else 0.0
            used = [("arc", h, m)] if is_child and self._heads_count else []
            for label, score in self._labels(i, j, is_child):
                if self._bare[i, j][m - i - 1] + arc + score > limit:
                    for parts, below in self._unlabelled(i, j, m, limit - arc - score).items():
                        self._add(found, parts.union(label, used), below + arc + score)
        return found

    def _unlabelled(self, i: int, j: int, h: int, limit: float) -> Found:
        if (i, j, h) not in self._known or self._known[i, j, h][0] > limit:
            found: Found = {}
            for tag, score in self._cells[i, i].items() if j - i == 1 else ():
                if score > limit:
                    self._add(found, frozenset([(i, i, tag)]), score)
            for k in range(i + 1, j):
                left, right = self._inside[i, k, h], self._inside[k, j, h]
                if not left + right > limit:
                    continue
                seconds = self._items(k, j, h, limit - left).items()
                for first, score in self._items(i, k, h, limit - right).items():
                    for second, other in seconds:
                        if score + other > limit:
                            self._add(found, first | second, score + other)
            self._known[i, j, h] = limit, found
        return {parts: score for parts, score in self._known[i, j, h][1].items() if score > limit}

    def _add(self, found: Found, parts: frozenset[Hashable], score: float) -> None:
        """Each entry, with the best of the rest of the tree, makes a different answer."""
        found[parts] = max(float(score), found.get(parts, NO))
        require(len(found) <= self._most, "an answer that is left out scores more")

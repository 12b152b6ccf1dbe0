"""Views of sentences: tags, trees and arcs."""

from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from ddnlp.explain.view import Panel, View, Votes, scored, word_name
from ddnlp.formats.tree import Tree
from ddnlp.solve.recording import Solve
from ddnlp.solve.variables import Ints

ReadTree = Callable[[list[int]], Tree]


def tree_panel(title: str, tree: Tree, marked: Collection[int] = ()) -> Panel:
    """`nodes` are (label, parent) in preorder; a word has no label, and is the next of `words`."""
    nodes: list[tuple[str | None, int]] = []
    pending: list[tuple[Tree | str, int]] = [(tree, -1)]
    while pending:
        node, parent = pending.pop()
        if isinstance(node, Tree):
            pending += ((child, len(nodes)) for child in reversed(node.children))
        nodes.append((node.label if isinstance(node, Tree) else None, parent))
    return {"kind": "tree", "title": title, "nodes": nodes, "marked": sorted(marked)}


class TagView(View):
    """The tagger alone, or a grammar (the first factor) with it."""

    meaning = (
        "The parser gains a multiplier for giving its word its tag, and the tagger loses as much. "
        "It falls if only the parser chose the tag, and rises if only the tagger did."
    )

    def __init__(self, solve: Solve, words: Sequence[str], read: ReadTree | None) -> None:
        super().__init__(solve)
        self._words, self._read = words, read
        self._tags: Sequence[str] = solve.problem.tag_names
        self.shared = {"words": [*words]}

    def panels(self, votes: Votes) -> list[Panel]:
        marked = set((np.flatnonzero(votes.disputed) // len(self._tags)).tolist())
        panels = []
        if self._read is not None:
            panels.append(tree_panel("Parser", self._read(votes.snapshot.labels), marked))
        if len(parts := votes.of_factor(len(panels))):
            panels.append(self._chain("Tagger", parts, marked))
        return [scored(panel, votes, factor) for factor, panel in enumerate(panels)]

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        if self._read is None:
            return [self._chain("Tags", on, ())]
        return [tree_panel("Tree", self._read(labels))]

    def part_name(self, part: int) -> str:
        word, tag = divmod(part, len(self._tags))
        return f"{word_name(self._words, word)} is {self._tags[tag]}"

    def _chain(self, title: str, parts: Ints, marked: Collection[int]) -> Panel:
        tags = [self._tags[part % len(self._tags)] for part in sorted(parts.tolist())]
        return {"kind": "tags", "title": title, "tags": tags, "marked": sorted(marked)}


class ArcView(View):
    """Dependency factors, after a lexicalised grammar if there is one to `read`."""

    meaning = (
        "The first model gains a multiplier for choosing its arc, and the others together lose as "
        "much. It falls if the first model chose a disputed arc, and rises if it did not."
    )

    def __init__(self, solve: Solve, words: Sequence[str], read: ReadTree | None) -> None:
        super().__init__(solve)
        self._read = read
        self._heads, self._dependents = solve.problem.heads, solve.problem.dependents
        self._names = ["root", *(word_name(words, place) for place in range(len(words)))]
        self.shared = {"words": [*words]}

    def panels(self, votes: Votes) -> list[Panel]:
        arcs = len(self._heads)
        if not np.array_equal(self.solve.parts[self.solve.factors == 0], np.arange(arcs)):
            return [self._arcs("All factors", np.flatnonzero(votes.uses), votes)]
        first = "Spanning tree" if self._read is None else "The grammar's arcs"
        panels = [scored(self._arcs(first, votes.of_factor(0), votes), votes, 0)]
        if len(votes.snapshot.values) > 1:
            title = "Higher-order factors" if self._read is None else "Dependency model"
            others = self._arcs(title, votes.of_others(), votes)
            panels.append(scored(others, votes, slice(1, None)))
        if self._read is not None:
            panels.append(tree_panel("The grammar's tree", self._read(votes.snapshot.labels)))
        return panels

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        trees = [] if self._read is None else [tree_panel("Tree", self._read(labels))]
        return [*trees, self._arcs("Arcs", on, None)]

    def part_name(self, part: int) -> str:
        if part >= len(self._heads):
            return super().part_name(part)
        return f"{self._names[self._heads[part]]} → {self._names[self._dependents[part]]}"

    def _arcs(self, title: str, parts: Iterable[int], votes: Votes | None) -> Panel:
        """Each arc is (head, dependent, its votes if it is disputed)."""

        def dispute(part: int) -> str | None:
            if votes is None or not votes.disputed[part]:
                return None
            return f"{votes.uses[part]} of {votes.holders[part]}"

        arcs = [
            [int(self._heads[part]), int(self._dependents[part]), dispute(part)]
            for part in parts
            if part < len(self._heads)
        ]
        return {"kind": "arcs", "title": title, "arcs": arcs}

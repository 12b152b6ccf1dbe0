"""Views of sentences: tags, trees and arcs."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.trees.tree import Tree
from ddnlp.pages.explain.view import Panel, View, Votes, counted, scored, word_name
from ddnlp.solve.recording import Solve
from ddnlp.solve.variables import Ints

ReadTree = Callable[[list[int]], Tree]

_ALONE = "There is one model, so nothing has to agree."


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


class ChartView(View):
    """One chart parser. `read` gives an answer's tree, and its words' heads where it has them."""

    agreement = _ALONE
    meaning = "One dynamic program finds the best tree, so there is no use for multipliers."

    def __init__(
        self,
        solve: Solve,
        words: Sequence[str],
        read: Callable[[Ints, list[int]], tuple[Tree, Sequence[int]]],
    ) -> None:
        super().__init__(solve)
        self._read = read
        self.shared = {"words": [*words]}

    def panels(self, votes: Votes) -> list[Panel]:
        return self.answer(votes.used, votes.snapshot.labels)

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        tree, heads = self._read(on, labels)
        panels = [tree_panel("Tree", tree)]
        if arcs := [[head, word, "agreed"] for word, head in enumerate(heads, 1)]:
            panels.append({"kind": "arcs", "title": "Arcs", "arcs": arcs})
        return panels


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
        has_both = read is not None and solve.factors.max(initial=0) == 1
        self.agreement = "The parser and the tagger agree on every tag." if has_both else _ALONE
        self.shared = {"words": [*words]}

    def panels(self, votes: Votes) -> list[Panel]:
        marked = self._disputed_words(votes)
        panels = []
        if self._read is not None:
            panels.append(tree_panel("Parser", self._read(votes.snapshot.labels), marked))
        if len(parts := votes.of_factor(len(panels))):
            panels.append(self._chain("Tagger", parts, marked))
        return [scored(panel, votes, factor) for factor, panel in enumerate(panels)]

    def dispute(self, votes: Votes, violations: int) -> str:
        words = counted(len(self._disputed_words(votes)), "word")
        return f"The parser and the tagger disagree on {words}."

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        if self._read is None:
            return [self._chain("Tags", on, ())]
        return [tree_panel("Tree", self._read(labels))]

    def part_name(self, part: int) -> str:
        word, tag = divmod(part, len(self._tags))
        return f"{word_name(self._words, word)} is {self._tags[tag]}"

    def _disputed_words(self, votes: Votes) -> set[int]:
        return set((np.flatnonzero(votes.disputed) // len(self._tags)).tolist())

    def _chain(self, title: str, parts: Ints, marked: Collection[int]) -> Panel:
        tags = [self._tags[part % len(self._tags)] for part in sorted(parts.tolist())]
        return {"kind": "tags", "title": title, "tags": tags, "marked": sorted(marked)}


class ArcView(View):
    """Dependency factors, after a lexicalised grammar if there is one to `read`.

    As in the slides, the first factor's tree faces the dependents that each word's head automaton
    picks. A model without automata shows what any other factor wants.
    """

    agreement = "The models agree on every arc."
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
        self._has_tree = np.array_equal(solve.parts[solve.factors == 0], range(len(self._heads)))
        self._is_other = solve.factors > 0  # By slot: whether the second panel draws it.
        self._other_title = "All other factors"
        if self._has_tree and (slots := self._automata(len(words))) is not None:
            self._is_other = slots
            self._other_title = "Head automata: each word picks its dependents"

    def _automata(self, words: int) -> NDArray[np.bool_] | None:
        """The slots in which a word picks a dependent, if the trees are followed by automata."""
        owners = self.solve.factors - (self._read is not None)
        arcs = self.solve.parts.clip(max=len(self._heads) - 1)
        is_own, is_incoming = self._heads[arcs] == owners, self._dependents[arcs] == owners
        is_automaton = (owners >= 1) & (owners <= words)
        fits = (is_own | is_incoming) & (arcs == self.solve.parts)
        return is_automaton & is_own if is_automaton.any() and fits[is_automaton].all() else None

    def panels(self, votes: Votes) -> list[Panel]:
        if not self._has_tree:
            return [self._arcs("All factors", votes.used, votes)]
        trees = []
        if self._read is not None:
            tree = tree_panel("Lexicalised grammar", self._read(votes.snapshot.labels))
            trees.append(scored(tree, votes, 0))
        first, slots = votes.of_factor(0), votes.snapshot.slots
        others = np.unique(self.solve.parts[slots[self._is_other[slots]]])
        # An arc that both panels have, or that the second cannot have, is not their difference.
        alike = {*first.tolist()} - {*self.solve.parts[self._is_other].tolist()}
        alike |= {*first.tolist()} & {*others.tolist()}
        title = "Spanning tree" if self._read is None else "The arcs of the grammar's tree"
        panels = [*trees, self._arcs(title, first, votes, alike)]
        if self._is_other.any():
            panels.append(self._arcs(self._other_title, others, votes, alike))
        return panels

    def dispute(self, votes: Votes, violations: int) -> str:
        if arcs := int(votes.disputed[: len(self._heads)].sum()):
            return f"The factors disagree on {counted(arcs, 'arc')}."
        return super().dispute(votes, violations)

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        trees = [] if self._read is None else [tree_panel("Tree", self._read(labels))]
        return [*trees, self._arcs("Arcs", on, None)]

    def part_name(self, part: int) -> str:
        if part >= len(self._heads):
            return super().part_name(part)
        return f"{self._names[self._heads[part]]} → {self._names[self._dependents[part]]}"

    def _arcs(
        self, title: str, parts: Ints, votes: Votes | None, alike: Collection[int] = ()
    ) -> Panel:
        """An arc is "agreed", "disputed", or "doubted" only by a factor that is not drawn."""

        def standing(part: int) -> str:
            if votes is None or not votes.disputed[part]:
                return "agreed"
            return "doubted" if part in alike else "disputed"

        arcs = [
            [int(self._heads[part]), int(self._dependents[part]), standing(part)]
            for part in parts[parts < len(self._heads)].tolist()
        ]
        return {"kind": "arcs", "title": title, "arcs": arcs}

"""How --explain draws a translation: phrase coverage, or a tree of rules."""

import re
from collections.abc import Callable, Sequence

from ddnlp.formats.trees.tree import Tree
from ddnlp.pages.explain.view import Panel, View, Votes, counted, word_name
from ddnlp.solve.recording import Solve
from ddnlp.solve.variables import Ints
from ddnlp.tasks.translate.system import Derivation
from ddnlp.tasks.views import tree_panel


class TranslationView(View):
    agreement = "Every word is translated exactly once."
    meaning = (
        "A path pays a word's multiplier each time that it translates the word. The price rises "
        "if the word was translated twice or more, and falls if it was left out."
    )

    def __init__(
        self, solve: Solve, words: Sequence[str], read: Callable[[list[int]], Derivation]
    ) -> None:
        super().__init__(solve)
        self._words, self._read = words, read
        self.shared = {"words": [*words]}

    def panels(self, votes: Votes) -> list[Panel]:
        return [self._derivation("Best path of the relaxation", votes.snapshot.labels)]

    def dispute(self, votes: Votes, violations: int) -> str:
        words = counted(violations, "word is", "words are")
        return f"{words} left out or translated more than once."

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        return [self._derivation("Derivation", labels)]

    def row_name(self, row: int) -> str:
        return word_name(self._words, row)

    def _derivation(self, title: str, labels: list[int]) -> Panel:
        derivation = self._read(labels)
        if (brackets := derivation.tree) is not None:
            rules = _rule_tree(brackets)
            # Brackets among the words are escaped in the tree, but not in the translation.
            is_whole = len(rules.words()) == len(derivation.words)
            words = [*derivation.words] if is_whole else rules.words()
            return tree_panel(title, rules) | {"words": words}
        phrases = [[start, end, " ".join(words)] for start, end, words in derivation.segments]
        return {"kind": "coverage", "title": title, "phrases": phrases}


def _rule_tree(brackets: str) -> Tree:
    stack: list[tuple[str, list[Tree | str]]] = [("", [])]
    for token in re.findall(r"\([^ ()]*|\)|[^ ()]+", brackets):
        if token[0] == "(":
            stack.append((token[1:], []))
        elif token == ")":
            label, children = stack.pop()
            stack[-1][1].append(Tree(label, tuple(children)))
        else:
            stack[-1][1].append(token)
    root = stack[0][1][0]
    assert isinstance(root, Tree)
    return root

"""A grammar and a trigram model in the core's layout, and the factors of one sentence."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ddnlp import _core
from ddnlp.formats.trees.tree import Tree
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.variables import Floats, Ints, Variables

ANY_LABEL = -2


class ChartParser:
    """A binarised grammar. Rows of `binary` and `unary` give the parent, then its children."""

    def __init__(
        self,
        *,
        start: int,
        binary: Ints,
        binary_scores: Floats,
        unary: Ints,
        unary_scores: Floats,
        labels: Sequence[str],
        symbol_label: Ints,
        tags: Sequence[str],
        symbol_tag: Ints,
    ) -> None:
        self._labels, self._tags = labels, tags
        rules = start, binary, binary_scores, unary, unary_scores
        self._arguments = *rules, symbol_label, symbol_tag, len(tags)
        self._grammar = _core.ChartGrammar(*self._arguments)
        # Tests and benchmarks set this to run the code for processors without wide vectors.
        self.portable = False

    def score(self, tree: Tree, leaves: tuple[Ints, Ints, Floats]) -> float:
        """log p of a tree over words with these leaves, found without the chart."""
        scorer, labels, tags = self._scorer
        backwards: list[int] = []  # Parents come first here, and later words before earlier.
        pending: list[Tree | str] = [tree]
        while pending:
            if isinstance(node := pending.pop(), str) or not node.children:
                return -math.inf
            label, children = node
            if len(children) == 1 and isinstance(children[0], str):
                backwards += 0, tags.get(label, -1)
            else:
                backwards += len(children), labels.get(label, -1)
                pending += children
        return scorer.score(backwards[::-1], *leaves)

    @cached_property
    def _scorer(self) -> tuple[_core.GivenTreeScorer, dict[str, int], dict[str, int]]:
        labels, tags = (
            {name: n for n, name in enumerate(own)} for own in (self._labels, self._tags)
        )
        return _core.GivenTreeScorer(*self._arguments), labels, tags

    def plain(self) -> _core.PlainCky:
        """The scalar baseline, for tests and benchmarks."""
        return _core.PlainCky(*self._arguments)

    def factor(
        self,
        tags: Variables,
        leaves: tuple[Ints, Ints, Floats],
        brackets: Sequence[tuple[int, int, int]],
    ) -> CoreFactor:
        """The parses that have the `brackets` (label, start, end), over `tags[word, tag]`."""
        required = np.array(brackets, dtype=np.int32)
        return CoreFactor(
            tags, lambda: self._grammar.factor(*leaves, required, self.portable, False)
        )

    def unattached(self, leaves: tuple[Ints, Ints, Floats]) -> _core.Factor:
        """All the parses, as a factor of no problem. Its forests are tight enough to be a beam."""
        return self._grammar.factor(*leaves, np.zeros(0, np.int32), self.portable, True)

    def tree(self, labels: Sequence[int], words: Sequence[str]) -> Tree:
        """The tree that an answer's labels spell, in the code of cky_factor.hpp."""
        base = len(words) + 1
        position = len(words)
        # In reverse preorder, a node's children are the latest subtrees that fill its width.
        subtrees: list[Tree] = []
        widths: list[int] = []
        for code in reversed(labels):
            name, width = divmod(code, base)
            if width == 0:
                position -= 1
                subtrees.append(Tree(self._tags[name], (words[position],)))
                widths.append(1)
                continue
            children = []
            unfilled = width
            while unfilled:
                children.append(subtrees.pop())
                unfilled -= widths.pop()
            subtrees.append(Tree(self._labels[name], tuple(children)))
            widths.append(width)
        return subtrees[0]


class TrigramChain:
    """Trigram scores with back-off; core/factors/trigram.hpp has the recurrence."""

    def __init__(self, bigram: Floats, backoff: Floats, trigrams: Ints, scores: Floats) -> None:
        self._model = _core.Trigrams(len(bigram) - 1, bigram, backoff, trigrams, scores)

    def factor(self, tags: Variables, emissions: Floats) -> CoreFactor:
        """The tag sequences, over `tags[word, tag]`."""
        return CoreFactor(tags, lambda: self._model.factor(emissions))

    def best_tags(self, emissions: Floats, seconds: float) -> tuple[list[int], float, float] | None:
        """With their score and a bound on all tags; or None, if the engine must say more."""
        return self._model.best_tags(emissions, seconds)

    def linked_sentence(
        self, emissions: Floats, types: list[int], penalty: float
    ) -> _core.LinkedSentence | None:
        """The taggings that could be best in a corpus, or None if they are too many."""
        return self._model.linked_sentence(emissions, types, penalty)

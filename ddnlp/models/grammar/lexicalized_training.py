"""Counts the events of a lexicalised grammar in a treebank."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddnlp.formats.own.modelfile import Provenance
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.head_rules import HeadRules, best_ranked
from ddnlp.models.grammar.lexicalized import (
    LEFT,
    NONE,
    RIGHT,
    Events,
    LexicalizedGrammar,
    is_verb_tag,
    word_keys,
)
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.grammar.pcfg_training import train_grammar


class _Constituent(NamedTuple):
    symbol: int
    tag: int
    word: int
    has_verb: bool


_TOP = _Constituent(NONE, NONE, NONE, False)


def train_lexicalized(
    trees: Sequence[Tree], rules: HeadRules, *, credit: str = ""
) -> LexicalizedGrammar:
    plain = train_grammar(trees)
    vocabulary = sorted({key for tree in trees for key in word_keys(tree.words())})
    names = [*plain.tags, *plain.labels]
    ranks = [[rules.rank(phrase, child) for child in names] for phrase in plain.labels]
    counter = _EventCounter(plain, vocabulary, ranks)
    for tree in trees:
        counter.add(tree)
    tables = (
        np.array([(*event, count) for event, count in sorted(counts.items())], np.int32)
        for counts in (counter.heads, counter.modifiers, counter.words)
    )
    return LexicalizedGrammar(
        plain, vocabulary, Events(*tables), np.array(ranks, np.int32), Provenance({}, credit)
    )


class _EventCounter:
    def __init__(self, plain: Grammar, vocabulary: list[str], ranks: list[list[int]]) -> None:
        self._tags = {tag: n for n, tag in enumerate(plain.tags)}
        self._labels = {label: n for n, label in enumerate(plain.labels, len(plain.tags))}
        self._words = {word: n for n, word in enumerate(vocabulary)}
        self._ranks = ranks
        self.heads: Counter[tuple[int, ...]] = Counter()
        self.modifiers: Counter[tuple[int, ...]] = Counter()
        self.words: Counter[tuple[int, ...]] = Counter()

    def add(self, tree: Tree) -> None:
        preorder, pending = [], [tree]
        while pending:
            preorder.append(node := pending.pop())
            pending += [child for child in reversed(node.children) if isinstance(child, Tree)]
        # In reverse preorder, a phrase's children are the latest constituents, the first on top.
        done: list[_Constituent] = []
        keys = word_keys(tree.words())
        for node in reversed(preorder):
            if node.is_tag:
                tag, word = self._tags[node.label], self._words[keys.pop()]
                done.append(_Constituent(tag, tag, word, is_verb_tag(node.label)))
            else:
                children = [done.pop() for _ in node.children]
                done.append(self._add_phrase(self._labels[node.label], children))
        self._add_side(NONE, _TOP, RIGHT, done)

    def _add_phrase(self, symbol: int, children: list[_Constituent]) -> _Constituent:
        ranks = self._ranks[symbol - len(self._tags)]
        place = best_ranked([ranks[child.symbol] for child in children])
        head = children[place]
        self.heads[symbol, head.tag, head.word, head.symbol] += 1
        self._add_side(symbol, head, RIGHT, [*children[place + 1 :], _TOP])
        self._add_side(symbol, head, LEFT, [*reversed(children[:place]), _TOP])
        return _Constituent(symbol, head.tag, head.word, any(c.has_verb for c in children))

    def _add_side(
        self, symbol: int, head: _Constituent, side: int, sisters: list[_Constituent]
    ) -> None:
        """A sister with no label is the stop."""
        latest, verb = NONE, False
        for sister in sisters:
            context = symbol, side, latest, head.symbol, verb, head.tag, head.word
            self.modifiers[*context, sister.symbol, sister.tag] += 1
            if sister.symbol != NONE:
                self.words[
                    sister.tag, sister.symbol, symbol, side, head.tag, head.word, sister.word
                ] += 1
            latest, verb = sister.symbol, verb or sister.has_verb

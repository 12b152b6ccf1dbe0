"""Counts the events of a lexicalised grammar in a treebank."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ddnlp.formats.own.modelfile import Provenance
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.head_rules import HeadRules
from ddnlp.models.grammar.lexicalized import (
    Events,
    LexicalizedGrammar,
    word_keys,
)
from ddnlp.models.grammar.lexicalized_events import Event, EventLister
from ddnlp.models.grammar.pcfg_training import train_grammar
from ddnlp.models.words.classes import WordClasses


def train_lexicalized(
    trees: Sequence[Tree], rules: HeadRules, *, classes: WordClasses | None = None, credit: str = ""
) -> LexicalizedGrammar:
    plain = train_grammar(trees, classes=classes)
    vocabulary = sorted({key for tree in trees for key in word_keys(tree.words())})
    names = [*plain.tags, *plain.labels]
    ranks = [[rules.rank(phrase, child) for child in names] for phrase in plain.labels]
    lister, counts = (
        EventLister(plain, vocabulary, ranks),
        [Counter[Event]() for _ in Events._fields],
    )
    for tree in trees:
        for counter, events in zip(counts, lister.of(tree)[:3], strict=True):
            counter.update(events)
    tables = (
        np.array([(*event, count) for event, count in sorted(counter.items())], np.int32)
        for counter in counts
    )
    return LexicalizedGrammar(
        plain, vocabulary, Events(*tables), np.array(ranks, np.int32), Provenance({}, credit)
    )

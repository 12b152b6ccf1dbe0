"""A probabilistic context-free grammar, binarised to the right.

    log p(tree) = the sum of its rules' scores + sum_i log p(word_i | its symbol)

Many symbols may print as one label or tag. An invisible symbol prints as nothing: its children
join its parent's. Only the right child of a binary rule may be invisible and cover several of them.
Each printed tree has at most one derivation, so the best derivation is the best tree.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.compressed import compressed, expanded
from ddnlp.formats.own.modelfile import (
    Arrays,
    ModelFile,
    PickledAsFile,
    Provenance,
    is_model_file,
    packed_fields,
    read_model,
    write_model,
)
from ddnlp.formats.streams import PathLike
from ddnlp.formats.trees.grammar_text import Item, read_grammar_text
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.defaults import default_model
from ddnlp.models.grammar.pcfg_scoring import TreeScorer
from ddnlp.models.grammar.split_lexicon import SplitLexicon
from ddnlp.models.words.word_table import WordTable, join_entries

# Scores by (parent, child) and by (parent, left, right).
Rules = dict[tuple[int, ...], float]

_KIND, _VERSION = "pcfg", 2  # Version 2 adds word classes, places and compression.


@dataclass(eq=False, repr=False)
class Grammar(PickledAsFile):
    symbols: list[str]
    start: int
    binary: NDArray[np.int32]  # (rules, 3): parent, left, right
    binary_scores: NDArray[np.float64]
    unary: NDArray[np.int32]  # (rules, 2): parent, child
    unary_scores: NDArray[np.float64]
    labels: list[str]
    tags: list[str]
    symbol_label: NDArray[np.int32]  # how a symbol prints above a rule; -1 if it is invisible
    symbol_tag: NDArray[np.int32]  # how it prints above a word; -1 if it writes none
    lexicon: SplitLexicon | WordTable
    provenance: Provenance = field(default_factory=Provenance)

    @classmethod
    def load(cls, path: PathLike | None = None) -> Grammar:
        """Read a trained grammar or NLTK's PCFG text; by default, the English grammar."""
        path = default_model("english.pcfg") if path is None else path
        if is_model_file(path):
            return grammar_of_file(expanded(read_model(path, _KIND, _VERSION)))
        return _from_text(path)

    @classmethod
    def from_rules(
        cls,
        symbols: list[str],
        start: int,
        rules: Rules,
        printed_labels: dict[int, str],
        printed_tags: dict[int, str],
        lexicon: SplitLexicon | WordTable,
    ) -> Grammar:
        """Labels and tags are numbered in sorted order."""
        labels, symbol_label = _number(printed_labels, len(symbols))
        tags, symbol_tag = _number(printed_tags, len(symbols))
        binary, unary = _rule_arrays(rules, 3), _rule_arrays(rules, 2)
        return cls(symbols, start, *binary, *unary, labels, tags, symbol_label, symbol_tag, lexicon)

    def save(self, path: PathLike) -> None:
        write_model(path, _KIND, _VERSION, compressed(self.to_arrays()), self.provenance)

    def to_arrays(self) -> Arrays:
        start: Arrays = {"start": np.array([self.start], np.int32)}
        return packed_fields(self) | start | self.lexicon.to_arrays()

    def knows(self, word: str) -> bool:
        return self.lexicon.knows(word)

    def leaves(
        self, words: Sequence[str]
    ) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]:
        """(offsets, symbols, scores): word i has the finite log p(word | symbol) that lie between
        offsets[i] and offsets[i + 1]."""
        return join_entries(self.lexicon.entries(words))

    @cached_property
    def symbol_places(self) -> list[str]:
        """The place of each tag symbol. Empty for a grammar that does not name them."""
        lexicon = self.lexicon
        if not isinstance(lexicon, SplitLexicon) or not lexicon.site_places:
            return []
        return [lexicon.site_places[site] for site in lexicon.symbol_sites.tolist()]

    def score(self, tree: Tree) -> float:
        """log p of a printed tree, or -inf if the grammar cannot make it."""
        derived = self._scorer.derive(tree, self.lexicon.entries(tree.words()))
        return float(derived[self.start])

    @cached_property
    def _scorer(self) -> TreeScorer:
        return TreeScorer(
            (self.binary, self.binary_scores),
            (self.unary, self.unary_scores),
            [self.labels[i] if i >= 0 else None for i in self.symbol_label.tolist()],
            [self.tags[i] if i >= 0 else None for i in self.symbol_tag.tolist()],
        )


def _number(printed: dict[int, str], symbols: int) -> tuple[list[str], NDArray[np.int32]]:
    names = sorted(set(printed.values()))
    index = {name: i for i, name in enumerate(names)}
    numbers = np.full(symbols, -1, np.int32)
    numbers[list(printed)] = [index[name] for name in printed.values()]
    return names, numbers


def _rule_arrays(rules: Rules, width: int) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    chosen = sorted(rule for rule in rules if len(rule) == width)
    scores = np.array([rules[rule] for rule in chosen], np.float64)
    return np.array(chosen, np.int32).reshape(-1, width), scores


def grammar_of_file(file: ModelFile) -> Grammar:
    symbols, labels, tags = file.strings("symbols"), file.strings("labels"), file.strings("tags")
    size = len(symbols)
    binary = file.indices("binary", size, None, 3)
    unary = file.indices("unary", size, None, 2)
    symbol_label = file.indices("symbol_label", len(labels), size, start=-1)
    symbol_tag = file.indices("symbol_tag", len(tags), size, start=-1)
    lexicon: SplitLexicon | WordTable
    if WordTable.is_in(file):
        lexicon = WordTable.from_file(file, size)
        file.require((symbol_tag[file.arrays["table.columns"]] >= 0).all(), "a word has no tag")
    else:
        lexicon = SplitLexicon.from_file(file, len(tags), symbol_tag)
    return Grammar(
        symbols,
        int(file.indices("start", size, 1)[0]),
        binary,
        file.log_probabilities("binary_scores", len(binary)),
        unary,
        file.log_probabilities("unary_scores", len(unary)),
        labels,
        tags,
        symbol_label,
        symbol_tag,
        lexicon,
        file.provenance,
    )


def _from_text(path: PathLike) -> Grammar:
    start, written = read_grammar_text(path)
    # A symbol stands for a sequence of items: one, or the invisible tail of a right side.
    index: dict[tuple[Item, ...], int] = {}
    rules: Rules = {}
    words: dict[str, dict[int, float]] = {}
    labels: dict[int, str] = {}
    tags: dict[int, str] = {}

    def symbol(*items: Item) -> int:
        return index.setdefault(items, len(index))

    def add_word(tag: Item, word: str, score: float) -> None:
        row = words.setdefault(word, {})
        row[symbol(tag)] = max(score, row.get(symbol(tag), -math.inf))
        tags[symbol(tag)] = tag.text

    start_symbol = symbol(Item(start, is_word=False))
    labels[start_symbol] = start
    tag_names = {r.parent for r in written if len(r.children) == 1 and r.children[0].is_word}
    for name, children, probability, line in written:
        if probability == 0:
            continue
        parent, score = Item(name, is_word=False), math.log(probability)
        if len(children) == 1 and children[0].is_word:
            add_word(parent, children[0].text, score)
            continue
        for child in children:
            if child.is_word and child.text in tag_names:
                raise DdnlpError(
                    f"{path}:{line}: the word '{child.text}' has sisters, so it is its own tag, "
                    f"but {child.text} is a tag already. Rename that tag, or use it here."
                )
            if child.is_word:
                add_word(child, child.text, 0.0)
        labels[symbol(parent)] = name
        rule = (symbol(parent), symbol(children[0]))
        top = (*rule, symbol(*children[1:])) if children[1:] else rule
        rules[top] = max(score, rules.get(top, -math.inf))
        for i in range(1, len(children) - 1):
            rules[symbol(*children[i:]), symbol(children[i]), symbol(*children[i + 1 :])] = 0.0
    names = [" ".join(repr(i.text) if i.is_word else i.text for i in items) for items in index]
    return Grammar.from_rules(
        names, start_symbol, rules, labels, tags, WordTable(words, len(names))
    )

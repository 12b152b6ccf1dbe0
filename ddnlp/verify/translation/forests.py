"""Forests of rules, from a file or from parsing with a grammar, and a derivation's score."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ddnlp.formats.records.hashes import file_hash
from ddnlp.formats.translation.hiero_config import HieroConfig
from ddnlp.formats.translation.ngrams import UNKNOWN
from ddnlp.formats.translation.rule_trees import MARKERS, RuleTree
from ddnlp.formats.translation.rules import Rule, RuleFilter, Slot, joshua_escape, read_rules
from ddnlp.models.translation.config import RANKED_DECIMALS
from ddnlp.models.translation.input_filter import InputFilter
from ddnlp.verify.claims import require
from ddnlp.verify.translation.scoring import Derivation, LanguageModel, Words


class Edge(NamedTuple):
    """`name` is the rule's in a proof."""

    name: Hashable
    rule: Rule
    tails: tuple[Hashable, ...]


class Forest(NamedTuple):
    edges: Mapping[Hashable, Sequence[Edge]]  # By head.
    root: Hashable


@dataclass(frozen=True)
class Scorer:
    """The feature `lm_name` has the value `lm_sign` log10 p."""

    weights: Mapping[str, float]
    lm: LanguageModel | None
    lm_name: str
    lm_sign: int = 1
    unknown_name: str | None = None
    word_value: float | None = None

    @property
    def lm_weight(self) -> float:
        return self.lm_sign * self.weights.get(self.lm_name, 0.0) if self.lm else 0.0

    def values(self, rule: Rule) -> Iterator[tuple[str, float]]:
        yield from zip(rule.names, rule.values, strict=True)
        words = [symbol for symbol in rule.target if isinstance(symbol, str)]
        if self.word_value is not None:
            yield "WordPenalty", self.word_value * len(words)
        if self.lm and self.unknown_name:
            yield self.unknown_name, self.lm.known(words).count(UNKNOWN)

    def weigh(self, rule: Rule) -> float:
        return math.fsum(self.weights.get(name, 0.0) * value for name, value in self.values(rule))

    def rescore(
        self, forest: Forest, names: Sequence[Any], spell: Callable[[str], str]
    ) -> Derivation:
        """`names` are its rules in preorder, with tails in source order."""
        uses: dict[Hashable, list[tuple[Hashable, Edge]]] = {name: [] for name in names}
        for head, edges in forest.edges.items():
            for edge in edges:
                if edge.name in uses:
                    uses[edge.name].append((head, edge))
        require(all(uses.values()), "a rule is not in the forest")
        # A subtree, the nodes that it can stand for, and its rules in target order, children first.
        stack: list[tuple[RuleTree, set[Hashable], tuple[Hashable, ...]]] = []
        features: dict[str, float] = defaultdict(float)
        for name in reversed(names):
            _, rule, tails = uses[name][0][1]
            below = [stack.pop() for _ in tails]
            heads = {
                head
                for head, edge in uses[name]
                if all(tail in nodes for tail, (_, nodes, _) in zip(edge.tails, below, strict=True))
            }
            key = tuple(n for s in rule.target if isinstance(s, int) for n in below[s][2])
            stack.append((RuleTree(rule, [tree for tree, _, _ in below]), heads, (*key, name)))
            for feature, value in self.values(rule):
                features[feature] += value
        require(len(stack) == 1 and forest.root in stack[0][1], "the rules are not a derivation")
        tree, _, key = stack[0]
        words = tuple(tree.words([]))
        if self.lm:
            features[self.lm_name] += self.lm_sign * self.lm.sentence(words)
        score = math.fsum(self.weights.get(name, 0.0) * value for name, value in features.items())
        rows = {name: [value] for name, value in features.items()}
        return Derivation(key, words, (*map(spell, words),), score, rows, (), tree.format(spell)[0])


def runs(target: Sequence[str | int]) -> Iterator[Words | int]:
    """A target side's slots, and the runs of words between them."""
    words: Words = ()
    for symbol in target:
        if isinstance(symbol, str):
            words += (symbol,)
        else:
            if words:
                yield words
            yield symbol
            words = ()
    if words:
        yield words


class Grammar:
    """Each table is a trie of source sides. The key None leads to a side's named rules."""

    def __init__(
        self,
        config: HieroConfig,
        changes: Mapping[str, float],
        only: InputFilter,
        lm: LanguageModel | None = None,
    ) -> None:
        self._config, self.is_joshua = config, config.dialect == "joshua"
        self._limits = [grammar.span_limit for grammar in config.grammars] + [-1]
        self._tries: list[dict[Any, Any]] = [{} for _ in self._limits]
        vocabulary = {
            w + config.copy_suffix for w in (*only.words, *map(joshua_escape, only.words))
        }
        for table, name, rule in self._rules(only):
            node = self._tries[table]
            for symbol in rule.source:
                node = node.setdefault(symbol, {})
            node.setdefault(None, []).append((name, rule))
            vocabulary.update(symbol for symbol in rule.target if isinstance(symbol, str))
        if lm is None and config.lm is not None:
            known = None if only.names_grammars else vocabulary
            lm = LanguageModel(config.lm.path, known, config.lm_order)
        word_value = config.word_value if "WordPenalty" in config.penalties else None
        lm_name, unknown_name = config.lm_names
        weights = config.weights | dict(changes)
        self.scorer = Scorer(weights, lm, lm_name, 1, unknown_name, word_value)

    def with_grammars(self, written: list[str], hashes: object, words: list[str]) -> "Grammar":
        """The grammar of one sentence, whose markup names files of its own."""
        files = [*map(self._config.sentence_grammar, written)]
        is_same = hashes == [file_hash(grammar.file.path) for grammar in files]
        require(is_same, "the sentence's grammar has changed since the proof was made")
        config = replace(self._config, grammars=[*self._config.grammars, *files])
        return Grammar(config, self.scorer.weights, InputFilter([words]), self.scorer.lm)

    def _rules(self, only: RuleFilter) -> Iterator[tuple[int, str, Rule]]:
        config, sign = self._config, -1 if self.is_joshua else 1
        for table, (file, prefix, _) in enumerate(config.grammars):
            for rule in read_rules(file.path, prefix, sign, only, may_be_empty=True):
                yield table, f"{table + 1}:{rule.line}", self._marked(rule)
        if not self.is_joshua:
            whole, part = Slot(config.goal), Slot(config.default_label)
            if config.has_glue:
                yield -1, "first", Rule(config.goal, (part,), (0,), (), ())
                yield -1, "next", Rule(config.goal, (whole, part), (0, 1), ("Glue",), (1,))
            yield -1, "goal", Rule(" Goal", (whole,), (0,), (), ())

    def _marked(self, rule: Rule) -> Rule:
        """Joshua's glue reads and writes the sentence's markers, which pay the word penalty."""
        if not self.is_joshua or MARKERS.keys().isdisjoint(rule.source):
            return rule
        source = tuple(MARKERS.get(s, s) if isinstance(s, str) else s for s in rule.source)
        target = tuple(symbol for symbol in rule.target if symbol not in MARKERS)
        markers = (len(rule.target) - len(target)) * ("WordPenalty" in self._config.penalties)
        values = [*rule.values, self._config.word_value * markers]
        return Rule(rule.label, source, target, (*rule.names, "WordPenalty"), values)

    def _best(self, node: dict[Any, Any]) -> list[tuple[str, Rule]]:
        """A source side's rules, cut to the limit."""
        rules: list[tuple[str, Rule]] = node.get(None, [])
        lm = self.scorer.lm

        def estimate(named: tuple[str, Rule]) -> float:
            parts = (run for run in runs(named[1].target) if not isinstance(run, int))
            alone = sum(lm.walk((), lm.known(run))[0] for run in parts) if lm else 0
            total = self.scorer.weigh(named[1]) + self.scorer.lm_weight * alone
            return -round(total, RANKED_DECIMALS)

        if 0 < self._config.rule_limit < len(rules):
            rules[:] = sorted(rules, key=estimate)[: self._config.rule_limit]
        return rules

    def _copies(self, word: str) -> list[tuple[str, Rule]]:
        config = self._config
        is_unknown = not any(None in trie.get(word, ()) for trie in self._tries)
        is_copied = is_unknown if config.pass_through == "unknown" else config.pass_through == "all"
        if word in MARKERS.values() or not is_copied:
            return []
        copy, penalty = word + config.copy_suffix, -100 * ("OOVPenalty" in config.penalties)
        name, value = ("OOVPenalty", penalty) if self.is_joshua else ("PassThrough", 1)
        return [(f"copy:{word}", Rule(config.default_label, (word,), (copy,), (name,), [value]))]

    def parse(self, words: Sequence[str]) -> Forest:
        """A node is (label, start, end)."""
        markers = [*MARKERS.values()] * self.is_joshua
        tokens = [*markers[:1], *words, *markers[1:]]
        edges: dict[Hashable, list[Edge]] = {}
        labels: dict[tuple[int, int], list[str]] = {}

        def add(rules: list[tuple[str, Rule]], tails: Any, start: int, end: int) -> None:
            for name, rule in rules:
                if (rule.label, start, end) not in edges:
                    labels[start, end].append(rule.label)
                edges.setdefault((rule.label, start, end), []).append(Edge(name, rule, tails))

        for start in reversed(range(len(tokens))):
            # By position, the source sides matched from `start` to there: trie, tails, last end.
            reach = [start + n if n >= 0 else len(tokens) * (start == 0) for n in self._limits]
            dots: dict[int, list[Any]] = {
                start: [*zip(self._tries, [()] * len(reach), reach, strict=True)]
            }
            for end in range(start + 1, len(tokens) + 1):
                labels[start, end], token = [], tokens[end - 1]
                grown = [(node.get(token), tails, most) for node, tails, most in dots[end - 1]]
                grown += [
                    (node.get(Slot(label)), (*tails, (label, middle, end)), most)
                    for middle in range(start + 1, end)
                    for label in labels[middle, end]
                    for node, tails, most in dots[middle]
                ]
                dots[end] = [dot for dot in grown if dot[0] and end <= dot[2]]
                for node, tails, _ in dots[end]:
                    add(self._best(node), tails, start, end)
                add(self._copies(token) if end == start + 1 else [], (), start, end)
                for label in labels[start, end]:  # Rules of one slot add to this list.
                    for trie, _, most in dots[start]:
                        if end <= most and (node := trie.get(Slot(label))):
                            dots[end].append((node, ((label, start, end),), most))
                            add(self._best(node), dots[end][-1][1], start, end)
        return Forest(edges, (self._config.goal if self.is_joshua else " Goal", 0, len(tokens)))

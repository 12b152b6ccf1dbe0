"""A hierarchical grammar with its glue, pass-through rules and limits, as Joshua or cdec has it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.limits import MAX_DERIVATION_HEIGHT
from ddnlp.formats.translation.hiero_config import HieroConfig
from ddnlp.formats.translation.ngrams import BEGIN, END
from ddnlp.formats.translation.rule_trees import MARKERS
from ddnlp.formats.translation.rules import Rule, Slot, joshua_escape, read_rules
from ddnlp.models.translation.config import RANKED_DECIMALS
from ddnlp.models.translation.features import Features, Vector
from ddnlp.models.translation.input_filter import InputFilter
from ddnlp.models.translation.language_model import LanguageModel
from ddnlp.models.translation.rule_table import (
    WORD_PENALTY,
    RuleTable,
    Scoring,
    ragged,
    sum_rows,
)

CDEC_LM, CDEC_UNKNOWN, PASS_THROUGH, GLUE = (
    "LanguageModel",
    "LanguageModel_OOV",
    "PassThrough",
    "Glue",
)

_CDEC_GOAL = " Goal"
_OOV_PENALTY = "OOVPenalty"


class Parse(NamedTuple):
    """`forest` is None if there is no derivation. `rules` and `words` go with its numbers.

    `name` gives a rule as a proof has it.
    """

    forest: _core.Forest | None
    rules: list[Rule]
    words: list[str]
    name: Callable[[int], object] = int


class HieroGrammar:
    """All that does not depend on the weights. The configuration's paths must be ready to open."""

    def __init__(self, config: HieroConfig, tables: list[list[Rule]]) -> None:
        """`tables` has the rules of each of the configuration's grammars."""
        self.config, self.by_file = config, tables
        self.span_limits = [grammar.span_limit for grammar in config.grammars] + [-1]
        entries = _unary_last([*self._entries()], config)
        self.table = RuleTable([rule for _, rule in entries])
        self.tables = np.array([table for table, _ in entries], np.int32)
        self.labels: dict[str, int] = {}
        self.source_words: dict[str, int] = {}
        self.goal = self.label(config.goal if config.dialect == "joshua" else _CDEC_GOAL)
        self.heads = np.array([self.label(rule.label) for _, rule in entries], np.int32)
        sides: dict[tuple[int, tuple[str | Slot, ...]], int] = {}
        groups = [sides.setdefault((table, rule.source), len(sides)) for table, rule in entries]
        numbered = [[*map(self._symbol, source)] for _, source in sides]
        self.sources = ragged([numbered[group] for group in groups])
        self.lone_words = {source for _, source in sides if len(source) == 1}
        self.groups = np.array(groups, np.int64)
        self.copy_label = self.label(config.default_label)

    def label(self, name: str) -> int:
        return self.labels.setdefault(name, len(self.labels))

    def _symbol(self, symbol: str | Slot) -> int:
        if isinstance(symbol, Slot):
            return ~self.label(symbol.label)
        return self.source_words.setdefault(symbol, len(self.source_words))

    def _entries(self) -> Iterator[tuple[int, Rule]]:
        config, is_joshua = self.config, self.config.dialect == "joshua"
        for table, rules in enumerate(self.by_file):
            for rule in rules:
                yield table, self._unmarked(rule) if is_joshua else rule
        if not is_joshua:
            table, whole, part = len(config.grammars), Slot(config.goal), Slot(config.default_label)
            if config.has_glue:
                yield table, Rule(config.goal, (part,), (0,), (), ())
                yield table, Rule(config.goal, (whole, part), (0, 1), (GLUE,), (1,))
            yield table, Rule(_CDEC_GOAL, (whole,), (0,), (), ())

    def _unmarked(self, rule: Rule) -> Rule:
        """The LM adds the markers itself, so they leave only their word penalty."""
        if MARKERS.keys().isdisjoint(rule.source):
            return rule
        source = tuple(MARKERS.get(s, s) if isinstance(s, str) else s for s in rule.source)
        target = tuple(symbol for symbol in rule.target if symbol not in MARKERS)
        names, values = rule.names, rule.values
        if WORD_PENALTY in self.config.penalties:
            names = (*names, WORD_PENALTY)
            values = [*values, self.config.word_value * (len(rule.target) - len(target))]
        return Rule(rule.label, source, target, names, values, rule.line)


class HieroModel:
    """A grammar under weights. Threads may share it."""

    def __init__(self, grammar: HieroGrammar, scoring: Scoring) -> None:
        self.grammar, self.scoring = grammar, scoring
        scores = scoring.rule_scores(grammar.table)
        scores[self._over_limit(scores)] = -np.inf
        self._core = _core.SynchronousGrammar(
            grammar.heads,
            grammar.tables,
            grammar.sources,
            grammar.table.targets,
            scores,
            grammar.span_limits,
        )

    @classmethod
    def load(cls, config: HieroConfig, only: InputFilter | None) -> "HieroModel":
        sign = -1 if config.dialect == "joshua" else 1
        tables = [[*read_rules(g.file.path, g.prefix, sign, only)] for g in config.grammars]
        grammar, lm = HieroGrammar(config, tables), None
        if config.lm is not None:
            vocabulary = None
            if only is not None and not only.names_grammars:
                copies = [*only.words, *map(joshua_escape, only.words)]
                vocabulary = {*grammar.table.words, *(word + config.copy_suffix for word in copies)}
            lm = LanguageModel.load(config.lm.path, vocabulary, config.lm_order)
        # Without a grammar of its own, a model's features are known only by their weights.
        names = grammar.table.names if config.grammars else [*config.weights]
        return cls._weighted(grammar, lm, names, config.weights)

    @classmethod
    def _weighted(
        cls,
        grammar: HieroGrammar,
        lm: LanguageModel | None,
        names: list[str],
        weights: Mapping[str, float],
    ) -> "HieroModel":
        config, (lm_name, unknown_name) = grammar.config, grammar.config.lm_names
        counts_words = WORD_PENALTY in config.penalties
        names = [
            *names,
            *grammar.table.names,
            *_copy_values(config),
            *[WORD_PENALTY] * counts_words,
        ]
        names += filter(None, [lm_name, unknown_name] if lm else [])
        features = Features({name: [weights.get(name, 0.0)] for name in names})
        word_value = config.word_value if counts_words else None
        return cls(grammar, Scoring(features, lm, lm_name, 1, unknown_name, word_value))

    def with_grammars(self, written: Sequence[str], words: Sequence[str]) -> "HieroModel":
        """The model for one sentence, whose markup names grammars of its own."""
        config, only = self.grammar.config, InputFilter([words])
        files = [*map(config.sentence_grammar, written)]
        tables = [
            [r for r in rules if all(isinstance(s, Slot) or s in only.words for s in r.source)]
            for rules in self.grammar.by_file
        ]
        try:
            tables += [
                [*read_rules(g.file.path, g.prefix, 1, only, may_be_empty=True)] for g in files
            ]
            grammar = HieroGrammar(replace(config, grammars=[*config.grammars, *files]), tables)
        except DdnlpError as error:
            raise RecordError(str(error)) from None
        names = [*self.scoring.features.places]
        weights = config.weights | {name: self.scoring.weight(name) for name in names}
        return self._weighted(grammar, self.scoring.lm, names, weights)

    def __reduce__(self) -> tuple[type["HieroModel"], tuple[HieroGrammar, Scoring]]:
        return HieroModel, (self.grammar, self.scoring)

    def reweighted(self, features: Features) -> "HieroModel":
        return HieroModel(self.grammar, replace(self.scoring, features=features))

    def _over_limit(self, scores: Vector) -> list[int]:
        """The rules that are not among the best of their source side, with an LM estimate."""
        grammar, lm, limit = self.grammar, self.scoring.lm, self.grammar.config.rule_limit
        if not limit or not len(scores):
            return []
        if lm is not None:
            offsets, symbols = grammar.table.targets
            is_word = symbols >= 0
            before = np.append(0, np.cumsum(is_word)).astype(np.int32)
            # Runs of words end at a slot, and at the end of a rule.
            cuts = np.unique(np.append(before[offsets], before[:-1][~is_word]))
            runs = lm.score_phrases(cuts, lm.numbers(grammar.table.words)[symbols[is_word]])
            first_runs = np.searchsorted(cuts, before[offsets]).astype(np.int32)
            scores = scores + self.scoring.lm_weight * sum_rows(first_runs, runs)
        order = np.lexsort((-scores.round(RANKED_DECIMALS), grammar.groups))
        groups = grammar.groups[order]
        return [*order[np.arange(len(order)) - np.searchsorted(groups, groups) >= limit]]

    def parse(self, words: Sequence[str]) -> Parse:
        grammar, table, config = self.grammar, self.grammar.table, self.grammar.config
        is_wrapped = config.dialect == "joshua"
        tokens = [MARKERS[BEGIN], *words, MARKERS[END]] if is_wrapped else words
        values = _copy_values(config)
        penalty = sum(self.scoring.weight(name) * value for name, value in values.items())
        copies, copy_rules = [], []
        copied = [word + config.copy_suffix for word in words]
        for i, score in enumerate(self.scoring.word_scores(copied).tolist()):
            word, copy = words[i], copied[i]
            if config.pass_through == "all" or (
                config.pass_through == "unknown" and (word,) not in grammar.lone_words
            ):
                number = table.numbers.get(copy, len(table.words) + words.index(word))
                copies.append((i + is_wrapped, grammar.copy_label, number, score + penalty))
                rule = Rule(config.default_label, (word,), (copy,), (*values,), [*values.values()])
                copy_rules.append(rule)
        numbers = [grammar.source_words.get(token, len(grammar.source_words)) for token in tokens]
        try:
            forest = self._core.parse(numbers, copies, grammar.goal)
        except ValueError:
            raise RecordError(
                f"the forest has over {_core.MAX_FOREST_EDGES:,} edges; lower the span limit or "
                "--table-limit, or split the sentence"
            ) from None
        if forest is None:
            return Parse(None, [], [])
        rules, known, rule_count = table.rules, len(table.words), len(table.rules)
        numbered = forest.rules
        used = [rules[r] if r < rule_count else copy_rules[r - rule_count] for r in numbered]

        def name(label: int) -> str:
            rule = used[label]
            if numbered[label] >= rule_count:
                return f"copy:{rule.source[0]}"
            if rule.line:
                return f"{grammar.tables[numbered[label]] + 1}:{rule.line}"
            return "goal" if rule.label == _CDEC_GOAL else "next" if rule.names else "first"

        written = [table.words[w] if w < known else copied[w - known] for w in forest.words]
        return Parse(forest, used, written, name)


def _copy_values(config: HieroConfig) -> dict[str, float]:
    if config.dialect == "cdec":
        return {} if config.pass_through == "none" else {PASS_THROUGH: 1}
    return {_OOV_PENALTY: -100} if _OOV_PENALTY in config.penalties else {}


def _unary_last(entries: list[tuple[int, Rule]], config: HieroConfig) -> list[tuple[int, Rule]]:
    """Rules whose source is one slot go last, each after those that build its slot."""
    others, unary = [], []
    below: dict[str, set[str]] = {}
    for entry in entries:
        rule = entry[1]
        if len(rule.source) == 1 and isinstance(rule.source[0], Slot):
            unary.append(entry)
            below.setdefault(rule.label, set()).add(rule.source[0].label)
        else:
            others.append(entry)
    try:
        ranks = {label: i for i, label in enumerate(TopologicalSorter(below).static_order())}
    except CycleError as error:
        cycle = error.args[1]
        places = (
            f"{config.grammars[table].file.path}:{rule.line}"
            for table, rule in unary
            if rule.line and rule.label in cycle and rule.source[0] in [*map(Slot, cycle)]
        )
        raise DdnlpError(
            f"{next(places, config.folder)}: rules without source words form a "
            f"cycle, {' -> '.join(reversed(cycle))}; remove one of them"
        ) from None
    heights: dict[str, int] = {}
    for label in ranks:
        heights[label] = 1 + max((heights[slot] for slot in below.get(label, ())), default=0)
        if heights[label] > MAX_DERIVATION_HEIGHT:
            raise DdnlpError(
                f"{config.grammars[0].file.place}: rules without source words form a chain of over "
                f"{MAX_DERIVATION_HEIGHT} labels, up to [{label}]; shorten it"
            )
    return others + sorted(unary, key=lambda entry: ranks[entry[1].label])

"""Trains a grammar by writing out the states of a `ChildModel` as rules:

    state -> child next_state    |    state -> last_child

A phrase's first state prints as its label, and the others are invisible. The rules that the
treebank is least expected to use are left out, until the rest fit the budget.

Last, ROOT -> GLUE -> any sequence of phrases and tags gives any words a parse. A phrase in that
sequence may be glued in its turn, so that any brackets can be kept too.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import NamedTuple

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.modelfile import Provenance
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.marks import Kind
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.grammar.pcfg_arcs import Arc, Arcs
from ddnlp.models.grammar.pcfg_counts import ROOT, TreebankCounts
from ddnlp.models.grammar.pcfg_markov import ChildModel, State, is_first
from ddnlp.models.grammar.pcfg_options import ANY_PARENT, GrammarOptions
from ddnlp.models.grammar.pcfg_sites import Sites, TagSymbol
from ddnlp.models.words.classes import WordClasses

# The constants here were chosen by hand.
_RULES_PER_STATE = 25
# In expected uses by a treebank of this size: a rarer rule is left out.
_LEAST_RULE_USES = 0.01
_OTHER_CONTEXT_WEIGHT = 0.005
_GLUE_PROBABILITY = 1e-12
_ANOTHER_PIECE = 0.01


class Pool(NamedTuple):
    """Rewrites to some kinds of one label, in one context."""

    kinds: tuple[Kind, ...]
    context: str


class Phrase(NamedTuple):
    state: State


class Glue(NamedTuple):
    """The "first" or the "rest" of a sequence of pieces, a "piece", or a labelled "phrase"."""

    part: str
    label: str = ""


Symbol = TagSymbol | Pool | Phrase | Glue


class Rewrite(NamedTuple):
    children: tuple[Symbol, ...]
    probability: float


def train_grammar(
    trees: Iterable[Tree],
    options: GrammarOptions | None = None,
    *,
    classes: WordClasses | None = None,
    credit: str = "",
) -> Grammar:
    options = options or GrammarOptions()
    writer = _RuleWriter(TreebankCounts(trees, options))
    least_uses = _LEAST_RULE_USES
    while True:
        rules = writer.reachable_rules(least_uses)
        size = sum(map(len, rules.values()))
        if size <= options.max_rules:
            break
        if least_uses > 2 * writer.counts.leaves.total():
            raise DdnlpError(
                f"This treebank needs at least {size:,} rules, but the limit is "
                f"{options.max_rules:,}. Raise --max-rules."
            )
        least_uses *= max(1.1, (size / options.max_rules) ** 3)
    grammar = writer.grammar(rules, classes)
    grammar.provenance = Provenance(asdict(options), credit)
    return grammar


class _RuleWriter:
    def __init__(self, counts: TreebankCounts) -> None:
        self.counts = counts
        self._options = counts.options
        self._model = ChildModel(counts, counts.options.max_rules // _RULES_PER_STATE)
        self._sites = Sites(counts)
        self._start = Phrase(self._model.first_state(Kind(ROOT, False), ANY_PARENT))
        self._arcs = Arcs(counts, self._model)
        self._glue_label = "GLUE"
        while any(kind.label == self._glue_label for kind in self._model.kinds):
            self._glue_label += "_"

    def reachable_rules(self, least_uses: float) -> dict[Symbol, list[Rewrite]]:
        rules: dict[Symbol, list[Rewrite]] = {}
        pending: list[Symbol] = [self._start]
        while pending:
            symbol = pending.pop()
            if symbol not in rules:
                rules[symbol] = list(self._rewrites(symbol, least_uses))
                pending += [child for rewrite in rules[symbol] for child in rewrite.children]
        return rules

    def grammar(self, rules: dict[Symbol, list[Rewrite]], classes: WordClasses | None) -> Grammar:
        tag_symbols = sorted(symbol for symbol in rules if isinstance(symbol, TagSymbol))
        symbols = [*tag_symbols, *(s for s in rules if not isinstance(s, TagSymbol))]
        index = {symbol: i for i, symbol in enumerate(symbols)}
        scores = {}
        for parent, rewrites in rules.items():
            total = math.fsum(rewrite.probability for rewrite in rewrites)
            for children, probability in rewrites:
                rule = (index[parent], *(index[child] for child in children))
                scores[rule] = math.log(probability / total)
        labels = {
            i: s.state[0] for s, i in index.items() if isinstance(s, Phrase) and is_first(s.state)
        }
        labels |= {i: s.label for s, i in index.items() if isinstance(s, Glue) and s.label}
        labels[index[Glue("first")]] = self._glue_label
        tags = {i: symbol.kinds[0].label for i, symbol in enumerate(tag_symbols)}
        names = [self._name(symbol) for symbol in symbols]
        lexicon = self._sites.lexicon(tag_symbols, classes)
        return Grammar.from_rules(names, index[self._start], scores, labels, tags, lexicon)

    def _rewrites(self, symbol: Symbol, least_uses: float) -> Iterator[Rewrite]:
        match symbol:
            case Phrase(state):
                yield from self._state_rewrites(state, least_uses)
                if symbol == self._start:
                    yield Rewrite((Glue("first"),), _GLUE_PROBABILITY)
            case Pool(kinds, context):
                for kind in kinds:
                    anywhere = _OTHER_CONTEXT_WEIGHT * self._model.kind_counts[kind]
                    weight = self.counts.in_context[kind, context] + anywhere
                    yield Rewrite((Phrase(self._model.first_state(kind, context)),), weight)
            case Glue("piece"):
                yield from self._glue_pieces()
            case Glue("phrase"):
                yield Rewrite((Glue("first"),), 1.0)
            case Glue():
                yield Rewrite((Glue("piece"),), 1 - _ANOTHER_PIECE)
                yield Rewrite((Glue("piece"), Glue("rest")), _ANOTHER_PIECE)

    def _state_rewrites(self, state: State, least_uses: float) -> Iterator[Rewrite]:
        arcs = self._arcs[state]
        # However rare a state is, it keeps its likeliest child, and a way to end if it can.
        likeliest = max(arcs, key=lambda arc: arc.probability)
        ending = max(arcs, key=lambda arc: (arc.last, arc.probability))
        for arc in arcs:
            if self._arcs.worth(state, arc) >= least_uses or arc is likeliest or arc is ending:
                yield Rewrite(self._children(state, arc), arc.probability)

    def _children(self, state: State, arc: Arc) -> tuple[Symbol, ...]:
        kinds, kind = arc.kinds, arc.kinds[0]
        context = self._options.context(state[0], kind.is_tag, is_first(state), arc.last)
        child: Symbol
        if kind.is_tag:
            child = TagSymbol(self._sites.find(kind.label, context), kinds)
        elif len(kinds) == 1:
            child = Phrase(self._model.first_state(kind, context))
        else:
            seen = any(self.counts.in_context[kind, context] for kind in kinds)
            child = Pool(kinds, context if seen else ANY_PARENT)
        return (child,) if arc.last else (child, Phrase(self._arcs.target(state, arc)))

    def _glue_pieces(self) -> Iterator[Rewrite]:
        counts = self._model.kind_counts
        tag_kinds: dict[str, list[Kind]] = defaultdict(list)
        for kind in self._model.kinds:
            if kind.is_tag:
                tag_kinds[kind.label].append(kind)
        for tag, kinds in tag_kinds.items():
            symbol = TagSymbol(self._sites.find(tag, ANY_PARENT), tuple(kinds))
            yield Rewrite((symbol,), sum(counts[kind] for kind in kinds))
        usual_context = {kind: c for (kind, c), _ in reversed(self.counts.in_context.most_common())}
        for kind, context in usual_context.items():
            if kind.label != ROOT:
                yield Rewrite((Phrase(self._model.first_state(kind, context)),), counts[kind])
        for label in sorted({kind.label for kind in usual_context} - {ROOT}):
            yield Rewrite((Glue("phrase", label),), _GLUE_PROBABILITY * counts.total())

    def _name(self, symbol: Symbol) -> str:
        """For people only: nothing reads a symbol's name."""
        match symbol:
            case TagSymbol(site, kinds):
                return f"{_name_kinds(kinds)}^{self._sites.names[site][1]}"
            case Pool(kinds, context):
                return f"@{_name_kinds(kinds)}^{context}"
            case Phrase(state):
                fields = (
                    ",".join(m or "" for m in f) if isinstance(f, tuple) else f for f in state
                )
                return ("" if is_first(state) else "@") + "|".join(f or "" for f in fields)
            case Glue(part, label):
                return f"{self._glue_label}|{part}|{label}"


def _name_kinds(kinds: tuple[Kind, ...]) -> str:
    return f"{kinds[0]}+{len(kinds) - 1}" if kinds[1:] else str(kinds[0])

"""The lexicalised parses of a sentence. A phrase grows outwards from its head child:

    right[i, j] = whole[i, j] as the head child    or  right[i, k] whole[k, j]
    left[i, j]  = right[i, j] and a stop           or  whole[i, k] left[k, j]
    whole[i, j] = left[i, j] and a stop            or  a tag over a word

Edges have the labels of cky.py. Their places are m * (n + 1) + h where h heads m, or else, over
tags, i * tags + t where word i has the tag t.
"""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.lexicalized import LEFT, MOST_UNARIES, NONE, RIGHT
from ddnlp.verify.claims import number, require
from ddnlp.verify.hypergraph import Edge, Hypergraph
from ddnlp.verify.problem import FREE, NO, NO_PART, Floats, Ints
from ddnlp.verify.scorers.lexicalized import PlainLexicalized

# A constituent's parent, its symbol, and its start and end.
Child = tuple[int, int, int, int]


# A whole constituent: its symbol, its head word and tag, and whether it has a verb.
_Whole = tuple[int, int, int, bool]
# The same, its head child, and the latest sister and any verb on the side being built.
_Phrase = tuple[int, int, int, bool, int, int, bool]
_Wholes = dict[_Whole, int]  # Each item's node.
_Phrases = dict[_Phrase, int]

_ROOT = 0  # A node.
_TOP = NONE, NONE, NONE, False, NONE, NONE, False


def constituents(rows: Sequence[int]) -> set[Child]:
    """As a proof lists them, one after another."""
    found = set(zip(rows[::4], rows[1::4], rows[2::4], rows[3::4], strict=True))
    # As an index, a negative symbol would stand for another, which the forest lacks.
    fits = all(parent >= NONE and min(rest) >= 0 for parent, *rest in found)
    require(fits and all(type(n) is int for n in rows), "a constituent is out of range")
    return found


def left_out(entry: Mapping[str, Any]) -> str:
    """The checker does not repeat the heuristics that chose the constituents and the beam."""
    if "beam" not in entry:
        return "the trees that the heuristics left out of the chart"
    return (
        f"trees with a constituent other than the {len(constituents(entry['constituents']))} that "
        f"it lists, or more than {number(entry['beam']):g} below the grammar's best"
    )


class LexicalChart:
    """`emissions` are by word and tag, and -inf bars a tag."""

    def __init__(
        self, model: PlainLexicalized, words: Sequence[str], emissions: Floats, over_tags: bool
    ) -> None:
        self._model, self._sentence = model, (words, emissions)
        self._over_tags = over_tags
        self._free = np.full((len(words) + 1) * max(len(words) + 1, model.tags), FREE, np.int8)

    def score(self, tree: Tree, nodes: Hashable) -> float:
        """The log probability of a tree, whose labels are these `nodes`."""
        symbols = {name: symbol for symbol, name in enumerate(self._model.names)}
        children, pending = [], [(NONE, tree, 0)]
        for parent, node, start in pending:
            symbol = self._model.names.index(node.label) if node.is_tag else symbols[node.label]
            children.append((parent, symbol, start, start + len(node.words())))
            for child in (child for child in node.children if isinstance(child, Tree)):
                pending.append((symbol, child, start))
                start += len(child.words())
        found = Hypergraph(_ROOT, self._edges(children, NO, np.inf)).derivations(self._free, NO)
        return next((score for labels, score in found if labels == nodes), NO)

    def forest(
        self, children: Collection[Child], floor: float, beam: float
    ) -> tuple[Hypergraph, Ints]:
        """The edges of the parses that have only these constituents, reach the floor, and come
        within the beam of the best. Its places are renumbered; the array has their old numbers."""
        edges = self._edges(children, floor, beam)
        used = sorted({edge.place for edge in edges} - {NO_PART})
        place = {old: new for new, old in enumerate(used)} | {NO_PART: NO_PART}
        edges = [Edge(e.head, e.tails, place[e.place], e.score, e.label) for e in edges]
        return Hypergraph(_ROOT, edges), np.array(used, np.int64)

    def _edges(self, children: Collection[Child], floor: float, beam: float) -> list[Edge]:
        builder = _Builder(self._model, *self._sentence, children, self._over_tags)
        floor = max(floor, builder.fill() - beam)
        return builder.edges_above(floor - 1e-9 * (1 + abs(floor)))


class _Builder:
    def __init__(
        self,
        model: PlainLexicalized,
        words: Sequence[str],
        emissions: Floats,
        children: Collection[Child],
        over_tags: bool,
    ) -> None:
        self._model, self._emissions, self._over_tags = model, emissions.tolist(), over_tags
        self._n, self._words = len(words), [*model.grammar.numbers(words).tolist(), NONE]
        # By span: the symbols that are listed over it, each with its parents.
        self._listed: dict[tuple[int, int], dict[int, list[int]]] = {}
        # By symbol and end: the first start of such a constituent. A phrase turns left only there.
        starts = np.full((len(model.names), self._n + 1), self._n)
        for parent, symbol, start, end in sorted(children):
            if symbol < len(model.names) and start < end <= self._n:
                parents = self._listed.setdefault((start, end), {}).setdefault(symbol, [])
                parents += [parent] if parent in model.phrases else []
                starts[symbol, end] = min(start, starts[symbol, end])
        # While a phrase grows to the right, its constituent may end later.
        later = np.minimum.accumulate(starts[:, ::-1], 1)[:, ::-1]
        self._first_starts = {LEFT: starts.T.tolist(), RIGHT: later.T.tolist()}
        # Each edge's inside value, and then its fields. Few become an Edge, which is slow to make.
        self._edges: list[tuple[float, int, tuple[int, ...], int, float, Hashable]] = []
        self._inside = [NO]  # By node.
        # By span and parent: the whole constituents.
        self._below: dict[tuple[int, int], dict[int, list[tuple[_Whole, int]]]] = {}
        # By side, start and end, and by symbol: the phrases that may take another sister there.
        self._open: dict[tuple[int, int, int], dict[int, list[tuple[_Phrase, int]]]] = {}

    def fill(self) -> float:
        """Returns the best parse's score."""
        whole: _Wholes = {}
        for width in range(1, self._n + 1):
            for start in range(self._n - width + 1):
                whole = self._fill_span(start, start + width)
        for item, node in whole.items():
            if item[0] == self._model.root:
                self._add({_TOP: _ROOT}, _TOP, (node,), *self._attachment(_TOP, RIGHT, item))
        return self._inside[_ROOT]

    def edges_above(self, floor: float) -> list[Edge]:
        """Those in a parse that scores above the floor, found as in hypergraph.py."""
        inside, kept = self._inside, []
        best = [inside[_ROOT]] + [NO] * (len(inside) - 1)
        for total, head, tails, place, score, label in reversed(self._edges):
            if (through := best[head] - (inside[head] - total)) > floor:
                kept.append(Edge(head, tails, place, score, label))
                for tail in tails:
                    if through > best[tail]:
                        best[tail] = through
        return kept[::-1]

    def _add(
        self,
        cell: dict[Any, int],
        item: _Whole | _Phrase,
        tails: tuple[int, ...],
        place: int = NO_PART,
        score: float = 0.0,
        label: Hashable = None,
    ) -> None:
        inside, total = self._inside, score
        for tail in tails:
            total += inside[tail]
        if (node := cell.get(item)) is None:
            node = cell[item] = len(inside)
            inside.append(total)
        elif total > inside[node]:
            inside[node] = total
        self._edges.append((total, node, tails, place, score, label))

    def _fill_span(self, start: int, end: int) -> _Wholes:
        right: _Phrases = {}
        left: _Phrases = {}
        for k in range(start + 1, end):
            if (k, end) in self._below and (RIGHT, start, k) in self._open:
                self._grow(right, RIGHT, start, k, end)
            if (start, k) in self._below and (LEFT, k, end) in self._open:
                self._grow(left, LEFT, start, k, end)
        self._turn_left(right, left, start, end)
        whole = self._wholes(left, start, end) if (start, end) in self._listed else {}
        # Phrases with only a head child so far come last, so that they cannot end on this span.
        seeds: _Phrases = {}
        for phrase, node, score in self._headed_by(whole, start, end):
            self._add(seeds, phrase, (node,), score=score)
        turned: _Phrases = {}
        self._turn_left(seeds, turned, start, end)
        for side, cell in ((RIGHT, right), (RIGHT, seeds), (LEFT, left), (LEFT, turned)):
            for phrase, node in cell.items():
                by_symbol = self._open.setdefault((side, start, end), {})
                by_symbol.setdefault(phrase[0], []).append((phrase, node))
        for item, node in whole.items():
            for parent in self._listed[start, end][item[0]]:
                self._below.setdefault((start, end), {}).setdefault(parent, []).append((item, node))
        return whole

    def _wholes(self, left: _Phrases, start: int, end: int) -> _Wholes:
        model = self._model
        whole: _Wholes = {}
        layer: _Wholes = {}
        for tag in self._listed[start, end] if end - start == 1 else ():
            if tag < model.tags and self._emissions[start][tag] > NO:
                place = start * model.tags + tag if self._over_tags else NO_PART
                item = tag, start, tag, model.is_verb[tag]
                self._add(layer, item, (), place, 0.0, (model.names[tag], 0))
        for phrase, node in left.items():
            if self._may_end(phrase[0], start, end):
                self._finish(layer, phrase, node, 0.0, end - start)
        for unaries in range(MOST_UNARIES + 1):  # Each layer is one more phrase with one child.
            below, layer = layer, {}
            for item, node in below.items():
                self._add(whole, item, (node,))
            if below and unaries < MOST_UNARIES:
                for phrase, node, score in self._headed_by(below, start, end, is_whole=True):
                    score += self._sister(phrase, RIGHT)
                    self._finish(layer, phrase, node, score, end - start)
        return whole

    def _may_end(self, symbol: int, start: int, end: int) -> bool:
        is_placed = symbol != self._model.root or end - start == self._n
        return is_placed and symbol in self._listed[start, end]

    def _headed_by(
        self, cell: _Wholes, start: int, end: int, is_whole: bool = False
    ) -> Iterator[tuple[_Phrase, int, float]]:
        model = self._model
        for (child, word, tag, has_verb), node in cell.items():
            for symbol in self._listed[start, end][child]:
                if (
                    model.may_head[symbol][child]
                    and model.may_carry[symbol][tag]
                    and (not is_whole or self._may_end(symbol, start, end))
                ):
                    score = model.head(symbol, tag, self._words[word], child)
                    yield (symbol, word, tag, has_verb, child, NONE, False), node, score

    def _grow(self, cell: _Phrases, side: int, start: int, k: int, end: int) -> None:
        own, other = ((start, k), (k, end))[:: 1 if side == RIGHT else -1]
        phrases, first_starts = self._open[side, *own], self._first_starts[side][end]
        for symbol, sisters in self._below[other].items():
            if symbol not in phrases or start < first_starts[symbol]:
                continue
            has_counts = symbol != self._model.glue  # If not, its sisters make no difference.
            for phrase, node in phrases[symbol]:
                _, word, tag, has_verb, head_child, _, verb_on_side = phrase
                may_modify = self._model.may_modify[symbol][side, head_child]
                for child, below in sisters:
                    sister, _, _, is_verbal = child
                    if may_modify[sister]:
                        latest, verbal = sister if has_counts else NONE, verb_on_side or is_verbal
                        grown = symbol, word, tag, has_verb or is_verbal, head_child, latest, verbal
                        tails = (node, below) if side == RIGHT else (below, node)
                        self._add(cell, grown, tails, *self._attachment(phrase, side, child))

    def _turn_left(self, right: _Phrases, left: _Phrases, start: int, end: int) -> None:
        first_starts = self._first_starts[LEFT][end]
        for phrase, node in right.items():
            if start >= first_starts[phrase[0]]:
                stop = self._sister(phrase, RIGHT)
                self._add(left, (*phrase[:5], NONE, False), (node,), score=stop)

    def _finish(self, cell: _Wholes, phrase: _Phrase, node: int, score: float, width: int) -> None:
        score, label = score + self._sister(phrase, LEFT), self._model.names[phrase[0]]
        self._add(cell, phrase[:4], (node,), NO_PART, score, (label, width))

    def _sister(self, phrase: _Phrase, side: int, symbol: int = NONE, tag: int = NONE) -> float:
        """The log probability of the next sister, or of the stop."""
        parent, word, head_tag, _, head_child, latest, verb_on_side = phrase
        context = parent, side, latest, head_child, verb_on_side, head_tag, self._words[word]
        return self._model.sister(context, symbol, tag)

    def _attachment(self, phrase: _Phrase, side: int, child: _Whole) -> tuple[int, float]:
        """The place and the score of a sister with its head word."""
        (symbol, word, tag, _), (parent, head, head_tag) = child, phrase[:3]
        context = tag, symbol, parent, side, head_tag, self._words[head]
        score = self._model.word(context, self._words[word], self._emissions[word][tag])
        score += self._sister(phrase, side, symbol, tag)
        return NO_PART if self._over_tags else (word + 1) * (self._n + 1) + head + 1, score

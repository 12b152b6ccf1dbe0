"""The lexicalised parses of a sentence. A phrase grows outwards from its head child:

    right[i, j] = whole[i, j] as the head child    or  right[i, k] whole[k, j]
    left[i, j]  = right[i, j] and a stop           or  whole[i, k] left[k, j]
    whole[i, j] = left[i, j] and a stop            or  a tag over a word

Edges have the labels of cky.py. Their places are m * (n + 1) + h where h heads m, or else, over
tags, i * tags + t where word i has the tag t.
"""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.lexicalized import LEFT, MOST_UNARIES, NONE, RIGHT
from ddnlp.verify.claims import number, require
from ddnlp.verify.hypergraph import Edge, Hypergraph
from ddnlp.verify.problem import FREE, NO, NO_PART, Floats, Ints
from ddnlp.verify.scorers.lexicalized import PlainLexicalized

# A constituent's parent, its symbol, and its start and end.
Child = tuple[int, int, int, int]


class _Item(NamedTuple):
    """A whole constituent has no head child. `sister` is the latest on the side being built."""

    symbol: int
    word: int
    tag: int
    has_verb: bool
    head_child: int = NONE
    sister: int = NONE
    verb_on_side: bool = False


_TOP = _Item(NONE, NONE, NONE, False)
_Cell = dict[_Item, int]  # Each item's node.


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
        found = self._graph(children).derivations(self._free, NO)
        return next((score for labels, score in found if labels == nodes), NO)

    def forest(
        self, children: Collection[Child], floor: float, beam: float
    ) -> tuple[Hypergraph, Ints]:
        """The edges of the parses that have only these constituents, reach the floor, and come
        within the beam of the best. Its places are renumbered; the array has their old numbers."""
        graph, zeros = self._graph(children), np.zeros(len(self._free))
        floor = max(floor, graph.maximum(zeros, self._free) - beam)
        edges = graph.pruned(zeros, self._free, floor - 1e-9 * (1 + abs(floor))).edges
        used = sorted({edge.place for edge in edges} - {NO_PART})
        place = {old: new for new, old in enumerate(used)} | {NO_PART: NO_PART}
        edges = [edge._replace(place=place[edge.place]) for edge in edges]
        return Hypergraph("top", edges), np.array(used, np.int64)

    def _graph(self, children: Collection[Child]) -> Hypergraph:
        return _Builder(self._model, *self._sentence, children, self._over_tags).fill()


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
        self._children, self._spans = set(children), {child[1:] for child in children}
        self._covered = {
            (symbol, i, j)
            for symbol, start, end in self._spans
            for j in range(self._n + 1)
            if start < j <= end
            for i in range(max(start, 0), j)
        }
        self._edges: list[Edge] = []
        self._nodes = 0
        self._whole: dict[tuple[int, int], _Cell] = {}
        # By side, start and end: the phrases that may take another sister there.
        self._open: dict[tuple[int, int, int], list[tuple[_Item, int]]] = {}

    def fill(self) -> Hypergraph:
        for width in range(1, self._n + 1):
            for start in range(self._n - width + 1):
                self._fill_span(start, start + width)
        for item, node in self._whole[0, self._n].items():
            if item.symbol == self._model.root:
                self._edges.append(Edge("top", (node,), *self._attachment(_TOP, RIGHT, item)))
        return Hypergraph("top", self._edges)

    def _add(
        self,
        cell: _Cell,
        item: _Item,
        tails: tuple[int, ...],
        place: int = NO_PART,
        score: float = 0.0,
        label: Hashable = None,
    ) -> None:
        self._nodes += item not in cell
        self._edges.append(Edge(cell.setdefault(item, self._nodes), tails, place, score, label))

    def _fill_span(self, start: int, end: int) -> None:
        model = self._model
        right: _Cell = {}
        left: _Cell = {}
        layer: _Cell = {}
        for tag in range(model.tags) if end - start == 1 else ():
            if self._emissions[start][tag] > NO and self._may_end(tag, start, end):
                place = start * model.tags + tag if self._over_tags else NO_PART
                item = _Item(tag, start, tag, model.is_verb[tag])
                self._add(layer, item, (), place, 0.0, (model.names[tag], 0))
        for k in range(start + 1, end):
            self._grow(right, RIGHT, start, k, end)
            self._grow(left, LEFT, start, k, end)
        self._turn_left(right, left)
        for phrase, node in left.items():
            self._finish(layer, phrase, node, 0.0, start, end)

        whole = self._whole[start, end] = {}
        for unaries in range(MOST_UNARIES + 1):  # Each layer is one more phrase with one child.
            below, layer = layer, {}
            for item, node in below.items():
                self._add(whole, item, (node,))
            for phrase, node, score in self._headed_by(
                below if unaries < MOST_UNARIES else {}, start, end
            ):
                self._finish(layer, phrase, node, score + self._sister(phrase, RIGHT), start, end)
        # Phrases with only a head child so far come last, so that they cannot end on this span.
        seeds: _Cell = {}
        for phrase, node, score in self._headed_by(whole, start, end):
            self._add(seeds, phrase, (node,), score=score)
        turned: _Cell = {}
        self._turn_left(seeds, turned)
        self._open[RIGHT, start, end] = [*right.items(), *seeds.items()]
        self._open[LEFT, start, end] = [*left.items(), *turned.items()]

    def _may_end(self, symbol: int, start: int, end: int) -> bool:
        is_placed = symbol != self._model.root or end - start == self._n
        return is_placed and (symbol, start, end) in self._spans

    def _headed_by(self, cell: _Cell, start: int, end: int) -> Iterator[tuple[_Item, int, float]]:
        model = self._model
        for child, node in cell.items():
            for symbol in model.phrases:
                if (
                    (symbol, child.symbol, start, end) in self._children
                    and model.may_head[symbol][child.symbol]
                    and model.may_carry[symbol][child.tag]
                ):
                    score = model.head(symbol, child.tag, self._words[child.word], child.symbol)
                    yield child._replace(symbol=symbol, head_child=child.symbol), node, score

    def _grow(self, cell: _Cell, side: int, start: int, k: int, end: int) -> None:
        own, other = ((start, k), (k, end))[:: 1 if side == RIGHT else -1]
        for phrase, node in self._open[side, *own] if self._whole[other] else ():
            if (phrase.symbol, start, end) not in self._covered:
                continue
            for child, below in self._whole[other].items():
                if (phrase.symbol, child.symbol, *other) in self._children and (
                    self._model.may_modify[phrase.symbol][side, phrase.head_child, child.symbol]
                ):
                    grown = phrase._replace(
                        # The glue has no counts, so its sisters make no difference.
                        sister=NONE if phrase.symbol == self._model.glue else child.symbol,
                        verb_on_side=phrase.verb_on_side or child.has_verb,
                        has_verb=phrase.has_verb or child.has_verb,
                    )
                    tails = (node, below) if side == RIGHT else (below, node)
                    self._add(cell, grown, tails, *self._attachment(phrase, side, child))

    def _turn_left(self, right: _Cell, left: _Cell) -> None:
        for phrase, node in right.items():
            turned = phrase._replace(sister=NONE, verb_on_side=False)
            self._add(left, turned, (node,), score=self._sister(phrase, RIGHT))

    def _finish(
        self, cell: _Cell, phrase: _Item, node: int, score: float, start: int, end: int
    ) -> None:
        if self._may_end(phrase.symbol, start, end):
            score, label = score + self._sister(phrase, LEFT), self._model.names[phrase.symbol]
            self._add(cell, _Item(*phrase[:4]), (node,), NO_PART, score, (label, end - start))

    def _sister(self, phrase: _Item, side: int, symbol: int = NONE, tag: int = NONE) -> float:
        """The log probability of the next sister, or of the stop."""
        context = phrase.symbol, side, phrase.sister, phrase.head_child, phrase.verb_on_side
        return self._model.sister((*context, phrase.tag, self._words[phrase.word]), symbol, tag)

    def _attachment(self, phrase: _Item, side: int, child: _Item) -> tuple[int, float]:
        """The place and the score of a sister with its head word."""
        context = child.tag, child.symbol, phrase.symbol, side, phrase.tag, self._words[phrase.word]
        emission = self._emissions[child.word][child.tag]
        score = self._model.word(context, self._words[child.word], emission)
        score += self._sister(phrase, side, child.symbol, child.tag)
        arc = (child.word + 1) * (self._n + 1) + phrase.word + 1
        return NO_PART if self._over_tags else arc, score

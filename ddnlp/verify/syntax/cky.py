"""The parses of a sentence under a binarised grammar. Place i * tags + t gives word i the tag t.

    inside[w][A, i] = max over A -> B C and k of score + inside[k][B, i] + inside[w - k][C, i + k]

and then unary rules, until nothing changes. A label is (name, width), and a tag has width 0.
"""

import heapq
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.verify.hypergraph import Edge, Hypergraph
from ddnlp.verify.problem import NO, Factor, Fixed, Floats, Ints, tag_gains

ANY_LABEL = "?"

# By (start, width): labels that must be among the span's nodes, from the top down.
Required = Mapping[tuple[int, int], Sequence[str]]
# A symbol over (start, width), and how many of the span's required labels it has yet to show.
_Item = tuple[int, int, int, int]


class Rules:
    """A grammar's rules, sorted by parent. Binary rules that share their children share a pair."""

    def __init__(self, grammar: Grammar) -> None:
        self.grammar, self.symbols = grammar, len(grammar.symbols)
        self.labels = [grammar.labels[n] if n >= 0 else None for n in grammar.symbol_label.tolist()]
        self.binary, self.binary_scores = _by_parent(grammar.binary, grammar.binary_scores)
        self.unary, self.unary_scores = _by_parent(grammar.unary, grammar.unary_scores)
        self.pairs, self.pair_of = np.unique(self.binary[1:], axis=1, return_inverse=True)

    def after_unary(self, cells: Floats, children: Ints) -> Floats:
        """By symbol and start: the best with one unary rule above one of these children."""
        parent, child = self.unary
        used = np.isin(child, children, kind="table")
        return self.best(parent[used], cells[child[used]] + self.unary_scores[used, None])

    def closed(self, cells: Floats) -> Floats:
        changed = np.flatnonzero((cells > NO).any(1))
        while len(changed):
            above = self.after_unary(cells, changed)
            changed, cells = np.flatnonzero((above > cells).any(1)), np.maximum(cells, above)
        return cells

    def best(self, parents: Ints, values: Floats) -> Floats:
        """By symbol: the best of its rows of `values`."""
        cells = np.full((self.symbols, values.shape[1]), NO)
        firsts = np.flatnonzero(np.diff(parents, prepend=-1))
        cells[parents[firsts]] = np.maximum.reduceat(values, firsts)
        return cells


def _by_parent(rules: np.ndarray, scores: Floats) -> tuple[Ints, Floats]:
    order = np.argsort(rules[:, 0], kind="stable")
    return np.ascontiguousarray(rules[order].T, np.int64), scores[order]


class Parses(Factor):
    def __init__(
        self, rules: Rules, words: Sequence[str], required: Required, added: Floats | None = None
    ) -> None:
        """`added` has a further score for each tag symbol and word."""
        self._rules, self._required = rules, required
        self._leaves = np.full((rules.symbols, len(words)), NO)
        for i, (symbols, scores) in enumerate(rules.grammar.lexicon.entries(words)):
            self._leaves[symbols, i] = scores
        if added is not None:
            self._leaves[: len(added)] += added
        self._last: tuple[bytes, _Chart] | None = None

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        chart = self._chart(weights, fixed)
        return chart.value(chart.root)

    def pruned(self, weights: Floats, fixed: Fixed, floor: float) -> Hypergraph:
        return self._chart(weights, fixed).forest(floor)

    def _chart(self, weights: Floats, fixed: Fixed) -> "_Chart":
        query = weights.tobytes() + fixed.tobytes()
        if self._last is None or self._last[0] != query:
            gains = tag_gains(weights, fixed, self._leaves.shape[1])
            self._last = query, _Chart(self._rules, self._required, self._leaves, gains)
        return self._last[1]


class _Chart:
    def __init__(self, rules: Rules, required: Required, leaves: Floats, gains: Floats) -> None:
        self._rules, self._required, self._leaves, self._gains = rules, required, leaves, gains
        self._inside: list[Floats] = [leaves]  # No span has width 0.
        self._is_alive: list[NDArray[np.bool_]] = [np.zeros(0, bool)]
        self._layers: dict[tuple[int, int], list[Floats]] = {}
        for width in range(1, len(gains) + 1):
            cells = (
                self._combine(width) if width > 1 else leaves + gains.T[rules.grammar.symbol_tag]
            )
            starts = np.arange(cells.shape[1])
            for start, size in required:
                left, right = starts - start, starts + width - (start + size)
                overlaps = (starts < start + size) & (start < starts + width)
                cells[:, overlaps & (left * right > 0)] = NO
            closed = rules.closed(cells)
            for start in (start for start, size in required if size == width):
                closed[:, start] = self._require(start, width, cells[:, [start]])
            self._inside.append(closed)
            self._is_alive.append(closed.max(1) > NO)
        self.root = self._item(rules.grammar.start, 0, len(gains))

    def _combine(self, width: int) -> Floats:
        rules, starts = self._rules, len(self._gains) - width + 1
        left, right = rules.pairs
        pairs = np.full((len(left), starts), NO)
        for k in range(1, width):
            used = np.flatnonzero(self._is_alive[k][left] & self._is_alive[width - k][right])
            sums = self._inside[k][left[used], :starts] + self._inside[width - k][right[used], k:]
            pairs[used] = np.maximum(pairs[used], sums)
        used = np.flatnonzero(pairs.max(1)[rules.pair_of] > NO)
        values = pairs[rules.pair_of[used]] + rules.binary_scores[used, None]
        return rules.best(rules.binary[0, used], values)

    def _require(self, start: int, width: int, cell: Floats) -> Floats:
        """Layer r has the chains of unary rules that show the span's last r required labels."""
        rules = self._rules
        layers = self._layers[start, width] = [rules.closed(cell)]
        for label in reversed(self._required[start, width]):
            below = rules.after_unary(layers[-1], np.arange(rules.symbols))
            if len(layers) == 1 and width > 1:
                below = np.maximum(below, cell)
            fits = np.array([shows(own, label) for own in rules.labels])
            layers.append(rules.closed(np.where(fits[:, None], below, NO)))
        return layers[-1][:, 0]

    def _item(self, symbol: int, start: int, width: int) -> _Item:
        return symbol, start, width, len(self._required.get((start, width), ()))

    def _cell(self, start: int, width: int, missing: int) -> Floats:
        layers = self._layers.get((start, width))
        return self._inside[width][:, start] if layers is None else layers[missing][:, 0]

    def value(self, item: _Item) -> float:
        return float(self._cell(*item[1:])[item[0]])

    def forest(self, floor: float) -> Hypergraph:
        """Items are expanded best first, so each is first met through its best parse."""
        agenda, edges = [(-self.value(self.root), self.root)], []
        done: set[_Item] = set()
        while agenda and -agenda[0][0] > floor:
            cost, item = heapq.heappop(agenda)
            if item not in done:
                done.add(item)
                outside = -cost - self.value(item)
                for edge, tails, inside in self._expand(item, floor - outside):
                    edges.append((item[2], edge._replace(tails=tails)))
                    for tail in tails:
                        heapq.heappush(agenda, (-outside - inside, tail))
        return Hypergraph(self.root, [e for _, e in sorted(edges, key=lambda e: -e[0])[::-1]])

    def _expand(self, item: _Item, floor: float) -> Iterator[tuple[Edge, tuple[_Item, ...], float]]:
        """The edges into the item whose inside value is above the floor."""
        symbol, start, width, missing = item
        rules, name = self._rules, self._rules.labels[symbol]
        tag, leaf = int(rules.grammar.symbol_tag[symbol]), self._leaves[symbol, start]
        if width == 1 and not missing and (value := leaf + self._gains[start, tag]) > floor:
            place = start * self._gains.shape[1] + tag
            yield Edge(item, (), place, leaf, (rules.grammar.tags[tag], 0)), (), value
        if missing and shows(name, self._required[start, width][-missing]):
            missing -= 1
        edge = Edge(item, label=None if name is None else (name, width))

        own = slice(*np.searchsorted(rules.unary[0], [symbol, symbol + 1]))
        children, scores = rules.unary[1, own], rules.unary_scores[own]
        values = scores + self._cell(start, width, missing)[children]
        for r in np.flatnonzero(values > floor):
            child = int(children[r]), start, width, missing
            yield edge._replace(score=scores[r]), (child,), values[r]

        own = slice(*np.searchsorted(rules.binary[0], [symbol, symbol + 1]))
        (left, right), scores = rules.binary[1:, own], rules.binary_scores[own]
        for k in range(1, width) if len(scores) and not missing else ():
            values = self._inside[k][left, start] + self._inside[width - k][right, start + k]
            values += scores
            for r in np.flatnonzero(values > floor):
                first = self._item(int(left[r]), start, k)
                second = self._item(int(right[r]), start + k, width - k)
                yield edge._replace(score=scores[r]), (first, second), values[r]


def shows(label: str | None, required: str) -> bool:
    return label is not None and required in (label, ANY_LABEL)

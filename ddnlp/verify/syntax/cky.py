"""The parses of a sentence under a binarised grammar. Place i * tags + t gives word i the tag t.

    inside[w][i, A] = max over A -> B C and k of score + inside[k][i, B] + inside[w - k][i + k, C]

and then unary rules, until nothing changes. A label is (name, width), and a tag has width 0.
"""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.verify.hypergraph import Edge, Hypergraph
from ddnlp.verify.problem import NO, Factor, Fixed, Floats, Ints, tag_gains

ANY_LABEL = "?"
_STARTS_AT_ONCE = 12  # Their rules' values fit in the cache.

# By (start, width): labels that must be among the span's nodes, from the top down.
Required = Mapping[tuple[int, int], Sequence[str]]
# A symbol over (start, width), and how many of the span's required labels it has yet to show.
_Item = tuple[int, int, int, int]


class _Sweep:
    """Rules that add a score to one column of an array. Parents with about as many rules share a
    block, in which each repeats its last rule to fill up."""

    def __init__(self, parents: Ints, columns: Ints, scores: Floats) -> None:
        names, firsts, counts = np.unique(parents, return_index=True, return_counts=True)
        sizes, self._blocks = np.ceil(1.6 * np.log2(counts)), []
        rules = np.zeros(0, np.int64)
        for own in (sizes == size for size in sorted({*sizes.tolist()})):
            block = firsts[own] + np.minimum(np.arange(counts[own].max())[:, None], counts[own] - 1)
            self._blocks.append((slice(len(rules), len(rules) + block.size), block.shape))
            rules = np.append(rules, block)
        self._parents = names[sizes.argsort(kind="stable")]
        self._columns, self._scores = columns[rules], scores[rules]

    def improve(self, cells: Floats, source: Floats) -> None:
        """Raise each parent's column of `cells` to its best rule's."""
        for first in range(0, len(cells) if self._blocks else 0, _STARTS_AT_ONCE):
            some = slice(first, first + _STARTS_AT_ONCE)
            values = source[some].take(self._columns, 1, mode="wrap")  # The fastest mode.
            values += self._scores
            best = np.hstack([values[:, own].reshape(-1, *to).max(1) for own, to in self._blocks])
            cells[some, self._parents] = np.maximum(best, cells[some].take(self._parents, 1))


class _Unary:
    """Unary rules, sorted by parent. Only those whose parent is a child too need to be repeated."""

    def __init__(self, parents: Ints, children: Ints, scores: Floats) -> None:
        feeds = np.isin(parents, children)
        self._feeding = parents[feeds], children[feeds], scores[feeds]
        self._last = _Sweep(parents[~feeds], children[~feeds], scores[~feeds])

    def close(self, cells: Floats) -> None:
        parents, children, scores = self._feeding
        rules: Ints | slice = slice(None)
        while len(below := children[rules]):
            values = cells.take(below, 1) + scores[rules]
            starts, better = np.divmod(
                np.flatnonzero(values > cells.take(parents[rules], 1)), len(below)
            )
            raised = parents[rules][better]
            np.maximum.at(
                cells.reshape(-1), starts * cells.shape[1] + raised, values[starts, better]
            )
            has_risen = np.zeros(cells.shape[1], bool)
            has_risen[raised] = True
            rules = has_risen[children].nonzero()[0]
        self._last.improve(cells, cells)


class Rules:
    """A grammar's rules, sorted by parent. A *narrow* symbol spans one word only.

    `pairs` are the children of the binary rules that have no narrow one. `beside_word` has the
    others, first those with a narrow left child: their scores, parents, narrow and other children.
    """

    def __init__(self, grammar: Grammar) -> None:
        self.grammar, self.symbols = grammar, len(grammar.symbols)
        self.labels = [grammar.labels[n] if n >= 0 else None for n in grammar.symbol_label.tolist()]
        self.binary, self.binary_scores = _by_parent(grammar.binary, grammar.binary_scores)
        self.unary, self.unary_scores = _by_parent(grammar.unary, grammar.unary_scores)
        parent, child = self.unary
        is_wide = np.bincount(self.binary[0], minlength=self.symbols) > 0
        while not is_wide[above := parent[is_wide[child]]].all():
            is_wide[above] = True
        left, right = is_wide[self.binary[1:]]
        self.beside_word = [
            (self.binary_scores[own], *(self.binary[row, own] for row in rows))
            for own, rows in ((~left, (0, 1, 2)), (left & ~right, (0, 2, 1)))
        ]
        wide, scores = self.binary[:, left & right], self.binary_scores[left & right]
        pairs, pair_of = np.unique(wide[1] * self.symbols + wide[2], return_inverse=True)
        self.pairs, self.of_pairs = np.divmod(pairs, self.symbols), _Sweep(wide[0], pair_of, scores)
        self._all_unary = _Unary(parent, child, self.unary_scores)
        used = is_wide[child]
        self._wide_unary = _Unary(parent[used], child[used], self.unary_scores[used])

    def after_unary(self, cell: Floats) -> Floats:
        """For one start: the best with one unary rule above these."""
        above, (parents, children) = np.full_like(cell, NO), self.unary
        np.maximum.at(above[0], parents, cell[0][children] + self.unary_scores)
        return above

    def closed(self, cells: Floats, width: int) -> Floats:
        (self._all_unary if width == 1 else self._wide_unary).close(cells := cells.copy())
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
        self._leaves = np.full((len(words), rules.symbols), NO)
        for i, (symbols, scores) in enumerate(rules.grammar.lexicon.entries(words)):
            self._leaves[i, symbols] = scores
        if added is not None:
            self._leaves[:, : len(added)] += added.T
        self._last: tuple[bytes, _Chart] | None = None

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        chart = self._chart(weights, fixed)
        return chart.value(chart.root)

    def pruned(self, weights: Floats, fixed: Fixed, floor: float) -> Hypergraph:
        return self._chart(weights, fixed).forest(floor)

    def _chart(self, weights: Floats, fixed: Fixed) -> "_Chart":
        query = weights.tobytes() + fixed.tobytes()
        if self._last is None or self._last[0] != query:
            gains = tag_gains(weights, fixed, len(self._leaves))
            self._last = query, _Chart(self._rules, self._required, self._leaves, gains)
        return self._last[1]


class _Chart:
    def __init__(self, rules: Rules, required: Required, leaves: Floats, gains: Floats) -> None:
        self._rules, self._required, self._leaves, self._gains = rules, required, leaves, gains
        self._inside: list[Floats] = [leaves]  # No span has width 0.
        self._layers: dict[tuple[int, int], list[Floats]] = {}
        # By width and start: the values of each pair's left child, and of its right one.
        lefts, rights = [leaves], [leaves]
        for width in range(1, len(gains) + 1):
            if width == 1:
                cells = leaves + gains[:, rules.grammar.symbol_tag]
            else:
                cells = self._combine(width, lefts, rights)
            starts = np.arange(len(cells))
            for start, size in required:
                left, right = starts - start, starts + width - (start + size)
                overlaps = (starts < start + size) & (start < starts + width)
                cells[overlaps & (left * right > 0)] = NO
            closed = rules.closed(cells, width)
            for start in (start for start, size in required if size == width):
                closed[start] = self._require(start, width, cells[[start]])
            self._inside.append(closed)
            lefts.append(closed.take(rules.pairs[0], 1))
            rights.append(closed.take(rules.pairs[1], 1))
            if not width % 64:  # Free what no wider span needs.
                lefts = [own[: len(cells)].copy() for own in lefts]
                rights = [own[-len(cells) :].copy() for own in rights]
        self.root = self._item(rules.grammar.start, 0, len(gains))

    def _combine(self, width: int, lefts: list[Floats], rights: list[Floats]) -> Floats:
        rules, starts = self._rules, len(self._gains) - width + 1
        pairs, cells = (
            lefts[1][:starts] + rights[-1][-starts:],
            np.full((starts, rules.symbols), NO),
        )
        sums = np.empty_like(pairs)
        for k in range(2, width):
            np.maximum(
                pairs, np.add(lefts[k][:starts], rights[width - k][-starts:], sums), out=pairs
            )
        rules.of_pairs.improve(cells, pairs)
        for side, by_word in enumerate(self._beside_words):
            by_start = by_word[width - 1 :] if side else by_word[:starts]
            for start, (values, parents, others) in enumerate(by_start):
                if len(values):
                    below = self._inside[-1][start + 1 - side].take(others)
                    np.maximum.at(cells[start], parents, np.add(below, values, below))
        return cells

    @cached_property
    def _beside_words(self) -> list[list[tuple[Floats, Ints, Ints]]]:
        """By side and word, the rules with a narrow child over the word: the rule's score with that
        child's value, the parent, and the other child."""
        found: list[list[tuple[Floats, Ints, Ints]]] = [[], []]
        for side, (scores, parents, own, others) in enumerate(self._rules.beside_word):
            for cell in self._inside[1]:
                used = ((values := cell.take(own)) > NO).nonzero()[0]
                found[side].append((values[used] + scores[used], parents[used], others[used]))
        return found

    def _require(self, start: int, width: int, cell: Floats) -> Floats:
        """Layer r has the chains of unary rules that show the span's last r required labels."""
        rules = self._rules
        layers = self._layers[start, width] = [rules.closed(cell, width)]
        for label in reversed(self._required[start, width]):
            below = rules.after_unary(layers[-1])
            if len(layers) == 1 and width > 1:
                below = np.maximum(below, cell)
            fits = np.array([shows(own, label) for own in rules.labels])
            layers.append(rules.closed(np.where(fits, below, NO), width))
        return layers[-1][0, :]

    def _item(self, symbol: int, start: int, width: int) -> _Item:
        return symbol, start, width, len(self._required.get((start, width), ()))

    def _cell(self, start: int, width: int, missing: int) -> Floats:
        layers = self._layers.get((start, width))
        return self._inside[width][start, :] if layers is None else layers[missing][0, :]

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
        tag, leaf = int(rules.grammar.symbol_tag[symbol]), self._leaves[start, symbol]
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
        if len(scores) and width > 1 and not missing:
            inside, splits = self._inside, range(1, width)
            values = np.array([inside[k][start][left] for k in splits])
            values += np.array([inside[width - k][start + k][right] for k in splits])
            values += scores
            for split, r in np.argwhere(values > floor):
                first = self._item(int(left[r]), start, k := splits[split])
                second = self._item(int(right[r]), start + k, width - k)
                yield edge._replace(score=scores[r]), (first, second), values[split, r]


def shows(label: str | None, required: str) -> bool:
    return label is not None and required in (label, ANY_LABEL)

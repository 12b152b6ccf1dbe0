"""The parses of a sentence under a binarised grammar. Place i * tags + t gives word i the tag t.

    inside[w][A, i] = max over A -> B C and k of score + inside[k][B, i] + inside[w - k][C, i + k]

and then unary rules, until nothing changes. A label is (name, width), and a tag has width 0.
"""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.verify.hypergraph import Edge, Hypergraph
from ddnlp.verify.problem import NO, Factor, Fixed, Floats, Ints, Mask, tag_gains

ANY_LABEL = "?"

# By (start, width): labels that must be among the span's nodes, from the top down.
Required = Mapping[tuple[int, int], Sequence[str]]
# A symbol over (start, width), and how many of the span's required labels it has yet to show.
_Item = tuple[int, int, int, int]


class _Sweep:
    """Rules that add a score to one row of an array. Parents with about as many rules share a
    block, with a column each, which repeats its last rule to fill up."""

    def __init__(self, parents: Ints, rows: Ints, scores: Floats) -> None:
        names, firsts, counts = np.unique(parents, return_index=True, return_counts=True)
        sizes, self._blocks = np.ceil(np.log2(counts)), []
        for own in (sizes == size for size in {*sizes.tolist()}):
            rules = firsts[own] + np.minimum(np.arange(counts[own].max())[:, None], counts[own] - 1)
            self._blocks.append((names[own], rows[rules], scores[rules, None]))

    def improve(self, cells: Floats, source: Floats) -> bool:
        """Raise each parent's row of `cells` to its best rule's. True if that changed any."""
        has_changed = False
        for parents, rows, scores in self._blocks:
            values = source.take(rows, 0)
            values += scores
            best, before = values.max(0), cells.take(parents, 0)
            has_changed = has_changed or bool((best > before).any())
            cells[parents] = np.maximum(best, before, out=best)
        return has_changed


class Rules:
    """A grammar's rules, sorted by parent. A *narrow* symbol spans one word only.

    `pairs` are the children of the binary rules that have no narrow one. `beside_word` numbers the
    others: those with a narrow left child, and then the rest.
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
        self.beside_word = np.flatnonzero(~left), np.flatnonzero(left & ~right)
        wide, scores = self.binary[:, left & right], self.binary_scores[left & right]
        pairs, pair_of = np.unique(wide[1] * self.symbols + wide[2], return_inverse=True)
        self.pairs, self.of_pairs = np.divmod(pairs, self.symbols), _Sweep(wide[0], pair_of, scores)

        def sweeps(used: Mask) -> list[_Sweep]:
            """The rules that can feed another, and the rest."""
            feeds = (np.bincount(child[used], minlength=self.symbols) > 0)[parent]
            chosen = used & feeds, used & ~feeds
            return [_Sweep(parent[own], child[own], self.unary_scores[own]) for own in chosen]

        self._all_unary, self._wide_unary = sweeps(child >= 0), sweeps(is_wide[child])

    def after_unary(self, cells: Floats) -> Floats:
        """By symbol and start: the best with one unary rule above these."""
        above = np.full_like(cells, NO)
        for sweep in self._all_unary:
            sweep.improve(above, cells)
        return above

    def closed(self, cells: Floats, width: int) -> Floats:
        feeding, last = self._all_unary if width == 1 else self._wide_unary
        cells = cells.copy()
        while feeding.improve(cells, cells):
            pass
        last.improve(cells, cells)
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
            closed = rules.closed(cells, width)
            for start in (start for start, size in required if size == width):
                closed[:, start] = self._require(start, width, cells[:, [start]])
            self._inside.append(closed)
        self.root = self._item(rules.grammar.start, 0, len(gains))

    def _combine(self, width: int) -> Floats:
        rules, inside, starts = self._rules, self._inside, len(self._gains) - width + 1
        left, right = rules.pairs
        pairs, cells = np.full((len(left), starts), NO), np.full((rules.symbols, starts), NO)
        for k in range(1, width):
            sums = inside[k][left, :starts]
            sums += inside[width - k][right, k:]
            np.maximum(pairs, sums, out=pairs)
        rules.of_pairs.improve(cells, pairs)
        for side, (words, values, parents, others, scores) in enumerate(self._beside_words):
            shift = side * (width - 1)  # From the parent's start to the word.
            own = slice(*np.searchsorted(words, [shift, shift + starts]))
            start = words[own] - shift
            below = inside[width - 1].take(others[own] * (starts + 1) + (start + 1 - side))
            np.maximum.at(
                cells.ravel(), parents[own] * starts + start, values[own] + below + scores[own]
            )
        return cells

    @cached_property
    def _beside_words(self) -> list[tuple[Ints, Floats, Ints, Ints, Floats]]:
        """For each side, a word's narrow children with their rules, in the order of the words: the
        word, the child's value, the parent, the other child, and the rule's score."""
        rules, cells, found = self._rules, self._inside[1], []
        for side, own in enumerate(rules.beside_word):
            words, places = np.nonzero((cells.T > NO).take(rules.binary[1 + side, own], 1))
            parents, *children = rules.binary[:, own[places]]
            values, scores = cells[children[side], words], rules.binary_scores[own[places]]
            found.append((words, values, parents, children[1 - side], scores))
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
            layers.append(rules.closed(np.where(fits[:, None], below, NO), width))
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

"""Every derivation of a forest that scores above a limit, from the leaves up.

An item is a word sequence as its neighbours see it: its two borders. It is `short` if a pattern can
cross it from side to side. An item is dropped if, whatever the forest can write beside it, another
beats it by more than a margin. With a margin of 0 the best derivation survives; with the distance
from that to the limit, all that pass the limit do.
"""

from collections.abc import Hashable, Sequence
from graphlib import TopologicalSorter
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.translation.ngrams import BEGIN
from ddnlp.verify.claims import Listed
from ddnlp.verify.problem import NO
from ddnlp.verify.translation.forests import Forest, Scorer, runs
from ddnlp.verify.translation.patterns import LAST, LEFT, RIGHT, Patterns
from ddnlp.verify.translation.scoring import Words, require_listed, require_small

# The left and right borders, whether it is short, and what tells answers apart.
Item = tuple[Words, Words, bool, tuple[Hashable, ...]]
Items = dict[Item, float]
Mask = NDArray[np.bool_]


class _Run(NamedTuple):
    words: Words


class _Cell(NamedTuple):
    items: Items
    beside: Sequence[Mask]  # By hand, the words that can stand there.


class ForestSearch:
    """A piece of a rule is a run of words, or a node's number. Tails are numbered first."""

    def __init__(self, forest: Forest, scorer: Scorer) -> None:
        below, stack = dict[Hashable, set[Hashable]](), [forest.root]
        while stack:
            if (node := stack.pop()) not in below:
                below[node] = {tail for edge in forest.edges.get(node, ()) for tail in edge.tails}
                stack += below[node]
        numbers = {node: i for i, node in enumerate(TopologicalSorter(below).static_order())}
        self._rules: list[list[tuple[Hashable, float, list[Any]]]] = [[] for _ in numbers]
        sides: dict[Hashable, tuple[float, list[Any]]] = {}
        for node, number in numbers.items():
            for name, rule, tails in forest.edges.get(node, ()):
                if name not in sides:
                    parts = [s if isinstance(s, int) else _Run(s) for s in runs(rule.target)]
                    sides[name] = scorer.weigh(rule), parts or [_Run(())]
                pieces = [numbers[tails[s]] if isinstance(s, int) else s for s in sides[name][1]]
                self._rules[number].append((name, sides[name][0], pieces))
        gains: list[float] = []  # By node: the most that a derivation's positive scores add up to.
        for rules in self._rules:
            sums = (
                max(own, 0) + sum(gains[p] for p in rest if isinstance(p, int))
                for _, own, rest in rules
            )
            gains.append(max(sums, default=0.0))
        self.gain = gains[-1]
        lm = scorer.lm if scorer.lm_weight else None
        found = {piece for _, parts in sides.values() for piece in parts if isinstance(piece, _Run)}
        self._known = {
            run: lm.known(run.words) if lm else (BEGIN,)[: len(run.words)] for run in found
        }
        words = {word for known in self._known.values() for word in known}
        self._patterns = Patterns(lm, scorer.lm_weight, words)
        # No word holds a space, so these runs are apart from the rules' own.
        markers = {_Run((f"{BEGIN} ",)): (BEGIN,), _Run((LAST,)): (LAST,)}
        first, last = self._markers = [*markers]
        self._known |= markers
        self._rules.append([(None, self._patterns.constant, [first, len(numbers) - 1, last])])
        self._anything = np.ones(len(self._patterns.columns) + 1, bool)
        self._beside = [self._neighbours(hand) for hand in (LEFT, RIGHT)]

    def _neighbours(self, hand: int) -> Mask:
        """Column 0 is at first for writing nothing, and in the end it is set for every node."""
        nearest, beside = np.zeros((2, len(self._rules), len(self._anything)), bool)
        step = 1 if hand == RIGHT else -1

        def gather(row: Mask, pieces: Sequence[Any]) -> bool:
            """Adds the words that the pieces can start with. True if they can write nothing."""
            for piece in pieces:
                if isinstance(piece, int):
                    row[1:] |= nearest[piece, 1:]
                    if not nearest[piece, 0]:
                        return False
                elif piece.words:
                    row[self._patterns.columns[self._known[piece][::step][0]]] = True
                    return False
            return True

        for node, rules in enumerate(self._rules):
            for _, _, pieces in rules:
                nearest[node, 0] |= gather(nearest[node], pieces[::step])
        for node in reversed(range(len(self._rules))):
            for pieces in (pieces[::step] for _, _, pieces in self._rules[node]):
                for i, piece in enumerate(pieces):
                    if isinstance(piece, int) and gather(beside[piece], pieces[i + 1 :]):
                        beside[piece] |= beside[node]
        beside[:, 0] = True
        return beside

    def refute(self, limit: float, listed: Listed, distinct: bool) -> None:
        """Answers are told apart by their words if `distinct`, and else by their rules."""
        best = max(_Chart(self, 0, 1, None).fill().values(), default=NO)
        require_listed(None, best, max([limit, *listed.values()]), {})
        if best > limit:
            # One more item of a kind than there are answers would lead to an unlisted one.
            found = _Chart(self, best - limit, len(listed) + 1, distinct).fill()
            for item, score in found.items():
                require_listed(item[3], score, limit, listed)


class _Chart:
    def __init__(
        self, search: ForestSearch, margin: float, keep: int, distinct: bool | None
    ) -> None:
        """Where `distinct` is None, items are not told apart at all."""
        self._search, self._patterns = search, search._patterns
        self._margin, self._keep, self._distinct, self._made = margin, keep, distinct, 0
        # By node, by run, by pair of cells for their product, or by probe and cell.
        self._cells: dict[Any, _Cell] = {}

    def fill(self) -> Items:
        search = self._search
        for run, known in search._known.items():
            is_named = self._distinct and run not in search._markers
            item: Item = ((), (), True, run.words if is_named else ())
            score = 0.0
            for word in known:
                item, gain = self._join(item, ((word,), (word,), True, ()))
                score += gain + self._patterns.weights.get((word,), 0)
            self._cells[run] = _Cell({item: score}, [search._anything] * 2)
        for node, rules in enumerate(search._rules):
            items: Items = {}
            for name, weight, pieces in rules:
                # A tail first takes the words after it, which leaves it few right borders.
                parts = pieces[:1]
                for piece in pieces[1:]:
                    parts.append(
                        self._product(parts.pop(), piece) if isinstance(piece, _Run) else piece
                    )
                while len(parts) > 2:
                    parts[:2] = [self._product(*parts[:2])]
                mark = (name,) if self._distinct is False and name is not None else ()
                self._multiply(items, parts, weight, mark)
            self._cells[node] = self._close(items, [beside[node] for beside in search._beside])
        return self._cells[len(search._rules) - 1].items

    def _join(self, first: Item, second: Item) -> tuple[Item, float]:
        patterns, middle = self._patterns, first[RIGHT] + second[LEFT]
        left = patterns.border(LEFT, middle) if first[2] else first[LEFT]
        right = patterns.border(RIGHT, middle) if second[2] else second[RIGHT]
        is_short = first[2] and second[2] and left == middle == right
        return (left, right, is_short, first[3] + second[3]), patterns.cross(
            first[RIGHT], second[LEFT]
        )

    def _product(self, first: Any, second: Any) -> Any:
        if (key := ("product", first, second)) not in self._cells:
            self._multiply(items := Items(), [first, second], 0, ())
            beside = [self._cells[first].beside[LEFT], self._cells[second].beside[RIGHT]]
            self._cells[key] = self._close(items, beside)
        return key

    def _after(self, border: Words, is_short: bool, second: Any) -> Items:
        """A cell's items as they are after a sequence with this right border."""
        if (key := (border, is_short, second)) not in self._cells:
            probe, items = (border * is_short, border, is_short, ()), Items()
            for other, score in self._cells[second].items.items():
                item, gain = self._join(probe, other)
                items[item] = max(score + gain, items.get(item, NO))
            beside = [self._search._anything, self._cells[second].beside[RIGHT]]
            self._cells[key] = self._close(items, beside)
        return self._cells[key].items

    def _multiply(self, items: Items, parts: Sequence[Any], weight: float, mark: Any) -> None:
        """Adds the sequences of one or two cells."""
        firsts = self._cells[parts[0]].items if len(parts) == 2 else {((), (), True, ()): 0.0}
        for (left, right, is_short, name), score in firsts.items():
            for second, more in self._after(right, is_short, parts[-1]).items():
                item = (
                    second[LEFT] if is_short else left,
                    second[RIGHT],
                    second[2],
                    name + second[3] + mark,
                )
                if (total := weight + score + more) > items.get(item, NO):
                    items[item] = total
        require_small(len(items))

    def _close(self, items: Items, beside: Sequence[Mask]) -> _Cell:
        ranked = sorted(items.items(), key=lambda entry: (entry[0][:3], -entry[1]))
        kinds = ([*group][: self._keep] for _, group in groupby(ranked, lambda entry: entry[0][:3]))
        kept = [e for kind in kinds for e in kind if e[1] >= kind[0][1] - self._margin]
        if len(kept) > 4:
            kept = self._undominated(kept, beside)
        require_small(made := self._made + len(kept), 10_000_000)
        self._made = made
        return _Cell(dict(kept), beside)

    def _undominated(
        self, entries: list[tuple[Item, float]], beside: Sequence[Mask]
    ) -> list[tuple[Item, float]]:
        scores = np.array([score for _, score in entries])
        is_short = np.array([item[2] for item, _ in entries])
        # By hand: each item's border, and each border's least and most gain by neighbour.
        borders, gains, ranges = [], [], []
        for hand in (LEFT, RIGHT):
            numbers: dict[Any, int] = {}
            borders.append(
                np.array([numbers.setdefault(e[0][hand], len(numbers)) for e in entries])
            )
            gains.append(
                np.array([self._patterns.gains(hand, b) for b in numbers])[:, :, beside[hand]]
            )
            ranges.append(
                np.stack([gains[-1][:, 0].min(1), gains[-1][:, 1].max(1)], 1)[borders[-1]]
            )
        for i in np.flatnonzero(is_short):
            ranges[RIGHT][i] = self._patterns.widest(entries[i][0][RIGHT])
        least, most = (scores[:, None] + ranges[LEFT] + ranges[RIGHT]).T
        is_kept = most >= least.max() - self._margin
        # Among items with the same border on one hand, each must come close beside some word.
        for hand in (LEFT, RIGHT):
            if len(rivals := np.flatnonzero(is_kept & ~is_short)) > 1:
                rivals = rivals[np.argsort(borders[hand][rivals])]
                _, starts, groups = np.unique(
                    borders[hand][rivals], return_index=True, return_inverse=True
                )
                totals = scores[rivals, None, None] + gains[1 - hand][borders[1 - hand][rivals]]
                floors = np.maximum.reduceat(totals[:, 0], starts)[groups] - self._margin
                is_kept[rivals] = (totals[:, 1] >= floors).any(axis=1)
        return [entries[i] for i in np.flatnonzero(is_kept).tolist()]

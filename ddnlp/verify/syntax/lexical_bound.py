"""The best of all lexicalised parses that have a constituent outside a given set.

The recurrence is that of lexical_chart.py, without edges. For a head word, its tag and a phrase
label, the sisters on each side form an automaton, so that the whole takes O(n^4) time:

    sisters[i, k] = max over j of sisters[i, j] + whole[j, k] + the step's score
    whole[h, k]   = max over i, j of left sisters[h, i] + whole[i, j] + right sisters[j, k]

The last axis of each array holds two flags: 1 for a verb, and 2 for a constituent outside the set.
"""

from collections.abc import Collection, Sequence
from functools import cache
from itertools import product

import numpy as np

from ddnlp.models.grammar.lexicalized import LEFT, MOST_UNARIES, NONE, RIGHT
from ddnlp.verify.problem import NO, Floats
from ddnlp.verify.scorers.lexicalized import PlainLexicalized, SisterTable
from ddnlp.verify.syntax.lexical_chart import Child

_VERB_OF = [0, 1, 0, 1]


def best_outside(
    model: PlainLexicalized, words: Sequence[str], children: Collection[Child]
) -> float:
    return _Chart(model, words, children).fill()


def _merged(pairs: Floats) -> Floats:
    """From two last axes of flags to one: a flag is set if either has it."""
    merged = np.full(pairs.shape[:-1], NO)
    for f, g in product(range(4), repeat=2):
        np.maximum(merged[..., f | g], pairs[..., f, g], out=merged[..., f | g])
    return merged


class _Chart:
    """A token is a word with a tag. `whole[start, end]` is by token, symbol and flags."""

    def __init__(
        self, model: PlainLexicalized, words: Sequence[str], children: Collection[Child]
    ) -> None:
        self.model, self.n, self.words = model, len(words), model.grammar.numbers(words).tolist()
        self.emissions = model.grammar.emissions(words)
        self.tokens: list[list[int]] = np.argwhere(self.emissions > NO).tolist()
        self.whole: dict[tuple[int, int], Floats] = {}
        self.sister_table = cache(
            lambda phrase, side: SisterTable(model, phrase, side, {t for _, t in self.tokens})
        )
        self._listed: dict[tuple[int, int, int], list[int]] = {}
        for parent, symbol, start, end in children:
            self._listed.setdefault((parent, start, end), []).append(symbol)

    def under(self, parent: int, start: int, end: int, cells: Floats) -> Floats:
        """Constituents by symbol and flags, as children of this parent."""
        flagged = np.full_like(cells, NO)
        flagged[..., 2:] = np.maximum(cells[..., :2], cells[..., 2:])
        listed = self._listed.get((parent, start, end), [])
        flagged[..., listed, :] = cells[..., listed, :]
        return flagged

    def fill(self) -> float:
        model, n = self.model, self.n
        phrases = [
            [
                _Phrase(self, token, symbol)
                for symbol in model.phrases
                if model.may_carry[symbol][tag]
            ]
            for token, (_, tag) in enumerate(self.tokens)
        ]
        for start, end in ((i, i + w) for w in range(1, n + 1) for i in range(n - w + 1)):
            whole = self.whole[start, end] = np.full((len(self.tokens), len(model.names), 4), NO)
            for token, (word, tag) in enumerate(self.tokens):
                if start <= word < end:
                    self._fill_token(whole[token], tag, phrases[token], start, end)
        best = NO
        for token, (word, tag) in enumerate(self.tokens):
            score = self.under(NONE, 0, n, self.whole[0, n][token])[model.root, 2:].max()
            score += model.sister((NONE, RIGHT, NONE, NONE, 0, NONE, NONE), model.root, tag)
            context = tag, model.root, NONE, RIGHT, NONE, NONE
            best = max(
                best, score + model.word(context, self.words[word], self.emissions[word, tag])
            )
        return float(best)

    def _fill_token(
        self, whole: Floats, tag: int, phrases: Sequence["_Phrase"], start: int, end: int
    ) -> None:
        if end - start == 1:
            whole[tag, int(self.model.is_verb[tag])] = 0
        ending = [p for p in phrases if p.symbol != self.model.root or end - start == self.n]
        for phrase in ending:
            whole[phrase.symbol] = phrase.with_sisters(start, end)
        for _ in range(MOST_UNARIES):
            below = whole.copy()
            for phrase in ending:
                alone = phrase.headed(start, end, below) + phrase.stops
                whole[phrase.symbol] = np.maximum(below[phrase.symbol], alone.max(0, initial=NO))
        for phrase in phrases:
            phrase.inner[start, end] = phrase.headed(start, end, whole)


class _Phrase:
    """`inner[start, end]` has its head children over a span."""

    def __init__(self, chart: _Chart, token: int, symbol: int) -> None:
        model, (self._word, tag) = chart.model, chart.tokens[token]
        self._chart, self.symbol = chart, symbol
        headed = [tag, *(other for other in model.phrases if model.may_carry[other][tag])]
        self._heads = heads = [head for head in headed if model.may_head[symbol][head]]
        scores = [model.head(symbol, tag, chart.words[self._word], head) for head in heads]
        self._head_scores = np.array(scores)[:, None]
        self.inner = np.full((self._word + 1, chart.n + 1, len(heads), 4), NO)
        self._right, self._left = (_Side(chart, token, symbol, heads, s) for s in (RIGHT, LEFT))
        self.stops = self._right.stops[:, 0, :1] + self._left.stops[:, 0, :1]

    def headed(self, start: int, end: int, cells: Floats) -> Floats:
        under = self._chart.under(self.symbol, start, end, cells)
        headed: Floats = under[self._heads] + self._head_scores
        return headed

    def with_sisters(self, start: int, end: int) -> Floats:
        """By flags. The head child over the whole span is not among the `inner` yet."""
        inner = self.inner[start:, self._word + 1 : end + 1, :, :, None]
        right = self._right.closed(end - self._word - 1)[:, :, None]
        halves = _merged((inner + right).max(1))
        left = self._left.closed(self._word - start)[::-1, :, None]
        return _merged((halves[..., None] + left).max((0, 1), initial=NO))


class _Side:
    """Distances count the words between the head word and a boundary.

    `open[d]` has the sisters that end at d: by their start, head child, latest sister and flags.
    """

    def __init__(self, chart: _Chart, token: int, symbol: int, heads: list[int], side: int) -> None:
        model, (self._word, tag) = chart.model, chart.tokens[token]
        self._chart, self._symbol, self._side = chart, symbol, side
        self._table = table = chart.sister_table(symbol, side)
        scores = table.scores(heads, tag, chart.words[self._word])
        self._steps, self.stops = scores[..., :-1], scores[..., -1][..., _VERB_OF]
        self._yields = np.where(
            model.may_modify[symbol][side][heads][:, table.sisters, None], 0, NO
        )
        kinds, self._word_scores = [], []
        for other, (word, own) in enumerate(chart.tokens):
            if word > self._word if side == RIGHT else word < self._word:
                for sister in (s for s in table.sisters if (s, own) in table.outcomes):
                    context = own, sister, symbol, side, tag, chart.words[self._word]
                    kinds.append((other, sister, table.outcomes[sister, own]))
                    score = model.word(context, chart.words[word], chart.emissions[word, own])
                    self._word_scores.append([score])
        self._kinds = np.array(kinds, np.int64).reshape(-1, 3).T
        self._open: list[Floats] = []
        self._closed: list[Floats] = []

    def closed(self, distance: int) -> Floats:
        """By start, head child and flags: the sisters up to here, and the stop."""
        while (end := len(self._open)) <= distance:
            after = np.full((end + 1, *self.stops.shape), NO)
            after[end, :, 0, 0] = 0
            for start in range(end) if self._word_scores else ():
                self._step(start, end, after[: start + 1])
            self._open.append(after)
            self._closed.append((after + self.stops).max(2))
        return self._closed[distance]

    def _step(self, start: int, end: int, after: Floats) -> None:
        chart, word, table = self._chart, self._word, self._table
        span = (word + 1 + start, word + 1 + end)
        span = span if self._side == RIGHT else (word - end, word - start)
        tokens, sisters, outcomes = self._kinds
        children = chart.under(self._symbol, *span, chart.whole[span])[tokens, sisters]
        hooks = np.full((self._steps.shape[-1], 4), NO)
        np.maximum.at(hooks, outcomes, children + self._word_scores)
        # Most outcomes have no tag in the span, and most states have not been reached.
        live = np.flatnonzero((hooks > NO).any(1))
        reached = np.flatnonzero((self._open[start] > NO).any((0, 1, 3)))
        if not len(live) or not len(reached):
            return
        nexts, firsts = np.unique(table.firsts.searchsorted(live, "right") - 1, return_index=True)
        # By head child, latest sister, verb so far, the next sister's flags, and that sister.
        steps = self._steps[:, reached].take(live, 3)[..., None, :] + hooks[live].T.copy()
        moves = np.maximum.reduceat(steps, firsts, axis=4)
        pairs = self._open[start][:, :, reached, :, None, None] + moves[:, :, _VERB_OF]
        best = _merged(np.moveaxis(pairs.max(2), 4, 2)) + self._yields[:, nexts]
        # The glue has no counts, so its sisters make no difference: it stays in one state.
        if len(table.states) == 1:
            best, nexts = best.max(2, keepdims=True), np.array([-1])
        after[:, :, nexts + 1] = np.maximum(after[:, :, nexts + 1], best)

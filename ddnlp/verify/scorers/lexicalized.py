"""A head-driven grammar's probabilities, and which children it allows.

ddnlp/models/grammar/lexicalized.py states the model. Symbols are the tags, then the phrase labels.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np

from ddnlp.models.grammar.lexicalized import LEVELS, NONE, LexicalizedGrammar
from ddnlp.verify.problem import Floats, Ints

_SMOOTHING = 5
_CACHED = 1 << 16
_MANY = 300  # Numbers, from which on numpy adds them up faster than a loop.

_Key = tuple[int, ...]


class Backoff:
    """Witten-Bell. A row is a context, an outcome and a count; a level sees some of the context."""

    def __init__(self, rows: np.ndarray, levels: Sequence[int]) -> None:
        self._levels = levels
        self._columns = rows.T.astype(np.int64, order="C")
        if not _is_sorted(self._columns):
            self._columns = self._columns.take(np.lexsort(self._columns[::-1]), 1)
        self._outcomes: dict[_Key, dict[_Key, int]] = {}
        self._rows: dict[_Key, slice] = {(): slice(0, len(rows))}

    def probability(self, context: _Key, outcome: _Key, base: float) -> float:
        for level in self._levels:
            if not (counts := self._counts(context[:level])):
                break
            reserved = _SMOOTHING * (len(counts) - 1)
            base = (counts.get(outcome, 0) + reserved * base) / (counts[()] + reserved)
        return base

    def probabilities(
        self,
        context: _Key,
        outcomes: Mapping[_Key, int],
        known: dict[_Key, Floats],
    ) -> Floats:
        """Those of the numbered outcomes. `known` has them by context, and the base under ()."""
        chances = known[()]
        for level in self._levels:
            if not (counts := self._counts(key := context[:level])):
                break
            if key not in known:
                reserved = _SMOOTHING * (len(counts) - 1)
                known[key] = reserved * chances
                for outcome in counts.keys() & outcomes.keys():
                    known[key][outcomes[outcome]] += counts[outcome]
                known[key] /= counts[()] + reserved
            chances = known[key]
        return chances

    def _counts(self, context: _Key) -> dict[_Key, int]:
        """By outcome, with their total under (). Each context is counted when first asked for."""
        if (counts := self._outcomes.get(context)) is None:
            counts = self._outcomes[context] = {}
            columns = self._columns[self._levels[-1] :, self._rows_of(context)]
            *outcomes, sizes = (_merged(columns) if columns.size > _MANY else columns).tolist()
            for outcome, size in zip(zip(*outcomes, strict=True), sizes, strict=True):
                counts[outcome] = counts.get(outcome, 0) + size
            if sizes:
                counts[()] = sum(sizes)
        return counts

    def _rows_of(self, context: _Key) -> slice:
        if (rows := self._rows.get(context)) is None:
            wider, value = self._rows_of(context[:-1]), context[-1]
            column = self._columns[len(context) - 1].data
            start = bisect_left(column, value, wider.start, wider.stop)
            rows = self._rows[context] = slice(
                start, bisect_right(column, value, start, wider.stop)
            )
        return rows


def _merged(columns: Ints) -> Ints:
    """One of each outcome, with the sum of its counts."""
    columns = columns.take(np.lexsort(columns[:-1]), 1)
    firsts = np.append(0, 1 + np.flatnonzero(np.diff(columns[:-1]).any(0)))
    return np.vstack([columns[:-1, firsts], np.add.reduceat(columns[-1], firsts)])


def _is_sorted(columns: Ints) -> bool:
    is_tied = np.ones(max(0, columns.shape[1] - 1), bool)
    for steps in np.diff(columns):
        if (is_tied & (steps < 0)).any():
            return False
        is_tied &= steps == 0
    return True


class PlainLexicalized:
    """`may_head` and `may_carry` are by phrase and child or tag; `may_modify` is by phrase, side,
    head child and sister."""

    def __init__(self, grammar: LexicalizedGrammar) -> None:
        plain, support = grammar.plain, grammar.support()
        self.grammar, self.names, self.tags = grammar, [*plain.tags, *plain.labels], len(plain.tags)
        self.heads, self.modifiers, self.words = map(Backoff, grammar.events, LEVELS)
        self.head, self.sister = lru_cache(_CACHED)(self._head), lru_cache(_CACHED)(self._sister)
        self.word = lru_cache(_CACHED)(self._word)
        self.phrases = range(self.tags, len(self.names))
        self.root, self.glue, self.is_verb = support.root, support.glue, support.is_verb.tolist()
        # The lowest rank heads a phrase; an odd one goes to the rightmost child that has it.
        head, sister = grammar.ranks[:, None, :, None], grammar.ranks[:, None, None, :]
        yields = np.where(head == sister, head % 2 == np.arange(2)[:, None, None], head < sister)
        self.may_head, self.may_carry, self.may_modify = (
            dict(zip(self.phrases, table, strict=True))
            for table in (
                support.may_head,
                support.may_carry,
                yields & support.may_modify[:, :, None],
            )
        )

    def _head(self, phrase: int, tag: int, word: int, child: int) -> float:
        """This and the next two are log probabilities."""
        return math.log(self.heads.probability((phrase, tag, word), (child,), 1 / len(self.names)))

    def _sister(self, context: _Key, symbol: int, tag: int) -> float:
        base = 1 / len(self.names) / self.tags
        return math.log(self.modifiers.probability(context, (symbol, tag), base))

    def _word(self, context: _Key, word: int, emission: float) -> float:
        return math.log(self.words.probability(context, (word,), math.exp(emission)))


class SisterTable:
    """All the sisters on one side of a phrase. `outcomes` numbers each (symbol, head tag) among
    these tags, and then the stop. Those of `sisters[s]` begin at `firsts[s]`."""

    def __init__(
        self, model: PlainLexicalized, phrase: int, side: int, tags: Collection[int]
    ) -> None:
        self._model, self._context = model, (phrase, side)
        pairs = [
            (sister, tag)
            for sister in np.flatnonzero(model.may_modify[phrase][side].any(0)).tolist()
            for tag in tags
            if (sister == tag if sister < model.tags else model.may_carry[sister][tag])
        ]
        self.outcomes: dict[_Key, int] = {pair: n for n, pair in enumerate([*pairs, (NONE, NONE)])}
        sisters, self.firsts = np.unique([sister for sister, _ in pairs], return_index=True)
        self.sisters: list[int] = sisters.tolist()
        self.states = [NONE] if phrase == model.glue else [NONE, *self.sisters]
        base = np.full(len(self.outcomes), 1 / len(model.names) / model.tags)
        self._known: dict[_Key, Floats] = {(): base}

    def scores(self, heads: Sequence[int], tag: int, word: int) -> Floats:
        """Log probabilities by head child, latest sister, verb so far, and outcome."""
        chances = [
            self._model.modifiers.probabilities(
                (*self._context, state, head, verb, tag, word), self.outcomes, self._known
            )
            for head in heads
            for state in self.states
            for verb in (0, 1)
        ]
        scores: Floats = np.log(chances).reshape(
            len(heads), len(self.states), 2, len(self.outcomes)
        )
        return scores

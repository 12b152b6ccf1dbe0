"""Every phrase-based derivation that scores above a limit.

A backward pass bounds what the rest of a derivation can add, by place, by the language model's
history and by the next orientation. A history may back off even where the model would not:

    rest[place, h] = max(backoff(h) + rest[place, h less its oldest word],
                         over options whose first word h lists: their score + rest after them)

A place is the covered words and the last span. Under multipliers it has only the number of covered
words, and each use of a word earns its multiplier; a true derivation earns a sum that is known.
A forward search over true coverage then drops what cannot pass the limit.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from heapq import nlargest
from typing import Any, NamedTuple

import numpy as np

from ddnlp.formats.translation.ngrams import BEGIN, END
from ddnlp.verify.claims import Listed
from ddnlp.verify.problem import NO, Floats, Ints
from ddnlp.verify.translation.phrases import Option, PhraseModel, Span, bits, orientation
from ddnlp.verify.translation.scoring import Words, require_listed, require_small

_MOST_BOUNDS = 40_000_000


class _Place(NamedTuple):
    size: int
    covered: int  # 0 under multipliers.
    last: Span


class _Steps(NamedTuple):
    """Options after histories: their scores with the model's, and the histories that they leave."""

    history: Ints
    option: Ints
    score: Floats
    after: Ints


class PhraseSearch:
    def __init__(
        self,
        model: PhraseModel,
        options: Mapping[Span, list[Option]],
        multipliers: Sequence[float] | None,
    ) -> None:
        self._model, self._size, self._spans = model, max(options)[1], [*options]
        self._is_exact = multipliers is None
        self._prices = [0.0] * self._size if multipliers is None else multipliers
        self._options = [
            (number, rank, option)
            for number, span in enumerate(options)
            for rank, option in enumerate(options[span])
        ]
        self._span_of = np.array([number for number, _, _ in self._options])
        weights = model.weights.get("reordering", [0] * 6)
        self._turns = np.array([option.turns for _, _, option in self._options]) * weights
        self._near = [
            [
                number
                for number, (start, stop) in enumerate(self._spans)
                if abs(start - end) <= model.limit and not start < end <= stop
            ]
            for end in range(self._size + 1)
        ]
        self._next = [np.flatnonzero(np.isin(self._span_of, near)).tolist() for near in self._near]
        self._walks: dict[tuple[Words, int], tuple[float, int]] = {}
        # By the end of the last phrase. A history is numbered after its suffixes.
        self._numbers: list[dict[Words, int]] = [{} for _ in self._near]
        self._histories: list[list[Words]] = [[] for _ in self._near]
        self._start = _Place(0, 0, (-1, 0))
        self._find_bounds(self._find_histories())

    def _number(self, end: int, history: Words) -> int:
        if history not in self._numbers[end]:
            if history:
                self._number(end, history[1:])
            self._numbers[end][history] = len(self._histories[end])
            self._histories[end].append(history)
        return self._numbers[end][history]

    def _walk(self, history: Words, index: int) -> tuple[float, int]:
        if (history, index) not in self._walks:
            span, _, option = self._options[index]
            score, after = self._model.lm.walk(history, option.known)
            number = self._number(self._spans[span][1], after)
            self._walks[history, index] = option.score + self._model.lm_weight * score, number
            require_small(len(self._walks), 10_000_000)
        return self._walks[history, index]

    def _steps(self, end: int, pairs: Iterable[tuple[int, int]]) -> _Steps:
        rows = [(h, index, *self._walk(self._histories[end][h], index)) for h, index in pairs]
        history, option, score, after = np.array(rows, np.float64).reshape(-1, 4).T
        return _Steps(history.astype(int), option.astype(int), score, after.astype(int))

    def _find_histories(self) -> list[_Steps]:
        """By end, each history with the options that it does not treat as its suffix does."""
        by_word: list[dict[str, list[int]]] = [{} for _ in self._next]
        for groups, indices in zip(by_word, self._next, strict=True):
            for index in indices:
                groups.setdefault("".join(self._options[index][2].known[:1]), []).append(index)
        self._number(0, (BEGIN,))
        pairs: list[list[tuple[int, int]]] = [[] for _ in self._next]
        done = [0] * len(pairs)
        while done != [*map(len, self._histories)]:
            for end, groups in enumerate(by_word):
                for history in self._histories[end][done[end] :]:
                    listed = groups.keys() & self._model.lm.longer.get(history, set())
                    for index in (i for word in ["", *listed] for i in groups.get(word, ())):
                        self._walk(history, index)
                        pairs[end].append((done[end], index))
                    done[end] += 1
        return [self._steps(end, found) for end, found in enumerate(pairs)]

    def _moves(self, place: _Place) -> Iterator[tuple[int, _Place]]:
        size, covered, last = place
        limit, has_turns = self._model.limit, "reordering" in self._model.weights
        for number in self._near[last[1]]:
            start, end = span = self._spans[number]
            if self._is_exact:
                is_allowed = self._model.allows(covered, last[1], span)
            else:  # The first gap is at most `size`, and under `limit` covered words lie past it.
                is_allowed = size + end - start <= self._size and (
                    end <= last[0] or start >= last[1]
                )
                is_allowed &= start >= size - max(limit - 1, 0) and (
                    start <= size or end - size <= limit
                )
            if is_allowed:
                # The start matters only where a swap can follow.
                kept = span if has_turns and not 2 * covered >> start & 1 else (end - 1, end)
                yield (
                    number,
                    _Place(size + end - start, covered | bits(span) * self._is_exact, kept),
                )

    def _jump(self, end: int, start: int) -> float:
        return self._model.weights.get("distortion", [0])[0] * self._model.jump(end, start)

    def _promises(self, place: _Place, steps: _Steps) -> tuple[Ints, Ints, Floats]:
        """The steps that the place allows, their orientations, and the most that they lead to."""
        first, turn = np.full(len(self._spans), -1), np.zeros(len(self._spans), int)
        extra, goes_on = np.zeros((2, len(self._spans)))
        for number, to in self._arcs[place].items():
            start, end = span = self._spans[number]
            first[number], turn[number] = self._firsts[to], orientation(place.last, span)
            extra[number] = self._jump(place.last[1], start) + sum(self._prices[start:end])
            goes_on[number] = to.size < self._size
        live = np.flatnonzero(first[self._span_of[steps.option]] >= 0)
        option = steps.option[live]
        spans = self._span_of[option]
        later = self._rest[first[spans] + steps.after[live]]
        later += self._turns[option, 3:] * goes_on[spans, None]
        now = steps.score[live] + extra[spans] + self._turns[option, turn[spans]]
        return (
            live,
            turn[spans],
            now + np.maximum(np.maximum(later[:, 0], later[:, 1]), later[:, 2]),
        )

    def _find_bounds(self, steps: list[_Steps]) -> None:
        lm, weight = self._model.lm, self._model.lm_weight
        self._arcs: dict[_Place, dict[int, _Place]] = {}
        self._firsts, places = {self._start: 0}, [self._start]
        total = len(self._histories[0])
        for place in places:
            self._arcs[place] = dict(self._moves(place))
            for to in self._arcs[place].values():
                if self._firsts.setdefault(to, total) == total:
                    places.append(to)
                    # With one to spare, since an end that nothing leads to has no history.
                    require_small(
                        total := total + 1 + len(self._histories[to.last[1]]), _MOST_BOUNDS
                    )
        self._rest = np.full((total, 3), NO)
        backing_off: list[list[Any]] = []
        for numbers in self._numbers:
            backing_off.append([])
            for size in range(1, max(map(len, numbers), default=0) + 1):
                level = [history for history in numbers if len(history) == size]
                costs = np.array([[weight * lm.backoffs.get(history, 0)] for history in level])
                pairs = np.array([(numbers[history], numbers[history[1:]]) for history in level])
                backing_off[-1].append((*pairs.T, costs))
        for place in sorted(places, reverse=True):
            end, rest = place.last[1], self._rest[self._firsts[place] :]
            if place.size == self._size:
                rest[: len(self._histories[end])] = [
                    [self._finish(h)] for h in self._histories[end]
                ]
                continue
            live, turns, promises = self._promises(place, steps[end])
            np.maximum.at(rest.reshape(-1), 3 * steps[end].history[live] + turns, promises)
            for longer, shorter, costs in backing_off[end]:
                rest[longer] = np.maximum(rest[longer], rest[shorter] + costs)

    def _finish(self, history: Words) -> float:
        return self._model.lm_weight * self._model.lm.score(history, END)

    def refute(self, limit: float, listed: Listed, distinct: bool) -> None:
        """Answers are told apart by their words if `distinct`, and else by their steps."""
        # By state, the best beginnings. One more than are listed would lead to an unlisted answer.
        State = tuple[int, _Place, int, tuple[float, ...]]
        stages: list[dict[State, dict[Any, float]]] = [{} for _ in range(self._size)]
        stages[0][0, self._start, self._numbers[0][BEGIN,], (0.0,) * 3] = {(): 0.0}
        rows: dict[tuple[int, int], _Steps] = {}
        made = 0
        for stage in stages:
            while stage:
                (covered, place, history, forward), all_paths = stage.popitem()
                paths = nlargest(len(listed) + 1, all_paths.items(), key=lambda path: path[1])
                if (key := (end := place.last[1], history)) not in rows:
                    rows[key] = self._steps(end, ((history, index) for index in self._next[end]))
                steps = rows[key]
                live, turns, promises = self._promises(place, steps)
                promises += np.array(forward)[turns]
                promises -= sum(p for word, p in enumerate(self._prices) if not covered >> word & 1)
                for i in np.flatnonzero(paths[0][1] + promises > limit).tolist():
                    index, after, turn = (
                        int(steps.option[live[i]]),
                        int(steps.after[live[i]]),
                        turns[i],
                    )
                    number, rank, option = self._options[index]
                    if not self._model.allows(covered, end, span := self._spans[number]):
                        continue
                    to, turned = self._arcs[place][number], self._turns[index].tolist()
                    gain = float(steps.score[live[i]]) + forward[turn] + turned[turn]
                    gain += self._jump(end, span[0])
                    mark: tuple[Hashable, ...] = option.words if distinct else ((*span, rank),)
                    for name, score in paths:
                        if to.size == self._size:
                            total = score + gain + self._finish(self._histories[span[1]][after])
                            require_listed(name + mark, total, limit, listed)
                        elif score + promises[i] > limit:
                            state = covered | bits(span), to, after, (*turned[3:],)
                            kept = stages[to.size].setdefault(state, {})
                            kept[name + mark] = max(score + gain, kept.get(name + mark, NO))
                            require_small(made := made + 1)

"""How a phrase's children follow each other: a Markov model of variable order.

A state is a prefix of

    (label, marks still owed, last child's label, context, last child's marks, the label before)

and predicts the next child, and whether it is the last. A prefix is a state only if the treebank
has enough of it. Each prefix is interpolated with the next shorter one by Witten and Bell's
method, once for the child's label and once for its marks given that label.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddnlp.models.grammar.marks import Kind, Owed, still_owed
from ddnlp.models.grammar.pcfg_counts import TreebankCounts

State = tuple[Any, ...]
# Takes the place of the last child's label before the first child.
BEGIN = None

# The constants here were chosen by hand.
_LEAST_STATE_COUNT = 15
_LEAST_GAIN = 10.0
_LABEL_SMOOTHING = 2.0
_MARK_SMOOTHING = 4.0


class ChildModel:
    """Outcome 2k is kind k with more children to come, and 2k + 1 is kind k as the last child."""

    def __init__(self, counts: TreebankCounts, most_states: int) -> None:
        self._options = counts.options
        self.kind_counts: Counter[Kind] = Counter({Kind(tag, True): 1 for tag in counts.tags})
        for (_, _, children), count in counts.rules.items():
            for child in children:
                self.kind_counts[child] += count
        self.kinds = [kind for kind, _ in self.kind_counts.most_common()]
        self._kind_index = {kind: index for index, kind in enumerate(self.kinds)}
        groups: dict[tuple[str, bool, int], int] = {}
        self._groups = np.array(
            [groups.setdefault((*k[:2], last), len(groups)) for k in self.kinds for last in (0, 1)]
        )

        self._seen: dict[State, Counter[int]] = defaultdict(Counter)
        events: Counter[tuple[State, int]] = Counter()
        for (kind, context, children), count in counts.rules.items():
            for event in self._events(kind, context, children):
                events[event] += count
        for (history, outcome), count in events.items():
            for length in range(1, len(history) + 1):
                self._seen[history[:length]][outcome] += count
        self._seen = dict(self._seen)
        self._distributions: dict[State, NDArray[np.float64]] = {}
        self._successors: dict[tuple[str, Owed, bool], list[Owed | None]] = {}
        self._states = self._choose_states(most_states)

        self.uses: Counter[State] = Counter()
        for (kind, context, children), count in counts.rules.items():
            state = self.first_state(kind, context)
            for child in children[:-1]:
                self.uses[state] += count
                state = self.next_state(state, child)
            self.uses[state] += count

    def first_state(self, phrase: Kind, context: str) -> State:
        return self._longest_state((phrase.label, phrase.marks, BEGIN, context))

    def next_state(self, state: State, child: Kind, *, recall_marks: bool = True) -> State:
        owed = self.owed_after(state)[2 * self._kind_index[child]]
        history = self._extend(state, owed, child)
        return self._longest_state(history if recall_marks else history[:4])

    def owed_after(self, state: State) -> list[Owed | None]:
        """For each outcome, what is owed after it; None where it is impossible."""
        key = label, owed, first = state[0], state[1], is_first(state)
        if key not in self._successors:
            after = [
                still_owed(label, owed, kind, first, last)
                for kind in self.kinds
                for last in (False, True)
            ]
            after[::2] = [o if (label, o) in self._seen else None for o in after[::2]]
            self._successors[key] = after
        return self._successors[key]

    def probabilities(self, state: State) -> NDArray[np.float64]:
        """p(outcome | state)."""
        possible = [owed is not None for owed in self.owed_after(state)]
        probabilities = self._distribution(state) * possible
        return probabilities / float(probabilities.sum())

    def _events(
        self, phrase: Kind, context: str, children: tuple[Kind, ...]
    ) -> Iterator[tuple[State, int]]:
        history: State = (phrase.label, phrase.marks, BEGIN, context)
        for position, child in enumerate(children):
            last = position == len(children) - 1
            yield history, 2 * self._kind_index[child] + last
            owed = still_owed(phrase.label, history[1], child, position == 0, last)
            history = self._extend(history, owed, child)

    def _extend(self, history: State, owed: Owed | None, child: Kind) -> State:
        order = self._options.horizontal
        longer = (history[0], owed, child.label if order else "")
        if len(history) < 4:  # The context is forgotten for good.
            return longer
        return (*longer, history[3], child.marks, history[2])[: 4 + order]

    def _longest_state(self, history: State) -> State:
        shortest = 3 if is_first(history) else 2
        while len(history) > shortest and history not in self._states:
            history = history[:-1]
        return history

    def _choose_states(self, most: int) -> set[State]:
        """The prefixes that gain the most likelihood over the next shorter ones."""
        gains: dict[State, float] = {}
        for state, seen in self._seen.items():
            if len(state) > 2 and seen.total() >= _LEAST_STATE_COUNT:
                outcomes = list(seen)
                ratios = (
                    self._distribution(state)[outcomes] / self._distribution(state[:-1])[outcomes]
                )
                gain = float(np.log(ratios) @ list(seen.values()))
                # A state that is left out also forgets the context for those after it.
                for length in range(3, min(len(state), 5)):
                    gains[state[:length]] = max(gain, gains.get(state[:length], 0.0))
                gains[state] = max(gain, gains.get(state, 0.0))
        ranked = sorted(gains, key=lambda state: -gains[state])
        return {state for state in ranked[:most] if gains[state] >= _LEAST_GAIN}

    def _distribution(self, state: State) -> NDArray[np.float64]:
        if state not in self._distributions:
            if state:
                found = self._interpolate(self._distribution(state[:-1]), self._seen[state])
            else:
                found = np.repeat([self.kind_counts[kind] for kind in self.kinds], 2)
                found = found / found.sum()
            self._distributions[state] = found
        return self._distributions[state]

    def _interpolate(self, shorter: NDArray[np.float64], seen: Counter[int]) -> NDArray[np.float64]:
        groups = self._groups
        counts = np.zeros(len(shorter))
        counts[list(seen)] = list(seen.values())
        group_counts, group_shorter = np.bincount(groups, counts), np.bincount(groups, shorter)
        reserved = _LABEL_SMOOTHING * np.count_nonzero(group_counts)
        label = (group_counts + reserved * group_shorter) / (counts.sum() + reserved)
        spare = _MARK_SMOOTHING * np.maximum(np.bincount(groups, counts > 0), 1)
        marks = (counts + (spare / group_shorter)[groups] * shorter) / (group_counts + spare)[
            groups
        ]
        return np.asarray(label[groups] * marks)


def is_first(state: State) -> bool:
    return len(state) > 2 and state[2] is BEGIN

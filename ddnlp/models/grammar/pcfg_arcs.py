"""Covers the many children that a state allows with few rules.

A state names only the commonest kinds of each label, and reaches the rest through one arc to a
*pool* that other states share. No kind is both named and pooled, so a tree keeps one derivation.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from ddnlp.models.grammar.marks import Kind
from ddnlp.models.grammar.pcfg_counts import TreebankCounts
from ddnlp.models.grammar.pcfg_markov import ChildModel, State

# Kinds are named until the treebank is expected to use the rest at most this often.
_MOST_POOL_USES = 4.0  # Chosen by hand.


@dataclass(eq=False, slots=True)
class Arc:
    """From a state, over a child of any of these kinds."""

    kinds: tuple[Kind, ...]
    last: bool
    probability: float
    uses: int = 0


class Arcs:
    def __init__(self, counts: TreebankCounts, model: ChildModel) -> None:
        self._counts, self._model = counts, model
        # A larger treebank pools as much, so that its grammar is no larger.
        self._most_pool_uses = _MOST_POOL_USES * max(1, counts.leaves.total() / 200_000)
        self._arcs: dict[State, list[Arc]] = {}
        self._state_uses: Counter[State] = Counter()
        self._count_uses()

    def __getitem__(self, state: State) -> list[Arc]:
        if state not in self._arcs:
            self._arcs[state] = list(self._make_arcs(state))
        return self._arcs[state]

    def worth(self, state: State, arc: Arc) -> float:
        """How often the treebank uses an arc, or another of its size is expected to."""
        return max(arc.uses, (self._state_uses[state] + 1) * arc.probability)

    def target(self, state: State, arc: Arc) -> State:
        return self._model.next_state(state, arc.kinds[0], recall_marks=len(arc.kinds) == 1)

    def _make_arcs(self, state: State) -> Iterator[Arc]:
        model = self._model
        # Kinds may share a pool if they have one label and leave the same marks owed.
        groups: dict[tuple[bool, object], list[tuple[Kind, float]]] = {}
        outcomes = zip(model.owed_after(state), model.probabilities(state).tolist(), strict=True)
        for outcome, (owed, probability) in enumerate(outcomes):
            if owed is not None:
                kind, last = model.kinds[outcome // 2], bool(outcome % 2)
                groups.setdefault((last, (kind[:2], owed)), []).append((kind, probability))
        for (last, _), group in groups.items():
            kinds, probabilities = zip(*group, strict=True)
            named = 0
            while model.uses[state] * sum(probabilities[named:]) > self._most_pool_uses:
                named = 2 * named + 1  # Few sizes, so that states share their pools.
            for kind, probability in group[:named]:
                yield Arc((kind,), last, probability)
            if kinds[named:]:
                yield Arc(kinds[named:], last, sum(probabilities[named:]))

    def _count_uses(self) -> None:
        taken: dict[tuple[State, Kind, bool], tuple[Arc, State]] = {}
        for (phrase, context, children), count in self._counts.rules.items():
            state = self._model.first_state(phrase, context)
            for position, child in enumerate(children, 1):
                step = state, child, last = state, child, position == len(children)
                if step not in taken:
                    arc = next(a for a in self[state] if a.last == last and child in a.kinds)
                    taken[step] = arc, state if last else self.target(state, arc)
                self._state_uses[state] += count
                arc, state = taken[step]
                arc.uses += count

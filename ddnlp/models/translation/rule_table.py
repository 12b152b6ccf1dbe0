"""Rules as arrays, and the linear model over their derivations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.translation.rules import Rule
from ddnlp.models.translation.features import Features, Vector
from ddnlp.models.translation.language_model import LanguageModel

WORD_PENALTY = "WordPenalty"

Ragged = tuple[NDArray[np.int32], NDArray[np.int32]]


def ragged(rows: Sequence[Sequence[int]]) -> Ragged:
    """The rows' offsets, and their items end to end."""
    offsets = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    return offsets, np.fromiter(chain.from_iterable(rows), np.int32, offsets[-1])


class RuleTable:
    """In `targets` a word is its place in `words`, and the k-th slot is ~k."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self.rules = rules
        numbers: dict[str, int] = {}
        self.targets = ragged(
            [
                [~s if isinstance(s, int) else numbers.setdefault(s, len(numbers)) for s in target]
                for target in (rule.target for rule in rules)
            ]
        )
        self.numbers, self.words = numbers, [*numbers]
        columns: dict[str, int] = {}
        layouts = {
            names: [columns.setdefault(name, len(columns)) for name in names]
            for names in dict.fromkeys(rule.names for rule in rules)
        }
        self.names = [*columns]
        self._offsets, self._columns = ragged([layouts[rule.names] for rule in rules])
        self._values = np.fromiter(chain.from_iterable(rule.values for rule in rules), np.float64)

    def sum_values(self, weights: Sequence[float]) -> Vector:
        """By rule, its values' sum under weights that go with `names`."""
        return sum_rows(self._offsets, self._values * np.array(weights, np.float64)[self._columns])


def sum_rows(offsets: NDArray[np.int32], values: NDArray[np.float64]) -> Vector:
    rows = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    return np.bincount(rows, values, len(offsets) - 1).astype(np.float64)


@dataclass(frozen=True)
class Scoring:
    """Each feature has one weight. `lm_name` has the value `lm_sign` log10 p.

    `unknown_name`, if any, counts the words that the LM lacks. Each word adds `word_value`, if any,
    to WordPenalty.
    """

    features: Features
    lm: LanguageModel | None
    lm_name: str
    lm_sign: int = 1
    unknown_name: str | None = None
    word_value: float | None = None

    def weight(self, name: str | None) -> float:
        place = self.features.places.get(name or "")
        return 0.0 if place is None else float(self.features.weights[place.start])

    @property
    def lm_weight(self) -> float:
        """Of log10 p."""
        return 0.0 if self.lm is None else self.lm_sign * self.weight(self.lm_name)

    def rule_scores(self, table: RuleTable) -> Vector:
        """All but the LM's score."""
        offsets, symbols = table.targets
        of_word = np.append(self.word_scores(table.words), 0)
        own = table.sum_values([*map(self.weight, table.names)])
        return own + sum_rows(offsets, of_word[np.maximum(symbols, -1)])

    def word_scores(self, words: Sequence[str]) -> Vector:
        scores = np.full(len(words), (self.word_value or 0.0) * self.weight(WORD_PENALTY))
        if self.lm is not None:
            scores += self.weight(self.unknown_name) * (self.lm.numbers(words) == self.lm.unknown)
        return scores

    def vector(self, rules: Iterable[Rule], words: Sequence[str]) -> Vector:
        """The feature values of a derivation with these rules and this output."""
        totals = dict.fromkeys(self.features.places, 0.0)
        for rule in rules:
            for name, value in zip(rule.names, rule.values, strict=True):
                totals[name] += value
        if self.word_value is not None:
            totals[WORD_PENALTY] += self.word_value * len(words)
        if self.lm is not None:
            totals[self.lm_name] += self.lm_sign * self.lm.score_sentence(words)
            if self.unknown_name is not None:
                totals[self.unknown_name] += self.lm.numbers(words).tolist().count(self.lm.unknown)
        return np.array([*totals.values()])

"""A problem as the checker sees it: 0/1 parts with scores, factors over them, and linear rows."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp.verify.claims import Answer, require, require_precision

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Fixed: TypeAlias = NDArray[np.int8]
Mask: TypeAlias = NDArray[np.bool_]

FREE, OFF, ON = -1, 0, 1
NO = -math.inf
NO_PART = -1

_MOST_PARTS_TO_TRY = 12


class Factor(ABC):
    """A set of answers over some places, each with a score of its own.

    An answer's value is that score plus the `weights` of the places that it uses. It obeys `fixed`
    if it uses no place that is OFF and each one that is ON exactly once. Only `maximum` is needed
    for soundness; a proof checks only if the others drop as much as the solver's factor did.

    `gain` is at least the sum of the positive terms in any one answer's own score. Rounding errors
    follow it, however small the score itself is.
    """

    gain = 0.0
    # Some factors have quick bounds on max-marginals beside exact ones. None: this one has not.
    is_hasty: bool | None = None

    @property
    def likeness(self) -> Hashable:
        """A key. Factors with equal keys are `joined` and solved together; None means alone."""
        return None

    def joined(self, factors: Sequence[Any]) -> Factor:
        """Factors like this as one, over their places in turn. An answer has one of each."""
        return self

    def separated(self, factors: Sequence[Factor]) -> Sequence[Factor]:
        """The factors from which this was `joined`, with or without what it has pruned since."""
        return factors

    @abstractmethod
    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        """The highest value of an answer that obeys `fixed`, or -inf if there is none."""

    def terms(self, setting: Fixed) -> list[float]:
        """With every place fixed: numbers whose exact sum is the best own score."""
        own = self.maximum(np.zeros(len(setting)), setting)
        require_precision(self.gain, own)
        return [own]

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        """Upper bounds on the values of answers with each free place used, and with it unused.

        Answers whose value is at most `floor` may be overlooked.
        """
        return np.full(len(fixed), np.inf), np.full(len(fixed), np.inf)

    def pruned(self, weights: Floats, fixed: Fixed, floor: float) -> Factor:
        """A factor that keeps every answer which obeys `fixed` and whose value is above `floor`."""
        return self

    def restricted(self, fixed: Fixed) -> Factor:
        """The answers that obey `fixed`, over its free places alone."""
        return _Restricted(self, fixed)

    def listing(self, fixed: Fixed) -> tuple[Ints, Floats]:
        """A row for each setting that obeys `fixed`: its places, padded with NO_PART, and score."""
        free = np.flatnonzero(fixed == FREE)
        require(len(free) <= _MOST_PARTS_TO_TRY, "a factor has too many answers to list")
        settings = np.tile(fixed, (2 ** len(free), 1))
        settings[:, free] = [*product((OFF, ON), repeat=len(free))]
        own = np.array([self.maximum(np.zeros(len(fixed)), setting) for setting in settings])
        places = np.flatnonzero(fixed != OFF)
        return np.where(settings[:, places] == ON, places, NO_PART)[own > NO], own[own > NO]


def alike(factors: Sequence[Factor]) -> list[list[int]]:
    """The factors' numbers, in the groups that can be joined."""
    groups: dict[Hashable, list[int]] = {}
    for f, factor in enumerate(factors):
        groups.setdefault(f if (own := factor.likeness) is None else (own,), []).append(f)
    return [*groups.values()]


def probe(factor: Factor, weights: Floats, fixed: Fixed, places: ArrayLike, value: int) -> Floats:
    """Exact max-marginals the slow way: the maximum with each of the places fixed in turn."""
    found = []
    for place in np.asarray(places).tolist():
        trial = fixed.copy()
        trial[place] = value
        found.append(factor.maximum(weights, trial))
    return np.array(found, np.float64)


def tag_gains(weights: Floats, fixed: Fixed, words: int) -> Floats:
    """The weights by word and tag: -inf where the tag is off, or another one is on."""
    settings = fixed.reshape(words, -1)
    is_forced = settings == ON
    is_barred = (settings == OFF) | (is_forced.sum(1, keepdims=True) > is_forced)
    return np.where(is_barred, NO, weights.reshape(words, -1))


class _Restricted(Factor):
    def __init__(self, whole: Factor, fixed: Fixed) -> None:
        self._whole, self._fixed, self._open = whole, fixed, (fixed == FREE).nonzero()[0]
        self.gain = whole.gain

    @property
    def likeness(self) -> Hashable:
        return None if (own := self._whole.likeness) is None else (_Restricted, own)

    def joined(self, factors: Sequence[_Restricted]) -> Factor:
        whole = self._whole.joined([factor._whole for factor in factors])
        return _Restricted(whole, np.concatenate([factor._fixed for factor in factors]))

    def restricted(self, fixed: Fixed) -> Factor:
        return _Restricted(self._whole, self._widen(np.zeros(len(fixed)), fixed)[1])

    def terms(self, setting: Fixed) -> list[float]:
        return self._whole.terms(self._widen(np.zeros(len(setting)), setting)[1])

    def _widen(self, weights: Floats, fixed: Fixed) -> tuple[Floats, Fixed]:
        all_weights, all_fixed = np.zeros(len(self._fixed)), self._fixed.copy()
        all_weights[self._open], all_fixed[self._open] = weights, fixed
        return all_weights, all_fixed

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return self._whole.maximum(*self._widen(weights, fixed))

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        on, off = self._whole.max_marginals(*self._widen(weights, fixed), floor)
        return on[self._open], off[self._open]

    def pruned(self, weights: Floats, fixed: Fixed, floor: float) -> Factor:
        return _Restricted(self._whole.pruned(*self._widen(weights, fixed), floor), self._fixed)


class Row(NamedTuple):
    """The sum of the coefficients of the parts that are on is at most, or equal to, the limit."""

    parts: Ints
    coefficients: Floats
    limit: float
    is_equality: bool
    tolerance: float


class Problem:
    """Parts, factors and rows are numbered in the order of their making, as in the solver.

    A score of -inf keeps a part off. `groups` are disjoint sets of parts, of each of which a
    factor over the whole set has exactly one on. `is_whole` says that all scores are whole.

    An answer's key is the tuple of its parts, unless `answers` is set. That is called with every
    part fixed, the factors as pruned so far, and a floor. It gives the key and the true score of
    each answer with just those parts on that scores above the floor.
    """

    def __init__(self, scores: ArrayLike) -> None:
        given = np.asarray(scores, np.float64).ravel()
        self.scores = np.where(given == NO, 0.0, given)
        self.fixed: Fixed = np.where(given == NO, OFF, FREE).astype(np.int8)
        self.factors: list[Factor] = []
        self.scopes: list[Ints] = []
        self.rows: list[Row] = []
        self.groups: list[Ints] = []
        # Where the k best differ in some parts: those, and a limit for each listed setting.
        self.distinct: tuple[Ints, Mapping[Hashable, float]] | None = None
        self.is_whole = False
        self.is_contradictory = False
        self.answers: Callable[[Fixed, Sequence[Factor], float], Iterable[Answer]] | None = None

    def add(self, factor: Factor, scope: ArrayLike) -> None:
        """The factor's places are these distinct parts."""
        self.factors.append(factor)
        self.scopes.append(np.asarray(scope, np.int64).ravel())

    def fix(self, parts: ArrayLike, on: bool) -> None:
        places = np.asarray(parts, np.int64)
        self.is_contradictory |= bool((self.fixed[places] == int(not on)).any())
        self.fixed[places] = int(on)

    def add_row(
        self, parts: ArrayLike, coefficients: ArrayLike, limit: float, *, is_equality: bool = False
    ) -> None:
        """Multipliers are for the row scaled by a power of two to a top coefficient in [1, 2)."""
        places = np.asarray(parts, np.int64).ravel()
        values = np.broadcast_to(np.asarray(coefficients, np.float64), places.shape)
        top, size = np.abs(values).max(initial=0), float(np.abs(values).sum())
        unit = math.ldexp(1.0, 1 - math.frexp(top)[1]) if top else 1.0
        is_exact = limit % 1 == 0 and not (values % 1).any() and size < 2**53
        slack = min(1e-14 * size, 0.1 if is_exact else math.inf)
        used = values != 0
        self.rows.append(
            Row(places[used], values[used] * unit, limit * unit, is_equality, slack * unit)
        )

    def score(self, on: ArrayLike) -> float:
        """The best score with just these parts on, or -inf if that is no answer."""
        setting = np.zeros(len(self.scores), np.int8)
        setting[np.asarray(on, np.int64)] = ON
        if self.is_contradictory or (self.fixed == 1 - setting).any():
            return NO
        for parts, coefficients, limit, is_equality, slack in self.rows:
            excess = coefficients @ setting[parts] - limit
            if (abs(excess) if is_equality else excess) > slack:
                return NO
        pairs = zip(self.factors, self.scopes, strict=True)
        own = [term for factor, scope in pairs for term in factor.terms(setting[scope])]
        return math.fsum([*own, *self.scores[setting == ON]])

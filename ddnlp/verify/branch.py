"""What is left of a problem at one point of a proof, and the dual bound on it.

    L = sum over factors of max (own + weights . parts) + sum over rows of multiplier * limit

L bounds every answer left, since no inequality has a negative multiplier and each part's weights
add up to its score less its rows' multipliers. An answer that loses L - limit or more against the
factors' maxima cannot score above the limit, so it is dropped.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ddnlp.verify.claims import Listed, allowance, require, rounding
from ddnlp.verify.problem import FREE, NO, NO_PART, OFF, ON, Factor, Floats, Ints, Problem, alike
from ddnlp.verify.tables import Table

_LONE_PART = Table(1, [[NO_PART], [0]], [0, 0])


class Branch:
    """To be shown: no answer here scores above `limit`, but for those `listed`.

    Arrays and lists are replaced, never changed, so that the halves of a split can share them.
    """

    def __init__(self, problem: Problem, limit: float, listed: Listed) -> None:
        self.problem, self.listed, self.fixed = problem, listed, problem.fixed
        if problem.is_whole and math.isfinite(limit):
            limit = max(limit, math.nextafter(math.floor(limit) + 1, NO))
        self.limit = limit
        # Until something is dropped, every bound must cover the answers that are known.
        self._known = max(listed.values(), default=NO)
        size = len(problem.scores)
        lone = np.flatnonzero(np.bincount(_joined(problem.scopes), minlength=size) == 0)
        self.scopes = [*problem.scopes, *lone[:, None]]
        self._join_factors([*problem.factors, *[_LONE_PART] * len(lone)])

        rows = problem.rows
        self._row_of = np.repeat(np.arange(len(rows)), [len(row.parts) for row in rows])
        self._row_parts = _joined([row.parts for row in rows])
        self._coefficients = np.concatenate([[], *(row.coefficients for row in rows)])
        self._limits = np.array([row.limit for row in rows], float)
        self._is_equality = np.array([row.is_equality for row in rows], bool)
        self._tolerances = np.array([row.tolerance for row in rows], float)

        slots = np.bincount(self._part_of, minlength=size)
        longest = max(map(len, self.scopes), default=0)
        self._depth = 2 * longest + (slots + np.bincount(self._row_parts, minlength=size)).max(
            initial=0
        )
        self._last_slots = slots.cumsum() - 1
        self._point = np.append(np.zeros(len(rows)), np.repeat(problem.scores / slots, slots))

    def _join_factors(self, factors: Sequence[Factor]) -> None:
        """A slot is a part in a factor. Slots are numbered by part, and then by factor."""
        parts = _joined(self.scopes)
        order = np.argsort(parts, kind="stable")
        self._part_of = parts[order]
        places, ends = np.argsort(order), [0, *accumulate(map(len, self.scopes))]
        self._factors, self._members = factors, alike(factors)
        self._slots = [_joined([places[ends[f] : ends[f + 1]] for f in fs]) for fs in self._members]
        self._blocks = [factors[fs[0]].joined([factors[f] for f in fs]) for fs in self._members]

    def factors(self) -> list[Factor]:
        """As pruned so far, in the order of `scopes`."""
        found: dict[int, Factor] = {}
        for members, block in zip(self._members, self._blocks, strict=True):
            given = [self._factors[f] for f in members]
            single = [block] if given[0].likeness is None else block.separated(given)
            found.update(zip(members, single, strict=True))
        return [found[f] for f in range(len(found))]

    def half(self, part: int, value: int) -> Branch | None:
        if self.fixed[part] not in (FREE, value):
            return None
        half = copy(self)
        half._known = NO
        half.fixed = self.fixed.copy()
        half.fixed[part] = value
        return half

    def move(self, places: Ints, values: Floats) -> None:
        """Change some of the point: the rows' multipliers, followed by the slots' weights."""
        require(places.max(initial=-1) < len(self._point), "a multiplier belongs to nothing")
        require(len(places) == len(values), "the multipliers do not fit their mask")
        require((np.abs(values) < 1e150).all(), "a multiplier is not a usable number")
        self._point = self._point.copy()
        self._point[places] = values

    def _balanced(self) -> tuple[Floats, float, float]:
        """The weights, the rows' share of L, and the size of the terms that could cancel."""
        rows = len(self._limits)
        multipliers, weights = self._point[:rows], self._point[rows:].copy()
        require((self._is_equality | (multipliers >= 0)).all(), "a multiplier has the wrong sign")
        size, prices = len(self.fixed), multipliers[self._row_of] * self._coefficients
        # A part's last weight is whatever makes the sum right.
        weights[self._last_slots] = 0
        taken = np.bincount(self._row_parts, prices, size) + np.bincount(
            self._part_of, weights, size
        )
        weights[self._last_slots] = self.problem.scores - taken
        constants = multipliers * self._limits + np.abs(multipliers) * self._tolerances
        magnitude = (
            2 * weights[self.fixed[self._part_of] != OFF].clip(0).sum() + abs(constants).sum()
        )
        magnitude += np.abs(prices[self.fixed[self._row_parts] != OFF]).sum()
        return weights, math.fsum(constants), magnitude

    def margin(self, magnitude: float) -> float:
        """Room for rounding in sums of the factors' own terms and of others of this total size."""
        magnitude += 2 * sum(block.gain for block in self._blocks)
        # Where terms are huge, a score could be swallowed in every addition.
        is_huge = rounding(magnitude) > allowance(self.limit)
        return rounding(magnitude, self._depth * is_huge)

    def _raise_limit(self) -> None:
        """If all answers here have the distinct parts of a listed one, they may match its score."""
        if self.problem.distinct is not None:
            parts, limits = self.problem.distinct
            if (self.fixed[parts] != FREE).all():
                key = tuple((self.fixed[parts] == ON).tolist())
                self.limit = max(self.limit, limits.get(key, NO))

    def closes_by_bound(self) -> bool:
        """Whether L is within the limit. If not, prune by it, which may leave nothing too."""
        self._raise_limit()
        weights, constant, magnitude = self._balanced()
        own = [(weights[slots], self._part_of[slots]) for slots in self._slots]
        maxima = [
            block.maximum(some, self.fixed[parts])
            for block, (some, parts) in zip(self._blocks, own, strict=True)
        ]
        margin = self.margin(magnitude + sum(abs(best) for best in maxima if best > NO))
        bound = NO if NO in maxima else math.fsum([*maxima, constant, margin])
        known, self._known = self._known, NO
        require(bound >= known - 3 * allowance(known), "the problem does not hold its own answer")
        if bound <= self.limit:
            return True
        slack = bound - self.limit

        def prune_factors() -> None:
            self._blocks = [
                block.pruned(some, self.fixed[parts], best - slack)
                for block, (some, parts), best in zip(self._blocks, own, maxima, strict=True)
            ]

        prune_factors()
        losses = np.zeros((2, len(self.fixed)))
        for block, (some, parts), best in zip(self._blocks, own, maxima, strict=True):
            on, off = block.max_marginals(some, self.fixed[parts], best - slack)
            np.add.at(losses[ON], parts, (best - on).clip(0))
            np.add.at(losses[OFF], parts, (best - off).clip(0))
        before = self.fixed
        if not self._rule_out(losses[OFF] >= slack, losses[ON] >= slack) or not self._propagate():
            return True
        if (before != self.fixed).any():
            prune_factors()
        return False

    def _rule_out(self, not_off: NDArray[np.bool_], not_on: NDArray[np.bool_]) -> bool:
        """Fix free parts. Returns False if one has no value left."""
        is_free = self.fixed == FREE
        settled = np.where(not_off, ON, np.where(not_on, OFF, FREE)).astype(np.int8)
        self.fixed = np.where(is_free, settled, self.fixed)
        return not (is_free & not_off & not_on).any()

    def _propagate(self) -> bool:
        """Fix the parts that a row leaves no choice. Returns False if a row cannot hold."""
        while len(self._limits):
            before = self.fixed
            for sign, applies in ((1, np.ones_like(self._is_equality)), (-1, self._is_equality)):
                terms, fixed = sign * self._coefficients, self.fixed[self._row_parts]
                least = np.where(fixed == FREE, terms.clip(max=0), terms * fixed)
                room = sign * self._limits + 2 * self._tolerances
                room -= np.bincount(self._row_of, least, len(room))
                room[~applies] = np.inf
                barred = np.zeros((2, len(self.fixed)), bool)
                too_large = np.abs(terms) > room[self._row_of]
                barred[(terms > 0).astype(int)[too_large], self._row_parts[too_large]] = True
                if (room < 0).any() or not self._rule_out(barred[OFF], barred[ON]):
                    return False
            if (before == self.fixed).all():
                break
        return True

    def end(self) -> None:
        """A branch that no bound closes must have all its parts fixed, and no better answer."""
        require((self.fixed != FREE).all(), "the proof leaves a branch open: the gap is not closed")
        self._raise_limit()
        on = np.flatnonzero(self.fixed == ON)
        if not self._propagate():
            return
        settings = [self.fixed[self._part_of[slots]] for slots in self._slots]
        blocks, scores = [*zip(self._blocks, settings, strict=True)], self.problem.scores[on]
        own = [block.maximum(np.zeros(len(setting)), setting) for block, setting in blocks]
        if NO in own or math.fsum([*own, *scores, self.margin(sum(map(abs, own)))]) <= self.limit:
            return
        if find := self.problem.answers:
            found = find(self.fixed, self.factors(), self.limit)
        else:
            own = [term for block, setting in blocks for term in block.terms(setting)]
            found = [((*on.tolist(),), math.fsum([*own, *scores]))]
        for key, score in found:
            is_covered = score <= max(self.limit, self.listed.get(key, NO))
            require(is_covered, f"an answer that is not listed scores {score!r}")


def _joined(arrays: Sequence[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *arrays])

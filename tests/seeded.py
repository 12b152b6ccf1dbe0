"""What the random tests share: seeds, awkward scores, and the check of all that a result claims.

A test marked `stress(TASK)` takes its seeds from `seeds` and shows each instance to `tally`.
`scripts/stress` runs those tests with a larger DDNLP_ROUNDS, and counts the distinct instances.
"""

import hashlib
import math
import os
import pickle
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from ddnlp import Options
from ddnlp.errors import RecordError
from ddnlp.solve.options import STEP_RULES

ROUNDS = int(os.environ.get("DDNLP_ROUNDS", "1"))
stress = pytest.mark.stress

# Since stress_report.py last emptied them.
digests, events = set(), Counter()


def seeds(first, later=None):
    """`first` seeds in the first round, and `later` more (by default as many) in each other one."""
    return range(first + (ROUNDS - 1) * (first if later is None else later))


def tally(*instance):
    """Count an instance by its content, so that one that two seeds draw counts once."""
    digests.add(hashlib.blake2b(pickle.dumps(instance), digest_size=8).hexdigest())


def exact(scores):
    """As fractions, whose sums do not round. Minus infinity stays a float."""
    return np.frompyfunc(lambda s: Fraction(s) if s > -math.inf else s, 1, 1)(np.float64(scores))


class Awkward:
    """Draws one instance's scores, of the kind that its seed selects."""

    KINDS = (
        "ties",
        "plain",
        "near ties",
        "tiny",
        "huge",
        "offset",
        "masks",
        "mixed sizes",
        "all equal",
        "cancelling",
        "cancelling",
    )

    def __init__(self, seed, limit=1e30, kind=None):
        """`limit` is the size of the largest score that the task accepts."""
        self._limit = limit
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.kind = kind or self.KINDS[seed % len(self.KINDS)]
        self._share, self._pick = self.choice([0, 0, 0.05, 0.25]), int(self.rng.integers(3))
        if self.kind == "cancelling":
            self._huge = limit ** self.rng.uniform(0.25, 1.05) / 2
            self._huge, self._small = min(self._huge, limit / 2), self.choice([1, 1e-4])
        self.largest = 0.0  # Of the scores drawn, masks apart.
        self.has_masks = self.kind == "masks"

    def choice(self, items):
        return items[self.rng.integers(len(items))]

    def scores(self, shape, *, forbid=True):
        rng, pick = self.rng, self._pick
        whole, real = rng.integers(-2, 3, shape).astype(float), rng.normal(0, 1.5, shape)
        match self.kind:
            case "ties":
                values = whole
            case "near ties":  # They differ by about the certificate's tolerance.
                values = whole * (1, 30, 1e5)[pick] + real * (2e-6, 1e-4, 2e-3)[pick]
            case "tiny":
                values = real * (1e-5, 1e-9, 1e-300)[pick]
            case "huge":
                values = real * (1e5, 1e9, 1e15)[pick]
            case "offset":  # Single precision would lose the differences.
                values = real / 100 + (-1e4, -1e7, 1e6)[pick]
            case "mixed sizes":
                values = real * 10.0 ** rng.integers(-7, (3, 6, 10)[pick], shape)
            case "all equal":
                values = np.full(shape, (0, -1, 0.1)[pick], float)
            case "cancelling":  # Multiples of one huge number, among ordinary scores.
                is_huge = rng.random(shape) < (0.3, 0.6, 0.9)[pick]
                values = np.where(is_huge, whole * self._huge, 0) + real * self._small
            case _:
                values = real
        self.largest = min(self._limit, np.abs(values).max(initial=self.largest))
        if self.has_masks:
            values = np.where(rng.random(shape) < 0.15, (-1e9, -1e16, -1e30)[pick], values)
        values = np.clip(values, -self._limit, self._limit)
        return np.where(rng.random(shape) < self._share * forbid, -np.inf, values)

    def probabilities(self, size, *, forbid=True):
        """The same kinds, as far as logarithms of probabilities can have them."""
        largest, costs = self.largest, np.abs(self.scores(size, forbid=forbid))
        finite = np.isfinite(costs)
        if self.has_masks:
            costs[finite] = np.minimum(costs[finite], 700)
        elif self.kind == "offset":
            costs[finite] = 600 + (costs[finite] + 0.5) % 1 / 100
        else:
            costs *= min(1, 700 / costs[finite].max(initial=1))
        self.largest = max(largest, costs[finite].max(initial=0))
        return np.exp(-costs).tolist()

    def check(
        self, solve, truth, *, solvers=("subgradient", "ad3"), k_best=True, highs=0.1, worse=()
    ):
        """Solve in full, and then under budgets that end anywhere along the way.

        `solve(options)` gives a certificate and its list of (score, answer). `truth` has the score
        of every valid answer. HiGHS is slow to start, and gets the share `highs` of the instances.
        An answer may also be a (score, answer) of `worse` derivations; if certified, a near tie.
        """
        truth = {answer: score for answer, score in truth.items() if score > -math.inf}
        ranked = sorted(truth.values(), reverse=True)
        # Past this size, rounding alone is wider than the tolerance, and no search can close.
        can_close = (
            self.largest < (1e3 if self.kind == "cancelling" else 1e8) and not self.has_masks
        )
        room = {"time_limit": 60} if can_close else {"max_iterations": 300, "time_limit": 0.3}

        def checked(options):
            certificate, found = solve(options)
            try:
                check_claims(certificate, found, truth, ranked, options.k_best, self.largest, worse)
            except AssertionError as error:
                error.add_note(f"seed {self.seed}, {self.kind}: {options}\n{certificate}")
                raise
            return certificate

        for solver in [*solvers, *["ilp"] * (self.rng.random() < highs)]:
            options = Options(solver=solver, k_best=self.choice([1, 1, 2, 5]) ** k_best, **room)
            if solver == "subgradient" and self.rng.random() < 0.2:
                options = replace(options, step_size=self.choice(STEP_RULES))
            try:
                whole = checked(options)
            except RecordError as error:
                assert not can_close and "HiGHS cannot take" in str(error)
                continue
            if can_close:
                wanted = "certified" if truth else "infeasible"
                assert whole.status == wanted, (self.seed, self.kind, options, whole)
            share, budget = self.rng.random(), self.choice(["steps", "steps", "time", "relaxed"])
            short = replace(options, max_iterations=1 + int(share * whole.iterations))
            if budget == "time":
                short = replace(options, time_limit=1e-9 + share * whole.solve_seconds)
            elif budget == "relaxed":
                short = replace(short, exact=False, k_best=1)
            checked(short)


def check_claims(certificate, found, truth, ranked, k_best=1, largest=0.0, worse=()):
    """Every answer is valid and rightly scored, and the bound and the status are true."""

    def noise(score):
        if ranked and isinstance(ranked[0], Fraction):
            # The rounding of the score itself, and 1% of the certificate's tolerance.
            return 4e-16 * abs(score) + min(1e-5, 1e-8 * max(1, abs(score)))
        # Sums of doubles in another order differ in their last digits.
        return 1e-13 * (abs(score) + largest + 1)

    events["results"] += 1
    if certificate.status in ("uncertified", "unsolved"):
        events.update({"unfinished": 1, "mid-branch": int(certificate.branches > 0)})
    assert not certificate.pruned
    assert len({answer for _, answer in found}) == len(found) <= k_best, "an answer is repeated"
    for score, answer in found:
        assert answer in truth, "invalid answer"
        others = [s for s, a in worse if a == answer]
        assert min(abs(score - s) for s in [truth[answer], *others]) <= noise(score), "wrong score"
    assert certificate.score == (found[0][0] if found else None)
    assert bool(found) == (certificate.status in ("certified", "uncertified"))
    assert not (truth and certificate.status == "infeasible"), "falsely infeasible"
    if truth and certificate.bound is not None:
        assert certificate.bound >= ranked[0] - noise(ranked[0]), "bound below the optimum"
    if certificate.certified:
        assert len(found) == len(ranked[:k_best]), "false certificate"
        for (score, answer), best in zip(found, ranked, strict=False):
            tolerance = min(1e-3, 1e-6 * max(1, abs(score), abs(found[-1][0])))
            assert score >= max(best, truth[answer]) - tolerance - noise(best), "false certificate"

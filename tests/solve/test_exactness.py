"""Random problems under every solver and budget, against enumeration."""

from itertools import combinations

import numpy as np
import pytest
import seeded
from random_factors import MAKERS, OWN_SCORES, draw_scores, random_problem
from seeded import Awkward, seeds, stress, tally

import ddnlp
from ddnlp import Options

pytestmark = stress("engine")
KINDS = sorted(MAKERS)
LINEAR_KINDS = sorted(MAKERS.keys() - {"oracle"})
STEP_RULES = ["constant:0.3", "inverse", "sqrt", "adaptive", "halving:0.5", "polyak"]


def listed(result, x):
    return [(solution.score, tuple(solution[x].tolist())) for solution in result.solutions]


def check_claims(result, x, allowed, k_best=1):
    ranked = sorted(allowed.values(), reverse=True)
    seeded.check_claims(result, listed(result, x), allowed, ranked, k_best)


def check_solved(result, x, allowed, k_best=1):
    check_claims(result, x, allowed, k_best)
    assert result.status == ("certified" if allowed else "infeasible")


@pytest.mark.parametrize("block", seeds(10, 3))
def test_both_solvers_are_exact_and_stay_honest_under_budgets(block):
    for seed in range(30 * block, 30 * block + 30):
        problem, x, allowed = random_problem(seed, KINDS)
        for solver in ("ad3", "subgradient"):
            check_solved(problem.solve(Options(solver=solver)), x, allowed)
            check_solved(problem.solve(Options(solver=solver, k_best=5)), x, allowed, 5)
            relaxed = problem.solve(Options(solver=solver, exact=False, max_iterations=100))
            check_claims(relaxed, x, allowed)
            assert relaxed.branches == relaxed.constraints == 0
            for limit in (1, 7, 60):
                cut_short = problem.solve(
                    Options(solver=solver, max_iterations=limit, k_best=1 + seed % 2)
                )
                check_claims(cut_short, x, allowed, 1 + seed % 2)
                assert cut_short.iterations <= limit
        check_solved(problem.solve(Options(step_size=STEP_RULES[seed % 6])), x, allowed)


@pytest.mark.parametrize("seed", seeds(80, 40))
def test_highs_is_exact(seed):
    problem, x, allowed = random_problem(seed, LINEAR_KINDS)
    k_best = 3 if seed % 4 == 0 else 1
    check_solved(problem.solve(Options(solver="ilp", k_best=k_best)), x, allowed, k_best)
    check_claims(problem.solve(Options(solver="ilp", exact=False)), x, allowed)


@pytest.mark.parametrize("scale", [1e-9, 1e6, 1e14])
def test_huge_and_tiny_scores(scale):
    for seed in seeds(40, 20):
        problem, x, allowed = random_problem(seed, KINDS, scale=scale)
        for solver in ("ad3", "subgradient"):
            result = problem.solve(Options(solver=solver))
            best = max(allowed.values(), default=None)
            assert (result.status == "infeasible") == (best is None)
            if best is not None:
                # Sums in another order differ in their last digits.
                noise = 1e-14 * max(scale, 1)
                assert result.bound >= best - noise
                assert allowed[tuple(result[x].tolist())] >= best - noise - min(
                    1e-3, 1e-6 * max(1, abs(best))
                )


@pytest.mark.parametrize("mask", [-1e9, -1e16, -1e30])
def test_large_penalties_used_as_masks(mask):
    """Two conjunctions carry the mask, so no good answer has either."""
    for seed in seeds(40, 20):
        problem, x, allowed = random_problem(seed, KINDS)
        masked = problem.binary([mask, mask])
        for variable, inputs in zip(masked, (x[:3], x[3:5]), strict=True):
            problem.add(ddnlp.AndOut(inputs, variable))
        allowed = {v: score for v, score in allowed.items() if not all(v[:3]) and not all(v[3:5])}
        for solver in ("ad3", "subgradient") if allowed else ():
            check_solved(problem.solve(Options(solver=solver)), x, allowed)


def test_awkward_scores_and_budgets():
    for seed in seeds(22, 500):
        draw = Awkward(seed)
        kinds = KINDS if seed % 2 else LINEAR_KINDS
        token = OWN_SCORES.set(draw.scores)
        problem, x, allowed = random_problem(seed, kinds, size=7, scores=draw.scores(7))
        OWN_SCORES.reset(token)

        def solve(options, problem=problem, x=x):
            return (result := problem.solve(options)), listed(result, x)

        draw.check(solve, allowed, highs=0 if seed % 2 else 0.2)


def spin_glass(seed, size, states, density):
    rng = np.random.default_rng(seed)
    problem = ddnlp.Problem()
    x = problem.categorical(draw_scores(rng, (size, states), forbid=0) / 4)
    for a, b in combinations(range(size), 2):
        if rng.random() < density:
            problem.add(ddnlp.Dense([x[a], x[b]], rng.normal() * np.eye(states)))
    return problem, x


@pytest.mark.parametrize("seed", seeds(6, 3))
def test_loose_relaxations_agree_with_highs(seed):
    """Large enough for pieces and elimination; with a row, clusters are added instead."""
    problem, x = spin_glass(seed, 14, 2 + seed % 2, 0.3)
    if seed % 3 == 0:
        problem.constrain(x[:, 0], "<=", 6)
    best = problem.solve(Options(solver="ilp", time_limit=100))
    tally(best.score, best[x])
    assert best.certified
    for solver in ("ad3", "subgradient"):
        result = problem.solve(Options(solver=solver, time_limit=100))
        assert result.certified
        assert result.score == pytest.approx(best.score, abs=1e-5)
        for limit in (50, 200, 900):
            assert (
                problem.solve(Options(solver=solver, max_iterations=limit)).bound
                >= best.score - 1e-9
            )


@pytest.mark.parametrize("gain", [5e-8, 5e-11])
def test_gains_under_the_tolerance_of_highs_add_up(gain):
    problem = ddnlp.Problem()
    x = problem.binary(np.full(200, gain))
    for first in range(199):
        problem.constrain(x[first : first + 2], "<=", 1)
    result = problem.solve(Options(solver="ilp"))
    tally(gain)
    assert result.certified and result.bound >= 100 * gain
    assert result.score >= 100 * gain - 1e-6

"""The engine's proofs of random problems check, and no proof of a false claim does."""

from base64 import b64decode, b64encode
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from random_factors import MAKERS, draw_scores, random_problem
from seeded import seeds

import ddnlp
from ddnlp import Options
from ddnlp.verify.claims import Claim, Refuted, settle
from ddnlp.verify.generic import case_of, check_result, problem_of
from ddnlp.verify.problem import Problem
from ddnlp.verify.steps import refute
from ddnlp.verify.tables import Table, dense

KINDS = sorted(MAKERS.keys() - {"oracle"})


def small_problem(seed, scale=1.0):
    problem, _, allowed = random_problem(seed, KINDS, scale=scale)
    ranked = sorted(allowed, key=allowed.get, reverse=True)
    answers = [(np.flatnonzero(values).tolist(), float(allowed[values])) for values in ranked]
    return problem, problem_of(problem.plain()), answers


def spin_glass(seed, size, states, density, *, blocks=1, row=False):
    rng = np.random.default_rng(seed)
    problem = ddnlp.Problem()
    x = problem.categorical(draw_scores(rng, (blocks * size, states), forbid=0) / 4)
    for first in range(0, blocks * size, size):
        for a, b in combinations(range(first, first + size), 2):
            if rng.random() < density:
                problem.add(ddnlp.Dense([x[a], x[b]], rng.normal() * np.eye(states)))
        if row:
            problem.constrain(x[first : first + size, 0], "<=", size // 2 - 1)
    return problem, problem_of(problem.plain())


def claim_of(result, k_best=1):
    return Claim(1, result.status, result.score, result.bound, False, "", result.proof, k_best)


def kinds_of(result):
    return Counter(step[0] for step in result.proof["steps"])


@pytest.mark.parametrize("block", seeds(4))
def test_every_claim_under_every_budget_has_a_proof(block):
    for seed in range(20 * block, 20 * block + 20):
        problem, _, _ = small_problem(seed)
        budgets = [{}, {"k_best": 4}, {"exact": False, "max_iterations": 50}]
        budgets += [{"max_iterations": n, "k_best": 1 + seed % 2} for n in (1, 7, 60)]
        for solver in ("ad3", "subgradient"):
            for budget in budgets:
                result = problem.solve(Options(solver=solver, proof=True, **budget))
                assert check_result(problem, result)
                without = problem.solve(Options(solver=solver, **budget))
                assert without.proof is None and "proof" not in without.stats()
                assert (result.score, result.bound) == (without.score, without.bound)
                assert result.iterations == without.iterations


@pytest.mark.parametrize("scale", [1e-9, 1e6, 1e14])
def test_huge_and_tiny_scores(scale):
    for seed in seeds(20):
        problem, _, _ = small_problem(seed, scale)
        for solver in ("ad3", "subgradient"):
            assert check_result(problem, problem.solve(Options(solver=solver, proof=True)))


def test_pieces_elimination_and_clusters_have_proofs():
    seen = Counter()
    shapes = [
        (16, 2, 0.6, 1, True),
        (7, 3, 0.6, 3, True),
        (9, 2, 0.6, 2, False),
        (12, 3, 0.5, 1, False),
    ]
    for seed in seeds(4):
        *shape, blocks, row = shapes[seed % 4]
        problem, _ = spin_glass(seed, *shape, blocks=blocks, row=row)
        for solver in ("ad3", "subgradient"):
            for limit in (None, 200, 900):
                result = problem.solve(Options(solver=solver, max_iterations=limit, proof=True))
                assert check_result(problem, result)
                seen += kinds_of(result)
    assert seen.keys() == {"dual", "split", "pieces", "eliminate", "clusters", "end"}


def tampered(steps, rng):
    """Steps with one random change, which may or may not spoil them."""
    steps, at = [*steps], rng.integers(len(steps))
    kind, *arguments = steps[at]
    if rng.random() < 0.2:
        steps[at : at + 1] = [steps[at]] * int(rng.choice([0, 2]))
    elif kind == "dual":
        values = np.frombuffer(b64decode(arguments[1])).copy()
        wild = rng.choice([np.nan, np.inf, -np.inf, 1e17, -1e17, -1e308, -3, 3], len(values))
        values = np.where(rng.random(len(values)) < 0.3, wild, values)
        steps[at] = [kind, arguments[0], b64encode(values.tobytes()).decode()]
    elif kind == "split":
        steps[at] = [kind, int(rng.integers(-2, 12))]
    elif kind == "eliminate":
        steps[at] = [kind, arguments[0][::-2]]
    elif kind == "pieces":
        changes = [
            lambda pieces: [[bound and bound - 5, parts, rows] for bound, parts, rows in pieces],
            lambda pieces: [[None, parts, rows] for _, parts, rows in pieces],
            lambda pieces: [[bound, parts[1:], rows] for bound, parts, rows in pieces],
            lambda pieces: [pieces[0]] * len(pieces),
        ]
        steps[at] = [kind, changes[rng.integers(4)](arguments[0])]
    elif kind == "clusters":
        steps[at] = [kind, [[f, patterns[1:]] for f, patterns in arguments[0]], arguments[1]]
    return steps


def test_no_steps_show_a_bound_below_the_optimum():
    rng = np.random.default_rng(0)
    cases = [small_problem(seed)[:2] for seed in seeds(30)]
    cases += [spin_glass(seed, 7, 2, 0.6, blocks=3, row=seed % 2) for seed in seeds(4)]
    cases.append(spin_glass(0, 16, 2, 0.6, row=True))
    for problem, plain in cases:
        result = problem.solve(Options(proof=True))
        if result.score is None:
            continue
        steps = result.proof["steps"]
        for attempt in [steps, *(tampered(steps, rng) for _ in range(12))]:
            with pytest.raises(Refuted):
                refute(plain, attempt, result.score - 1e-6, {})


def test_false_claims_are_caught():
    tried = 0
    for seed in seeds(40):
        problem, _, ranked = small_problem(seed)
        if len(ranked) < 5 or min(-np.diff([score for _, score in ranked[:4]])) < 1e-3:
            continue
        tried += 1
        parts, scores = zip(*ranked, strict=True)
        one = claim_of(problem.solve(Options(proof=True)))
        three = claim_of(problem.solve(Options(proof=True, k_best=3)), 3)
        lower = {"score": scores[1], "bound": scores[1]}
        for claim, answers, complaint in [
            (replace(one, **lower), parts[1:2], "step"),
            (replace(one, score=scores[1]), parts[1:2], "over the tolerance"),
            (replace(one, status="uncertified", **lower), parts[1:2], "step"),
            (replace(one, score=one.score + 1e-5, bound=one.bound + 1e-5), parts[:1], "scores"),
            (replace(one, status="infeasible", score=None, bound=None), [], "step"),
            (replace(one, status="unsolved", score=None, bound=scores[1]), [], "step"),
            (replace(one, proof={}), parts[:1], "no proof"),
            (three, parts[:2], "step"),
            (three, [parts[0], parts[1], parts[3]], "step"),
            (three, [parts[0], parts[2], parts[1]], "out of order"),
            (three, [parts[0], parts[1], parts[1]], "twice"),
        ]:
            with pytest.raises(Refuted, match=complaint):
                settle(claim, case_of(problem.plain(), claim, answers))
    assert tried >= 5


def test_a_missing_branch_or_other_multipliers_leave_the_gap_open():
    problem, plain = spin_glass(2, 12, 2, 0.8, row=True)
    result = problem.solve(Options(proof=True))
    steps = result.proof["steps"]
    assert kinds_of(result)["split"]
    last_leaf = max(n for n, step in enumerate(steps[:-1]) if step[0] != "dual") + 1
    for spoiled, complaint in [
        (steps[:last_leaf], "lacks a branch"),
        ([*steps[:last_leaf], ["end"]], "open"),
        ([*steps, ["end"]], "has ended"),
        ([["dual", "", ""] if step[0] == "dual" else step for step in steps], "open|add up"),
        ([["dual", "AQ==", b64encode(np.float64(-1).tobytes()).decode()], *steps], "sign"),
    ]:
        with pytest.raises(Refuted, match=complaint):
            refute(plain, spoiled, result.bound + 1e-8, {})


def test_a_checker_whose_problem_lacks_the_answer_proves_nothing():
    problem, plain = spin_glass(2, 6, 2, 0.8)
    result = problem.solve(Options(proof=True))
    plain.add(Table(1, [[0]], [-np.inf]), [0])
    with pytest.raises(Refuted, match="its own answer"):
        refute(plain, result.proof["steps"], result.bound, {"best": result.score})


def test_a_piece_need_not_use_a_state_of_a_variable_that_is_settled():
    plain = Problem([5, 0, 0])
    plain.add(dense([range(3)], np.zeros(3)), range(3))
    plain.groups.append(np.arange(3))
    on_half = [["pieces", [[None, [1, 2], []]]], ["eliminate", [0]]]
    with pytest.raises(Refuted, match="elimination leaves"):
        refute(plain, [["split", 0], ["eliminate", []], *on_half], 1, {})


def test_highs_gives_no_proof():
    with pytest.raises(ddnlp.DdnlpError, match="no proof"):
        Options(solver="ilp", proof=True)

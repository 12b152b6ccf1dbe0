"""The engine's toys, the tutorial's worked example, and the errors that a user meets."""

import _thread
import subprocess
import sys
import threading
from itertools import combinations

import highspy
import numpy as np
import pytest
from random_factors import Listed

import ddnlp
from ddnlp import DdnlpError, Edge, Options

SOLVERS = ["subgradient", "ad3"]


@pytest.mark.parametrize("solver", [*SOLVERS, "ilp"])
def test_an_inequality(solver):
    problem = ddnlp.Problem()
    x = problem.binary([6, 5, 5])
    problem.constrain(x, "<=", 4, coefficients=[3, 2, 2.5])

    relaxed, exact = (problem.solve(Options(solver=solver, exact=e)) for e in (False, True))

    assert relaxed.bound == pytest.approx(9, abs=1e-3) and not relaxed.certified
    assert (exact.status, exact.score, exact[x].tolist()) == ("certified", 6, [1, 0, 0])


@pytest.mark.parametrize("solver", [*SOLVERS, "ilp"])
def test_a_repeated_part(solver):
    """Three steps, each visiting a city. The relaxation would visit city 0 every time."""
    gains = [[9, 1, 2], [8, 4, 1], [7, 1, 5]]
    edges = [Edge(step + 1, [step], gains[step][c], [c]) for step in range(3) for c in range(3)]
    problem = ddnlp.Problem()
    visited = problem.binary(np.zeros(3))
    problem.add(ddnlp.Hypergraph(visited, [Edge(0), *edges], root=3))

    result = problem.solve(Options(solver=solver))

    assert (result.status, result.score, result[visited].tolist()) == ("certified", 18, [1, 1, 1])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("tightened", [False, True])
def test_the_tutorials_fractional_example_and_its_tightening(solver, tightened):
    """Sections 9.3 and 9.4, on factors that have only an oracle."""
    problem = ddnlp.Problem()
    x = problem.binary(np.zeros(6 + tightened))

    def parts(tags):
        words = [tags[i] == tag for i in range(2) for tag in "abc"]
        return tuple(map(int, words + [tags == "ab"] * tightened))

    problem.add(Listed(x, {parts("aa"): 1, parts("bb"): 1, parts("cc"): 2}))
    problem.add(Listed(x, {parts("ab"): 1, parts("ba"): 1, parts("cc"): -2}))

    relaxed = problem.solve(Options(solver=solver, exact=False))
    exact = problem.solve(Options(solver=solver))

    assert relaxed.certified == tightened
    assert relaxed.bound == pytest.approx(0 if tightened else 2, abs=1e-3)
    if not tightened:
        assert relaxed.marginals(x) == pytest.approx([0.5, 0.5, 0] * 2, abs=0.02)
    assert (exact.status, exact.score, tuple(exact[x])) == ("certified", 0, parts("cc"))


@pytest.mark.parametrize(
    ("rule", "steps"),
    [
        ("constant:3", [3, 3, 3, 3]),
        ("inverse:3", [3, 3 / 2, 1, 3 / 4]),
        ("sqrt:3", [3, 3 / 2**0.5, 3 / 3**0.5, 3 / 2]),
    ],
)
def test_fixed_step_rules(rule, steps):
    trace = (
        spin_glass(8)
        .solve(Options(step_size=rule, exact=False, max_iterations=5, trace=True))
        .trace
    )
    assert [point["step"] for point in trace[:4]] == pytest.approx(steps)


@pytest.mark.parametrize(
    ("rule", "step"), [("adaptive", lambda t: 1 / (t + 1)), ("halving", lambda t: 2.0**-t)]
)
def test_step_rules_that_count_the_duals_rises(rule, step):
    trace = (
        spin_glass(8)
        .solve(Options(step_size=rule, exact=False, max_iterations=20, trace=True))
        .trace
    )
    rises = np.cumsum(np.diff([point["dual"] for point in trace], prepend=np.inf) > 0)
    assert rises[-2] > 0
    assert [point["step"] for point in trace[:-1]] == pytest.approx(list(map(step, rises[:-1])))


def spin_glass(size):
    rng = np.random.default_rng(0)
    problem = ddnlp.Problem()
    couplings = np.triu(rng.normal(size=(size, size)), 1)
    x = problem.binary(-(couplings + couplings.T).sum(axis=1) / 2)
    for a, b in combinations(range(size), 2):
        problem.add(ddnlp.Pair(x[a], x[b], couplings[a, b]))
    return problem


def test_unchanged_factors_are_not_solved_again():
    class Counted(Listed):
        calls = 0

        def best(self, scores):
            self.calls += 1
            return super().best(scores)

    problem = spin_glass(8)
    idle = problem.add(Counted(problem.binary([1.0]), {(0,): 0, (1,): 0}))
    result = problem.solve(Options(solver="subgradient", exact=False, max_iterations=30))
    assert (result.iterations, idle.calls) == (30, 2)  # One call finds its best own score.


def test_a_huge_penalty_does_not_swamp_other_parts_max_marginals():
    problem = ddnlp.Problem()
    x = problem.binary(np.zeros(4))
    problem.add(ddnlp.AndOut(x[:3], x[3]))
    on = problem._build().probe(0, np.array([1.2, -1.2, -1.2, -1e16]), 1.0)[2]
    assert on[:3] == pytest.approx([1.2, 0, 0])


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_huge_coefficient_excuses_no_small_one(solver):
    problem = ddnlp.Problem()
    x = problem.binary([0, 1, 1, 1])
    problem.constrain(x, "<=", 1, coefficients=[1e15, 1, 1, 1])
    result = problem.solve(Options(solver=solver))
    assert (result.status, result.score, result[list(x)].sum()) == ("certified", 1, 1)


def test_a_spent_budget_leaves_an_answer_and_a_bound():
    result = spin_glass(90).solve(Options(time_limit=0.5))
    assert result.status == "uncertified" and result.score < result.bound


def test_ctrl_c_stops_a_solve_from_another_thread():
    """The timer can only fire if the solve has released the GIL."""
    problem = spin_glass(90)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.3, _thread.interrupt_main).start()
        problem.solve(Options(time_limit=600))


def test_an_error_in_a_users_factor_reaches_the_caller():
    class Broken(ddnlp.Factor):
        def best(self, scores):
            raise KeyError("mine")

    problem = ddnlp.Problem()
    problem.add(Broken(problem.binary([1.0])))
    with pytest.raises(KeyError, match="mine"):
        problem.solve()
    with pytest.raises(DdnlpError, match="Broken has no LP form"):
        problem.solve(Options(solver="ilp"))


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda p, x: p.binary([[0, np.nan]]), r"scores\[0, 1\] is NaN"),
        (lambda p, x: p.binary([np.inf]), "is inf"),
        (lambda p, x: p.add(ddnlp.Xor(ddnlp.Problem().binary([1]))), "another problem"),
        (lambda p, x: ddnlp.Xor([0, 1]), "expected variables"),
        (lambda p, x: ddnlp.Dense([x[:2], x[2:]], np.zeros((2, 3))), r"shape \(2, 2\)"),
        (lambda p, x: ddnlp.DependencyTree(x), "shape"),
        (lambda p, x: ddnlp.MarkovTree([x[:2], x[2:]], [1, 0], [None, None]), "form a tree"),
        (lambda p, x: ddnlp.Hypergraph(x, [Edge(0, [1]), Edge(1, [0])], 0), "cycle"),
        (lambda p, x: p.constrain(x, "<", 1), "relation"),
        (lambda p, x: p.constrain(x, "<=", 1, coefficients=[1, 2]), "2 coefficients for 4"),
        (lambda p, x: (p.add(Listed(x, {(2, 0, 0, 0): 0})), p.solve()), "each 0 or 1"),
        (lambda p, x: (p.add(Listed(x, {(1, 0, 0, 0): np.nan})), p.solve()), "NaN"),
        (
            lambda p, x: p.constrain(p.binary(np.eye(2, 3)), "<=", 1, coefficients=np.eye(3, 2)),
            "shape",
        ),
        (lambda p, x: p.solve()[p.binary([1])], "after this solve"),
        (lambda p, x: p.fix(x, np.ones(4)), "0 or 1"),
        (lambda p, x: Options(k_best=2.0), "whole number"),
        (lambda p, x: p.solve(Options(solver="magic")), "unknown solver"),
        (lambda p, x: Options(step_size="sqrt:-1"), "step constant"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    problem = ddnlp.Problem()
    with pytest.raises(DdnlpError, match=cause):
        mistake(problem, problem.binary(np.zeros(4)))


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_exported_tour_has_the_same_optimum(tmp_path, suffix):
    import highspy

    points = np.array(
        [(x + 50 * far, y) for far in (0, 1) for x, y in [(0, 0), (3, 0), (0, 4), (3, 4)]]
    )
    problem = ddnlp.TourProblem(np.abs(points[:, None] - points).sum(axis=2))
    problem.export(tmp_path / f"tour{suffix}")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"tour{suffix}"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(-114) == problem.solve().score


def test_every_public_name_loads():
    assert all(getattr(ddnlp, name).__doc__ for name in ddnlp.__all__)


def test_highs_works_after_the_caller_has_used_it_with_other_threads():
    code = """
import highspy, ddnlp

def theirs():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 3)
    highs.addVar(0, 1)
    assert highs.run() == highspy.HighsStatus.kOk

problem = ddnlp.Problem()
problem.add(ddnlp.Xor(problem.binary([1, 2])))
for _ in range(2):
    theirs()
    assert problem.solve(ddnlp.Options(solver="ilp")).score == 2
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_highs_starts_its_integer_search_without_the_relaxations_solution(monkeypatch):
    """It would first complete that solution by a search of its own, with the whole time limit."""
    run, had_solution = highspy.Highs.run, []

    def watched(highs):
        had_solution.append(highs.getSolution().value_valid)
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", watched)
    problem = ddnlp.Problem()
    x = problem.binary([1, 1, 1])
    problem.add(x + x[[1, 2, 0]] <= 1)
    assert problem.solve(Options(solver="ilp")).score == 1
    assert had_solution == [False, False]

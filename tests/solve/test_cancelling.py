"""Large scores that cancel, against exact fractions: in the engine, and in the checker."""

import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from random_factors import MAKERS, OWN_SCORES, random_problem
from seeded import Awkward, check_claims, events, exact, seeds, stress, tally

import ddnlp
from ddnlp import Options
from ddnlp.verify.claims import Claim, Refuted, settle
from ddnlp.verify.generic import case_of


def tied_graph(seed):
    """Ordinary scores, and "these two are equal" written as -M, -M and +2M."""
    rng = np.random.default_rng(seed)
    size, huge = 7, min(10 ** rng.uniform(8, 30), 5e29)
    small, bonds = rng.normal(size=size), rng.normal(size=(size, size))
    problem = ddnlp.Problem()
    x = problem.binary(small)
    on = np.array([*product((0, 1), repeat=size)])
    totals = on @ exact(small)
    for a, b in (rng.permutation(size)[:2] for _ in range(10)):
        problem.add(ddnlp.Pair(x[a], x[b], bonds[a, b]))
        totals += on[:, a] * on[:, b] * Fraction(bonds[a, b])
    for a, b in (rng.permutation(size)[:2] for _ in range(rng.integers(1, 4))):
        twins = problem.binary([-huge, -huge])
        problem.add(twins == x[[a, b]])
        problem.add(ddnlp.Pair(*twins, 2 * huge))
        totals -= (on[:, a] != on[:, b]) * Fraction(huge)
    tally(small, huge)
    return problem, x, dict(zip(map(tuple, on.tolist()), totals, strict=True))


def any_factors(seed):
    draw = Awkward(seed, kind="cancelling")
    token = OWN_SCORES.set(draw.scores)
    made = random_problem(seed, sorted(MAKERS.keys() - {"oracle"}), 7, scores=draw.scores(7))
    OWN_SCORES.reset(token)
    return made


@stress("cancelling")
@pytest.mark.parametrize("make", [tied_graph, any_factors])
def test_certificates_are_true_and_only_true_ones_check(make):
    for seed in seeds(25, 250):
        problem, x, truth = make(seed)
        ranked = sorted(truth.values(), reverse=True)
        for solver in ("ad3", "subgradient"):
            result = problem.solve(Options(solver=solver, k_best=1 + seed % 2, proof=True))
            found = [(s.score, tuple(s[x].tolist())) for s in result.solutions]
            check_claims(result, found, truth, ranked, 1 + seed % 2)
            assert result.status == ("certified" if truth else "infeasible"), seed
            assert ddnlp.check_result(problem, result), seed
        worse = problem.solve(Options(k_best=4)).solutions[-1:]
        if worse and worse[0].score < result.score - max(1e-2, 1e-11 * abs(result.score)):
            score = worse[0].score
            false = Claim(1, "certified", score, score, False, "", result.proof, 1)
            misscored = replace(false, score=result.score, bound=result.bound)
            for claim in (false, misscored):
                events["false claims"] += 1
                with pytest.raises(Refuted):
                    settle(claim, case_of(problem.plain(), claim, [worse[0].plain()]))


def test_verify_follows_a_network_of_huge_logs(tmp_path):
    tables = "2 0 -1e17  2 0 -1e17  2 0 -5  4 0 0 0 2e17  4 0 0 0 10"
    (tmp_path / "graph.LG").write_text(f"MARKOV 3 2 2 2 5 1 0 1 1 1 2 2 0 1 2 1 2 {tables}")
    command = [sys.executable, "-m", "ddnlp", "map", "graph.LG", "--proof", tmp_path / "proof"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "1 1 1\n"
    (verdict,) = ddnlp.check_proof(tmp_path / "proof", tmp_path / "graph.LG")
    assert verdict.holds and "scores 5.0; it is the best" in str(verdict)


def test_the_best_derivation_is_chosen_exactly():
    problem = ddnlp.Problem()
    x = problem.binary([-1e17])
    edges = [
        ("low", (), 1),
        ("high", (), 2),
        ("top", ["low"], 1e17, [0]),
        ("top", ["high"], 1e17, [0]),
    ]
    problem.add(ddnlp.Hypergraph(x, edges, "top"))
    result = problem.solve(Options(proof=True))
    assert (result.status, result.score) == ("certified", 2)
    assert "scores 2.0" in ddnlp.check_result(problem, result)


@pytest.mark.parametrize("solver", ["ad3", "subgradient"])
@pytest.mark.parametrize(("huge", "gain"), [(1e17, 5), (1e12, 5e-5)])
def test_map_and_verify(huge, gain, solver, tmp_path):
    lines = [3, 2, -huge, -huge, -gain, f"PAIR 2 1 2 {2 * huge}", f"PAIR 2 2 3 {2 * gain}"]
    (tmp_path / "graph.fg").write_text("".join(f"{line}\n" for line in lines))

    def run(*arguments):
        command = [sys.executable, "-m", "ddnlp", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    assert run("map", "graph.fg", "--solver", solver, "--proof", "proof").stdout == "1 1 1\n"
    run("verify", "proof")
    (problem,) = ddnlp.load_graphs(tmp_path / "graph.fg")
    result = problem.solve(Options(solver=solver))
    assert (result.status, result.score) == ("certified", gain)

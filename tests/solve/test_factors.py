"""Each factor's oracle, max-marginals and quadratic step, against enumeration."""

from itertools import permutations, product

import numpy as np
import pytest
from random_factors import MAKERS, NO, crosses, draw_scores
from scipy.optimize import LinearConstraint, minimize

import ddnlp


def quadratic_step(answers, own, point, penalty):
    """The generic solution: a quadratic program over mixtures of all answers."""

    def objective(shares):
        miss = shares @ answers - point
        return miss @ miss / 2 - shares @ own / penalty, answers @ miss - own / penalty

    count = len(answers)
    found = minimize(
        objective,
        np.full(count, 1 / count),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints=LinearConstraint(np.ones(count), 1, 1),
        options={"ftol": 1e-15, "maxiter": 500},
    )
    return found.x @ answers


# A knapsack is a row of the problem, and a hypergraph's relaxation has answers with repeats.
@pytest.mark.parametrize("kind", sorted(MAKERS.keys() - {"knapsack", "hypergraph"}))
def test_factor_matches_enumeration(kind):
    feasible = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        problem = ddnlp.Problem()
        x = problem.binary(np.zeros(8))
        factor, places, own = MAKERS[kind](rng, x)
        problem.add(factor)
        fixed = {i: rng.integers(2) for i in range(len(places)) if rng.random() < seed % 3 / 8}
        for i, value in fixed.items():
            problem.fix(x[places[i]], value)
        allowed = {
            values: own(values)
            for values in product((0, 1), repeat=len(places))
            if all(values[i] == value for i, value in fixed.items()) and own(values) > NO
        }
        scores, penalty = draw_scores(rng, len(places), forbid=0) / 2, rng.choice([0.5, 1, 4])

        probed = problem._build().probe(0, scores, penalty)

        assert (probed is None) == (not allowed)
        if not allowed or not len(places):
            continue
        feasible += 1
        own_score, parts, on, off, step = probed
        answers, owns = np.array(list(allowed)), np.array(list(allowed.values()))
        values = answers @ scores + owns
        assert own_score == pytest.approx(allowed[tuple(np.isin(range(len(places)), parts))])
        assert own_score + scores[parts].sum() == pytest.approx(values.max())
        for i in set(range(len(places))) - set(fixed):
            assert on[i] >= values[answers[:, i] == 1].max(initial=NO) - 1e-9
            assert off[i] >= values[answers[:, i] == 0].max(initial=NO) - 1e-9
        assert step == pytest.approx(quadratic_step(answers, owns, scores, penalty), abs=1e-5)
    assert feasible >= 20


@pytest.mark.parametrize("seed", range(20))
def test_knapsack_step_reaches_the_fractional_optimum(seed):
    rng = np.random.default_rng(seed)
    gains, costs = rng.uniform(1, 2, 8), rng.uniform(1, 5, 8)
    problem = ddnlp.Problem()
    x = problem.binary(gains)
    problem.add(ddnlp.Knapsack(x, costs, 7))
    greedy, room = np.zeros(8), 7
    for item in np.argsort(-gains / costs):
        greedy[item] = min(1, room / costs[item])
        room -= greedy[item] * costs[item]

    result = problem.solve(ddnlp.Options(solver="ad3", exact=False))

    assert result.bound == pytest.approx(gains @ greedy, abs=1e-5)
    assert result.marginals(x) == pytest.approx(greedy, abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_labelled_spans_match_enumeration(seed):
    scores = draw_scores(np.random.default_rng(seed), (5, 5, 2))
    problem = ddnlp.Problem()
    spans = problem.binary(scores)
    problem.add(ddnlp.LabelledSpans(spans))
    candidates = [(i, j) for j in range(5) for i in range(j)]
    sets = (
        [span for span, keep in zip(candidates, keeps, strict=True) if keep]
        for keeps in product((0, 1), repeat=len(candidates))
    )
    best = max(sum(scores[span].max() for span in chosen) for chosen in sets if not crosses(chosen))

    result = problem.solve()

    assert result.certified
    assert result.score == pytest.approx(best) == scores[result[spans] == 1].sum()


@pytest.mark.parametrize("single_root", [False, True])
@pytest.mark.parametrize("solver", ["ad3", "subgradient", "ilp"])
def test_dependency_trees_are_counted_as_cayley_says(single_root, solver):
    words = 3 if solver == "ilp" else 4
    problem = ddnlp.Problem()
    arcs = problem.binary(np.random.default_rng(0).normal(size=(words + 1, words + 1)))
    problem.add(ddnlp.DependencyTree(arcs, single_root=single_root))

    result = problem.solve(ddnlp.Options(solver=solver, k_best=200))

    assert result.certified
    assert len(result.solutions) == (words + (not single_root)) ** (words - 1)


@pytest.mark.parametrize("seed", range(40))
def test_one_tree_bounds_cover_every_tour(seed):
    rng = np.random.default_rng(seed)
    distances = rng.integers(0, 5, (6, 6))
    problem = ddnlp.TourProblem(distances + distances.T)
    scores = draw_scores(rng, 15, forbid=0)
    _, parts, on, off, _ = problem._build().probe(0, scores, 1.0)
    number = dict(zip(zip(*np.triu_indices(6, 1), strict=True), range(15), strict=True))
    for rest in permutations(range(1, 6)):
        tour = (0, *rest)
        edges = [number[tuple(sorted((tour[i - 1], tour[i])))] for i in range(6)]
        value = scores[edges].sum() - 1e-9
        assert value <= scores[parts].sum()
        assert (value <= np.where(np.isin(range(15), edges), on, off)).all()

"""Every kind of part, under every decomposition and solver, against enumeration."""

import numpy as np
import pytest
from dependency_truth import DIMENSIONS, all_trees, is_tree, random_scores, tree_score
from seeded import Awkward, exact, seeds, stress, tally

from ddnlp import Options, _core
from ddnlp.solve.options import SOLVERS
from ddnlp.tasks.depparse.problem import DECOMPOSITIONS, TreeProblem
from ddnlp.tasks.depparse.scores import array_candidates

MODELS = {
    **{name: {"arcs", name} for name in DIMENSIONS},
    "second": {"arcs", "siblings", "grandparents"},
    "third": {"arcs", "siblings", "grandparents", "grand-siblings", "tri-siblings"},
    "everything": set(DIMENSIONS),
}


def cases(model, count, longest=5):
    rng = np.random.default_rng(list(MODELS).index(model))
    for case in range(count):
        words, projective = longest - case % longest, case % 3 == 1
        forbidden = rng.choice([0, 0.03, 0.12])
        scores = random_scores(rng, words, sorted(MODELS[model]), case % 3 == 0, forbidden)
        ranking = sorted(tree_score(tree, scores) for tree in all_trees(words, projective))
        yield words, projective, scores, [score for score in ranking[::-1] if score > -np.inf]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("decomposition", DECOMPOSITIONS)
@pytest.mark.parametrize("model", MODELS)
def test_best_tree_matches_enumeration(model, decomposition, solver):
    # Random scores make the relaxation of pairs and flows very loose.
    longest = 4 if decomposition == "logic" or model == "everything" else 5
    for words, projective, scores, ranking in cases(model, 10, longest):
        problem = TreeProblem(array_candidates(words, scores), decomposition, projective)
        result = problem.solve(Options(solver=solver, time_limit=60))
        if not ranking:
            assert result.status == "infeasible"
            continue
        tree = tuple(problem.tree(result.solutions[0]).tolist())
        assert result.certified
        assert tree in all_trees(words, projective)
        assert result.score == pytest.approx(ranking[0], abs=1e-6)
        assert result.score == pytest.approx(tree_score(tree, scores), abs=1e-9)


@pytest.mark.parametrize("decomposition", DECOMPOSITIONS)
@pytest.mark.parametrize("model", ["arcs", "second", "third", "everything"])
def test_k_best_trees_match_enumeration(model, decomposition):
    for words, projective, scores, ranking in cases(model, 8, longest=4):
        problem = TreeProblem(array_candidates(words, scores), decomposition, projective)
        result = problem.solve(Options(k_best=6, time_limit=60))
        assert result.status == ("certified" if ranking else "infeasible")
        assert [found.score for found in result.solutions] == pytest.approx(ranking[:6], abs=1e-6)
        assert len({problem.tree(found).tobytes() for found in result.solutions}) == len(
            ranking[:6]
        )


@pytest.mark.parametrize("decomposition", DECOMPOSITIONS)
@pytest.mark.parametrize("model", ["second", "third", "everything"])
def test_the_relaxation_alone_gives_a_tree_and_a_true_bound(model, decomposition):
    rng = np.random.default_rng(0)
    for words in (2, 3, 4, 5):
        scores = random_scores(rng, words, sorted(MODELS[model]))
        best = max(tree_score(tree, scores) for tree in all_trees(words))
        problem = TreeProblem(array_candidates(words, scores), decomposition)
        result = problem.solve(Options(exact=False, max_iterations=30))
        tree = problem.tree(result.solutions[0]).tolist()
        assert is_tree(tree)
        assert result.score == pytest.approx(tree_score(tree, scores))
        assert result.bound >= best - 1e-9


@stress("depparse")
def test_awkward_scores_and_budgets():
    for seed in seeds(11, 800):
        draw = Awkward(seed)
        model = draw.choice([*MODELS, *["second", "third"] * 3])
        words, projective = draw.choice([1, 2, 3, 3, 3, 4, 4, 4]), draw.choice([False, False, True])
        scores = {n: draw.scores((words + 3,) * DIMENSIONS[n]) for n in sorted(MODELS[model])}
        tally(scores, projective)
        candidates = array_candidates(words, scores)
        problem = TreeProblem(candidates, draw.choice(DECOMPOSITIONS), projective)

        def solve(options, problem=problem):
            result = problem.solve(options)
            return result, [(s.score, tuple(problem.tree(s).tolist())) for s in result.solutions]

        fractions = {name: exact(array) for name, array in scores.items()}
        draw.check(
            solve, {tree: tree_score(tree, fractions) for tree in all_trees(words, projective)}
        )


@stress("depparse")
def test_longer_sentences_match_highs():
    for seed in seeds(1, 10):
        rng = np.random.default_rng(seed)
        tally(scores := random_scores(rng, 6, sorted(MODELS["second"]), seed % 3 == 0, 0.03))
        problem = TreeProblem(array_candidates(6, scores), projective=seed % 2 == 0)
        results = [problem.solve(Options(solver=solver, time_limit=60)) for solver in SOLVERS]
        assert {result.status for result in results} in ({"certified"}, {"infeasible"}), seed
        assert [r.score for r in results] == pytest.approx([results[0].score] * 3, abs=1e-4), seed


def test_a_users_constraint_holds():
    rng = np.random.default_rng(1)
    for _ in range(5):
        scores = random_scores(rng, 5, sorted(MODELS["second"]))
        problem = TreeProblem(array_candidates(5, scores))
        problem.constrain(problem.arcs[problem.heads > problem.dependents], "==", 2)
        allowed = [t for t in all_trees(5) if sum(h > m for m, h in enumerate(t)) == 2]
        assert problem.solve().score == pytest.approx(max(tree_score(t, scores) for t in allowed))


@pytest.mark.parametrize("words", [1, 2, 3, 5])
@pytest.mark.parametrize("projective", [False, True])
def test_arc_marginals_match_enumeration(words, projective):
    scores = np.random.default_rng(words).normal(scale=3, size=(words + 1, words + 1))
    expected = np.zeros_like(scores)
    for tree in all_trees(words, projective):
        arcs = list(tree[1:]), range(1, words + 1)
        expected[arcs] += np.exp(scores[arcs].sum())
    expected /= expected[0].sum()
    assert _core.arc_marginals(scores, projective) == pytest.approx(expected.ravel(), abs=1e-9)


def test_arc_marginals_survive_scores_that_want_cycles():
    scores = np.zeros((41, 41))
    for word in range(1, 41, 2):
        scores[word, word + 1] = scores[word + 1, word] = 900
    marginals = _core.arc_marginals(scores, False).reshape(41, 41)
    assert marginals[:, 1:].sum(axis=0) == pytest.approx(1, abs=1e-3)
    assert marginals[1, 2] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("projective", [False, True])
def test_the_pruner_always_leaves_a_tree(projective):
    rng = np.random.default_rng(2)
    for _ in range(30):
        kept = _core.likely_arcs(rng.random((6, 6)), None, 1, 0.5, projective).reshape(6, 6)
        assert kept.sum() <= 10
        assert any(kept[tree[1:], range(1, 6)].all() for tree in all_trees(5, projective))


def test_the_nearest_projective_tree_lifts_only_what_crosses():
    for tree in all_trees(5):
        nearest = tuple(_core.nearest_projective(np.array(tree, np.int32)).tolist())
        assert nearest in all_trees(5, True)
        assert (nearest == tree) == (tree in all_trees(5, True))
    # "A hearing is scheduled on it": `on` moves from `hearing` up to `is`.
    lifted = _core.nearest_projective(np.array([-1, 2, 3, 0, 3, 2, 5], np.int32))
    assert lifted.tolist() == [-1, 2, 3, 0, 3, 3, 5]

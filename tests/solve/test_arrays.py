"""Constraints written as arrays, against numpy on the values and against enumeration."""

import pickle
from copy import copy
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy import sparse
from seeded import Awkward, check_claims, exact, seeds, stress, tally

import ddnlp
from ddnlp import DdnlpError, Options
from ddnlp.solve import pool, rounds

MATRIX = np.array([[1, 0, -2, 0], [0, 0, 3, 0], [2, 0, 1, 1]])

# Each takes variables or numbers of the shape (2, 3).
EXPRESSIONS = [
    lambda x: x[0] + x[1] - x[[1, 0], :],
    lambda x: 2 - x[:, None] * np.arange(4)[:, None] / 4,
    lambda x: x.sum() - x.sum(0) + x.sum(axis=-1, keepdims=True),
    lambda x: (x.T - 1).reshape(2, 3).sum(1)[::-1] * 3,
    lambda x: (x[:, :, None] + x.sum(0) + 0.5).sum((0, 2)),
    lambda x: x[:, :0].sum(1) + np.sum(x, axis=1) * np.shape(x)[1],
    lambda x: (x + 1) @ MATRIX - (x @ MATRIX[:, 0])[:, None],
    lambda x: MATRIX.T @ x.T + (MATRIX.T @ x[0])[:, None] + MATRIX[:, 2] @ x[1],
    lambda x: sparse.csr_array(MATRIX.T) @ x[0] + x[1] @ sparse.csc_array(MATRIX),
    lambda x: sum(x[0]) - np.stack([x[0], x[1]], 1) + np.concatenate([x[0, :1], x[1, 2:]]),
]


@pytest.fixture(params=[0, 200], ids=["held back", "in play"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(pool, "_SMALL_BLOCK", request.param)


def listed(result, x):
    return [(found.score, tuple(found[x].ravel().tolist())) for found in result.solutions]


@pytest.mark.parametrize("express", EXPRESSIONS)
@pytest.mark.parametrize("relation", ["__le__", "__ge__", "__eq__"])
def test_expressions_mean_what_they_do_in_numpy(express, relation, either_way):
    rng = np.random.default_rng(0)
    limit = express(rng.integers(0, 2, (2, 3)))
    for negate in (False, True):
        problem = ddnlp.Problem()
        x = problem.binary(rng.normal(size=(2, 3)))
        literals = ~x if negate else x
        problem.add(getattr(express(literals), relation)(limit))
        result = problem.solve(Options(k_best=64))
        settings = [np.reshape(values, (2, 3)) for values in product((0, 1), repeat=6)]
        allowed = {v.tobytes() for v in settings if getattr(express(v), relation)(limit).all()}
        assert result.certified
        assert {found[literals].tobytes() for found in result.solutions} == allowed
        assert result[express(literals)] == pytest.approx(express(result[literals]))


def random_clauses(draw, size=8):
    rng, problem = draw.rng, ddnlp.Problem()
    scores = draw.scores(size)
    x = problem.binary(scores)
    on = np.array([*product((0, 1), repeat=size)])
    totals, allowed = np.where(on == 1, exact(scores), exact(0)).sum(1), np.ones(len(on), bool)
    for _ in range(rng.integers(1, 4)):
        places = rng.integers(size, size=(rng.integers(1, 12), 3))
        weights, limit = rng.choice([-2, -1, -1, 1, 1, 3], 3), rng.integers(0, 3)
        allowed &= (on[:, places] @ weights <= limit).all(1)
        constraints = x[places] @ (weights / 10) <= limit / 10
        problem.generate(lambda _, own=constraints: own) if rng.random() < 0.3 else problem.add(
            constraints
        )
    tally(scores, allowed)
    truth = dict(zip(map(tuple, on[allowed].tolist()), totals[allowed], strict=True))
    return problem, x, {answer: score for answer, score in truth.items() if score > -np.inf}


@stress("held-back")
def test_held_back_constraints_under_awkward_scores_and_budgets(monkeypatch):
    monkeypatch.setattr(pool, "_SMALL_BLOCK", 0)
    for seed in seeds(33, 400):
        problem, x, truth = random_clauses(draw := Awkward(seed))

        def solve(options, problem=problem, x=x):
            result = problem.solve(Options(**vars(options) | {"proof": options.solver != "ilp"}))
            assert result.proof is None or ddnlp.check_result(problem, result)
            return result, listed(result, x)

        draw.check(solve, truth)


@stress("held-back")
def test_k_best_that_differ_in_some_variables(either_way):
    for seed in seeds(20, 200):
        problem, x, truth = random_clauses(Awkward(seed, kind=("plain", "ties")[seed % 2]))
        problem.distinguish(x[:3])
        best = {}
        for answer, score in truth.items():
            best[answer[:3]] = max(score, best.get(answer[:3], -np.inf))
        k, ranked = 2 + seed % 8, sorted(best.values(), reverse=True)
        for limit in (None, 1 + seed % 40):
            result = problem.solve(Options(k_best=k, proof=True, max_iterations=limit))
            assert ddnlp.check_result(problem, result)
            worse = [(score, answer[:3]) for answer, score in truth.items()]
            check_claims(result, listed(result, x[:3]), best, ranked, k, worse=worse)
            assert limit or result.status == ("certified" if truth else "infeasible")


@stress("held-back")
def test_k_best_that_differ_in_some_variables_under_awkward_scores_and_budgets(either_way):
    for seed in seeds(22, 200):
        problem, x, truth = random_clauses(draw := Awkward(seed))
        problem.distinguish(x[:3])
        worse = sorted((score, answer[:3]) for answer, score in truth.items())

        def solve(options, problem=problem, x=x):
            result = problem.solve(Options(**vars(options) | {"proof": options.solver != "ilp"}))
            assert result.proof is None or ddnlp.check_result(problem, result)
            return result, listed(result, x[:3])

        draw.check(solve, {answer: score for score, answer in worse}, worse=worse)


def test_a_list_cannot_pass_off_a_worse_answer_with_the_same_distinct_values():
    problem = ddnlp.Problem()
    x = problem.binary([3.0, 1.0])
    problem.distinguish(x[0])
    result = problem.solve(Options(k_best=2, proof=True))
    assert [one.score for one in result.solutions] == [4, 1] and ddnlp.check_result(problem, result)
    worse = replace(result.solutions[0], on=result.solutions[0].on[:1], score=3.0)
    forged = replace(result, solutions=[worse, result.solutions[1]], score=3.0, bound=3.0)
    with pytest.raises(DdnlpError, match="does not check"):
        ddnlp.check_result(problem, forged)


def clustering(mentions, seed=0):
    scores = np.random.default_rng(seed).normal(-0.5, 1, (mentions, mentions))
    problem = ddnlp.Problem()
    x = problem.binary(np.triu(scores, 1))
    i, j, k = np.array([*combinations(range(mentions), 3)]).T
    ij, jk, ik = x[i, j], x[j, k], x[i, k]
    return problem, x, [ij + jk - ik <= 1, ij + ik - jk <= 1, ik + jk - ij <= 1]


def test_only_violated_constraints_come_into_play_and_the_checker_sees_them_all():
    problem, x, transitive = clustering(12)
    loose = problem.solve(Options(proof=True))
    problem.add(transitive)
    result = problem.solve(Options(proof=True))
    assert result.certified and 0 < result.constraints < 330
    assert result.score == pytest.approx(problem.solve(Options(solver="ilp")).score)
    assert "it is the best; taken as given: the problem" in ddnlp.check_result(problem, result)
    with pytest.raises(DdnlpError, match="does not allow"):
        ddnlp.check_result(problem, loose)
    assert problem.solve(Options(max_iterations=1)).bound <= loose.bound + 1e-9
    assert problem.solve(Options(time_limit=1e-9))[x].shape == (12, 12)


def test_solving_again_from_a_result():
    problem, x, transitive = clustering(12, seed=5)  # Its relaxation is tight.
    problem.add(transitive)
    first = problem.solve()
    again = problem.solve(start=first)
    assert again.score == first.score and again.iterations < first.iterations / 3
    for seed in range(1, 4):
        fresh, y, constraints = clustering(12, seed)
        fresh.add([*constraints, y[0].sum() <= 4 - seed])
        problem.rescore(x, np.triu(np.random.default_rng(seed).normal(-0.5, 1, (12, 12)), 1))
        problem.add(x[0].sum() <= 4 - seed)
        again = problem.solve(Options(proof=True), start=again)
        assert again.certified and again.score == pytest.approx(fresh.solve().score)
        assert ddnlp.check_result(problem, again)
    with pytest.raises(DdnlpError, match="same problem"):
        fresh.solve(start=first)


@pytest.mark.parametrize(
    "name", ["Xor", "AtMostOne", "Or", "Budget", "XorOut", "OrOut", "AndOut", "Pair"]
)
def test_each_is_one_factor_a_row_and_variables_may_repeat(name):
    kind = getattr(ddnlp, name)
    for seed in range(6):
        rng = np.random.default_rng(seed)
        scores, places, flips = (
            rng.normal(size=5),
            rng.integers(5, size=(2, 4)),
            rng.random((2, 4)) < 0.4,
        )
        lists = []
        for at_once in (False, True):
            problem = ddnlp.Problem()
            x = problem.binary(scores)
            literals = np.concatenate([x, ~x])[places + 5 * flips]
            rows = literals[:, : 2 if name == "Pair" else 3]
            extra = {"Budget": [np.array([1, 2])], "Pair": [np.array([1.5, -2])]}.get(name, [])
            extra += [literals[:, 3]] * name.endswith("Out")
            for r in range(0 if at_once else 2):
                own = [*rows[r]] if name == "Pair" else [rows[r]]
                problem.add(kind(*own, *(array[r] for array in extra)))
            problem.add(kind.each(rows, *extra) if at_once else [])
            result = problem.solve(Options(k_best=40, proof=True))
            assert ddnlp.check_result(problem, result)
            lists.append({values: score for score, values in listed(result, x)})
        assert lists[0] == pytest.approx(lists[1])


def test_a_pair_on_a_negated_variable_and_a_clause_that_always_holds():
    problem = ddnlp.Problem()
    x = problem.binary([1, 1])
    problem.add(ddnlp.Or([~x[0], x[0]]))
    problem.add(ddnlp.Pair(~x[0], x[1], 5))
    assert listed(problem.solve(Options(k_best=9)), x) == [
        (6, (0, 1)),
        (2, (1, 1)),
        (1, (1, 0)),
        (0, (0, 0)),
    ]


def test_names_labels_and_pickling():
    problem = ddnlp.Problem()
    tags = problem.categorical([[0, 1], [2, 0]], name="tag", axes=(["a", "b"], ["N", "V"]))
    problem.binary([[1, -1], [-1, 1]], name="link", axes=("xy", [(1, 2), (3, 4)]))
    problem.categorical([0, 3, 1], name="one")
    problem.add(ddnlp.Sequence(tags, np.zeros((2, 2))))
    problem.add(tags.sum(0) <= 1)
    assert problem.named["tag"] is tags and (tags.name, tags.axes[1]) == ("tag", ["N", "V"])
    result = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(problem)).solve()))
    assert result["tag"].tolist() == result[tags].tolist() == [[0, 1], [1, 0]]
    assert result.labels("tag") == result.solutions[0].labels("tag") == ["V", "N"]
    assert result.labels("link") == [("x", (1, 2)), ("y", (3, 4))]
    assert result.labels("one") == 1


def test_variables_stay_hashable_and_can_be_found_in_a_list():
    x = ddnlp.Problem().binary(np.zeros((2, 3)))
    a, b, other = x[0], x[:, 0], ddnlp.Problem().binary(0)
    assert [None, other, b, a].index(a) == 3 and a not in [b, other, "a"] and a != b
    assert {a: 1, b: 2}[b] == 2


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda p, x: x + x.T, r"shapes \(2, 3\) and \(3, 2\)"),
        (lambda p, x: p.add(x <= np.nan), "the constant is NaN"),
        (lambda p, x: x * [1, np.inf, 0], r"coefficients\[1\] is inf"),
        (lambda p, x: x * x, "not linear"),
        (lambda p, x: x < 1, "strict"),
        (lambda p, x: 0 <= x <= 1, "two constraints"),
        (lambda p, x: x.sum(2), "no axis 2"),
        (lambda p, x: x @ np.ones((2, 2)), "does not fit"),
        (lambda p, x: p.add(x + 1), "not Linear"),
        (lambda p, x: p.add(True), "not True"),
        (lambda p, x: ddnlp.Problem().add(x <= 1), "another problem"),
        (lambda p, x: x + ddnlp.Problem().binary(0), "different problems"),
        (lambda p, x: x[0, [0] * 5000][:, None] + x[0, [0] * 5000], "the limit is 20,000,000"),
        (lambda p, x: p.binary([0], name="x"), "already"),
        (lambda p, x: p.binary([0], axes=["ab"]), "axes has"),
        (lambda p, x: p.solve()["y"], "the names are: 'x'"),
        (lambda p, x: p.rescore(x, [1, 2]), "scores must have the shape"),
    ],
)
def test_mistakes_are_named(act, message):
    problem = ddnlp.Problem()
    with pytest.raises(DdnlpError, match=message):
        act(problem, problem.binary(np.zeros((2, 3)), name="x"))


def test_the_checker_refuses_a_users_own_factor():
    class Nothing(ddnlp.Factor):
        def best(self, scores):
            return [0], 0

    problem = ddnlp.Problem()
    problem.add(Nothing(problem.binary([1])))
    with pytest.raises(DdnlpError, match="the factor Nothing"):
        problem.plain()


def test_a_conflict_is_small_and_named():
    problem, x, transitive = clustering(9)
    assert problem.conflict() == []
    problem.add(transitive, name="transitive")
    problem.add(ddnlp.AtMostOne(x[5, 6:]))
    problem.fix(x[0, 1])
    problem.fix(x[7, 8])
    problem.constrain(x[1, 2], ">=", 1)
    problem.add(ddnlp.Xor(~x[0, 2]), name="apart")
    with pytest.raises(DdnlpError, match=r"infeasible; Problem\.conflict"):
        problem.solve()[x]
    assert problem.conflict() == ["apart", "constrain 0", "fix 0", "transitive.0[0]"]

    problem = ddnlp.Problem()
    y = problem.categorical(np.zeros((3, 2)))
    problem.add(y[:, 0] + y[:, 1] >= [[0], [0]] + np.eye(2, 3, 1) * [0, 0, 2])
    assert problem.conflict() == ["comparison 0[1, 2]"]


def test_highs_takes_over_only_where_the_options_leave_the_method_open(monkeypatch):
    monkeypatch.setattr(rounds, "_ITERATIONS_BEFORE_HIGHS", 30)
    problem, x, transitive = clustering(12)
    problem.add(transitive)
    handed, *own = map(problem.solve, [None, Options(proof=True), Options(solver="ad3")])
    assert handed.used_highs and handed.certified and handed.score == pytest.approx(own[0].score)
    assert not any(result.used_highs for result in own)
    problem.constrain(x[0, 1:3], "<=", 1e9, coefficients=[1e9, 1])  # Too wide a range to trust it.
    assert (result := problem.solve()).certified and not result.used_highs


def test_many_clauses_are_held_back_too():
    arrays, _, transitive = clustering(15, seed=5)
    arrays.add(transitive)
    problem, x, _ = clustering(15, seed=5)
    earlier = problem.solve()
    for i, j, k in combinations(range(15), 3):
        for a, b, c in [
            ((i, j), (j, k), (i, k)),
            ((i, j), (i, k), (j, k)),
            ((i, k), (j, k), (i, j)),
        ]:
            problem.add(ddnlp.Or([~x[a], ~x[b], x[c]]))
    problem.add(ddnlp.AtMostOne(x[0, :2]))
    result = problem.solve(Options(proof=True), start=earlier)
    assert result.certified and result.score == pytest.approx(arrays.solve().score)
    assert 0 < result.constraints < 700 and ddnlp.check_result(problem, result)
    problem.fix([x[0, 1], x[1, 2], ~x[0, 2]])
    assert problem.conflict() == ["factor 0 (Or)", "fix 0"]


def test_a_start_from_a_copy_lends_none_of_its_constraints(either_way):
    problem = ddnlp.Problem()
    x = problem.binary([1, 2])
    other = copy(problem)
    other.add(x <= 0)
    other.generate(lambda _: x[0] <= 0)
    problem.add(x[0] + x[1] <= 1)
    assert problem.solve(start=other.solve()).score == 2


def test_a_proof_cannot_ask_a_callback_about_values_that_are_no_answer():
    problem = ddnlp.Problem()
    x = problem.binary([1, 2])
    problem.add(x.sum() == 1)
    problem.generate(lambda found: None if found[x].any() else x.sum() <= -1)
    result = problem.solve(Options(proof=True))
    steps = [["dual", "", ""], ["end"]]
    proof = {"steps": steps, "asked": [[]], "constraints": [[-1, [0]]]}
    forged = replace(result, status="infeasible", score=None, bound=None, solutions=[], proof=proof)
    with pytest.raises(DdnlpError, match="no answer"):
        ddnlp.check_result(problem, forged)


@pytest.mark.parametrize(
    ("write", "advice"),
    [
        (lambda x: x[0] == x[1] == x[2], "two constraints"),
        (lambda x: x[0] == x[1] == 0, "two constraints"),
        (lambda x: x[0] == x[1] and x[2] == 0, "joined"),
        (lambda x: x[0] == 1 and x[2] == 0, "joined"),
        (lambda x: x[0] != x[1], r"a \+ b == 1"),
        (lambda x: np.dot([1, 2, 3], x) <= 1, "c @ x"),
        (lambda x: pytest.importorskip("scipy.sparse").csr_matrix(np.eye(3)) * x <= 1, "with @"),
    ],
)
def test_what_python_would_misread_is_refused(write, advice):
    problem = ddnlp.Problem()
    with pytest.raises(ddnlp.DdnlpError, match=advice):
        problem.add(write(problem.binary([1, 2, 3])))


@pytest.mark.parametrize(
    ("act", "advice"),
    [
        (lambda problem, x: [problem.add(x.sum() <= 1)], "must not change"),
        (lambda problem, x: problem.fix(x[0], 0), "must not change"),
        (lambda problem, x: ddnlp.AtMostOne(x), "only comparisons"),
    ],
)
def test_a_callback_may_only_return_comparisons(act, advice):
    problem = ddnlp.Problem()
    x = problem.binary([1, 2, 3])
    problem.generate(lambda solution: act(problem, x))
    with pytest.raises(ddnlp.DdnlpError, match=advice):
        problem.solve()


def test_a_variable_is_found_in_a_list_with_numbers():
    x = ddnlp.Problem().binary([1, 2])
    assert [1, 0.5, x].index(x) == 2 and x not in (True, False)


def test_the_iteration_limit_holds_for_distinct_answers_under_highs():
    pytest.importorskip("highspy")
    draws, problem = np.random.default_rng(43), ddnlp.Problem()
    x = problem.binary(draws.normal(size=9))
    problem.add(draws.integers(-2, 3, (12, 9)) @ x <= 1)
    problem.distinguish(x[:4])
    assert problem.solve(Options(solver="ilp", k_best=10, max_iterations=10)).solutions


def test_a_start_from_a_larger_copy_is_refused():
    problem = ddnlp.Problem()
    problem.binary([1, 2])
    larger = copy(problem)
    larger.add(ddnlp.Xor(larger.binary([5, 5])))
    with pytest.raises(ddnlp.DdnlpError, match="same problem"):
        problem.solve(start=larger.solve())


@pytest.mark.parametrize("copies", [1, 2000])
def test_coefficients_that_would_swallow_another_are_refused(copies):
    problem = ddnlp.Problem()
    a, b, c = problem.binary([3, 2, -1])
    for total in (1e16 * a + b - 1e16 * c, a + b - 1e20 * c, 0.5 * a - 1e15 * c):
        with pytest.raises(ddnlp.DdnlpError, match="smaller coefficients"):
            problem.add(total <= np.zeros(copies))
    problem.add(a + b - 1e15 * c <= np.zeros(copies))  # Sums of such whole numbers are exact.
    assert problem.solve().score == 4

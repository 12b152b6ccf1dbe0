"""The joint decoder against enumeration, a plain Viterbi and HiGHS."""

from itertools import product

import numpy as np
import pytest
from link_truth import array_scores, derivations, joint_scores
from scipy.optimize import linear_sum_assignment
from seeded import Awkward, check_claims, exact, seeds, stress, tally

from ddnlp import Aligner, Options, Problem, _core, decode_alignment
from ddnlp.formats.translation.bitext import BitextReader, SentencePair
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.options import SOLVERS
from ddnlp.tasks.align.problem import LINK_MODELS, LinkProblem


def random_scores(rng, words, width, adjacent, spreads=(0, 1, 3)):
    """Small integers make ties common. Narrow jump scores make the decoder drop many states."""
    spread = rng.choice(spreads)
    return (
        rng.integers(-5, 6, (words, width)).astype(float),
        rng.integers(-4, 2, (words, width) if adjacent else 0).astype(float),
        rng.integers(-2, 2, words).astype(float),
        rng.integers(-spread, 1, 2 * width + 3).astype(float),
    )


def joint_problem(forward, reverse, fixed=(), forbidden=()):
    tally(forward, reverse, fixed, forbidden)
    pair = SentencePair("", 1, ("", "", *reverse[0].shape), 1, None, fixed, forbidden)
    return LinkProblem(pair, (_core.AlignmentChain(*forward), _core.AlignmentChain(*reverse)))


def problem_of_links(*shape):
    problem = Problem()
    problem.links, problem.default_solver = problem.binary(np.zeros(shape)), "subgradient"
    return problem


@stress("align")
@pytest.mark.parametrize("adjacent", [False, True])
def test_k_best_under_fixings_match_enumeration(adjacent):
    infeasible = 0
    for seed in seeds(150, 40):
        rng = np.random.default_rng(seed)
        n, m = rng.permutation([rng.integers(1, 5), rng.integers(1, 4 if adjacent else 6)])
        forward, reverse = random_scores(rng, m, n, adjacent), random_scores(rng, n, m, adjacent)
        cells = list(product(range(n), range(m)))
        fixed, forbidden = (
            {cell for cell in cells if rng.random() < share} for share in rng.choice([0, 0.15], 2)
        )
        truth = {
            links: score
            for links, score in joint_scores(forward, reverse).items()
            if fixed <= links and not forbidden & links
        }
        infeasible += not truth
        problem = joint_problem(forward, reverse, fixed, forbidden)
        for solver, k in product(SOLVERS, (1, 4)):
            if solver == "ilp" and seed % 5:
                continue
            found = problem.read(problem.solve(Options(solver=solver, k_best=k)))
            assert found.status == ("certified" if truth else "infeasible"), (seed, solver)
            best = sorted(truth.values(), reverse=True)[:k]
            assert [score for score, _ in found.candidates] == pytest.approx(best), (seed, solver)
            assert [truth[frozenset(links)] for _, links in found.candidates] == pytest.approx(best)
            assert len({tuple(links) for _, links in found.candidates}) == len(best)
    assert infeasible


@stress("align")
def test_a_users_awkward_scores_and_budgets():
    for seed in sorted({*seeds(11, 1000), 725}):  # Its score is off unless summed exactly.
        draw = Awkward(seed, limit=1e9)
        has_adjacent = draw.rng.random() < 0.3
        sides = draw.choice([1, 2, 3, 3]), draw.choice([2, 3, 4]) - has_adjacent
        links = draw.scores(draw.rng.permutation(sides))
        adjacent = draw.scores(links.shape, forbid=False) if has_adjacent else None
        arrays = links, adjacent, draw.scores(5, forbid=False)
        tally(*arrays)

        def solve(options, arrays=arrays):
            found = decode_alignment(*arrays, options=options)
            return found, [(score, frozenset(links)) for score, links in found.candidates]

        draw.check(solve, array_scores(*(None if own is None else exact(own) for own in arrays)))


@stress("align")
def test_batches_of_matchings_under_awkward_scores():
    for seed in seeds(33, 1000):
        draw = Awkward(seed, limit=1e9)
        links, lengths = draw.scores((2, 3, 4)), [(3, 4), (seed % 4, 1 + seed % 3)]
        tally(links)
        for found, own, (n, m) in zip(
            decode_alignment(links, lengths=lengths, jobs=2), links, lengths, strict=True
        ):
            if not n:
                assert found.status == "empty"
                continue
            truth = array_scores(exact(own[:n, :m]), None, [0] * 5)
            truth = {chosen: score for chosen, score in truth.items() if score > -np.inf}
            listed = [(found.score, frozenset(found.links))]
            check_claims(found, listed, truth, sorted(truth.values())[::-1])
            assert found.certified


def test_large_matchings_equal_scipys():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        links = rng.normal(seed % 3 - 1, 1, rng.integers(1, 60, 2)).round(seed % 4)
        found = decode_alignment(links)
        best = links.clip(0)[linear_sum_assignment(links.clip(0), maximize=True)].sum()
        assert (found.status, found.iterations, found.score) == (
            "certified",
            1,
            pytest.approx(best),
        )


@pytest.mark.parametrize("adjacent", [False, True])
def test_the_scorer_accepts_exactly_the_joint_answers(adjacent):
    rng = np.random.default_rng(0)
    forward, reverse = random_scores(rng, 4, 3, adjacent), random_scores(rng, 3, 4, adjacent)
    truth = joint_scores(forward, reverse)
    joint = joint_problem(forward, reverse)._joint
    for mask in range(1 << 12):
        parts = [part for part in range(12) if mask >> part & 1]
        links = frozenset(divmod(part, 4) for part in parts)
        assert joint.score(parts) == truth.get(links, -np.inf)


def test_dropping_states_keeps_the_maximum_of_long_chains():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        words, width = rng.integers(20, 60, 2)
        link, null = rng.normal(-4, 4, (words, width)), rng.normal(0, 2, words)
        jumps = rng.uniform(-rng.choice([0.1, 3, 9]), 0, 2 * width + 3)
        positions = np.arange(-1, width)
        best = np.where(positions < 0, 0, -np.inf)
        for word in range(words):
            moves = jumps[positions[1:, None] - positions + width + 1]
            linked = (best + moves).max(axis=1) + link[word]
            best = np.maximum(best + null[word], [-np.inf, *linked])
        problem = problem_of_links(words, width)
        chain = _core.AlignmentChain(link, np.empty(0), null, jumps)
        problem.add(CoreFactor(problem.links, chain.factor))
        expected = (best + jumps[2 * width + 1 - positions]).max()
        assert problem.solve().score == pytest.approx(expected, abs=1e-9)


def test_far_jumps_among_many_states_match_enumeration():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        reach = rng.integers(1, 5)
        # Links that score nearly alike keep every state alive.
        link, null = rng.uniform(0, 1, (2, 50)), rng.uniform(-1, 0, 2)
        jumps = np.pad(rng.uniform(-3, 0, 2 * reach + 1), 51 - reach, "edge")
        scores = link, np.empty(0), null, jumps
        problem = problem_of_links(2, 50)
        problem.add(CoreFactor(problem.links, _core.AlignmentChain(*scores).factor))
        found = [solution.score for solution in problem.solve(Options(k_best=8)).solutions]
        assert found == pytest.approx(sorted(derivations(scores).values(), reverse=True)[:8])


@stress("align")
@pytest.mark.parametrize("adjacent", [False, True])
def test_random_pairs_with_loose_relaxations_match_highs(adjacent):
    loose = 0
    for seed in seeds(6, 1):
        rng = np.random.default_rng(seed)
        problem = joint_problem(*(random_scores(rng, 6, 6, adjacent, [10]) for _ in range(2)))
        ours, highs = problem.solve(), problem.solve(Options(solver="ilp"))
        assert ours.certified
        assert ours.score == pytest.approx(highs.score, abs=1e-6)
        loose += problem.solve(Options(solver="ilp", exact=False)).bound > ours.score + 0.01
    assert loose


@pytest.mark.parametrize("links", LINK_MODELS)
def test_the_hardest_short_real_pairs_match_highs(shared_bitext, links):
    blocks = BitextReader().blocks(str(shared_bitext / "kftt-ja-en/text.txt"))
    pairs = [(pair.source, pair.target) for block in blocks for pair in block]
    aligner = Aligner.train(pairs, links=links)
    short = [pair for pair in pairs if len(pair[0]) + len(pair[1]) <= 24]
    solved = sorted(
        zip(aligner.align_all(short), short, strict=True), key=lambda x: x[0].iterations
    )
    for ours, pair in solved[-8:]:
        highs = aligner.align(*pair, Options(solver="ilp", time_limit=60))
        assert ours.certified and highs.certified
        assert ours.score == pytest.approx(highs.score, abs=1e-5)

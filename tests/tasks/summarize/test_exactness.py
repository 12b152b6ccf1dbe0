"""The factors and the whole decoder against enumeration and HiGHS."""

import math
import random
from itertools import compress, islice, pairwise, product
from pathlib import Path

import numpy as np
import pytest
from seeded import Awkward, seeds, stress, tally

import ddnlp
from ddnlp import Options
from ddnlp.formats.text.documents import Document, SourceSentence, Syntax, count_words
from ddnlp.models.summary import pieces
from ddnlp.models.summary.concepts import find_concepts
from ddnlp.models.summary.model import SummaryModel
from ddnlp.models.summary.scores import FRAGMENT_COST, SENTENCE_COST, Scores
from ddnlp.tasks.summarize.problem import SummaryProblem

GUM = Path(__file__).resolve().parents[4] / "shared/data/summaries/gum/trees.conllu.gz"


def random_scores(rng, size):
    """A forest in preorder with small whole scores, so that ties are common."""
    scores, path = Scores(), []
    for piece in range(size):
        del path[rng.randint(0, len(path)) :]
        scores.parents.append(path[-1] if path else -1)
        scores.words.append(rng.randint(0 if path else 1, 4))
        scores.pieces.append(rng.randint(-2, 2))
        if not path:
            root = piece
        path.append(piece)
        if piece > root and rng.random() < 0.3:
            other = rng.randrange(size)
            scores.concepts[(rng.randrange(root, piece), piece), (other,)] = rng.randint(1, 4)
    for _ in range(size):
        holders = sorted(rng.sample(range(size), rng.randint(1, min(size, 4))))
        scores.concepts[tuple((piece,) for piece in holders)] = rng.randint(1, 4)
    return scores


def closed_sets(parents):
    sets = [()]
    for parent in parents:
        sets = [(*on, x) for on in sets for x in (0, 1) if not x or parent < 0 or on[parent]]
    return sets


def all_scores(scores, budget, cap, fixed):
    found = {}
    for on in closed_sets(scores.parents):
        sentences = sum(x for x, parent in zip(on, scores.parents, strict=True) if parent < 0)
        fits = np.dot(on, scores.words) <= budget and 1 <= sentences <= cap
        if fits and all(on[piece] == value for piece, value in fixed.items()):
            covered = (
                score
                for tokens, score in scores.concepts.items()
                if any(all(on[piece] for piece in token) for token in tokens)
            )
            found[on] = sum(compress(scores.pieces, on)) + sum(covered)
    return found


def problem_of(scores, budget, cap, fixed):
    tally(scores, budget, cap, fixed)
    problem = SummaryProblem([None] * len(scores.parents), scores, budget, cap)
    for piece, value in fixed.items():
        problem.fix(problem._pieces[piece], value)
    return problem


@stress("summarize")
@pytest.mark.parametrize(("solver", "cases"), [("subgradient", 400), ("ad3", 300), ("ilp", 30)])
def test_best_and_k_best_equal_enumeration(solver, cases):
    statuses = set()
    for seed in seeds(cases, cases // 4):
        rng = random.Random(seed)
        size = rng.randint(1, 11)
        fixed = {rng.randrange(size): rng.randint(0, 1) for _ in range(rng.choice([0, 0, 2]))}
        case = random_scores(rng, size), rng.randint(0, 12), rng.choice([1, 2, 99]), fixed
        expected, problem = sorted(all_scores(*case).values(), reverse=True), problem_of(*case)
        for k in (1, 3):
            result = problem.solve(Options(solver=solver, k_best=k))
            assert result.status == ("certified" if expected else "infeasible"), seed
            assert [found.score for found in result.solutions] == pytest.approx(expected[:k]), seed
        statuses.add(result.status)
        for options in ({"exact": False}, {"max_iterations": 2}):
            early = problem.read(problem.solve(Options(solver=solver, **options)))
            if early.score is not None:
                assert early.score in expected, seed
                assert not early.certified or early.score == expected[0], seed
            assert not expected or early.bound is None or early.bound >= expected[0] - 1e-6, seed
    assert statuses == {"certified", "infeasible"}


def awkward_case(draw):
    rng = random.Random(draw.seed)
    scores = random_scores(rng, rng.randint(1, 9))
    scores.pieces = draw.scores(len(scores.pieces), forbid=False).tolist()
    worth = np.abs(draw.scores(len(scores.concepts), forbid=False)).clip(max=draw.largest)
    scores.concepts = dict(zip(scores.concepts, worth.tolist(), strict=True))
    return scores, rng.randint(1, 12), rng.choice([1, 2, 99]), {}


def test_highs_solves_scores_too_large_for_its_least_tolerance():
    case = awkward_case(Awkward(3830, kind="offset"))
    result = problem_of(*case).solve(Options(solver="ilp"))
    assert result.certified
    assert result.score == pytest.approx(max(all_scores(*case).values()), rel=0, abs=1e-3)


@stress("summarize")
def test_awkward_scores_and_budgets():
    for seed in seeds(11, 1200):
        case = awkward_case(draw := Awkward(seed))

        def solve(options, problem=problem_of(*case)):  # noqa: B008
            found = problem.read(result := problem.solve(options))
            kept = (tuple(solution[problem._pieces].tolist()) for solution in result.solutions)
            return found, [(c.score, on) for c, on in zip(found.candidates, kept, strict=True)]

        draw.check(solve, all_scores(*case))


@stress("summarize")
def test_searches_that_branch_equal_highs():
    branches = 0
    for seed in seeds(12, 4):
        rng = random.Random(seed)
        problem = problem_of(random_scores(rng, 70), rng.randint(8, 20), rng.choice([3, 99]), {})
        expected = problem.solve(Options(solver="ilp"))
        for solver, fits in (("subgradient", True), ("subgradient", False), ("ad3", False)):
            problem._fits_knapsack = fits
            result = problem.solve(Options(solver=solver))
            assert result.certified and result.score == pytest.approx(expected.score), seed
            branches += result.branches
    assert branches > 0


@pytest.mark.parametrize("as_knapsack", [False, True])
def test_a_forest_factor_equals_enumeration(as_knapsack):
    for seed in range(300):
        rng = random.Random(seed)
        scores = random_scores(rng, rng.randint(1, 8))
        size, budget = len(scores.parents), rng.randint(0, 12)
        fixed = {rng.randrange(size): rng.randint(0, 1) for _ in range(rng.randint(0, 2))}
        problem = problem_of(scores, budget, 99, fixed)
        problem.chosen_form += ["knapsack"] * as_knapsack
        if not as_knapsack:  # The first sentence's factor, which knows no budget.
            size, budget = [*scores.parents, -1].index(-1, 1), math.inf
        point = np.array([rng.randint(-4, 6) / 4 for _ in range(size)])
        allowed = np.array(
            [
                on
                for on in closed_sets(scores.parents[:size])
                if np.dot(on, scores.words[:size]) <= budget
                and all(on[piece] == value for piece, value in fixed.items() if piece < size)
            ]
        )
        probed = problem._build().probe(0, point, 1.0)
        if not len(allowed):
            assert probed is None
            continue
        _, parts, on, off, nearest = probed
        values = allowed @ point
        assert point[parts].sum() == values.max()
        for piece, (state, claimed) in product(range(size), enumerate((off, on))):
            assert claimed[piece] == values[allowed[:, piece] == state].max(initial=-np.inf), seed
        # The projection onto a polytope makes an obtuse angle with every corner.
        assert ((allowed - nearest) @ (point - nearest)).max() == pytest.approx(0, abs=1e-6), seed


def random_sentence(rng, position):
    size = rng.randint(1, 5)
    forms = [rng.choice(["cat", "dog", "runs", "fast"]) for _ in range(size)]
    order = rng.sample(range(size), size)
    heads = [-1] * size
    for n, word in enumerate(order[1:], 1):
        heads[word] = rng.choice(order[:n])
    relations = [rng.choice(["discourse", "vocative", "obj"]) for _ in forms]
    syntax = Syntax(heads, relations, ["VERB"] * size, ["_"] * size)
    return SourceSentence(forms, forms, [" "] * (size - 1) + [""], position, "", syntax)


def test_documents_score_as_the_model_is_defined():
    """From words and trees, with none of the merging that makes the problem small."""
    model = SummaryModel.default()
    model.cut_costs.update(discourse=0.01, vocative=0.03)
    summarizer = ddnlp.Summarizer()
    summarizer._model = model
    for seed in range(60):
        rng = random.Random(seed)
        sentences = list({s.text: s for s in (random_sentence(rng, n) for n in range(3))}.values())
        concepts, budget = find_concepts(sentences), rng.randint(5, 9)
        chances = 1 / (1 + np.exp(-model.log_odds(concepts)))
        worth = dict(zip(concepts.names, chances, strict=True))
        best = -math.inf
        for choice in product(*map(list, (compressions(s, model) for s in sentences))):
            if 0 < sum(words for words, _, _ in choice) <= budget:
                bigrams = set().union(*(bigrams for _, bigrams, _ in choice))
                best = max(best, sum(map(worth.get, bigrams)) - sum(cost for *_, cost in choice))
        summary = summarizer.summarize(Document(sentences=sentences), budget)
        assert summary.certified and summary.score == pytest.approx(best), seed
        assert count_words(" ".join(summary.sentences)) == summary.candidates[0].words <= budget


def compressions(sentence, model):
    heads, relations = sentence.syntax[:2]
    stems = [form.rstrip("s") for form in sentence.forms]
    for kept in product((0, 1), repeat=len(heads)):
        arcs = [(kept[h], kept[m], relations[m]) for m, h in enumerate(heads) if h >= 0]
        if all(head == word or (head and relation != "obj") for head, word, relation in arcs):
            cuts = sum(model.cut_costs[relation] for head, word, relation in arcs if head > word)
            bigrams = {pair for n, pair in enumerate(pairwise(stems)) if kept[n] and kept[n + 1]}
            yield sum(kept), bigrams, cuts + any(kept) * (SENTENCE_COST + FRAGMENT_COST)


def test_no_tree_or_punctuation_makes_a_summary_longer_than_it_is_counted():
    tokens = [*"ab,.-()\"'“”:", "an", "not", "10 000", "n't"]
    relations = ["conj", "cc", "punct", "punct", "appos", "obl", "amod", "discourse", "nsubj", "x"]
    for seed in range(1500):
        rng = random.Random(seed)
        forms = [rng.choice(tokens) for _ in range(rng.randint(0, 10))]
        forms.insert(rng.randint(0, len(forms)), "word")
        size = len(forms)
        order, heads = rng.sample(range(size), size), [-1] * size
        for n, word in enumerate(order[1:], 1):
            heads[word] = rng.choice([-1, *order[:n], *order[:n]])
        syntax = Syntax(heads, rng.choices(relations, k=size), ["VERB"] * size, ["_"] * size)
        gaps = [*rng.choices(["", " ", " "], k=size - 1), ""]
        sentence = SourceSentence(forms, forms, gaps, 0, "", syntax)
        parents = pieces.split(sentence).parents
        assert parents[0] == -1 and all(0 <= up <= n for n, up in enumerate(parents[1:])), seed
        summary = ddnlp.Summarizer().summarize(Document(sentences=[sentence]), rng.randint(1, 4))
        for extract in summary.candidates:
            assert 0 < count_words(extract.sentences[0]) <= extract.words, seed


@pytest.mark.skipif(not GUM.exists(), reason="needs the GUM trees in ../shared")
def test_real_documents_equal_highs():
    for document in islice(ddnlp.read_documents(GUM), 0, 40, 8):
        problem = ddnlp.Summarizer().problem(document, 50, max_sentences=3)
        expected = problem.solve(Options(solver="ilp"))
        for solver in ("subgradient", "ad3"):
            result = problem.solve(Options(solver=solver))
            assert result.certified and result.score == pytest.approx(expected.score)

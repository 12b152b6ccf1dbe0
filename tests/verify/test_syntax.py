"""The checker's dynamic programs for tagging and parsing, against enumeration."""

from functools import cache, partial
from itertools import compress, pairwise, product
from pathlib import Path

import numpy as np
import pytest
from dependency_truth import DIMENSIONS, all_trees, random_scores, tree_score
from seeded import seeds

from ddnlp import Options
from ddnlp.formats.text.sentences import read_sentences
from ddnlp.models.dependency.choices import Choices, Parts
from ddnlp.models.grammar.lexicalized import NONE, LexicalizedGrammar
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.tagging.maxent_core import compiled
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.tasks.depparse.problem import DECOMPOSITIONS, TreeProblem
from ddnlp.tasks.depparse.scores import array_candidates
from ddnlp.verify.arborescence import Arborescence
from ddnlp.verify.claims import Refuted
from ddnlp.verify.problem import FREE, NO, OFF, ON, Problem
from ddnlp.verify.scorers.lexicalized import PlainLexicalized
from ddnlp.verify.scorers.prior import arc_prior
from ddnlp.verify.steps import refute
from ddnlp.verify.syntax import candidates
from ddnlp.verify.syntax.attachment import add_attachments
from ddnlp.verify.syntax.automaton import add_automata
from ddnlp.verify.syntax.cky import Parses, Rules
from ddnlp.verify.syntax.dependency import decompose, trees
from ddnlp.verify.syntax.lexical_bound import best_outside
from ddnlp.verify.syntax.lexical_chart import LexicalChart
from ddnlp.verify.syntax.trigram import Trigrams

TESTS = Path(__file__).parents[1]


def check_factor(factor, answers, size, rng, has_off=False, is_loose=False):
    """`answers` are (places, own score)."""
    uses = np.array([np.isin(range(size), places) for places, _ in answers]).reshape(-1, size)
    for _ in range(6):
        weights = rng.normal(size=size).round(rng.choice([0, 3]))
        fixed = rng.choice(
            [FREE, OFF, ON], size, p=[0.85, 0.15 - 0.5 / max(size, 5), 0.5 / max(size, 5)]
        )
        values = np.array([own for _, own in answers]) + uses @ weights
        values[(uses == 1 - fixed).any(1)] = NO
        best, fixed = values.max(initial=NO), fixed.astype(np.int8)
        assert factor.maximum(weights, fixed) == pytest.approx(best)
        if best == NO:
            continue
        floor = best - 2.0001
        on, off = factor.pruned(weights, fixed, floor).max_marginals(weights, fixed, floor)
        for found, used in [(on, uses), (off, ~uses)][: 1 + has_off]:
            true = np.where(used, values[:, None], NO).max(0)
            if factor.is_hasty or is_loose:  # Any upper bound will do.
                found = np.minimum(found, true)
            assert found.clip(floor)[fixed == FREE] == pytest.approx(
                true.clip(floor)[fixed == FREE]
            )


@pytest.mark.parametrize("seed", seeds(20))
def test_arborescences(seed):
    rng, nodes, single_root = np.random.default_rng(seed), 2 + seed % 4, seed % 3 > 0
    ends = rng.integers(nodes, size=(4 * nodes, 2))
    answers = []
    for arcs in product(*(np.flatnonzero(ends[:, 1] == m) for m in range(1, nodes))):
        heads = np.append(0, ends[list(arcs), 0])
        above = heads
        for _ in range(nodes):
            above = heads[above]
        if not above.any() and (np.sum(heads == 0) == 2 or not single_root):
            answers.append((arcs, 0.0))
    factor = Arborescence(nodes, ends, single_root)
    for factor.is_hasty in (False, True):
        check_factor(factor, answers, len(ends), rng, has_off=True)


@pytest.mark.parametrize("words", [1, 2, 3, 4, 5])
def test_projective_trees(words):
    arcs = candidates.Candidates(candidates.every_arc(words), {})
    answers = [
        ([arcs.number[h, m] for m, h in enumerate(tree) if m], 0.0)
        for tree in all_trees(words, True)
    ]
    check_factor(trees(arcs, True), answers, len(arcs.ends), np.random.default_rng(words))


def check_together(problem, listings, rng, is_loose=False):
    """The factors singly, joined, and joined with some places fixed. Their answers are listed."""
    pairs = [*zip(problem.factors, problem.scopes, listings, strict=True)]
    for factor, scope, answers in pairs:
        for places, score in answers[:: 1 + len(answers) // 5]:
            setting = np.isin(scope, places).astype(np.int8)
            assert factor.terms(setting) == pytest.approx([score]) and score <= factor.gain
    (first, left, _), (second, right, _) = chosen = [pairs[f] for f in rng.choice(len(pairs), 2)]
    answers = [
        (np.flatnonzero(np.append(np.isin(left, a), np.isin(right, b))), x + y)
        for (a, x), (b, y) in product(*(answers for *_, answers in chosen))
    ]
    if not (size := len(left) + len(right)):
        return
    check_factor(first.joined([first, second]), answers, size, rng, is_loose=is_loose)
    some = np.isin(range(size), answers[0][0])
    fixed = np.where(rng.random(size) < 0.3, some, FREE).astype(np.int8)
    fixed[0] = FREE
    halves = [first.restricted(fixed[: len(left)]), second.restricted(fixed[len(left) :])]
    uses = [(np.isin(range(size), places), score) for places, score in answers]
    answers = [(np.flatnonzero(on[fixed == FREE]), s) for on, s in uses if (on != 1 - fixed).all()]
    check_factor(halves[0].joined(halves), answers, np.sum(fixed == FREE), rng, is_loose=is_loose)


@pytest.mark.parametrize("seed", seeds(15))
def test_head_automata(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 4
    roles = {"siblings": 3, "grandparents": 3, "grand-siblings": 4, "tri-siblings": 4}
    kinds = [kind for bit, kind in enumerate(roles) if (seed % 15 + 1) >> bit & 1]
    scores = {kind: rng.normal(size=(n + 3,) * roles[kind]) for kind in kinds}
    scorers = {kind: partial(lambda a, p: a[tuple(p.T)], scores[kind]) for kind in kinds}
    allowed = candidates.every_arc(n) & (rng.random((n + 1, n + 1)) < 0.8)
    allowed[0, 1:] = True
    arcs, has_heads = candidates.Candidates(allowed, scorers), "grand" in "".join(kinds)

    def answers(h):
        for g in arcs.heads_of[h] if has_heads else [None]:
            others = [m for m in arcs.dependents_of[h] if m != g]
            for used in product([False, True], repeat=len(others)):
                below = [*compress(others, used)]
                right, left = [m for m in below if m > h], [m for m in below[::-1] if m < h]
                chains = [h, *right, n + 1], [h, *left, n + 2]
                steps = [(h, *pair) for chain in chains for pair in pairwise(chain)]
                parts = {
                    "siblings": steps,
                    "grandparents": [(g, h, m) for m in below],
                    "grand-siblings": [(g, *step) for step in steps],
                    "tri-siblings": [(h, *c[i : i + 3]) for c in chains for i in range(len(c) - 2)],
                }
                places = [arcs.number[h, m] for m in below] + [arcs.number.get((g, h), -1)]
                yield places, sum(scores[kind][part] for kind in kinds for part in parts[kind])

    add_automata(problem := Problem(np.zeros(len(arcs.ends))), arcs)
    check_together(problem, [[*answers(h)] for h in range(1, n + 1)], rng)


@pytest.mark.parametrize("seed", seeds(10))
def test_attachments(seed):
    rng, n = np.random.default_rng(seed), 1 + seed % 3
    dependents, heads = np.argwhere(candidates.every_arc(n).T).T
    counts = np.array([1, *rng.integers(1, 3, n)])
    scores = rng.normal(size=(counts[heads] @ counts[dependents], 3))
    scores[rng.random(len(scores)) < 0.3, 1] = NO
    choices = Choices(heads, dependents, counts.tolist(), np.zeros(counts[1:].sum()), scores)
    parts = Parts(choices, rng.random((len(heads), 3)) < [1, 0.5, 0.2], len(heads))

    def answers(word):
        for tags in product(*map(range, counts)):
            seen = [w for w in range(1, n + 1) if w == word or counts[w] > 1]
            for number, arc in enumerate(parts.relation_arcs):
                head, relation = heads[arc], parts.relations[number]
                score = choices.on_arc(head, dependents[arc])[tags[head], tags[dependents[arc]]]
                if dependents[arc] == word and score[relation] > NO:
                    places = [parts.tag_starts[w - 1] + tags[w] for w in seen]
                    yield [arc, parts.first_relation + number, *places], score[relation]

    add_attachments(problem := Problem(np.zeros(parts.end)), parts)
    check_together(problem, [[*answers(word)] for word in range(1, n + 1)], rng, is_loose=True)


@pytest.mark.parametrize("words", [1, 2, 3, 5])
def test_the_prior_over_arcs(words):
    scores, expected = np.random.default_rng(words).normal(size=(words + 1, words + 1)), 0
    for projective, share in ((True, 0.75), (False, 0.25)):
        sums, places = np.zeros_like(scores), range(1, words + 1)
        for tree in all_trees(words, projective):
            sums[tree[1:], places] += np.exp(scores[tree[1:], places].sum())
        expected += share * sums / sums[0].sum()
    assert arc_prior(scores, 0.75) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["v1.tagger", "v2.tagger"])
@pytest.mark.parametrize("words", [["dog"], ["The", "zork", "barks"]])
def test_trigrams(name, words):
    tagger = TrigramTagger.load(TESTS / "models/data" / name)
    emissions, size = tagger.emissions(words), len(tagger.tags)
    answers = [
        (
            np.arange(len(words)) * size + tags,
            2 * tagger.score_under(emissions, [tagger.tags[t] for t in tags]),
        )
        for tags in product(*(np.flatnonzero(row > NO) for row in emissions))
    ]
    assert max(score for _, score in answers) > NO
    check_factor(Trigrams(tagger, emissions, 2), answers, emissions.size, np.random.default_rng(0))


@pytest.mark.parametrize("length", [2, 9, 70])
def test_the_chart_against_a_plain_recursion(length, tmp_path):
    rng, rules, text = np.random.default_rng(length), {}, "X -> 'x' [1.0]\nY -> 'y' [1.0]\n"
    for parent, sides in (("B", ["A", "Y", "A B", "X B"]), ("A", ["X", "B A", "A A", "B Y"])):
        rules[parent] = dict(zip(sides, rng.dirichlet([1] * 4).tolist(), strict=True))
        text = "".join(f"{parent} -> {s} [{p:.17f}]\n" for s, p in rules[parent].items()) + text
    (tmp_path / "grammar").write_text(text)
    grammar, words = Grammar.load(tmp_path / "grammar"), [*rng.choice(["x", "y"], length - 1), "x"]

    @cache
    def best(side, start, end):
        if " " in side:
            sums = (best(side[0], start, k) + best(side[2], k, end) for k in range(start + 1, end))
            return max(sums, default=NO)
        if side in rules:
            return max(np.log(p) + best(own, start, end) for own, p in rules[side].items())
        return 0 if words[start:end] == [side.lower()] else NO

    free = np.full(length * len(grammar.tags), FREE, np.int8)
    found = Parses(Rules(grammar), words, {}).maximum(np.zeros(len(free)), free)
    assert found > NO and found == pytest.approx(best("A", 0, length))


def test_the_maxent_taggers_plain_sums_are_the_cores():
    tagger = TrigramTagger.load()
    sentences = [s.words for s in read_sentences(TESTS / "models/data/tiny.ptb")]
    sentences += [
        ["“", "Naïve", "a\tb", "1,200", "”", "\ud800"],
        ["It", "is", *["very"] * 105, "Odd"],
    ]
    fast = compiled(tagger)
    for words in sentences:
        assert np.array_equal(tagger.emissions(words), fast.emissions(words))


MODELS = {name: {"arcs", name} for name in DIMENSIONS} | {"everything": set(DIMENSIONS)}


@pytest.mark.parametrize("decomposition", DECOMPOSITIONS)
@pytest.mark.parametrize("model", MODELS)
def test_the_engines_proofs_hold_for_every_kind_of_part_and_no_lower_bound_does(
    model, decomposition
):
    rng = np.random.default_rng(list(MODELS).index(model))
    for case in seeds(4):
        words, projective, k_best = 4 - case % 3, case % 2 == 1, 1 + 2 * (case % 4 == 3)
        scores = random_scores(
            rng, words, sorted(MODELS[model]), case % 3 == 1, rng.choice([0, 0.05])
        )
        scorers = {
            kind: partial(lambda a, p: a[tuple(p.T)], array) for kind, array in scores.items()
        }
        allowed = candidates.every_arc(words) & (scores["arcs"][: words + 1, : words + 1] > NO)
        arcs = candidates.Candidates(allowed, scorers)
        true = {tree: tree_score(tree, scores) for tree in all_trees(words, projective)}
        for tree in list(all_trees(words))[::5]:
            found = candidates.tree_score(tree[1:], scorers, projective)
            assert found == pytest.approx(true.get(tree, NO))

        problem = TreeProblem(array_candidates(words, scores), decomposition, projective)
        plain = Problem(arcs.scores("arcs", arcs.ends))
        decompose(plain, arcs, projective, decomposition == "logic")
        if case % 4 == 2:  # A constraint of the user's.
            leftwards = np.flatnonzero(problem.heads > problem.dependents)
            problem.constrain(problem.arcs[leftwards], "<=", 0)
            plain.add_row(leftwards, 1, 0)
            true = {t: s for t, s in true.items() if all(h < m for m, h in enumerate(t))}
        solver = ["ad3", "subgradient"][case // 2 % 2]
        result = problem.solve(Options(solver=solver, k_best=k_best, proof=True, time_limit=60))
        listed = {tuple(found.on.tolist()): found.score + 1e-9 for found in result.solutions}
        last = [*sorted(true.values(), reverse=True), NO, NO, NO][k_best - 1]
        refute(plain, result.proof["steps"], last + 1e-6 * max(1, abs(max(last, -1e9))), listed)
        if last > NO:
            with pytest.raises(Refuted):
                refute(plain, result.proof["steps"], last - 1e-6, {})


@pytest.mark.parametrize("words", [["dog"], ["dog", "barks"]])
def test_the_bound_on_lexicalised_parses_is_that_of_the_whole_chart(words):
    model = PlainLexicalized(LexicalizedGrammar.load(TESTS / "tasks/parse_lex/data/v1.lexicalized"))
    n, symbols = len(words), range(len(model.names))
    spans = [(i, j) for i in range(n) for j in range(i + 1, n + 1)]
    everything = {(p, s, *span) for p in [NONE, *model.phrases] for s in symbols for span in spans}
    chart = LexicalChart(model, words, model.grammar.emissions(words), over_tags=False)
    forest, parts = chart.forest(everything, NO, np.inf)
    listed = set()
    # Each tree in turn is the best that has a constituent which the better ones lack, or has none.
    ranked = forest.derivations(np.full(len(parts), FREE, np.int8), NO)
    for _, (nodes, score) in zip(range(6), ranked, strict=False):
        own, pending, start = set(), [(NONE, n)], 0
        for name, width in nodes:
            while pending[-1][1] <= start:
                pending.pop()
            symbol = model.names.index(name, model.tags if width else 0)
            own.add((pending[-1][0], symbol, start, start + max(width, 1)))
            pending.append((symbol, start + max(width, 1)))
            start += not width
        if own - listed:
            assert best_outside(model, words, listed) == pytest.approx(score)
        listed |= own
    assert listed and best_outside(model, words, everything) == NO

"""parse-tag against the enumeration of all trees, and on the papers' examples."""

import math
from functools import cache, partial
from itertools import combinations, pairwise, product

import nltk
import numpy as np
import pytest
from seeded import Awkward, seeds, stress, tally

import ddnlp
from ddnlp import Options
from ddnlp.formats.trees import ptb
from ddnlp.formats.trees.ptb import format_tree

PHRASES, TAGS, WORDS = ["S", "P", "Q"], ["A", "B", "C"], ["x", "y"]


def load(folder, rules, transitions, emissions, weight=None):
    """`rules` are (parent, children, probability), where a word stands in quotes."""
    grammar, tagger = folder / "grammar.txt", folder / "tagger.txt"
    grammar.write_text("".join(f"{a} -> {' '.join(b)} [{p!r}]\n" for a, b, p in rules))
    lines = [f"transition {' '.join(key)} {p!r}\n" for key, p in transitions.items()]
    lines += [f"emission {' '.join(key)} {p!r}\n" for key, p in emissions.items()]
    tagger.write_text("".join(lines))
    return ddnlp.ParseTagger(grammar, tagger, weight)


def random_models(rng):
    def shares(count):
        # Equal shares make ties.
        weights = np.ones(count) if rng.random() < 0.4 else rng.uniform(0.1, 1, count)
        return (weights / weights.sum()).tolist()

    rules = []
    for parent in PHRASES:
        sides = {tuple(rng.choice(PHRASES + TAGS, size).tolist()) for size in (1, 1, 2, 2, 2, 2, 3)}
        sides = sorted(
            sides | ({(f"'{WORDS[0]}'",)} if parent == "Q" and rng.random() < 0.3 else set())
        )
        rules += [(parent, side, p) for side, p in zip(sides, shares(len(sides)), strict=True)]
    for tag in TAGS:
        words = WORDS if rng.random() < 0.8 else WORDS[:1]
        rules += [(tag, (f"'{w}'",), p) for w, p in zip(words, shares(len(words)), strict=True)]
    tags, transitions, keep = [*TAGS, "Q"], {}, rng.choice([0.6, 0.9, 1])
    for context in [("<s>", "<s>"), *product(["<s>", *tags], tags)]:
        for outcome, p in zip([*tags, "</s>"], shares(5), strict=True):
            if rng.random() < keep:
                transitions[*context, outcome] = p
    emissions = {(t, w): p for t in tags for w, p in zip(WORDS, shares(2), strict=True)}
    return rules, transitions, emissions


def all_trees(rules, words, floor):
    """Every tree whose log probability reaches `floor`, as (score, text, tags, brackets)."""

    @cache
    def trees(symbol, start, end, least):
        found = []
        for parent, side, p in rules:
            if parent != symbol or math.log(p) < least:
                continue
            if side == (f"'{words[start]}'",) and end == start + 1:
                found.append((math.log(p), f"({symbol} {words[start]})", (symbol,), ()))
                continue
            rest = float(np.floor(8 * (least - math.log(p)))) / 8
            for cuts in combinations(range(start + 1, end), len(side) - 1):
                begun = [(math.log(p), f"({symbol}", (), ((symbol, start, end),))]
                for child, (i, j) in zip(side, pairwise([start, *cuts, end]), strict=True):
                    below = trees(child, i, j, rest)
                    begun = [
                        (a[0] + b[0], f"{a[1]} {b[1]}", a[2] + b[2], a[3] + b[3])
                        for a, b in product(begun, below)
                        if a[0] + b[0] >= least
                    ]
                found += [(score, text + ")", *more) for score, text, *more in begun]
        return found

    return trees("S", 0, len(words), floor)


def tagger_score(transitions, emissions, words, tags):
    padded = ["<s>", "<s>", *tags, "</s>"]
    factors = [transitions.get(tuple(padded[i : i + 3]), 0) for i in range(len(tags) + 1)]
    factors += [emissions.get(pair, 0) for pair in zip(tags, words, strict=True)]
    return sum(map(math.log, factors)) if all(factors) else -math.inf


def flat(tree):
    return tree.pformat(margin=10**6)


@stress("parse-tag")
@pytest.mark.parametrize("seed", seeds(120, 30))
def test_random_models_match_enumeration(seed, tmp_path):
    rng = np.random.default_rng(seed)
    rules, transitions, emissions = random_models(rng)
    words = rng.choice(WORDS, rng.integers(1, 5)).tolist()
    weight = float(rng.choice([0.3, 1, 3]))
    parser = load(tmp_path, rules, transitions, emissions, weight)
    parser.models.chart.portable = seed % 3 == 0
    tally(rules, transitions, emissions, words, weight)
    # Unary cycles make the trees endless. Those below the floor are left out, and so a joint score
    # is only known to be among the best if it is above the floor and the tagger's best together.
    floor = -13.0
    trees = all_trees(rules, words, floor)
    by_tags = {
        tags: weight * tagger_score(transitions, emissions, words, tags)
        for tags in product([*TAGS, "Q"], repeat=len(words))
    }
    unseen = floor + max(by_tags.values())

    def check(parse, k_best, wanted=lambda tags, brackets: True):
        joint = {
            text: score + by_tags[tags] for score, text, tags, spans in trees if wanted(tags, spans)
        }
        ranked = sorted((score for score in joint.values() if score > -math.inf), reverse=True)
        assert parse.status in ("certified", "infeasible")
        scores, texts = [score for score, _ in parse.candidates], list(map(flat, parse.trees))
        assert len(set(texts)) == len(texts) >= min(k_best, len(ranked))
        for score, text, listed in zip(scores, texts, ranked, strict=False):
            assert score >= listed - 1e-6 * max(1, -listed)
            if score > unseen + 1e-9:
                assert score == pytest.approx(joint[text])

    for solver in ("subgradient", "ad3", "ilp")[: 3 if seed % 4 == 0 else 2]:
        check(parser.parse(words, Options(solver=solver)), 1)
    check(parser.parse(words, Options(k_best=8)), 8)
    if seed % 8 == 0:
        check(parser.parse(words, Options(k_best=3, solver="ilp")), 3)

    if trees:
        _, _, tags, brackets = trees[rng.integers(len(trees))]
        kept = [tag if rng.random() < 0.4 else None for tag in tags]
        required = [bracket for bracket in dict.fromkeys(brackets) if rng.random() < 0.5]

        def obeys(other_tags, other_brackets):
            remaining = iter(other_brackets)
            return all(bracket in remaining for bracket in required) and all(
                given in (None, tag) for given, tag in zip(kept, other_tags, strict=True)
            )

        check(parser.parse(words, Options(k_best=3), tags=kept, brackets=required), 3, obeys)

        alone = parser.parse(words, Options(solver="independent"))
        best = max(score for score, *_ in trees)
        assert flat(alone.tree) in [text for score, text, *_ in trees if score > best - 1e-9]


def redrawn(draw, table):
    return dict(zip(table, draw.probabilities(len(table)), strict=True))


def awkward_models(draw):
    """With no unary cycle, so that every tree can be listed."""
    rules, transitions, emissions = random_models(draw.rng)
    order = {name: place for place, name in enumerate(PHRASES)}
    sides = [(a, b) for a, b, _ in rules if len(b) > 1 or order.get(b[0], 9) > order.get(a, 0)]
    drawn = draw.probabilities(len(sides), forbid=False)
    rules = [(*side, p) for side, p in zip(sides, drawn, strict=True)]
    return rules, redrawn(draw, transitions), redrawn(draw, emissions)


@stress("parse-tag")
def test_awkward_scores_and_budgets(tmp_path):
    for seed in seeds(11, 250):
        draw = Awkward(seed)
        rules, transitions, emissions = awkward_models(draw)
        weight = draw.choice([1e-9, 0.3, 1, 1, 40, 1e5])
        draw.largest *= max(1, weight)
        parser = load(tmp_path, rules, transitions, emissions, weight)
        parser.models.chart.portable = seed % 2 == 0
        for length in range(1, 5):
            words = draw.rng.choice(WORDS, length).tolist()
            tally(rules, transitions, emissions, words, weight)
            tagged = cache(partial(tagger_score, transitions, emissions, words))
            trees = all_trees(rules, words, -math.inf)

            def solve(options, parser=parser, words=words):
                parse = parser.parse(words, options)
                return parse, [(score, format_tree(tree)) for score, tree in parse.candidates]

            draw.check(solve, {text: own + weight * tagged(tags) for own, text, tags, _ in trees})


@stress("parse-tag")
def test_a_users_rows_under_awkward_scores_and_budgets(tmp_path):
    for seed in seeds(18, 150):
        draw = Awkward(seed)
        rules, transitions, emissions = awkward_models(draw)
        words = draw.rng.choice(WORDS, draw.choice([1, 2, 3, 4])).tolist()
        problem = load(tmp_path, rules, transitions, emissions, 1).problem(words)
        weights, limit = draw.rng.integers(-1, 3, problem.tags.shape), draw.choice([0, 1, 2, 3])
        relation = draw.choice(["<=", "==", ">="])
        tally(rules, transitions, emissions, words, weights, relation, limit)
        problem.constrain(problem.tags, relation, limit, coefficients=weights)
        truth = {}
        for own, text, tags, _ in all_trees(rules, words, -math.inf):
            total = sum(weights[i, problem.tag_names.index(tag)] for i, tag in enumerate(tags))
            if {"<=": total <= limit, "==": total == limit, ">=": total >= limit}[relation]:
                truth[text] = own + tagger_score(transitions, emissions, words, tags)

        def solve(options, problem=problem):
            parse = problem.read(problem.solve(options))
            return parse, [(score, format_tree(tree)) for score, tree in parse.candidates]

        draw.check(solve, truth)


def test_impossible_rows_are_found_without_listing_every_parse():
    parser, words = ddnlp.ParseTagger(), ["The", "old", "man", "saw", "the", "boats", "there", "."]
    for where, limits in [(np.s_[0], (2, 2)), (np.s_[0], (0, 0)), (np.s_[:, 5], (2, 1))]:
        problem = parser.problem(words)
        for relation, limit in zip((">=", "<="), limits, strict=True):
            problem.constrain(problem.tags[where], relation, limit)
        assert problem.solve(Options(max_iterations=5)).status == "infeasible"


def best_by_cky(binary, leaves):
    """`binary[a, b, c]` scores a -> b c, and `leaves[i, a]` the symbol a over word i."""
    best = {(i, i + 1): row for i, row in enumerate(leaves)}
    for width in range(2, len(leaves) + 1):
        for i, j in zip(range(len(leaves)), range(width, len(leaves) + 1), strict=False):
            halves = np.array([(best[i, k], best[k, j]) for k in range(i + 1, j)])
            pairs = (halves[:, 0, :, None] + halves[:, 1, None]).max(0)
            best[i, j] = (binary + pairs).max((1, 2))
    return best[0, len(leaves)][0]


@stress("parse-tag")
def test_single_precision_keeps_the_best_of_many_close_trees(tmp_path):
    """Trees score thousands of nats, and differ by less than a float can tell at that size."""
    names = PHRASES + TAGS
    for seed in seeds(2, 80):
        rng = np.random.default_rng(seed)
        level, spread = rng.choice([30, 300, 690]), rng.choice([1e-3, 1e-2, 0.1])
        binary, emitted = (-level + spread * rng.normal(size=s) for s in ((6, 6, 6), (2, 6)))
        binary[rng.random(binary.shape) < 0.6] = binary[3:] = emitted[:, :3] = -np.inf
        binary[0, 3, 0] = binary[0, 3, 3] = -level
        rules = [
            (names[a], (names[b], names[c]), math.exp(binary[a, b, c]))
            for a, b, c in np.argwhere(binary > -np.inf)
        ]
        rules += [
            (names[t], (f"'{WORDS[w]}'",), math.exp(emitted[w, t]))
            for w, t in np.argwhere(emitted > -np.inf)
        ]
        parser = load(tmp_path, rules, {("<s>", "<s>", "A"): 1.0}, {("A", "x"): 1.0}, 0)
        parser.models.chart.portable = seed % 2 == 0
        sentence = rng.integers(2, size=rng.integers(5, 20))
        tally(rules, sentence)
        best = best_by_cky(binary, emitted[sentence])
        parse = parser.parse([WORDS[w] for w in sentence], Options(time_limit=60))
        assert parse.certified and parse.score >= best - 1e-3, seed
        assert parse.bound >= best - 1e-9, seed


@stress("parse-tag")
def test_scores_between_the_coarse_charts_steps_and_around_its_limit(tmp_path):
    """Rules differ by less than a step, and whole parses cost from 0 to about 1,000."""
    names = [*PHRASES, *TAGS]
    for seed in seeds(30):
        rng = np.random.default_rng(seed)
        sentence = rng.integers(2, size=rng.integers(2, 13))
        level = rng.choice([0.04, 3, 512 / (len(sentence) - 1), 100])
        binary = -level + rng.uniform(-1, 1, (6, 6, 6)) * rng.choice([1e-3, 0.03])
        emitted = -rng.uniform(0, 0.03, (2, 6))
        binary[rng.random(binary.shape) < 0.7] = binary[3:] = emitted[:, :3] = -np.inf
        binary[0, 3, 0] = binary[0, 3, 3] = -level
        rules = [
            (names[a], (names[b], names[c]), math.exp(binary[a, b, c]))
            for a, b, c in np.argwhere(binary > -np.inf)
        ]
        rules += [
            (names[t], (f"'{WORDS[w]}'",), math.exp(emitted[w, t]))
            for w, t in np.argwhere(emitted > -np.inf)
        ]
        parser = load(tmp_path, rules, {("<s>", "<s>", "A"): 1.0}, {("A", "x"): 1.0}, 0)
        parser.models.chart.portable = seed % 2 == 0
        tally(rules, sentence)
        best = best_by_cky(binary, emitted[sentence])
        parse = parser.parse([WORDS[w] for w in sentence], Options(time_limit=60))
        assert parse.certified and parse.score == pytest.approx(best, abs=1e-9), seed
        assert parse.bound >= best - 1e-9, seed


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("length", [7, 9, 17, 33, 45, 70])
def test_every_vector_width_matches_plain_cky(length, portable):
    parser = ddnlp.ParseTagger(tagger_weight=0)
    parser.models.chart.portable = portable
    vocabulary = [
        "the",
        "old",
        "dog",
        ",",
        "which",
        "had",
        "not",
        "eaten",
        "zorblax",
        "in",
        "1999",
        "and",
        "saw",
        "Mary",
        "runs",
        "of",
    ]
    words = np.random.default_rng(length).choice(vocabulary, length).tolist()
    grammar = parser.models.grammar

    parse = parser.parse(words)

    assert parse.certified
    assert parse.score == pytest.approx(grammar.score(parse.candidates[0][1]), abs=1e-8)
    if length < 50:
        assert parse.score == pytest.approx(
            parser.models.chart.plain().best(*grammar.leaves(words)), abs=1e-8
        )


@pytest.fixture
def tutorial(tmp_path):
    """Alone, the grammar reads "United flies" as a noun phrase, and the tagger ends on a verb."""
    rules = [
        ("S", ("NP", "VP"), 1.0),
        *[
            ("NP", side, p)
            for side, p in [
                (("N",), 0.2),
                (("A", "N"), 0.3),
                (("D", "A"), 0.3),
                (("D", "A", "N"), 0.2),
            ]
        ],
        *[("VP", side, p) for side, p in [(("V", "NP"), 0.3), (("NP", "V"), 0.7)]],
        *[("N", (f"'{word}'",), 1 / 3) for word in ("United", "flies", "jet")],
        *[("V", (f"'{word}'",), 0.5) for word in ("flies", "jet")],
        *[("A", (f"'{word}'",), 0.5) for word in ("United", "large")],
        ("D", ("'some'",), 1.0),
    ]
    transitions = {
        ("<s>", "<s>", "N"): 0.9,
        ("<s>", "<s>", "A"): 0.1,
        ("<s>", "N", "V"): 1.0,
        ("<s>", "A", "N"): 1.0,
        ("A", "N", "D"): 0.1,
        ("A", "N", "</s>"): 0.9,
        ("N", "V", "D"): 1.0,
        ("N", "D", "A"): 1.0,
        ("V", "D", "A"): 1.0,
        ("D", "A", "N"): 0.4,
        ("D", "A", "V"): 0.6,
        ("A", "V", "</s>"): 1.0,
    }
    emissions = {(tag, side[0].strip("'")): p for tag, side, p in rules if side[0][0] == "'"}
    return load(tmp_path, rules, transitions, emissions)


UNITED = ["United", "flies", "some", "large", "jet"]


@pytest.mark.parametrize("options", [Options(), Options(exact=False, step_size="inverse")])
def test_united_flies_some_large_jet(tutorial, options):
    parse = tutorial.parse(UNITED, options)

    assert parse.certified
    assert parse.tree == nltk.Tree.fromstring(
        "(S (NP (N United)) (VP (V flies) (NP (D some) (A large) (N jet))))"
    )
    words = 1 / 3 * 0.5 * 0.5 / 3
    assert parse.score == pytest.approx(math.log(0.2 * 0.3 * 0.2 * words * 0.9 * 0.4 * 0.9 * words))


def test_the_baselines_miss_the_tutorials_tree(tutorial):
    alone = tutorial.parse(UNITED, Options(solver="independent"))
    assert [tag for _, tag in alone.tree.pos()] == list("ANDAV")
    assert (alone.status, alone.bound) == ("uncertified", None)
    assert alone.score < tutorial.parse(UNITED).score
    assert tutorial.parse(UNITED, Options(solver="pipeline")).status == "unsolved"


def test_confidence_is_the_lead_over_the_second_tree(tutorial):
    parse = tutorial.parse(UNITED, confidence=True)
    second = tutorial.parse(UNITED, Options(solver="independent"))
    assert parse.certified and len(parse.trees) == 1
    assert (parse.margin, parse.unknown_words) == (pytest.approx(parse.score - second.score), 0)


def test_a_constraint_added_to_the_problem_holds(tutorial):
    problem = tutorial.problem(UNITED)
    problem.constrain(problem.tags[:, problem.tag_names.index("N")], "<=", 1)
    parse = problem.read(problem.solve())
    assert parse.certified
    assert [tag for _, tag in parse.tree.pos()] == list("ANDAV")


@pytest.mark.parametrize("solver", ["subgradient", "ad3"])
def test_the_fractional_example_of_the_2010_paper(tmp_path, solver):
    """The parser likes A A B and A B A, and the tagger A A A and A B B: they agree on average."""
    rules = [("S", ("A", "X"), 1.0)]
    rules += [
        ("X", tuple(tags), p)
        for tags, p in [("AB", 0.45), ("BA", 0.45), ("AA", 0.06), ("BB", 0.04)]
    ]
    rules += [(tag, ("'w'",), 1.0) for tag in "AB"]
    transitions = {("<s>", "<s>", "A"): 1.0, ("<s>", "A", "A"): 0.5, ("<s>", "A", "B"): 0.5}
    for second, third in product("AB", repeat=2):
        transitions["A", second, third] = 0.45 if second == third else 0.01
        transitions[second, third, "</s>"] = 0.5
    parser = load(tmp_path, rules, transitions, {("A", "w"): 1.0, ("B", "w"): 1.0})

    relaxed = parser.parse(["w"] * 3, Options(solver=solver, exact=False, trace=True))
    exact = parser.parse(["w"] * 3, Options(solver=solver))

    assert relaxed.status == "uncertified"
    assert relaxed.bound == pytest.approx(math.log(0.45 * 0.45 / 4), abs=1e-4)
    assert len(relaxed.trace) == relaxed.iterations
    assert min(point["dual"] for point in relaxed.trace) <= relaxed.bound
    assert exact.certified
    assert exact.score == pytest.approx(math.log(0.06 * 0.45 / 4))
    assert flat(exact.tree) == "(S (A w) (X (A w) (A w)))"


def test_highs_gets_a_forest_with_all_k_best():
    parser, words = ddnlp.ParseTagger(), ["Time", "flies", "like", "an", "arrow", "."]
    ours, highs = (parser.parse(words, Options(solver=name, k_best=4)) for name in (None, "ilp"))
    assert highs.certified
    assert [s for s, _ in highs.candidates] == pytest.approx([s for s, _ in ours.candidates])


def test_the_taggers_problem_takes_a_constraint():
    problem = ddnlp.Tagger().problem(["They", "run"])
    problem.fix(problem.tags[1, problem.tag_names.index("NN")])
    assert problem.read(problem.solve()).tags == ["PRP", "NN"]


def test_a_heavy_tagger_needs_wider_cores_and_is_still_exact():
    parser = ddnlp.ParseTagger(tagger_weight=20)
    words = [
        "Will",
        "can",
        "fly",
        "like",
        "time",
        "flies",
        ",",
        "that",
        "that",
        "zorbs",
        "mean",
        "well",
        "leaves",
        "saw",
        "round",
    ]
    pruned = parser.parse(words)
    plain = parser.parse(words, Options(exact=False, time_limit=100, max_iterations=150))
    assert pruned.certified
    assert plain.score - 1e-6 <= pruned.score <= plain.bound


def test_the_cores_scorer_of_trees_agrees_with_the_plain_one():
    parser, words = ddnlp.ParseTagger(), ["The", "old", "dogs", "bark", "at", "night", "."]
    grammar, chart, scores = parser.models.grammar, parser.models.chart, []
    for _, tree in parser.parse(words, Options(k_best=8)).candidates:
        text = ptb.format_tree(tree)
        for before, after in [
            ("", ""),
            ("(NP", "(VP"),
            ("(NN", "(XX"),
            ("(S ", "(XX "),
            ("(DT", "(NN"),
        ]:
            (entry,) = ptb.read_entries([text.replace(before, after, 1)])
            scores.append(chart.score(entry.tree, grammar.leaves(words)))
            assert scores[-1] == pytest.approx(grammar.score(entry.tree))
    assert -math.inf in scores and len(set(scores)) > 8

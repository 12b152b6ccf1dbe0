"""parse-lex against enumeration of every tree, scored from the treebank by code of its own."""

import functools
import itertools
import math
import random
from collections import Counter, defaultdict
from unittest import mock

import numpy as np
import pytest
from seeded import Awkward, seeds, stress, tally

from ddnlp import HeadedParse, LexicalizedParser, Options, ParseTagger
from ddnlp.cli import ddnlp as command
from ddnlp.formats.text.dependencies import ABSENT, NO_TAG
from ddnlp.formats.text.treebank import read_treebank
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.dependency.words import encode
from ddnlp.models.grammar.head_rules import HeadRules
from ddnlp.models.grammar.lexicalized import LexicalizedGrammar
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.tasks.parse_lex.problem import LexicalProblem, LexicalSentence
from ddnlp.tasks.parse_lex.search import TreeSearch
from ddnlp.tasks.results import Deadline

TREEBANKS = {
    "flat": """
        (S (NP (NN dogs)) (VP (VB chase) (NP (NN cats))))
        (S (NP (NN fish) (NN fish)) (VP (VB fish)))
        (S (VP (VB chase) (NP (NN fish) (S (VP (VB swim))))))
        (NP (NN cats) (NN chase))
    """,
    "cyclic": """
        (NP (NP (NN dogs)) (NP (NN fish)))
        (NP (NP (NP (NN cats))))
        (NP (VB chase) (NN cats))
    """,
}
WORDS = ["dogs", "chase", "cats", "fish", "swim", "zork"]
WEIGHTS = [0, 1e-7, 0.3, 1, 30, 1e4]


class Truth:
    def __init__(self, trees, grammar):
        self.rules, self.grammar, self.tags = HeadRules.load(), grammar, grammar.plain.tags
        self.counts, self.support = defaultdict(Counter), set()
        for tree in trees:
            for kind, context, outcome, levels in self.events(tree):
                for level in levels:
                    self.counts[kind, *context[:level]][outcome] += 1
                self.support.update(self.needs(kind, context, outcome))
        self.labels = grammar.plain.labels

    @staticmethod
    def needs(kind, context, outcome):
        if kind == "head":
            yield "head", context[0], outcome
            if context[0] != "ROOT":
                yield "tag", context[0], context[1]
        if kind == "sister" and outcome:
            yield "sister", context[0], context[1], outcome[0]

    def events(self, tree, top=True):
        found = []

        def attach(parent, side, head, sisters):
            latest, verb = None, False
            for sister in sisters:
                context = parent, side, latest, head[0], verb, head[1], head[2]
                found.append(("sister", context, sister and sister[:2], (2, 3, 5, 6, 7)))
                if sister:
                    context = sister[1], sister[0], parent, side, head[1], head[2]
                    found.append(("word", context, sister[2], (2, 5, 6)))
                    latest, verb = sister[0], verb or sister[3]

        def walk(node):
            if node.is_tag:
                return node.label, node.label, node.children[0], node.label == "VB"
            children = [walk(child) for child in node.children]
            at = self.rules.head_child(node.label, [child[0] for child in children])
            head = children[at]
            found.append(("head", (node.label, head[1], head[2]), head[0], (1, 2, 3)))
            attach(node.label, "right", head, [*children[at + 1 :], None])
            attach(node.label, "left", head, [*children[:at][::-1], None])
            return node.label, head[1], head[2], any(child[3] for child in children)

        whole = walk(tree)
        if top:
            attach(None, "right", (None, None, None), [whole])
        return found

    def allows(self, tree):
        if any(child.label == "ROOT" for child in tree.children):
            return False
        for event in self.events(tree, top=False):
            for need in self.needs(*event[:3]):
                is_glue = need[1] == "GLUE" and need[-1] != "GLUE"
                if need not in self.support and not is_glue and need != ("head", "ROOT", "GLUE"):
                    return False
        return True

    def trees(self, words):
        emissions = self.grammar.emissions(words)

        def rows(start, end):
            for cut in range(start + 1, end):
                for first in over(start, cut):
                    yield from ((first, last) for last in over(cut, end))
                    yield from ((first, *rest) for rest in rows(cut, end))

        def phrases(rows_of_children, labels):
            made = (Tree(label, row) for row in rows_of_children for label in labels)
            return list(filter(self.allows, made))

        @functools.cache
        def over(start, end):
            is_all = end - start == len(words)
            labels = [name for name in self.labels if is_all or name not in ("ROOT", "GLUE")]
            layer = phrases(rows(start, end), labels)
            if end - start == 1:
                possible = itertools.compress(self.tags, np.isfinite(emissions[start]))
                layer = [Tree(tag, (words[start],)) for tag in possible]
            found = list(layer)
            for _ in range(4):
                layer = phrases([(tree,) for tree in layer], labels)
                found += layer
            return found

        return [tree for tree in over(0, len(words)) if tree.label == "ROOT"]

    def score(self, tree, emissions):
        symbols, total = len(self.tags) + len(self.labels), 0
        for kind, context, outcome, levels in self.events(tree):
            p = 1 / symbols / (len(self.tags) if kind == "sister" else 1)
            if kind == "word":
                p = math.exp(emissions[outcome][self.tags.index(context[0])])
            for level in levels:
                if seen := self.counts.get((kind, *context[:level])):
                    p = (seen[outcome] + 5 * len(seen) * p) / (seen.total() + 5 * len(seen))
            total += math.log(p)
        return total

    def scores(self, words):
        emissions = dict(zip(words, self.grammar.emissions(words), strict=True))
        return {tree: self.score(tree, emissions) for tree in self.trees(words)}


def train(folder, treebank):
    (trees := folder / "trees").write_text(treebank)
    with mock.patch("ddnlp.cli.train.shared.die_on_ctrl_c"):
        for kind, *options in (["lexicalized"], ["dependency", "--projective"], ["tagger"]):
            arguments = ["train", kind, *options, str(trees), "-q", "-o", str(folder / kind)]
            command.main(arguments, standalone_mode=False)
    return Truth(list(read_treebank(trees)), LexicalizedGrammar.load(folder / "lexicalized"))


def joint_scores(parser, truth, words, alone):
    model = parser.models.dependency
    tags = model.tagger.rank(words, [NO_TAG] * len(words)).best()
    sentence = encode(words, [ABSENT] * len(words), tags)
    model.pruner.marginals_and_prior(sentence)

    @functools.cache
    def arcs_score(*heads):
        score = parser.models.scorer.on(model.table.compact, sentence).score(np.int32([-1, *heads]))
        return parser.weight * score

    return {tree: s + arcs_score(*truth.rules.dependencies(tree)[0]) for tree, s in alone.items()}


@pytest.fixture(scope="module", params=list(TREEBANKS))
def models(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    truth = train(folder, TREEBANKS[request.param])
    return folder, truth, [1, 2, 2, 2, 1, 2] if request.param == "cyclic" else [1, 2, 3, 3, 3, 4]


@stress("parse-lex")
@pytest.mark.parametrize("seed", seeds(6, 1))
def test_equals_enumeration(models, seed):
    folder, truth, lengths = models
    draw = random.Random(seed)
    words, weight = draw.choices(WORDS, k=lengths[seed % 6]), draw.choice([0.5, 3, 20])
    paths = folder / "lexicalized", folder / "dependency"
    parser = LexicalizedParser(*paths, weight, prune=False)
    tally(truth.counts, words, weight)
    alone = truth.scores(words)
    joint = joint_scores(parser, truth, words, alone)
    ranked = sorted(joint.values(), reverse=True)
    for solver, k in (("subgradient", 1), ("ad3", 1), ("ilp", 1), (None, 25)):
        parse = parser.parse(words, Options(solver=solver, k_best=k))
        assert parse.certified and not parse.pruned
        assert [score for score, _ in parse.candidates] == pytest.approx(ranked[:k], abs=1e-4)
        assert [joint[tree] for _, tree in parse.candidates] == pytest.approx(ranked[:k], abs=1e-4)
        assert len({tree for _, tree in parse.candidates}) == len(ranked[:k])

    # Any floor keeps every tree above it, and a limited search never overstates what it knows.
    chart, unlimited = parser.models.chart, Deadline(math.inf)
    arc_scores = -np.random.default_rng(seed).exponential(2, (len(words) + 1,) * 2)
    inside = chart.inside(words, arc_scores, unlimited)
    values = {
        tree: score + arc_scores[range(1, len(words) + 1), truth.rules.dependencies(tree)[0]].sum()
        for tree, score in alone.items()
    }
    assert 0 <= inside.ceiling() - max(values.values()) < 0.01
    for floor in sorted(values.values(), reverse=True)[:60:7]:
        wanted = {tree for tree, value in values.items() if value >= floor - 1e-10}
        sentence = LexicalSentence(parser.models, words, 0)
        problem = LexicalProblem(sentence, inside.forest(floor, math.inf))
        problem.rescore(problem.arcs, arc_scores[problem.dependents, problem.heads])
        found = problem.read(problem.solve(Options(k_best=len(wanted)))).candidates
        assert {tree for _, tree in found} == wanted
    for options in (Options(max_iterations=1), Options(exact=False)):
        parse = parser.parse(words, options)
        assert parse.score <= ranked[0] + 1e-4 <= parse.bound + 2e-4
        assert not parse.certified or parse.score == pytest.approx(ranked[0], abs=1e-3)

    for solver in ("independent", "pipeline"):
        parse = parser.parse(words, Options(solver=solver))
        [(score, tree)] = parse.candidates
        assert (parse.status, parse.bound) == ("uncertified", None)
        assert parse.score == score == pytest.approx(joint[tree])
        assert solver == "pipeline" or alone[tree] == pytest.approx(max(alone.values()))

    pruned = LexicalizedParser(*paths, weight).parse(words)
    assert pruned.pruned and pruned.certified
    assert pruned.score == pytest.approx(joint[pruned.candidates[0][1]])

    # With a tagger: the best of the trees that pruning leaves to the grammar alone.
    tagger = TrigramTagger.load(folder / "tagger")
    left = ParseTagger(paths[0], tagger, 0).parse(words, Options(k_best=5000)).candidates
    assert [score for score, _ in left] == pytest.approx([alone[tree] for _, tree in left])
    best = max(s + 2 * tagger.score(words, [tag for _, tag in t.tagged_words()]) for s, t in left)
    tagged = ParseTagger(paths[0], tagger, 2).parse(words)
    assert tagged.pruned and tagged.certified and tagged.score == pytest.approx(best)


def random_phrase(draw, depth):
    """Only tags are single children, so that the trees of a short sentence are few."""
    children = [
        random_phrase(draw, depth - 1)
        if depth and size > 1 and draw.random() < 0.4
        else f"({draw.choice(['NN', 'VB'])} {draw.choice(WORDS[:-1])})"
        for size in [draw.choice([1, 2, 2, 3])]
        for _ in range(size)
    ]
    return f"({draw.choice(['S', 'NP', 'VP'])} {' '.join(children)})"


def random_models(rng, folder):
    """A tree that is repeated makes its own events near certain, and all others costly."""
    trees = [random_phrase(rng, 2) for _ in range(rng.randint(2, 4))]
    treebank = "\n".join(trees + trees[:1] * rng.choice([0, 0, 30]))
    return treebank, train(folder, treebank), DependencyModel.load(folder / "dependency")


@stress("parse-lex")
@pytest.mark.parametrize("seed", seeds(1, 3))
def test_random_treebanks_under_awkward_weights_and_budgets(seed, tmp_path):
    rng, draw = random.Random(seed), Awkward(seed)
    treebank, truth, dependency = random_models(rng, tmp_path)
    # Unary chains give some grammars too many trees to list. The next test takes those further.
    lengths = [1, 1]
    if len(truth.trees(WORDS[:1])) < 25:
        lengths += [2] * 6 + [3] * (len(truth.trees(WORDS[:2])) < 50)
    for length in lengths:
        words = rng.choices(WORDS, k=length)
        alone = truth.scores(words)
        for weight in WEIGHTS:
            tally(treebank, words, weight)
            parser = LexicalizedParser(truth.grammar, dependency, weight, prune=False)
            draw.largest, draw.has_masks = 100 * weight, False

            def solve(options, parser=parser, words=words):
                return (parse := parser.parse(words, options)), parse.candidates

            draw.check(solve, joint_scores(parser, truth, words, alone))


@stress("parse-lex")
@pytest.mark.parametrize("seed", seeds(1, 3))
def test_single_precision_drops_no_tree_that_the_whole_forest_ranks_high(seed, tmp_path):
    rng, unlimited = random.Random(seed), Deadline(math.inf)
    treebank, truth, dependency = random_models(rng, tmp_path)
    for weight, length in itertools.product(WEIGHTS, (3, 4, 5)):
        tally(treebank, words := rng.choices(WORDS, k=length), weight)
        parser = LexicalizedParser(truth.grammar, dependency, weight, prune=False)
        options = Options(k_best=rng.choice([1, 1, 4]), time_limit=60)
        objective = TreeSearch(LexicalSentence(parser.models, words, weight), options)
        inside = parser.models.chart.inside(words, np.zeros((len(words) + 1,) * 2), unlimited)
        whole = objective.within(inside.forest(-math.inf, math.inf)).concluded(HeadedParse)
        parse = parser.parse(words, options)
        assert whole.certified and parse.certified and parse.bound >= whole.score - 1e-9
        scores = [[score for score, _ in found.candidates] for found in (parse, whole)]
        assert scores[0] == pytest.approx(scores[1], rel=1e-6, abs=0)


def test_forbidden_arcs_leave_only_constituents_of_the_whole_forest(models):
    folder, _, _ = models
    chart = LexicalizedParser(folder / "lexicalized", folder / "dependency", 0).models.chart
    words, left_some = ["fish", "chase", "fish"], 0

    def constituents(arc_scores):
        inside = chart.inside(words, arc_scores, Deadline(60))
        return {*map(tuple, inside.forest(-1e6, 60).constituents().reshape(-1, 4).tolist())}

    whole = constituents(np.zeros((4, 4)))
    for seed in range(20):
        left = constituents(np.where(np.random.default_rng(seed).random((4, 4)) < 0.7, 0, -np.inf))
        assert left <= whole
        left_some += set() < left < whole
    assert left_some


@stress("parse-lex")
@pytest.mark.parametrize("seed", seeds(3, 1))
def test_the_two_charts_agree_under_a_real_grammar(seed):
    """The pass without edges shares no recurrence with the chart, so each checks the other."""
    texts = ["Thanks", "Dogs chase zorks", "She said he left , too ."]
    pool = [*" ".join(texts).split(), "of", "and", "the", "which", "to", "(", "1999", "is"]
    words = texts[seed].split() if seed < 3 else random.Random(seed).choices(pool, k=2 + seed % 4)
    tally(words)
    parser = LexicalizedParser(dependency_weight=0, prune=False)
    unlimited, options = Deadline(math.inf), Options(k_best=30, time_limit=1000)
    objective = TreeSearch(LexicalSentence(parser.models, words, 0), options)
    inside = parser.models.chart.inside(words, np.zeros((len(words) + 1,) * 2), unlimited)
    exact = [score for score, _ in parser.parse(words, options).candidates]
    assert 0 <= inside.ceiling() - exact[0] < 0.02
    deeper = objective.within(inside.forest(exact[-1] - 4, math.inf)).scores
    assert deeper == pytest.approx(exact)
    pruned = objective.within(parser.models.chart.forest(words, unlimited)).scores
    assert all(score <= best + 1e-9 for score, best in zip(pruned, exact, strict=False))

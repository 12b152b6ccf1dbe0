"""parse-lex against enumeration of every tree, scored from the treebank by code of its own."""

import functools
import itertools
import math
import random
import subprocess
import sys
from collections import Counter, defaultdict

import numpy as np
import pytest

from ddnlp import LexicalizedParser, Options, ParseTagger
from ddnlp.formats.dependencies import ABSENT, NO_TAG
from ddnlp.formats.tree import Tree
from ddnlp.formats.treebank import read_treebank
from ddnlp.models.dependency.words import encode
from ddnlp.models.head_rules import HeadRules
from ddnlp.models.trigram_tagger import TrigramTagger
from ddnlp.tasks.lexical_chart import Deadline
from ddnlp.tasks.parse_lex import _Objective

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


@pytest.fixture(scope="module", params=list(TREEBANKS))
def models(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    (folder / "trees").write_text(TREEBANKS[request.param])
    for kind, *options in (["lexicalized"], ["dependency", "--projective"], ["tagger"]):
        command = [sys.executable, "-m", "ddnlp", "train", kind, *options, "trees", "-o", kind]
        subprocess.run(command, cwd=folder, check=True)
    grammar = LexicalizedParser(folder / "lexicalized", folder / "dependency")._chart.grammar
    truth = Truth(list(read_treebank(folder / "trees")), grammar)
    return folder, truth, [1, 2, 2, 2, 1, 2] if request.param == "cyclic" else [1, 2, 3, 3, 3, 4]


@pytest.mark.parametrize("seed", range(6))
def test_equals_enumeration(models, seed):
    folder, truth, lengths = models
    draw = random.Random(seed)
    words, weight = draw.choices(WORDS, k=lengths[seed]), draw.choice([0.5, 3, 20])
    paths = folder / "lexicalized", folder / "dependency"
    parser = LexicalizedParser(*paths, weight, prune=False)
    model = parser._model
    tags = model.tagger.complete(words, [NO_TAG] * len(words))
    sentence = encode(words, [ABSENT] * len(words), tags)
    model.pruner.guide(sentence)

    @functools.cache
    def arcs_score(*heads):
        return parser._scorer.score(model.table.compact, sentence, np.array([-1, *heads], np.int32))

    alone = truth.scores(words)
    joint = {t: s + weight * arcs_score(*truth.rules.dependencies(t)[0]) for t, s in alone.items()}
    ranked = sorted(joint.values(), reverse=True)
    for solver, k in (("subgradient", 1), ("ad3", 1), ("ilp", 1), (None, 25)):
        parse = parser.parse(words, Options(solver=solver, k_best=k))
        assert parse.certified and not parse.pruned
        assert [score for score, _ in parse.candidates] == pytest.approx(ranked[:k], abs=1e-4)
        assert [joint[tree] for _, tree in parse.candidates] == pytest.approx(ranked[:k], abs=1e-4)
        assert len({tree for _, tree in parse.candidates}) == len(ranked[:k])

    # Any floor keeps every tree above it, and a limited search never overstates what it knows.
    chart, unlimited = parser._chart, Deadline(math.inf)
    arc_scores = -np.random.default_rng(seed).exponential(2, (len(words) + 1,) * 2)
    inside = chart.inside(words, arc_scores, unlimited)
    values = {
        tree: score + arc_scores[range(1, len(words) + 1), truth.rules.dependencies(tree)[0]].sum()
        for tree, score in alone.items()
    }
    assert 0 <= inside.ceiling() - max(values.values()) < 0.01
    for floor in sorted(values.values(), reverse=True)[:60:7]:
        wanted = {tree for tree, value in values.items() if value >= floor - 1e-10}
        objective = _Objective(parser, words, 0, Options(k_best=len(wanted)), unlimited)
        objective.arc_scores = arc_scores
        found = objective.solve(inside.forest(floor, math.inf)).candidates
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


@pytest.mark.parametrize("text", ["Thanks", "Dogs chase zorks", "She said he left , too ."])
def test_the_two_charts_agree_under_a_real_grammar(text):
    """The pass without edges shares no recurrence with the chart, so each checks the other."""
    words, parser = text.split(), LexicalizedParser(dependency_weight=0, prune=False)
    unlimited, options = Deadline(math.inf), Options(k_best=30, time_limit=1000)
    objective = _Objective(parser, words, 0, options, unlimited)
    inside = parser._chart.inside(words, objective.arc_scores, unlimited)
    exact = [score for score, _ in parser.parse(words, options).candidates]
    assert 0 <= inside.ceiling() - exact[0] < 0.02
    deeper = objective.solve(inside.forest(exact[-1] - 4, math.inf)).candidates
    assert [score for score, _ in deeper] == pytest.approx(exact)
    pruned = objective.solve(parser._chart.forest(words, unlimited)).candidates
    assert all(score <= best + 1e-9 for (score, _), best in zip(pruned, exact, strict=False))

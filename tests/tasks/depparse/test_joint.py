"""The joint parser under the rules of UD: against enumeration, HiGHS and UD's validator."""

import json
import math
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from dependency_truth import all_trees, tree_score
from sample_runs import call
from seeded import Awkward, exact, seeds, stress, tally
from ud_truth import errors

import ddnlp
from ddnlp import DdnlpError, DependencyParser, Options
from ddnlp.formats.text.dependencies import Tag
from ddnlp.formats.trees import conll, ud_rules
from ddnlp.models.dependency.shortlist import RankedTags
from ddnlp.models.neural.scores import DependencyScores
from ddnlp.tasks.blocks import in_step
from ddnlp.tasks.depparse import valid
from ddnlp.tasks.depparse.joint import JointProblem
from ddnlp.tasks.depparse.labelled import DependencyParse
from ddnlp.tasks.depparse.sentence import Annotated, FeatureSentence, NetworkSentence
from ddnlp.tasks.results import Deadline

TAGS = [Tag("NOUN"), Tag("PUNCT"), Tag("AUX"), Tag("X"), Tag("ADV", "_", "Polarity=Neg|Typo=Yes")]
RELATIONS = ["nsubj", "obl", "aux", "advmod", "conj", "goeswith", "fixed", "nmod", "cop"]
JUMBLES = ["the dog the cat sees . , of a . bird", "sees sees . dog dog near , green", "of of the"]
LIST = ["--k-best", 3]


@pytest.fixture(scope="module")
def model(treebank):
    return ddnlp.train("dependency", treebank / "train.conllu", treebank / "joint", epochs=2).path


@stress("depparse")
@pytest.mark.parametrize("seed", seeds(33))
def test_the_best_valid_analyses_are_those_of_enumeration(seed):
    draw = Awkward(seed, limit=1e12)
    n = 3 + (seed % 4 == 0)
    names = ["root", "dep", "punct", *draw.rng.choice(RELATIONS, 5 - n, replace=False).tolist()]
    parts = {"arcs": draw.scores((n + 1,) * 2, forbid=False)}
    parts["grandparents"] = draw.scores((n + 1,) * 3, forbid=False)
    relations = draw.scores((n + 1, n + 1, len(names)), forbid=False)
    tag_scores = np.full((n, len(TAGS)), -100.0)
    for row, count in zip(tag_scores, [2, 2, 1, 1], strict=False):
        row[draw.rng.choice(len(TAGS), count, replace=False)] = [0, -draw.rng.integers(3)][:count]
    tally(parts, relations, tag_scores, names)

    worse, fractions = [], {name: exact(array) for name, array in parts.items()}
    by_arc = exact(relations)
    for heads in all_trees(n):
        own = tree_score(heads, fractions)
        choices = [[0] if head == 0 else range(1, len(names)) for head in heads[1:]]
        for tags, labels in product(
            product(*map(np.flatnonzero, tag_scores > -100)), product(*choices)
        ):
            columns = ["", *(names[r] for r in labels)], [Tag(), *(TAGS[t] for t in tags)]
            if not ud_rules.violations(ud_rules.Annotation(heads, *columns, lambda word: True)):
                score = own + sum(by_arc[heads[1:], range(1, n + 1), labels])
                worse.append((score + int(tag_scores[range(n), tags].sum()), heads[1:]))
    truth = {heads: score for score, heads in sorted(worse)}

    scores = DependencyScores(
        parts, np.zeros((n + 1,) * 2), None, RankedTags(TAGS, tag_scores), names, relations.copy
    )
    form = draw.choice(["automata", "automata", "logic"])

    def solve(options):
        sentence = NetworkSentence(scores, False, Annotated.of(["w"] * n), is_joint=True)
        sentence.has_rules = True
        problem = JointProblem(
            sentence, sentence.allowed, sentence.candidates(sentence.allowed), form, 0
        )
        [found] = in_step([valid.search(problem, math.inf, Deadline(options.time_limit), options)])
        parse = found.concluded(DependencyParse)
        assert not parse.more
        return parse, [(tree.score, tuple(tree.heads)) for tree in parse.trees]

    draw.check(solve, truth, worse=worse)


def test_a_trained_model_gives_the_best_of_all_valid_analyses(model):
    words = ["dog", "paint", "stones"]
    problem = DependencyParser(model).problem(words)
    sentence, best = problem.sentence, {}
    assert max(sentence.lists.counts()) > 1
    places = [*product(*map(range, sentence.lists.counts()))]
    relations = [*product([0], *[range(len(sentence.labels.names))] * 3)]
    for heads in all_trees(3):
        fitting = [
            own for own in relations if own[heads.index(0)] == sentence.labels.names.index("root")
        ]
        analyses = (np.array([heads, *own], np.int32) for own in product(places, fitting))
        best[heads[1:]] = max(
            sentence.score(own) for own in analyses if not sentence.violations(own)
        )
    parse = DependencyParser(model).parse(words, Options(k_best=9))
    assert parse.certified and not parse.pruned
    assert {tuple(tree.heads): tree.score for tree in parse.trees} == pytest.approx(best)


def test_highs_and_the_other_decomposition_find_the_same_scores(model):
    for words in map(str.split, JUMBLES):
        parse = DependencyParser(model).parse(words)
        logic = DependencyParser(model, decomposition="logic").parse(words)
        highs = DependencyParser(model).parse(words, Options(solver="ilp"))
        assert parse.certified and logic.certified and highs.certified
        assert [logic.score, highs.score] == pytest.approx([parse.score] * 2, abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        [],
        LIST,
        ["--no-prune"],
        ["--max-iterations", 1],
        ["--max-iterations", 9, *LIST],
        ["--no-exact"],
        ["--time-limit", 1e-6],
        ["--solver", "independent"],
        ["--decomposition", "logic"],
    ],
    ids=str,
)
def test_the_output_is_valid_ud_under_any_budget_and_its_proof_holds(model, write, options):
    write("in.txt", "\n".join(JUMBLES) + "\n")
    outcome = call("depparse", "in.txt", "--model", model, "--proof", "proof", *options)
    assert outcome.status == 0 and errors(outcome.output) == []
    assert (checked := call("verify", "proof")).status == 0, checked


def test_the_rules_can_be_turned_off_and_are_off_for_other_schemes(model, treebank, write):
    write("in.txt", "\n".join(JUMBLES) + "\n")
    assert errors(call("depparse", "in.txt", "--model", model, "--no-ud-rules").output)
    write("other.conllu", (treebank / "dev.conllu").read_text().replace("\tobj\t", "\tdobj\t"))
    other = ddnlp.train("dependency", "other.conllu", "other", epochs=1, segmenter=False)
    parse = DependencyParser(other).parse(JUMBLES[0].split())
    assert parse.is_joint and parse.constraints == 0
    assert not DependencyParser(other).problem(["dog"]).sentence.has_rules


def block(*rows):
    lines = ("\t".join([str(n), *row.split()]) for n, row in enumerate(rows, 1))
    cells = (line.split("\t") for line in lines)
    return (
        "".join(f"{n}\t{w}\t_\t{upos}\t_\t_\t{h}\t{r}\t_\t_\n" for n, w, upos, h, r in cells) + "\n"
    )


@pytest.mark.parametrize(
    ("rows", "dropped"),
    [
        (["dog _ 3 nsubj", "cat _ 3 nsubj", "sees _ 0 root"], [(3, "too-many-subjects")]),
        (["dog _ 3 nsubj", "cat _ 3 _", "sees _ 0 _"], []),
        (["dog NOUN 2 det", "sees _ _ _"], [(1, "rel-upos-det")]),
        (["dog _ 2 det", "sees _ _ _"], []),
        (["dog _ 2 _", ". PUNCT 3 _", "sees VERB 0 _"], [(1, "leaf-punct")]),
        (["dog _ 2 _", ". PUNCT _ _", "sees VERB _ _"], []),
        (["the _ 3 _", ". PUNCT 4 _", "dog _ 4 _", "sees _ 0 _"], [(2, "punct-nonproj")]),
        (["the _ 3 _", ". PUNCT 4 _", "dog _ _ _", "sees _ _ _"], [(2, "punct-nonproj")]),
        (["the _ _ _", ". PUNCT 4 _", "dog _ _ _", "sees _ _ _"], []),
        (["the _ 2 _", "dog _ 3 _", "sees _ 0 _", ". _ 3 _", "cat _ 4 _"], []),
        (["dog _ 2 subject:odd", "sees _ 0 ROOT"], [(2, "0-is-not-root")]),
    ],
)
def test_what_is_given_stays_and_only_a_rule_that_it_breaks_is_dropped(model, write, rows, dropped):
    write("in.conllu", block(*rows))
    files = ["--stats", "stats", "--proof", "proof"]
    outcome = call("depparse", "in.conllu", "--keep-heads", "--model", model, *files)
    (written,) = conll.read_blocks(outcome.output.split("\n"))
    for row, given in zip(written.word_rows, map(str.split, rows), strict=True):
        pairs = zip(given[1:], (row[conll.UPOS], row[conll.HEAD], row[conll.DEPREL]), strict=True)
        assert all(own in ("_", found) for own, found in pairs)
    stats = json.loads(Path("stats").read_text())
    assert stats["status"] == "certified"
    assert [(own["word"], own["rule"]) for own in stats.get("dropped_rules", [])] == dropped
    faults = [rule for _, rule in errors(outcome.output) if not rule.startswith("missing-")]
    assert bool(faults) == bool(dropped)
    assert (checked := call("verify", "proof")).status == 0, checked


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("dog VREB _ _", "a UPOS is not"),
        ("dog _ 0 rot", "a DEPREL is not"),
        ("dog _ _ obj", "without a HEAD"),
    ],
)
def test_a_slip_that_no_rule_catches_gets_a_warning(model, write, row, warning):
    write("in.conllu", block(row))
    assert warning in call("depparse", "in.conllu", "--keep-heads", "--model", model).messages


def test_each_of_the_k_best_is_another_tree_with_its_own_id(model, write):
    write("in.txt", "the dog sees a cat .\n")
    output = call("depparse", "in.txt", "--model", model, "--k-best", 4, "--no-prune").output
    blocks = [*conll.read_blocks(output.split("\n"))]
    assert len({tuple(own.column(conll.HEAD)) for own in blocks}) == 4
    assert [own.comments[0][12:] for own in blocks] == ["1", "1-rank2", "1-rank3", "1-rank4"]


def test_a_users_rule_about_a_tag_or_a_relation_is_one_line(model):
    words = ["the", "dog", "sees", "a", "cat", "."]
    problem = DependencyParser(model).problem(words)
    free = problem.solve()
    problem.fix(problem.relation("obj"), False)
    problem.fix(problem.tag("ADJ")[2])
    problem.fix(problem.tag("Number=Sing")[5], False)
    parse = problem.read(problem.solve())
    assert parse.certified and "obj" not in parse.relations
    assert parse.tags[1].upos == "ADJ" and "Sing" not in parse.tags[4].feats
    assert problem.read(free).relations == DependencyParser(model).parse(words).relations
    for ask, name in (problem.tag, "VERBS"), (problem.relation, "dobj"):
        with pytest.raises(DdnlpError, match=name):
            ask(name)


def test_a_users_relation_gets_a_tag_that_suits_it(model):
    problem = DependencyParser(model).problem(["dog", "sees", "cat"])
    problem.fix(problem.relation("det")[1])
    parse = problem.read(problem.solve())
    assert (parse.relations[0], parse.tags[0].upos) == ("det", "DET")


@pytest.mark.parametrize("ud_rules", [False, True])
def test_relations_that_are_pruned_from_a_large_problem_are_said_to_be(
    model, monkeypatch, ud_rules
):
    monkeypatch.setattr(valid, "_MOST_RELATIONS", 0)
    monkeypatch.setattr(FeatureSentence, "beam", 0.01)
    problem = DependencyParser(model, ud_rules=ud_rules).problem(["dog", "sees", "cat"])
    assert problem.read(problem.solve()).pruned


def test_a_rule_that_is_dropped_without_proof_leaves_no_certificate(model, monkeypatch):
    given = {"upos": [None, "PUNCT", "VERB", None], "heads": [2, 3, 0, None]}
    words = ["dog", ".", "sees", "cat"]
    assert DependencyParser(model).parse(words, **given).certified
    monkeypatch.setattr(valid, "_MOST_TRIAL_ARCS", 0)
    parse = DependencyParser(model).parse(words, **given)
    assert parse.status == "uncertified" and parse.more["dropped_rules"]


def test_a_projective_model_stays_projective_when_a_tree_is_mended(treebank, write):
    options = {"epochs": 1, "projective": True, "segmenter": False}
    ddnlp.train("dependency", treebank / "dev.conllu", "m", **options)
    write("in.conllu", block("sees VERB 0 root", "of ADP 1 case", "dog NOUN _ _", "a X 2 fixed"))
    outcome = call("depparse", "in.conllu", "--keep-heads", "--model", "m", "--proof", "proof")
    assert outcome.status == 0 and call("verify", "proof").status == 0


def test_an_exported_problem_has_the_same_optimum(model, tmp_path):
    import highspy

    problem = DependencyParser(model).problem(JUMBLES[1].split())
    problem.export(tmp_path / "parse.lp")
    (highs := highspy.Highs()).silent()
    highs.readModel(str(tmp_path / "parse.lp"))
    highs.run()
    result = problem.solve()
    assert result.constraints and highs.getObjectiveValue() == pytest.approx(result.score, abs=1e-4)


@pytest.mark.parametrize("options", [[], LIST])
def test_your_own_scores_are_decided_together_on_request(write, options):
    write("in.conllu", block("a NOUN _ _", "b NOUN _ _", "c VERB _ _"))
    arcs, relations = np.zeros((4, 4)), np.zeros((4, 4, 4))
    arcs[0, 3] = arcs[3, 1] = arcs[3, 2] = 5
    relations[0, :, 0], relations[1:, 1, 1], relations[1:, 2, 1] = 1, 1, 2
    np.savez(
        "s.npz",
        relations=["root", "nsubj", "obj", "punct"],
        **{"1/arcs": arcs, "1/relations": relations},
    )
    for more, expected in ([], "nsubj nsubj root"), (["--joint"], "obj nsubj root"):
        outcome = call(
            "depparse", "in.conllu", "--scores", "s.npz", "--proof", "proof", *more, *options
        )
        assert (
            next(conll.read_blocks(outcome.output.split("\n"))).column(conll.DEPREL)
            == expected.split()
        )
        assert (checked := call("verify", "proof")).status == 0, checked


def test_a_proof_covers_tags_and_relations(model, write):
    write("in.txt", "the dog sees a cat .\n")
    call("depparse", "in.txt", "--model", model, "--proof", "proof")
    honest = Path("proof").read_text()
    for old, new in (
        (r"\tobj\t", r"\tnmod\t"),
        (r"cat\tNOUN", r"cat\tVERB"),
        ('"dropped":null', '"dropped":[["leaf-det",1]]'),
    ):
        assert old in honest
        write("proof", honest.replace(old, new))
        assert call("verify", "proof").status == 1


def test_word_classes_let_an_unseen_word_share_what_its_class_knows(treebank, write):
    nouns, adjectives = "dog cat bird farmer child river stone garden blick", "old small green wug"
    lines = [
        f"{w}\t{name}\n" for name, own in (("n", nouns), ("a", adjectives)) for w in own.split()
    ]
    write("classes.tsv", "".join(lines))
    options = {"epochs": 1, "word_classes": "classes.tsv", "segmenter": False}
    parser = DependencyParser(ddnlp.train("dependency", treebank / "train.conllu", "m", **options))
    for word, upos in ("blick", "NOUN"), ("wug", "ADJ"):
        assert parser.parse(["the", word, "zzz", "."]).tags[1].upos == upos

"""Trained models of every kind of part, against enumeration and HiGHS."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from dependency_truth import all_trees

from ddnlp import DdnlpError, DependencyParser, Options
from ddnlp.formats.text.dependencies import ABSENT, read_dependency_trees
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.dependency.templates import PARTS
from ddnlp.models.dependency.training import Settings, train_dependency
from ddnlp.tasks.depparse.problem import relaxed_tree

LATIN = Path(__file__).parents[4] / "shared" / "data" / "ud" / "la_circse"
VERSION_1 = Path(__file__).parent / "data" / "version-1.dependency"


def train(trees, parts, projective=False, joint=True):
    settings = Settings(parts, projective, epochs=1, joint=joint)
    return train_dependency(
        trees, trees[:1], settings, partial(relaxed_tree, projective=projective)
    )


@pytest.fixture(scope="module")
def latin():
    if not LATIN.is_dir():
        pytest.skip("../shared/data/ud is absent")
    trees = list(read_dependency_trees(LATIN / "train.conllu.gz"))
    return [tree for tree in trees if 7 <= len(tree.words) <= 11]


@pytest.mark.parametrize("part", PARTS)
def test_real_sentences_score_as_under_highs_in_both_decompositions(latin, part):
    model = train(latin[:40], tuple(dict.fromkeys(["arcs", part])))
    for tree in latin[40:42]:
        upos = [tag.upos for tag in tree.tags]
        unpruned = DependencyParser(model, prune=False)
        expected = unpruned.parse(tree.words, Options(solver="ilp", time_limit=60), upos=upos)
        found = unpruned.parse(tree.words, upos=upos)
        assert expected.certified and found.certified
        assert found.score == pytest.approx(expected.score, abs=1e-5)
        automata, logic = (
            DependencyParser(model, decomposition=name).parse(tree.words, upos=upos)
            for name in ("automata", "logic")
        )
        assert automata.certified and logic.certified
        assert automata.score == pytest.approx(logic.score, abs=1e-5)


@pytest.mark.parametrize("projective", [False, True])
def test_the_decoder_maximises_the_score_that_training_uses(treebank, projective):
    trees = list(read_dependency_trees(treebank / "dev.conllu"))
    model = train(trees, PARTS, projective, joint=False)
    parser = DependencyParser(model, prune=False)
    for words in (["sees", "of", "dog", "the", "."], ["near", "old", "old", "paints"]):
        sentence = parser.problem(words).sentence._encoded
        best = max(
            parser._scorer.on(model.table.compact, sentence).score(np.array(tree, np.int32))
            for tree in all_trees(len(words), projective)
        )
        parse = parser.parse(words)
        assert parse.certified and parse.score == pytest.approx(best, abs=1e-6)
        alone = parser.parse(words, Options(solver="independent"))
        assert alone.bound is None and alone.score <= best + 1e-9
        assert alone.score == pytest.approx(parser.parse(words, heads=alone.heads).score)


def test_a_model_decodes_alike_after_saving(treebank, tmp_path):
    model = train(list(read_dependency_trees(treebank / "dev.conllu")), PARTS[:3])
    model.save(tmp_path / "model")
    words = ["a", "new", "bird", "likes", "the", "stone"]
    assert (
        DependencyParser(tmp_path / "model").parse(words).trees
        == DependencyParser(model).parse(words).trees
    )


def test_a_file_of_version_1_still_parses():
    parse = DependencyParser(VERSION_1).parse(["the", "dog", "sees", "a", "cat", "."])
    assert (parse.heads, parse.relations[1]) == ([2, 3, 0, 5, 3, 3], "nsubj")
    assert parse.score == pytest.approx(3.90214, abs=1e-4)


def test_a_joint_file_of_version_2_still_parses():
    parse = DependencyParser(VERSION_1.with_name("joint.dependency")).parse(
        ["old", "dogs", "paint", "."]
    )
    assert (parse.heads, parse.relations[1], parse.is_joint) == ([2, 3, 0, 3], "nsubj", True)
    assert parse.score == pytest.approx(0.731252, abs=1e-5)


def test_the_tagger_keeps_what_it_is_given_and_fills_the_rest():
    parser = DependencyParser(VERSION_1)
    tags = parser.parse(["the", "dog", "sees"], upos=[None, "VERB", "STRANGE"]).tags
    assert [tag[:2] for tag in tags] == [("DET", "DT"), ("VERB", "VBZ"), ("VERB", "VBZ")]
    assert ABSENT not in (tag.feats for tag in tags)


@pytest.mark.parametrize(
    "arguments",
    [
        {"upos": ["DET"]},
        {"lemmas": [1, 2]},
        {"heads": [3, None]},
        {"heads": [0]},
        {"options": Options(solver="beam")},
    ],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(DdnlpError):
        DependencyParser(VERSION_1).parse(**{"words": ["the", "dog"]} | arguments)


def test_the_default_model_parses_english_on_several_threads():
    model = DependencyModel.load()
    assert "CC BY-SA 4.0" in model.provenance.credit
    words = ["She", "walked", "to", "the", "station", "."]
    with ThreadPoolExecutor(4) as pool:
        for parse in pool.map(DependencyParser(model).parse, [words] * 20):
            assert parse.heads == [2, 0, 5, 5, 2, 2]
            assert parse.relations == ["nsubj", "root", "case", "det", "obl", "punct"]


def test_constraints_that_only_pruned_arcs_meet_are_unsolved_not_infeasible():
    words = ["She", "walked", "to", "the", "station", "."]
    for prune, status in (True, "unsolved"), (False, "certified"):
        problem = DependencyParser(prune=prune).problem(words)
        problem.constrain(problem.arcs[problem.heads == 4], ">=", 5)
        assert problem.read(problem.solve()).status == status
    assert DependencyParser().parse(words, heads=[2, 1, *[None] * 4]).status == "infeasible"

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ddnlp import DdnlpError, LexicalizedParser, Options, ParseTagger
from ddnlp.formats.own.modelfile import read_model, write_model
from ddnlp.formats.trees.ptb import format_tree
from ddnlp.models.defaults import default_model
from ddnlp.models.grammar.head_rules import dependencies
from ddnlp.models.grammar.lexicalized import LexicalizedGrammar
from ddnlp.tasks.parse_tag.lexical_chart import LexicalChart
from ddnlp.tasks.results import Deadline

VERSION_1 = Path(__file__).parent / "data/v1.lexicalized"
TREES = Path(__file__).parents[2] / "models/data/tiny.ptb"
TREE = "(ROOT (S (NP (DT The) (NN committee)) (VP (VBD approved) (NP (DT the) (NN plan))) (. .)))"
WORDS = "The committee approved the plan ."


def run(*arguments, stdin=""):
    command = [sys.executable, "-m", "ddnlp", *map(str, arguments)]
    return subprocess.run(command, input=stdin, capture_output=True, text=True)


def test_default_models_are_small_and_carry_their_credit():
    parser = LexicalizedParser()
    files = [default_model(f"english.{kind}") for kind in ("lexicalized", "projective")]
    assert sum(file.stat().st_size for file in files) < 16_000_000
    assert "Zeldes" in parser.models.dependency.provenance.credit
    assert "Zeldes" in parser.models.chart.grammar.provenance.credit


def test_every_record_gets_a_line(tmp_path):
    text = f"{WORDS}\n\n{'a ' * 151}\n) of ( of , the the\n"
    done = run("parse-lex", "--stats", tmp_path / "stats", stdin=text)
    trees = done.stdout.splitlines()
    stats = list(map(json.loads, (tmp_path / "stats").read_text().splitlines()))
    assert (done.returncode, len(trees), trees[:2]) == (1, 4, [TREE, ""])
    assert [line["status"] for line in stats] == ["certified", "empty", "error", "certified"]
    assert stats[0]["pruned"] and "150" in stats[2]["message"]


def test_dependencies_beside_the_tree():
    lines = run("parse-lex", "--conllu", stdin=WORDS).stdout.splitlines()
    assert f"# tree = {TREE}" in lines
    assert [line.split("\t")[6] for line in lines if line[:1].isdigit()] == list("230533")


def test_tuning_uses_the_best_weight_that_it_lists():
    done = run("parse-lex", "--tune", TREES, "-q", stdin=WORDS)
    chosen, _, listed = done.stderr.partition("-weight ")[2].partition(" (F1 by weight: ")
    f1 = dict(item.split(": ") for item in listed.strip(")\n").split(", "))
    assert float(f1[chosen]) == max(map(float, f1.values()))
    assert done.stdout == TREE + "\n"


def test_no_prune_refuses_a_long_sentence():
    done = run("parse-lex", "--no-prune", stdin="a " * 21)
    assert done.returncode == 1 and "--no-prune" in done.stderr


def test_the_time_limit_covers_the_chart():
    words, options = (WORDS.split() * 25), Options(time_limit=0.001)
    parse = LexicalizedParser().parse(words, options)
    tagged = ParseTagger(default_model("english.lexicalized")).parse(words, options)
    assert parse.status == tagged.status == "unsolved"
    assert parse.bound is tagged.bound is None


def test_no_prune_without_room_keeps_the_pruned_answer_and_claims_nothing(monkeypatch):
    parser = LexicalizedParser(prune=False)
    monkeypatch.setattr(parser.models.chart, "inside", lambda *_: None)
    parse = parser.parse(WORDS.split())
    assert (parse.status, parse.bound, parse.pruned) == ("uncertified", None, False)
    assert format_tree(parse.candidates[0][1]) == TREE


def test_models_must_share_their_head_rules(tmp_path):
    (rules := tmp_path / "rules").write_text("* right\n")
    (same := tmp_path / "same").write_text("# In other words:\n* right NOTHING\n")
    grammar, dependency = tmp_path / "grammar", tmp_path / "dependency"
    run("train", "lexicalized", TREES, "--head-rules", rules, "-o", grammar)
    run("train", "dependency", "--projective", TREES, "--head-rules", same, "-o", dependency)
    assert LexicalizedParser(grammar, dependency).parse(WORDS.split()).certified
    for models in ((grammar, None), (None, dependency)):
        with pytest.raises(DdnlpError, match="different head rules"):
            LexicalizedParser(*models)
    with pytest.raises(DdnlpError, match="different head rules"):
        LexicalizedParser(grammar, None, 0).check(Options(solver="pipeline"))


def test_wrong_models_and_options():
    with pytest.raises(DdnlpError, match="projective"):
        LexicalizedParser(dependency=default_model("english.dependency"))
    with pytest.raises(DdnlpError, match="train lexicalized"):
        LexicalizedParser(default_model("english.pcfg"))
    with pytest.raises(DdnlpError, match="weight"):
        LexicalizedParser(dependency_weight=-1)


def test_training_repeats_itself_and_spares_the_head_rules(tmp_path):
    rules = tmp_path / "rules"
    rules.write_text("* right\n")
    assert run("train", "lexicalized", TREES, "--head-rules", rules, "-o", rules).returncode == 2
    for name in "ab":
        run("train", "lexicalized", TREES, "--head-rules", rules, "-o", tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    parser = LexicalizedParser(tmp_path / "a", dependency_weight=0)
    [(_, tree)] = parser.parse(["The", "dog", "barks", "."]).candidates
    assert dependencies(tree, parser.models.chart.grammar.rank)[0] == [2, 4, 4, 0]


def test_version_1_files_keep_their_meaning():
    parse = LexicalizedParser(VERSION_1, dependency_weight=0).parse(["The", "zork", "barks", "."])
    assert parse.score == pytest.approx(-11.25735138249707)


@pytest.mark.parametrize("name", ["ranks", "events.heads", "events.modifiers", "events.words"])
def test_damaged_arrays_are_refused(tmp_path, name):
    file = read_model(VERSION_1, "lexicalized", 1)
    arrays = file.arrays | {name: np.ascontiguousarray(file.arrays[name][1:])}
    write_model(tmp_path / "bad", "lexicalized", 1, arrays, file.provenance)
    with pytest.raises(DdnlpError, match="damaged"):
        LexicalizedGrammar.load(tmp_path / "bad")


def test_the_heuristics_leave_the_same_parses_with_any_vectors():
    chart = LexicalChart(LexicalizedGrammar.load())
    words = ("the old dog , which had not eaten in 1999 , saw Mary and runs " * 2).split()
    forests = []
    for portable in (False, True):
        chart.plain.portable = portable
        forests.append(chart.forest(words, Deadline(60)).constituents().tolist())
    assert forests[0] == forests[1]

import os
import subprocess
import sys

import pytest
from sample_runs import TESTS

from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.tagging.trigram_tagger import TrigramTagger

KINDS = [("pcfg", Grammar), ("tagger", TrigramTagger)]


def train(*arguments, stdin="", hash_seed=0):
    return subprocess.run(
        [sys.executable, "-m", "ddnlp", "train", *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONHASHSEED": str(hash_seed)},
    )


@pytest.mark.parametrize(("kind", "model"), KINDS)
def test_same_data_gives_same_bytes(kind, model, tmp_path):
    text = (TESTS / "models/data/tiny.ptb").read_text() * 40
    (tmp_path / "data").write_text(text)
    first = train(kind, tmp_path / "data", "-o", tmp_path / "a", "--credit", "Us")
    second = train(kind, "-o", tmp_path / "b", "--credit", "Us", stdin=text, hash_seed=1)
    assert (first.returncode, second.returncode, first.stdout) == (0, 0, "")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert model.load(tmp_path / "a").provenance.credit == "Us"


@pytest.mark.parametrize(("policy", "status"), [("continue", 1), ("ignore", 0), ("stop", 2)])
def test_a_bad_tree_affects_only_itself(policy, status, tmp_path):
    text = "(S (A a) (B b))\n(S (A a) (B b)\n(S (C c) (B b))\n"
    done = train("pcfg", "-o", tmp_path / "m", "--on-error", policy, stdin=text)
    assert done.returncode == status
    assert "<stdin>:2:" in done.stderr
    if policy == "stop":
        assert not (tmp_path / "m").exists()
    else:
        assert Grammar.load(tmp_path / "m").tags == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("xpos", "options", "tags", "column"),
    [
        ("NN", [], ["NN"], "xpos"),
        ("_", [], ["NOUN"], "upos"),
        ("NN", ["--column", "upos"], ["NOUN"], "upos"),
    ],
)
def test_tagger_columns(xpos, options, tags, column, tmp_path):
    row = f"1\tRain\t_\tNOUN\t{xpos}\t_\t0\troot\t_\t_\n\n"
    done = train("tagger", "-o", tmp_path / "m", "--tagger-weight", 2, *options, stdin=row)
    assert done.returncode == 0
    tagger = TrigramTagger.load(tmp_path / "m")
    assert (tagger.tags, tagger.column, tagger.weight) == (tags, column, 2)


@pytest.mark.parametrize(
    ("output", "cause"), [("data", "training data too"), ("absent/m", "folder does not exist")]
)
def test_unusable_output(output, cause, tmp_path):
    (tmp_path / "data").write_text("(S (A a))")
    done = train("pcfg", tmp_path / "data", "-o", tmp_path / output)
    assert done.returncode == 2 and cause in done.stderr
    assert (tmp_path / "data").read_text() == "(S (A a))"

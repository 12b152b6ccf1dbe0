"""Past a limit, a command names it and stops soon, within 2 GB."""

import gzip
import lzma
import os
import re
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sample_runs import TESTS, call, stage

from ddnlp import _core
from ddnlp.formats import compression, limits
from ddnlp.formats.graphs import tokens, uai
from ddnlp.formats.graphs.instances import read_graphs
from ddnlp.formats.streams import read_lines
from ddnlp.formats.text.prose import read_prose
from ddnlp.formats.translation import forests

TAG = "tag --tagger v1.tagger in"
ROW = "\tword" + "\t_" * 8 + "\n"
TOUR = "DIMENSION: %d\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    stage(tmp_path)
    monkeypatch.chdir(tmp_path)


def capped(command):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    arguments = [sys.executable, "-m", "ddnlp", *command.split(), "--jobs", "1"]
    return subprocess.run(arguments, capture_output=True, text=True, preexec_fn=cap)


def test_the_manual_lists_every_limit():
    section = (TESTS.parent / "docs/formats.md").read_text("utf-8").partition("## Limits")[2]
    for name, value in vars(limits).items():
        if name.startswith("MAX_"):
            forms = [f"{value:,}", f"{value / 1e6:g} million", f"{value / 2**20:g} MB"]
            forms.append(f"{value:.0e}".replace("+0", "").replace("+", ""))
            assert any(re.search(rf"(?<![\d,]){re.escape(f)}(?!,?\d)", section) for f in forms), (
                name
            )


def test_the_core_has_the_same_limits():
    assert _core.MAX_PHRASE_WORDS == limits.MAX_PHRASE_WORDS
    assert _core.MAX_FOREST_EDGES == limits.MAX_FOREST_EDGES


@pytest.mark.parametrize(
    ("command", "make", "limit"),
    [
        (TAG, lambda: gzip.compress(b"\n" * 10**7) * 10_000, "500-fold"),
        ("map in", lambda: lzma.compress(b"1 " * 10**7, preset=1) * 1000, "500-fold"),
        (TAG, lambda: b"a " * 8_000_000, "100,000"),
        (f"{TAG} --tokenize --on-error stop", lambda: b"a " * 8_000_000, "10,000"),
        (TAG, lambda: b"a" * 20_000_000, "16 MB"),
    ],
)
def test_huge_input_under_a_memory_cap(command, make, limit):
    Path("in").write_bytes(make())
    done = capped(command)
    assert done.returncode in (1, 2) and limit in done.stderr
    assert len(done.stdout) < 1000


def test_a_huge_file_is_not_read_to_find_that_it_is_no_model():
    Path("in").touch()
    os.truncate("in", 3 << 30)
    assert "this is not a ddnlp model" in capped("depparse --model in text.txt").stderr


@pytest.mark.parametrize(
    ("command", "make", "limit"),
    [
        (TAG, lambda: "(ROOT " + "(S " * 3000 + "a" + ")" * 3001, "2000"),
        (TAG, lambda: "(ROOT " + "(N a) " * 200_000 + ")", "1,000,000"),
        (TAG, lambda: f"1{ROW}" + ("# " + "x" * 10**6 + "\n") * 6, "5,000,000"),
        (TAG, lambda: f"1{ROW}" + f"1.1{ROW}" * 100_000, "100,000"),
        (f"{TAG} --tokenize", lambda: "a" * 300_000, "10,000"),
        ("map in", lambda: "MARKOV 99999999999", "10,000,000"),
        ("map in", lambda: "MARKOV 2 9000000 9000000", "10,000,000"),
        ("map in", lambda: "MARKOV 2 20000 20000 1 2 0 1 400000000", "100,000,000"),
        ("map in", lambda: "1\n99999999999\n", "10,000,000"),
        ("map network.uai --evidence in", lambda: "99999999999 0 0", "10,000,000"),
        ("summarize --budget 5 in", lambda: '{"sentences": [%s"a"]}' % ('"a",' * 10**6), "200,000"),
        ("eval rouge in in", lambda: "word " * 10_001, "10,000"),
        ("tsp in", lambda: TOUR % 10**9, "1,500"),
        ("translate -f moses.ini --lm in source.txt", lambda: arpa_header(101), "100"),
        ("parse-tag --grammar in text.txt", lambda: "S -> " + "A " * 1001 + "[1]", "1,000"),
        ("tag --tagger in text.txt", lambda: tagger_text(2001), "2,000"),
    ],
)
def test_the_refusal_names_the_limit(command, make, limit):
    Path("in").write_text(make())
    refused = call(*command.split())
    assert refused.status and limit in refused.messages


def arpa_header(order):
    return "\\data\\\n" + "".join(f"ngram {n}=1\n" for n in range(1, order + 1))


def tagger_text(tags):
    return "transition <s> <s> T0 1\n" + "".join(f"emission T{n} a 1\n" for n in range(tags))


def test_a_declared_count_costs_nothing():
    Path("lm.arpa").write_text(Path("lm.arpa").read_text().replace("=6", f"={10**17}"))
    done = call("translate", "-f", "moses.ini", "source.txt")
    assert done.status == 0 and "but there are 6" in done.messages


@pytest.mark.parametrize("name", ["forest.json", "forest.tforest"])
def test_a_forest_that_never_ends(name, monkeypatch):
    monkeypatch.setattr(forests, "MAX_FOREST_LINES", 50)
    Path("in").write_text(Path(name).read_text().rstrip("}\n") + "\n\tmore" * 50)
    refused = call("translate", "--forest", "in", "--weights", "weights.txt")
    assert refused.status == 2 and "limit of 50 lines" in refused.messages


def test_a_small_file_may_shrink_as_much_as_it_likes_and_a_large_one_as_text_does(monkeypatch):
    monkeypatch.setattr(compression, "MAX_EXPANDED_BYTES", 200_000)
    for lines in (["a"] * 99_000, [*map(str, range(200_000))]):
        Path("in").write_bytes(lzma.compress("\n".join(lines).encode(), preset=0))
        assert [*read_lines("in")] == lines


def test_tables_are_read_in_pieces(monkeypatch):
    for module in (tokens, uai):
        monkeypatch.setattr(module, "FIELDS_AT_ONCE", 4)
    rows = [f"{3 * n + 1} {3 * n + 2} {3 * n + 3}" for n in range(10)]
    Path("in").write_text("\n".join(["MARKOV 1 30 1 1 0 30", *rows]))
    [graph] = read_graphs("in")
    assert graph.value.tables[0].tolist() == np.log(np.arange(1.0, 31)).tolist()
    Path("in").write_text(Path("in").read_text().replace("25", "x"))
    [graph] = read_graphs("in")
    assert graph.line == 10 and "'x'" in graph.error


def test_a_huge_paragraph_on_one_line_keeps_its_sentences():
    Path("in").write_text("A well- known dog barks. " * 9000)
    assert [s.raw_text for s in read_prose("in")] == ["A well- known dog barks."] * 9000


def test_a_language_model_learns_from_a_line_of_any_length():
    Path("in").write_text("a b " * 60_000)
    assert call("train", "lm", "in", "-o", "out").status == 0


def test_a_message_does_not_quote_a_huge_token():
    Path("in").write_text(f"formalism=scfg\ngrammar={'x' * 10**5}\n")
    assert 0 < len(call("translate", "-f", "in", "source.txt").messages) < 1500

"""`ddnlp index`. The truth is what the text files give."""

import gzip
import random
import shutil
import sqlite3
from pathlib import Path

import pytest
from sample_runs import call

from ddnlp import DdnlpError, Translator
from ddnlp.formats.translation import table_index
from ddnlp.formats.translation.phrase_table import index_table, read_table
from ddnlp.models.translation.input_filter import InputFilter

TINY = Path(__file__).parents[3] / "data/tiny-de-en"
DATA, SAMPLES = Path(__file__).parent / "data", Path(__file__).parents[2] / "samples"


@pytest.fixture(autouse=True)
def small_blocks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(table_index, "_BLOCK_CHARACTERS", 200)


@pytest.mark.parametrize("is_sorted", [False, True])
def test_an_index_gives_the_entries_of_its_text_in_their_order(is_sorted):
    draws = random.Random(0)

    def words(most):
        return draws.choices(["a", "b", "é", "#", "c\u00a0d", "'"], k=draws.randint(1, most))

    lines = [f"{'  '.join(words(5))} ||| {n} ||| {draws.random()} 0 ||| 0-0\n" for n in range(900)]
    Path("table").write_text("".join(sorted(lines) if is_sorted else lines), "utf-8")
    index_table("table", "index")
    for only in [None, *(InputFilter([words(8)]) for _ in range(30))]:
        assert [*read_table("index", 2, only)] == [*read_table("table", 2, only)]


@pytest.mark.parametrize("reading", ["--filter", "--no-filter"])
def test_translations_and_proofs_under_indexes(reading):
    shutil.copytree(TINY, "model")
    ini = Path("model/moses.ini").read_text()
    for name in ("phrase-table.gz", "reordering-table.gz", "lm.arpa.gz"):
        assert call("index", f"model/{name}", "-o", f"model/{name}.index").status == 0
        ini = ini.replace(name, f"{name}.index")
    Path("model/indexed.ini").write_text(ini)
    lines = (TINY / "corpus.txt").read_text("utf-8").splitlines()[::12]
    Path("in").write_text("".join(f"{line.split('|||')[0]} neu\n" for line in lines), "utf-8")
    command = "translate", "in", "-q", "--n-best", 1, reading, "-f"
    indexed = call(*command, "model/indexed.ini", "--proof", "proof")
    assert indexed == call(*command, "model/moses.ini") and indexed.output
    assert call("verify", "proof").status == 0


def test_the_first_format_still_reads():
    command = "translate", "-q", "-f", SAMPLES / "moses.ini", SAMPLES / "source.txt", "--n-best", 2
    indexes = "--phrase-table", DATA / "v1.table-index", "--lm", DATA / "v1.lm-index"
    assert call(*command, *indexes).output == call(*command).output != ""


def test_bad_tables_and_indexes_are_refused():
    text = gzip.decompress((TINY / "phrase-table.gz").read_bytes())
    Path("bad").write_bytes(text + b"a ||| b ||| 1 1 1 x\n")
    assert "'x' is not a probability" in call("index", "bad", "-o", "index").messages
    assert [path.name for path in Path().iterdir()] == ["bad"]
    index_table(TINY / "phrase-table.gz", "index")
    Path("cut").write_bytes(Path("index").read_bytes()[:5000])
    sqlite3.connect("index").execute("PRAGMA user_version = 2").connection.close()
    for name, cause in (("cut", "is damaged"), ("index", "later format version")):
        outcome = call("translate", "-f", TINY / "moses.ini", "--phrase-table", name, "bad")
        assert outcome.status == 2 and cause in outcome.messages


def test_no_flipped_bit_changes_what_an_index_gives():
    index_table(TINY / "phrase-table.gz", "index")
    only, whole = InputFilter([["wir", "haben", "das"]]), Path("index").read_bytes()
    expected, draws, refused = [*read_table("index", 4, only)], random.Random(0), 0
    for place in draws.sample(range(100, len(whole)), 600):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << draws.randrange(8)
        Path("damaged").write_bytes(damaged)
        try:
            assert [*read_table("damaged", 4, only)] == expected != []
        except DdnlpError:
            refused += 1
    assert refused


def test_an_index_that_is_replaced_during_a_run_ends_it():
    shutil.copytree(TINY, "model")
    for name in ("phrase-table.gz", "reordering-table.gz"):
        index_table(TINY / name, f"model/{name}")
    translator = Translator("model")
    assert translator.translate(["wir"]).certified
    index_table(TINY / "phrase-table.gz", "model/phrase-table.gz")
    with pytest.raises(DdnlpError, match="has changed"):
        translator.translate(["wir"])

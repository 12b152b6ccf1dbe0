"""`translate`, `train phrases`, `train lm` and `eval bleu`, as a user runs them."""

import gzip
import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

from ddnlp import Options, Translator

TINY = Path(__file__).parents[3] / "data/tiny-de-en"
DATA = Path(__file__).parent / "data"
GERMAN, ENGLISH = "ich habe das auto gesehen .", "i have seen the car ."


def run(*arguments, text=""):
    command = [sys.executable, "-m", "ddnlp", *map(str, arguments)]
    return subprocess.run(command, input=text, capture_output=True, encoding="utf-8")


def stats():
    return [json.loads(line) for line in Path("stats").read_text().splitlines()]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_awkward_lines_keep_their_places():
    lines = [GERMAN, "", "  ", "((( ja", "[]", "a | b", "a , " * 5000, "ein [sic] haus", "müde"]
    Path("in").write_bytes("\r\n".join(lines).encode("latin-1"))
    done = run("translate", "in", "--stats", "stats")
    expected = [ENGLISH, "", "", "((( ja", "[]", "a | b", "", "a [sic] house", "tired"]
    assert done.stdout.splitlines() == expected
    assert done.returncode == 1 and "in:7: the sentence has 10,000 words" in done.stderr
    assert "in:9: the text is not UTF-8" in done.stderr
    assert "".join(line["status"][:2] for line in stats()) == "ceememcececeercece"


def test_an_open_pipe_is_answered_line_by_line():
    command = [sys.executable, "-m", "ddnlp", "translate", "-q"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for german, english in ((GERMAN, ENGLISH), ("hund", "dog"), ("katze", "cat")):
            process.stdin.write(f"{german}\n".encode())
            process.stdin.flush()
            assert process.stdout.readline().decode() == f"{english}\n"
    assert process.returncode == 0


def test_segmentation_and_lists():
    done = run("translate", "-t", "--k-best", 3, text=GERMAN)
    rows = [line.split("\t") for line in done.stdout.splitlines()]
    assert [row[:2] for row in rows] == [["1", "1"], ["1", "2"], ["1", "3"]]
    assert rows[0][3] == "i |0-0| have |1-1| seen |4-4| the |2-2| car |3-3| . |5-5|"

    lines = run("translate", "-t", "--n-best", 4, text=f"{GERMAN}\n\n|||\n").stdout.splitlines()
    fields = [line.split(" ||| ") for line in lines]
    assert [row[0] for row in fields] == ["0"] * 4 + ["1", "2"]
    assert fields[0][1] == fields[1][1] == f"{ENGLISH} "
    assert fields[0][4] == "0=0 1=1 4=2 2=3 3=4 5=5"
    assert fields[5][1] == "&#124;&#124;&#124; "
    weights = [-1, 0.2, *[0.2] * 4, 0.3, 0.5, *[0.3] * 6]
    for row in fields[:5]:
        values = [float(token) for token in row[2].split() if not token.endswith("=")]
        total = sum(w * v for w, v in zip(weights, values, strict=True))
        assert total == pytest.approx(float(row[3]), abs=1e-3)
    lines = run("translate", "--n-best", 4, "--distinct", text=GERMAN).stdout.splitlines()
    assert len({line.split(" ||| ")[1] for line in lines}) == 4


def test_compare_counts_each_kind():
    Path("table").write_text("a ||| x ||| 0.5\na ||| y ||| 0.5\na ||| z ||| 0.25\n")
    Path("lm").write_text("\\data\\\nngram 1=2\n\\1-grams:\n-99 <s>\n-1 </s>\n\\end\\\n")
    Path("theirs").write_text("x \ny |0-0| \nz\nx y\n\n")
    arguments = ("translate", "-q", "--phrase-table", "table", "--lm", "lm", "--compare", "theirs")
    done = run(*arguments, "--stats", "stats", text="a\na\na\na\n\n")
    assert done.stderr == (
        "ddnlp translate: theirs: the same 1, search errors 1, ties 1, unreachable 1\n"
    )
    assert stats()[2]["score"] - stats()[2]["compared_score"] == pytest.approx(0.2 * math.log(2))
    for text in ("a\n", "a\n" * 6):
        done = run(*arguments, text=text)
        assert done.returncode == 2 and "theirs has 5 lines, but the input has" in done.stderr


def test_each_files_nbest_list_counts_from_zero():
    for name in "ab":
        Path(name).write_text(GERMAN + "\n")
    run("translate", "a", "b", "--n-best", 1, "--output-dir", "out")
    assert Path("out/b.nbest").read_text().startswith(f"0 ||| {ENGLISH}")


def test_a_chart_decoders_rule_table_is_refused():
    Path("table").write_text("a [X] ||| x [X] ||| 0.5\n")
    done = run("translate", "--phrase-table", "table", "--lm", *TINY.glob("lm*"), text="a\n")
    assert done.returncode == 2 and "table:1: this is a rule" in done.stderr


def test_a_failed_retraining_leaves_the_old_system_whole():
    def files():
        return {path.name: path.read_bytes() for path in Path("model").iterdir()}

    run("train", "phrases", "-o", "model", text="a b ||| x y\na ||| x\n")
    before = files()
    Path("dev").write_text("a " * 300 + "||| x\n")
    retrain = ("train", "phrases", "-o", "model")
    assert run(*retrain, "--dev", "dev", text="c ||| z\n").returncode == 2
    assert files() == before
    assert run(*retrain, text="c ||| z\n").returncode == 0
    assert files().keys() == before.keys()
    assert run("translate", "--model", "model", text="c\n").stdout == "z\n"


def test_no_output_replaces_a_model_file():
    Path("table").write_text("a ||| x ||| 0.5\n")
    done = run("translate", "--phrase-table", "table", "--lm", TINY / "lm.arpa.gz", "-o", "table")
    assert done.returncode == 2 and Path("table").read_text() == "a ||| x ||| 0.5\n"


def test_a_table_that_cannot_be_read_twice_is_refused():
    arguments = ("--phrase-table", "/dev/stdin", "--lm", TINY / "lm.arpa.gz", TINY / "links.txt")
    done = run("translate", *arguments, text="a ||| x ||| 0.5\n")
    assert done.returncode == 2 and "the table is read twice" in done.stderr


def test_the_manual_s_python_example_runs():
    manual = (TINY.parents[1] / "docs/translate.md").read_text()
    exec(manual.split("```python\n")[1].split("```")[0], {})


def test_past_its_memory_a_sentence_gets_its_best_answer():
    sentence = " ".join([GERMAN] * 6)
    found = Translator(memory_limit=0.2).translate(sentence)
    assert found.status == "uncertified" and found.text
    assert found.score <= Translator().translate(sentence).score + 1e-9


def test_the_longest_sentence_is_certified():
    words = (GERMAN.split() * 50)[:256]
    found = Translator().translate(words, Options(time_limit=100))
    covered = sorted(i for start, end, _ in found.candidates[0].segments for i in range(start, end))
    assert found.certified and covered == [*range(256)]


def test_the_example_model_is_what_its_corpus_gives():
    options = ("--links", TINY / "links.txt", "--order", 3, "--max-phrase-length", 4)
    assert run("train", "phrases", TINY / "corpus.txt", *options, "-o", "new/").returncode == 0
    for name in ("lm.arpa.gz", "phrase-table.gz", "reordering-table.gz"):
        assert gzip.decompress(Path("new", name).read_bytes()) == gzip.decompress(
            (TINY / name).read_bytes()
        )


def test_a_folder_of_format_1_still_loads():
    assert Translator(DATA / "v1").translate("das haus").text == "the house"


def test_from_bitext_to_bleu():
    lines = (TINY / "corpus.txt").read_text().splitlines()
    dev = lines[::6]
    Path("train").write_text(
        "\n".join([*(x for x in lines if x not in dev), "a ||| <s>", " ||| x"])
    )
    Path("dev").write_text("\n".join(dev))
    for side, name in enumerate(("dev.de", "dev.en")):
        Path(name).write_text("".join(line.split(" ||| ")[side] + "\n" for line in dev))
    done = run("train", "phrases", "train", "--dev", "dev", "-o", "one", "-j1", "--rounds", 2)
    assert done.returncode == 1 and "the word <s> means something" in done.stderr
    rounds = [float(line.split()[-1]) for line in done.stderr.splitlines() if "round" in line]
    output = run("translate", "--model", "one", "dev.de").stdout
    figures = json.loads(run("eval", "bleu", "dev.en", "-", "--json", text=output).stdout)
    assert figures["bleu"] == pytest.approx(max(rounds), abs=0.01) and max(rounds) > rounds[0]

    sides = ("--dev-source", "dev.de", "--dev-target", "dev.en")
    run("train", "phrases", "train", *sides, "-o", "two", "-j2", "--rounds", 2)
    assert all(f.read_bytes() == Path("two", f.name).read_bytes() for f in Path("one").iterdir())


def test_train_lm_reads_marked_and_plain_text_alike():
    run("train", "lm", "-o", "plain.arpa", text="a b\n\nb\n")
    done = run("train", "lm", "-o", "marked.gz", text="<s> a b </s>\nb </s> c\n<s> b </s>\n")
    assert done.returncode == 1 and "<stdin>:2: <s> and </s> may only" in done.stderr
    assert gzip.decompress(Path("marked.gz").read_bytes()) == Path("plain.arpa").read_bytes()


def test_bleu_of_a_worked_example():
    Path("gold").write_text("a b c d e f\n\n")
    done = run("eval", "bleu", "gold", "-", "--json", text="a b c d x\n")
    expected = 100 * math.exp(1 - 6 / 5) * (4 / 5 * 3 / 4 * 2 / 3 * 1 / 2) ** 0.25
    assert json.loads(done.stdout)["bleu"] == pytest.approx(expected)
    done = run("eval", "bleu", "gold", "-", text="a\nb\nc\n")
    assert done.returncode == 2 and "gold has 2 lines but <stdin> has 3" in done.stderr

"""parse-tag and tag from end to end, on models small enough to score by hand."""

import json
import math
import os
import pty
import signal
import subprocess
import sys
import termios
from pathlib import Path

import conllu
import nltk
import pytest

GRAMMAR = """\
S -> NP VP [1.0]
NP -> N [0.6] | N N [0.4]
VP -> V [0.5] | V NP [0.5]
N -> 'fish' [0.5] | 'dogs' [0.4] | '(' [0.1]
V -> 'fish' [0.6] | 'bark' [0.4]
"""
TAGGER = """\
transition <s> <s> N 1.0
transition <s> N N 0.9
transition <s> N V 0.1
transition N N V 1.0
transition N V N 0.5
transition N V </s> 0.5
transition V N </s> 1.0
emission N fish 0.5
emission N dogs 0.4
emission N ( 0.1
emission V fish 0.6
emission V bark 0.4
"""
PARSE_TAG = ["parse-tag", "--grammar", "grammar", "--tagger", "tagger"]
TAG = ["tag", "--tagger", "tagger"]

BARK = "(S (NP (N dogs)) (VP (V bark)))"
# The two readings of "dogs fish fish". Under either model, both emit 0.4 * 0.5 * 0.6 = 0.12.
COMPOUND = "(S (NP (N dogs) (N fish)) (VP (V fish)))"
OBJECT = "(S (NP (N dogs)) (VP (V fish) (NP (N fish))))"
COMPOUND_SCORE = math.log(0.12 * 0.4 * 0.5) + math.log(0.12 * 0.9 * 0.5)
OBJECT_SCORE = math.log(0.12 * 0.6 * 0.5 * 0.6) + math.log(0.12 * 0.1 * 0.5)


@pytest.fixture(autouse=True)
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("grammar").write_text(GRAMMAR)
    Path("tagger").write_text(TAGGER)


def command(*arguments):
    return [sys.executable, "-m", "ddnlp", *arguments]


def run(text, *arguments):
    return subprocess.run(
        command(*arguments), input=text, capture_output=True, encoding="utf-8", timeout=60
    )


def start(*arguments, **streams):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command(*arguments), text=True, bufsize=1, **pipes | streams)


def read_stats():
    return [json.loads(line) for line in Path("stats").read_text().splitlines()]


def row(number, form, xpos="_"):
    return f"{number}\t{form}\tlemma\tX\t{xpos}\t_\t0\troot\t_\tA=b\n"


def test_every_kind_of_record_keeps_its_line():
    text = "dogs fish fish\n\nbark dogs\n" + "dogs , " * 5000 + "\n( bark\n"
    result = run(text, *PARSE_TAG, "--input-format", "text", "--stats", "stats")
    best, blank, failed, long, bracket = result.stdout.splitlines()
    assert COMPOUND in best
    assert (blank, failed) == ("", "(ROOT (FAILED (XX bark) (XX dogs)))")
    assert len(nltk.Tree.fromstring(long).leaves()) == 10_000
    assert nltk.Tree.fromstring(bracket).pos() == [("-LRB-", "N"), ("bark", "V")]
    stats = read_stats()
    statuses = ["certified", "empty", "infeasible", "error", "certified"]
    assert [line["status"] for line in stats] == statuses
    assert stats[0]["score"] == pytest.approx(COMPOUND_SCORE)
    assert "limit" in stats[3]["message"]
    assert (result.returncode, "<stdin>:4: " in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("text", "options", "tree"),
    [
        (OBJECT, [], COMPOUND),
        (OBJECT, ["--keep-tags"], OBJECT),
        (row(1, "dogs") + row(2, "fish", "V") + row(3, "fish"), ["--keep-tags"], OBJECT),
        ("(ROOT dogs (VP fish fish))", ["--keep-brackets"], OBJECT),
        ("(ROOT dogs (? fish fish))", ["--keep-brackets"], OBJECT),
        ("dogs\nbark", ["--tokenize"], BARK),
        ("-LRB- bark", [], "(N -LRB-)"),
    ],
)
def test_input_and_what_is_kept_of_it(text, options, tree):
    [line] = run(text, *PARSE_TAG, *options).stdout.splitlines()
    assert tree in line


def test_k_best_and_confidence():
    result = run("dogs fish fish\nbark\n", *PARSE_TAG, "--k-best", "3")
    rows = [line.split("\t") for line in result.stdout.splitlines()]
    assert [row[:2] for row in rows] == [["1", "1"], ["1", "2"], ["2", "1"]]
    scores = [COMPOUND_SCORE, OBJECT_SCORE, -math.inf]
    assert [float(row[2]) for row in rows] == pytest.approx(scores)
    run("dogs fish fish\n", *PARSE_TAG, "--confidence", "--stats", "stats")
    assert read_stats()[0]["margin"] == pytest.approx(COMPOUND_SCORE - OBJECT_SCORE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--keep-tags"], "plain text, but --keep-tags needs"),
        (["--keep-brackets", "--tokenize"], "--keep-brackets needs"),
        (["--tokenize", "--input-format", "ptb"], "raw prose"),
        (["--trace"], "--stats"),
        (["--time-limit", "nan"], "time limit"),
        (["--jobs", "0"], "--jobs"),
        (["-o", "grammar"], "would destroy"),
        (["-o", "missing/out"], "cannot be written"),
        (["--grammar", "missing"], "missing"),
    ],
)
def test_bad_options(options, message):
    result = run("dogs bark\n", *PARSE_TAG, *options)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_tag_changes_only_its_column():
    def sentence(*tags):
        words = row(1, "dogs", tags[0]) + row(2, "bark", tags[1])
        return "# note\n" + row("1-2", "dogsbark") + words + row("2.1", "go") + "\n"

    assert run(sentence("A", "B"), *TAG).stdout == sentence("N", "V")
    assert run(sentence("V", "_"), *TAG, "--keep-tags").stdout == sentence("V", "_")


def test_tag_lists_the_k_best():
    sentences = conllu.parse(run("dogs fish fish\n", *TAG, "--k-best", "2").stdout)
    assert [[word["xpos"] for word in words] for words in sentences] == [[*"NNV"], [*"NVN"]]
    assert float(sentences[1].metadata["score"]) == pytest.approx(math.log(0.12 * 0.1 * 0.5))


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_line_in_gives_a_line_out_until_ctrl_c(jobs):
    with start(*PARSE_TAG, "--jobs", jobs) as process:
        for _ in range(3):
            process.stdin.write("dogs bark\n")
            assert BARK in process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (-signal.SIGINT, "")


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_closed_pipe_ends_the_run_quietly(jobs):
    with start(*PARSE_TAG, "--jobs", jobs) as process:
        process.stdout.close()
        process.stdin.write("dogs bark\n")
        assert (process.wait(60), process.stderr.read()) == (0, "")


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    with start(*PARSE_TAG, stderr=theirs) as process:
        process.communicate("dogs bark\n", timeout=60)
    shown = os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)
    assert b"records/s" in shown
    assert "records/s" not in run("dogs bark\n", *PARSE_TAG).stderr

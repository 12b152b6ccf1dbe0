"""align, train aligner and eval alignment from end to end."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest

from ddnlp import DdnlpError, Options
from ddnlp.evaluate.alignment import score_alignment
from ddnlp.formats.translation.bitext import BitextReader
from ddnlp.formats.translation.links import format_links

DDNLP = [sys.executable, "-m", "ddnlp"]


def run(*arguments, text=""):
    return subprocess.run([*DDNLP, *arguments], input=text, capture_output=True, encoding="utf-8")


def lines_of(pairs, separator=" ||| "):
    return "".join(f"{' '.join(s)}{separator}{' '.join(t)}\n" for s, t in pairs)


def read(text, **options):
    Path("input").write_bytes(text.encode() if isinstance(text, str) else text)
    found = [pair for block in BitextReader(**options).blocks("input") for pair in block]
    return [pair.error or (pair.source, pair.target) for pair in found]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, aligner):
    monkeypatch.chdir(tmp_path)
    aligner.save("model")


def test_every_route_to_a_model_gives_the_same_links(aligner, pairs):
    text = lines_of(pairs)
    expected = "".join(format_links(a.links) + "\n" for a in aligner.align_all(pairs))
    piped = run("align", "--save-model", "saved", "-j", "3", "--lexicon", "lexicon", text=text)
    assert (piped.returncode, piped.stdout) == (0, expected)
    Path("en").write_text("".join(" ".join(source) + "\n" for source, _ in pairs))
    Path("fr.gz").write_bytes(gzip.compress("\r\n".join(" ".join(t) for _, t in pairs).encode()))
    run("train", "aligner", "--source", "en", "--target", "fr.gz", "-o", "trained", "-j", "1")
    assert Path("saved").read_bytes() == Path("trained").read_bytes() == Path("model").read_bytes()
    assert run("align", "--model", "saved", text=lines_of(pairs, "\t")).stdout == expected

    (i, j), (source, target) = aligner.align(*pairs[0]).links[0], pairs[0]
    rows = [line.split("\t") for line in Path("lexicon").read_text().splitlines()]
    first = next(row for row in rows if row[0] == source[i])
    assert first[1] == target[j] and float(first[2]) > 0.9 and float(first[3]) > 0.9


def test_bad_and_empty_lines_keep_their_place_and_leave_the_model_unharmed(pairs):
    odd = [" ||| x", "", "a b||| x y", "a ||| b ||| c", "a b", "a " * 1100 + "||| x"]
    text = lines_of(pairs[:1]) + "\n".join(odd) + "\n" + lines_of(pairs[1:])
    done = run("align", "--save-model", "saved", "--stats", "stats", text=text)
    assert done.returncode == 1 and Path("saved").read_bytes() == Path("model").read_bytes()
    lines = done.stdout.splitlines()
    assert len(lines) == len(pairs) + 6 and lines[1:7] == [""] * 6 and lines[7]
    stats = [json.loads(line) for line in Path("stats").read_text().splitlines()]
    assert [line["id"] for line in stats] == list(range(1, len(lines) + 1))
    statuses = [line["status"] for line in stats[:8]]
    assert statuses == ["certified", "empty", "empty", *["error"] * 4, "certified"]
    for cause in (":4: the separator", ":5: the line has 2", ":6: the line has no", "is 1,024"):
        assert cause in done.stderr
    stopped = run("align", "--model", "model", "--on-error", "stop", text=text)
    assert stopped.stdout.splitlines() == lines[:4]


def test_a_saved_model_answers_each_line_before_the_next(aligner, pairs):
    command = [*DDNLP, "align", "--model", "model", "-q"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for pair in pairs[:3]:
            process.stdin.write(lines_of([pair]).encode())
            process.stdin.flush()
            assert (
                process.stdout.readline().decode()
                == format_links(aligner.align(*pair).links) + "\n"
            )


def test_a_thousand_words_a_side_are_aligned(bitext):
    source, target, gold = [], [], set()
    for words, translation, links in bitext:
        if len(target) > 1000:
            break
        gold |= {(len(source) + i, len(target) + j) for i, j in links}
        source, target = source + words, target + translation
    done = run("align", "--model", "model", text=lines_of([(source, target)]))
    found = {tuple(map(int, link.split("-"))) for link in done.stdout.split()}
    assert done.returncode == 0 and len(found & gold) > 0.95 * len(found | gold)


def test_a_long_pair_of_one_repeated_word_gets_an_answer(aligner, pairs):
    (i, j), (source, target) = aligner.align(*pairs[0]).links[0], pairs[0]
    found = aligner.align([source[i]] * 1024, [target[j]] * 1024, Options(max_iterations=2))
    assert len(found.links) >= 1024 and found.score <= found.bound


def test_fixed_links_scores_and_posteriors(pairs):
    Path("fix").write_text("0-2\n\n0-99\n")
    Path("forbid").write_text("\n0-0 0-1 0-2\n\n")
    options = ["--fix", "fix", "--forbid", "forbid", "--show-score", "--show-posteriors"]
    done = run("align", "--model", "model", *options, "--stats", "stats", text=lines_of(pairs[:3]))
    first, second, third = done.stdout.splitlines()
    assert "0-2:0.0" in first and not second.startswith("0-") and third == ""
    assert done.returncode == 1 and ":3: the link 0-99 is outside" in done.stderr
    stats = json.loads(Path("stats").read_text().splitlines()[0])
    assert stats["normalized_score"] == stats["score"] / stats["length"]
    assert first.endswith(f"\t{stats['normalized_score']:.4f}")


@pytest.mark.parametrize("target", ["two", "-"])
def test_files_of_unequal_length_are_refused_with_both_counts(target):
    Path("three").write_text("a\nb\nc\n")
    Path("two").write_text("x\ny\n")
    done = run("align", "--model", "model", "--source", "three", "--target", target, text="x\ny\n")
    assert done.returncode == 2 and not done.stdout
    assert "three has 3 lines but" in done.stderr and "has 2;" in done.stderr


def test_a_model_never_overwrites_the_input():
    Path("corpus").write_text("a ||| x\n")
    assert "would destroy corpus" in run("align", "corpus", "--save-model", "corpus").stderr
    assert Path("corpus").read_text() == "a ||| x\n"


@pytest.mark.parametrize("option", ["--save-model", "--lexicon"])
def test_links_never_overwrite_the_model_or_the_lexicon(option):
    Path("corpus").write_text("a ||| x\n")
    done = run("align", "corpus", "--output-dir", ".", option, "corpus.links")
    assert done.returncode == 2 and "two outputs would share" in done.stderr


def test_a_lexicon_that_cannot_be_written_is_refused_before_training():
    done = run("train", "aligner", "-o", "new", "--lexicon", "absent/lexicon", text="a ||| x\n")
    assert done.returncode == 2 and "absent/lexicon" in done.stderr and not Path("new").exists()


def test_an_odd_first_line_does_not_settle_the_layout():
    good = (["a"], ["x"])
    assert read("\tz\nz\t\na\tx\n") == [([], []), ([], []), good]
    assert read("z\t\na ||| x\n") == [([], []), good]
    bad, second = read("b|||c\ty\na\tx\n")
    assert "touches a word" in bad and second == good


def test_bars_after_a_tab_separated_line_are_never_read_as_a_word():
    _, *doubtful = read("en\tfr\na\tb ||| x\na ||| x\n")
    assert len(doubtful) == 2 and all("--input-format bars" in error for error in doubtful)


def test_tokens_split_at_space_and_tab_only():
    assert read("a\tb  ||| x\u00a0y \u3000 a|||b \r\n") == [
        (["a", "b"], ["x\u00a0y", "\u3000", "a|||b"])
    ]


def test_tab_separated_pairs():
    good, padded, empty, three, one = read("a b\tx\nc\ty\t\n\tz\na\tb\tc\nalone\n")
    assert (good, padded, empty) == ((["a", "b"], ["x"]), (["c"], ["y"]), ([], []))
    assert "2 tabs" in three and "no tab" in one
    assert read("a ||| b\tx\n", layout="tabs") == [(["a", "|||", "b"], ["x"])]


def test_an_undecodable_line_spoils_only_itself():
    bad, good = read(b"caf\xe9 ||| x\na ||| b\n")
    assert "0xE9" in bad and good == (["a"], ["b"])


def test_the_ideographic_space_is_a_token(shared_bitext):
    found = read((shared_bitext / "kftt-ja-en/text.txt").read_bytes())[350:356]
    gold = (shared_bitext / "kftt-ja-en/gold.txt").read_text().splitlines()[350:356]
    assert sum("\u3000" in source for source, _ in found) == 5
    for (source, _), links in zip(found, gold, strict=True):
        assert max(int(link.split("-")[0]) for link in links.split()) < len(source)


def test_aer_by_hand():
    Path("gold").write_text("0-0 1-1 1?2 2p2\n0-0\n")
    # 4 predicted, 3 sure; 1 is sure and 3 are possible.
    done = run("eval", "alignment", "gold", "-", "--json", text="0-0:0.9 1-2 2-2 3-3\t-1.5\n\n")
    figures = json.loads(done.stdout)
    assert figures["aer"] == pytest.approx(100 * (1 - 4 / 7))
    assert (figures["precision"], figures["recall"]) == pytest.approx((75, 100 / 3))


def test_eval_checks_that_lines_match():
    Path("gold").write_text("1-1\n")
    Path("long").write_text("0-0\n0-0\n")
    with pytest.raises(DdnlpError, match="gold has 1 lines but long has 2"):
        score_alignment("gold", "long")
    with pytest.raises(DdnlpError, match="long has 2 lines but gold has 1"):
        score_alignment("long", "gold", prefix=True)
    assert score_alignment("gold", "long", prefix=True, gold_from_one=True).figures()["aer"] == 0
    Path("text").write_text("a ||| b\n")
    with pytest.raises(DdnlpError, match="text:1: 'a' is not a link"):
        score_alignment("gold", "text")

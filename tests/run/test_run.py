import json
import os
from pathlib import Path

import pytest
from shouting import Shout

from ddnlp import DdnlpError, decode_files


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model").touch()


def run_on(text, **settings):
    Path("in").write_text(text)
    status = decode_files(Shout(), "in", **{"output": "out", "jobs": 2} | settings)
    return status, Path("out").read_text().split()


def test_every_record_gets_an_output_and_a_stats_line(capsys):
    assert run_on("a b\n\nbad\ninfeasible\nz\n", stats="stats") == (1, ["A", "?2", "?3", "?4", "Z"])
    stats = [json.loads(line) for line in Path("stats").read_text().splitlines()]
    assert [(line["id"], line["line"], line["length"], line["status"]) for line in stats] == [
        (1, 1, 2, "certified"),
        (2, 2, 0, "empty"),
        (3, 3, 1, "error"),
        (4, 4, 1, "infeasible"),
        (5, 5, 1, "certified"),
    ]
    assert (stats[2]["message"], stats[2]["score"], stats[3]["bound"]) == ("it is bad", None, None)
    complaint, summary = capsys.readouterr().err.splitlines()
    assert complaint == "ddnlp shout: in:3: it is bad"
    assert summary.endswith("2 certified, 1 infeasible, 1 empty, 1 error")


@pytest.mark.parametrize("word", ["bad", "unsolved"])
@pytest.mark.parametrize(
    ("policy", "status", "count"), [("continue", 1, 3), ("ignore", 0, 3), ("stop", 1, 2)]
)
def test_on_error(word, policy, status, count):
    assert run_on(f"a\n{word}\nb\n", on_error=policy) == (status, ["A", "?2", "B"][:count])


def test_infeasible_and_blank_records_are_no_failure(capsys):
    assert run_on("infeasible\n\n", quiet=True) == (0, ["?1", "?2"])
    assert capsys.readouterr().err == ""


def test_a_file_that_opens_with_100_errors_is_unusable():
    assert run_on("bad\n" * 99 + "a\n" + "bad\n" * 200)[0] == 1
    with pytest.raises(DdnlpError, match="first 100 records"):
        run_on("bad\n\n" * 100 + "a\n", on_error="ignore")


def test_output_folder_mirrors_the_input():
    Path("texts/sub").mkdir(parents=True)
    files = {"a.txt": "a", "b.one": "bad", "b.two": "c", "none.txt": "", "sub/a.txt.gz": "d"}
    for name, text in files.items():
        Path("texts", name).write_text(text)
    decode_files(Shout(), "texts", output_dir="out")
    assert {str(path): path.read_text() for path in Path("out").rglob("*.loud")} == {
        "out/a.loud": "A\n",
        "out/b.one.loud": "?2\n",
        "out/b.two.loud": "C\n",
        "out/none.loud": "",
        "out/sub/a.loud": "D\n",
    }


@pytest.mark.parametrize(
    "settings",
    [
        {"output": "./in"},
        {"output": "link"},
        {"output": "model"},
        {"stats": "in"},
        {"stats": "out"},
    ],
)
def test_nothing_in_use_is_overwritten(settings):
    Path("link").symlink_to("in")
    with pytest.raises(DdnlpError, match=r"destroy|share"):
        run_on("a\n", **settings)
    assert Path("in").read_text() == "a\n"


def test_an_unusable_input_leaves_the_old_output():
    Path("out").write_text("old")
    with pytest.raises(DdnlpError, match="binary"):
        run_on("\0\0\0\0")
    assert Path("out").read_text() == "old"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
@pytest.mark.parametrize("option", ["output", "stats"])
def test_a_full_disk_is_an_error(option):
    with pytest.raises(DdnlpError, match="No space left"):
        run_on("a\n", **{option: "/dev/full"})


def test_results_and_stats_may_share_standard_output(capfd):
    Path("in").write_text("a\n")
    decode_files(Shout(), "in", stats="-")
    result, stats = capfd.readouterr().out.splitlines()
    assert (result, json.loads(stats)["id"]) == ("A", 1)

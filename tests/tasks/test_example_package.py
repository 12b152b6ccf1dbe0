"""examples/roles, installed beside ddnlp, gets everything that our own commands have."""

import itertools
import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from page_data import page_data

EXAMPLE = Path(__file__).parents[2] / "examples" / "roles"
ROLES = "roles", "--model", "scores.json", "text.txt"
TEXT = "the dog chased the cat\n\nthat chased\n"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    flags = "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", folder
    subprocess.run([sys.executable, "-m", "pip", "install", *flags, EXAMPLE], check=True)
    return folder


@pytest.fixture(autouse=True)
def in_folder(installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(installed), prepend=os.pathsep)
    shutil.copy(EXAMPLE / "scores.json", tmp_path)
    Path("text.txt").write_text(TEXT)


def ddnlp(*arguments, status=0):
    done = subprocess.run(
        [sys.executable, "-m", "ddnlp", *arguments], capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def lines_of(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def test_it_is_one_short_file_that_the_help_lists():
    assert len((EXAMPLE / "ddnlp_roles.py").read_text().splitlines()) < 60
    assert "Label each word with its semantic role." in ddnlp("--help")
    assert "A JSON file of scores" in ddnlp("roles", "--help")


def test_the_k_best_are_those_of_enumeration_and_their_proof_holds():
    Path("text.txt").write_text("that dog chased the\n")
    output = ddnlp(*ROLES, "--k-best", "9", "--stats", "stats", "--proof", "proof")
    names = runpy.run_path(str(EXAMPLE / "ddnlp_roles.py"))
    task = names["Roles"]("scores.json")
    sentence = task.record(["that", "dog", "chased", "the"])
    every = (task.score(sentence, [*own]) for own in itertools.product(names["LABELS"], repeat=4))
    listed = [float(line[10:]) for line in output.splitlines() if line.startswith("# score = ")]
    assert listed == sorted(every, reverse=True)[:9]
    assert lines_of("stats")[0]["status"] == "certified"
    assert "these are the 9 best; taken as given: what Roles.problem() states" in ddnlp(
        "verify", "proof"
    )


def test_a_forged_proof_fails():
    ddnlp(*ROLES, "--k-best", "2", "--proof", "list")
    ddnlp(*ROLES, "--proof", "proof")
    header, best, *rest = lines_of("proof")
    listed = lines_of("list")[1]
    block = listed["output"].split("\n\n")[1]
    score = float(block.split("# score = ")[1].split()[0])
    second = best | {
        "score": score,
        "bound": score,
        "output": "".join(
            f"{own}\n" for own in block.split("\n") if own[2:6] not in ("rank", "scor")
        )
        + "\n",
        "proof": best["proof"] | {"solutions": listed["proof"]["solutions"][1:]},
    }
    relabelled = best | {"output": best["output"].replace("B-V", "O")}
    for forged, cause in [(second, "step"), (relabelled, "not what the task writes")]:
        Path("forged").write_text(
            "".join(json.dumps(own) + "\n" for own in [header, forged, *rest])
        )
        assert cause in ddnlp("verify", "forged", status=1)
    Path("scores.json").write_text("{}")
    assert "has changed" in ddnlp("verify", "proof", status=1)


def test_explain_draws_its_named_variables():
    ddnlp(*ROLES, "--explain", "page.html", "--solver", "subgradient")
    record = page_data(Path("page.html"))["records"][0]
    (panel,) = record["answer"]
    assert panel["title"] == "role"
    assert [cell[:2] for cell in panel["cells"]] == [
        ["the₁", "B-A0"], ["dog", "I-A0"], ["chased", "B-V"], ["the₄", "B-A1"], ["cat", "I-A1"],
    ]  # fmt: skip
    assert record["steps"][0]["panels"][0]["title"] == "role"


def test_resume_and_a_cluster_give_the_same_output():
    pytest.importorskip("distributed", reason="needs the cluster extra")
    whole = ddnlp(*ROLES)
    assert "Role=B-A1" in whole
    ddnlp(*ROLES, "-o", "out", "--resume")
    Path("out").write_text(whole[: len(whole) // 2])
    ddnlp(*ROLES, "-o", "out", "--resume")
    assert Path("out").read_text() == whole
    assert ddnlp(*ROLES, "--cluster", "local", "--jobs", "1") == whole

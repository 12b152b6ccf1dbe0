"""`--proof` and `ddnlp verify`, as a user runs them."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest
from proof_runs import changed, failures, prove, spoiled
from sample_runs import MODEL_RUNS, TEXT_RUNS, arguments_of, call

import ddnlp

DATA = Path(__file__).parent / "data"
DECODERS = (
    "map",
    "tsp",
    "summarize",
    "align",
    "depparse",
    "translate",
    "tag",
    "parse-tag",
    "parse-lex",
)
RUNS = {
    name: arguments_of(run)
    for name, run in (TEXT_RUNS | MODEL_RUNS).items()
    if run.split()[0] in DECODERS and "lexicalized" not in run
}
# The sample's sentences take the lexicalised checker too long.
RUNS["parse-lex"] = arguments_of(MODEL_RUNS["projective"].replace("text.txt", "fish.txt"))


pytestmark = pytest.mark.usefixtures("in_samples")


@pytest.mark.parametrize("name", RUNS)
def test_a_sample_verifies_and_no_spoiled_copy_does(name):
    lines = prove(*RUNS[name])
    assert "certified" in [line["status"] for line in lines[1:-1]]
    assert failures(lines) == []
    assert "".join(line["output"] for line in lines[1:-1]) == call(*RUNS[name]).output
    assert [how for how, copy in spoiled(lines) if not failures(copy)] == []


@pytest.mark.parametrize(
    "command",
    [
        "map network.uai",
        "tsp cities.tsp",
        "align --model v1.aligner pairs.txt",
    ],
)
def test_a_worse_answer_with_its_true_score_fails(command):
    _, ranked, *_ = prove(*command.split(), "--k-best", 50)
    rows = [row.split("\t") for row in ranked["output"].splitlines()]
    score, text = next((float(s), t) for _, _, s, t in rows if float(s) < ranked["score"] - 1e-3)
    lines = changed(prove(*command.split()), 1, output=text + "\n", score=score, bound=score)
    (failure,) = failures(lines)
    assert failure.startswith("step ")


def test_what_the_command_says():
    prove("align", "--model", "v1.aligner", "pairs.txt")
    status, output, messages = call("verify", "run.proof")
    assert (status, messages) == (
        0,
        'ddnlp verify: the proof is of align with model="v1.aligner"\n'
        "ddnlp verify: the proof holds; records that hold: 3 certified\n",
    )
    number, place, claimed, verdict, what = output.splitlines()[1].split("\t")
    assert (number, place, claimed, verdict) == ("2", "pairs.txt:2", "certified", "holds")
    assert what.endswith("it is the best")
    assert call("verify", "-q", "run.proof") == (0, "", "")

    Path("moved.txt").write_text(Path("pairs.txt").read_text())
    first, *others = Path("pairs.txt").read_text().splitlines(keepends=True)
    Path("pairs.txt").write_text("".join(["x " + first, *others]))
    status, output, _ = call("verify", "-q", "run.proof")
    assert (status, output) == (
        1,
        "1\tpairs.txt:1\tcertified\tFAILS\tthe input is not the one decoded\n",
    )
    assert call("verify", "run.proof", "moved.txt").status == 0
    assert "not in the proof" in call("verify", "run.proof", "moved.txt", "moved.txt").output

    with open("v1.aligner", "ab") as model:
        model.write(b" ")
    status, output, _ = call("verify", "run.proof", "moved.txt")
    assert status == 1 and "v1.aligner has changed" in output


def test_a_missing_model_or_input_is_named():
    prove("align", "--model", "v1.aligner", "pairs.txt")
    for name, remedy in [("v1.aligner", "needs this model"), ("pairs.txt", "name the input")]:
        Path(name).unlink()
        status, _, message = call("verify", "run.proof")
        assert status == 2 and name in message and remedy in message


def test_a_file_cut_anywhere_fails():
    prove("tsp", "cities.tsp", "matrix.tsp")
    whole = Path("run.proof").read_bytes()
    for size in range(0, len(whole) - 1, 37):
        Path("cut.proof").write_bytes(whole[:size])
        assert call("verify", "cut.proof").status in (1, 2)
    Path("packed").write_bytes(gzip.compress(whole))
    assert call("verify", "packed").status == 0


def test_other_files_and_versions_are_refused():
    status, _, message = call("verify", "cities.tsp")
    assert status == 2 and "cities.tsp:1: this is not a proof" in message
    with pytest.raises(ddnlp.DdnlpError, match="format version 3"):
        failures(changed(prove("tsp", "cities.tsp"), 0, version=3))
    status, _, message = call("tsp", "cities.tsp", "--solver", "ilp", "--proof", "p")
    assert status == 2 and "no proof" in message


def test_an_unhashed_model_is_not_used():
    lines = prove("align", "--model", "v1.aligner", "pairs.txt")
    assert failures(changed(lines, 0, models=[])) == ["the proof has no hash of v1.aligner"]


def test_empty_bad_and_infeasible_records():
    Path("some.txt").write_text("a b ||| c\n\nno bars\nd ||| e f\n")
    Path("keep.txt").write_text("\n\n\n0-0 0-1\n")
    lines = prove("align", "some.txt", "--fix", "keep.txt")
    assert [line["status"] for line in lines[1:-1]] == ["certified", "empty", "error", "infeasible"]
    verdicts = [*ddnlp.check_proof("run.proof")]
    assert all(verdict.holds for verdict in verdicts)
    assert verdicts[3].message.startswith("the model allows no answer")
    assert verdicts[0].message.endswith("taken as given: the model that was trained on the input")


def test_the_encoding_is_part_of_the_proof():
    Path("old.txt").write_bytes("café ||| café\n".encode("cp1252"))
    lines = prove("align", "old.txt", "--encoding", "windows-1252")
    assert lines[1]["status"] == "certified" and failures(lines) == []


def test_a_proof_of_version_1_still_verifies(monkeypatch):
    monkeypatch.chdir(DATA)
    assert [verdict.holds for verdict in ddnlp.check_proof("v1.proof")] == [True] * 3
    lines = map(json.loads, Path("v1.proof").read_text().splitlines()[1:-1])
    kinds = {step[0] for line in lines for step in line["proof"]["steps"]}
    assert kinds == {"dual", "split", "pieces", "eliminate", "clusters", "end"}


WITHOUT_SOLVERS = """
import sys
sys.modules.update(dict.fromkeys(["ddnlp._core", "ddnlp.solve", "ddnlp.tasks"]))
from ddnlp.cli import ddnlp
sys.exit(max(ddnlp.main(["verify", proof], standalone_mode=False) for proof in sys.argv[1:]))
"""


def test_verify_runs_without_the_core_and_the_solvers():
    one_of_each = {arguments[0]: arguments for arguments in RUNS.values()}
    for command, arguments in one_of_each.items():
        prove(*arguments, path=command)
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_SOLVERS, *one_of_each], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("the proof holds") == len(DECODERS)

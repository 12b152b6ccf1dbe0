"""What `verify` says of errors, of the user's own files, and when its time runs out."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from proof_runs import changed, failures, run
from sample_runs import call

import ddnlp
from ddnlp.formats.records.hashes import file_hash, options_hash

pytestmark = pytest.mark.usefixtures("in_samples")

TAG = "tag --tagger v1.tagger"
AS_ERROR = {"status": "error", "score": None, "bound": None}


def outcomes(lines):
    failures(lines)
    return [verdict.outcome for verdict in ddnlp.check_proof("checked.proof")]


def test_errors_are_confirmed_refuted_or_called_unchecked():
    Path("some.txt").write_bytes(b"the dog\n" + b"dog " * 5001 + b"\nthe \x00 dog\nthe cat\n")
    lines = run(f"{TAG} some.txt --input-format text")
    assert [line["status"] for line in lines[1:3]] == ["certified", "error"]
    assert outcomes(lines) == ["holds"] * 4
    for entry, outcome in [
        (None, "FAILS"),
        ({"cause": "length"}, "FAILS"),
        ({"cause": "reading"}, "FAILS"),
        ({"cause": "other"}, "unchecked"),
    ]:
        assert outcomes(changed(lines, 4, **AS_ERROR, proof=entry))[3] == outcome
    assert "errors that could not be checked: 1" in call("verify", "checked.proof").messages


def test_a_proof_of_errors_alone_does_not_hold():
    header, *records, end = run(f"{TAG} text.txt")
    errors = [record | AS_ERROR | {"proof": {"cause": "other"}} for record in records]
    assert failures([header, *errors, end]) == ["nothing is proved: no record was decoded"]
    status, _, message = call("verify", "checked.proof")
    assert status == 1 and "the proof holds" not in message


def test_blank_input_has_nothing_to_prove():
    Path("blank.txt").write_text("\n")
    run(f"{TAG} blank.txt")
    status, _, message = call("verify", "run.proof")
    assert status == 0 and "nothing to prove" in message and "the proof holds" not in message


def test_the_output_that_the_user_received_is_compared():
    assert call(*f"{TAG} text.txt -o out --proof proof".split()).status == 0
    text = Path("out").read_text()
    Path("saved.gz").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig")))
    assert call("verify", "proof", "--output", "saved.gz").status == 0
    for other, cause in [
        (text.replace("\tDT\t", "\tNN\t", 1), "has another answer"),
        (text[: text.index("# sent_id = 2")], "has another answer"),
        (text + text, "goes on after the last answer"),
    ]:
        Path("out").write_text(other)
        status, verdicts, _ = call("verify", "proof", "--output", "out")
        assert status == 1 and cause in verdicts


def test_a_verdict_names_what_it_did_not_check():
    run("depparse --model version-1.dependency text.txt")
    status, verdicts, message = call("verify", "run.proof")
    assert status == 0 and verdicts.count("not checked: tags, relations") == 2
    assert "2 with something not checked" in message


@pytest.mark.parametrize("command", [f"{TAG} text.txt", "translate -f moses.ini source.txt"])
def test_models_that_have_moved_are_found_by_their_hashes(command):
    header, *_ = run(command)
    Path("kept").mkdir()
    for number, model in enumerate(header["models"]):
        shutil.move(model["path"], f"kept/{number}")
    status, _, message = call("verify", "run.proof")
    assert status == 2 and "name it with --model" in message
    assert call("verify", "run.proof", "--model", "kept").status == 0


def test_a_default_model_of_another_release_is_named_and_can_be_given():
    header, *rest = run(f"{TAG} text.txt")
    header["options"]["tagger"] = None
    header["options_sha256"] = options_hash("tag", header["options"])
    header |= {
        "ddnlp": "0.0.7",
        "models": [{"default": "english.tagger", "sha256": file_hash("v1.tagger")}],
    }
    Path("old.proof").write_text("".join(json.dumps(line) + "\n" for line in [header, *rest]))
    status, _, message = call("verify", "old.proof")
    assert status == 2 and "default model english.tagger of ddnlp 0.0.7" in message
    assert call("verify", "old.proof", "--model", "v2.tagger").status == 2
    assert call("verify", "old.proof", "--model", "v2.tagger", "--model", "v1.tagger").status == 0


def test_a_check_that_runs_out_of_time_is_undecided_and_the_next_goes_on(monkeypatch):
    from ddnlp.verify.commands.tag import TagChecker

    def endless_at_first(self, record, claim):
        while claim.id == 1:
            np.zeros(10).sum()
        return case(self, record, claim)

    run(f"{TAG} text.txt")
    case = TagChecker.case
    monkeypatch.setattr(TagChecker, "case", endless_at_first)
    status, verdicts, message = call("verify", "run.proof", "--time-limit", 2)
    assert [line.split("\t")[3] for line in verdicts.splitlines()] == ["UNDECIDED", "holds"]
    assert status == 1 and "the proof is UNDECIDED in 1 place" in message


def test_the_formulation_is_the_proofs_own_and_not_the_solvers():
    lines = run("map network.uai --solver subgradient")
    assert lines[1]["proof"]["form"] == ["trees"] and failures(lines) == []
    assert (
        "malformed" in failures(changed(lines, 1, proof={"steps": lines[1]["proof"]["steps"]}))[0]
    )


def test_a_stored_proof_of_version_2_holds(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "data")
    assert json.loads(Path("v2.proof").read_text().partition("\n")[0])["version"] == 2
    assert {verdict.outcome for verdict in ddnlp.check_proof("v2.proof")} == {"holds"}

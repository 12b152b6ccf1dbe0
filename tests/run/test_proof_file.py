import hashlib
import json
import subprocess
import sys
from pathlib import Path

import pytest
from shouting import Shout

from ddnlp import decode_files
from ddnlp.formats.graphs.instances import read_graphs
from ddnlp.formats.records.hashes import record_hash

STATS = {"status": "certified", "score": 1.0, "bound": 1.0, "pruned": False}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def test_a_proof_has_the_fields_by_their_flags_and_each_records_entry():
    Path("in").write_text("a b\n\nbad\n")
    Path("model").write_text("weights")
    decode_files(Shout(loud=False), "in", output="out", stats="stats", proof="proof", jobs=2)
    header, first, blank, last, end = lines("proof")
    assert (header["format"], header["version"], header["inputs"]) == ("ddnlp-proof", 2, ["in"])
    assert {"model": "model", "no_loud": True}.items() <= header["options"].items()
    assert header["models"] == [{"path": "model", "sha256": sha256(b"weights")}]
    place = {"id": 1, "file": "in", "line": 1, "input": sha256(b'[["a","b"],null,null]')}
    assert first == STATS | place | {"output": "A\n", "proof": {"word": "a"}}
    assert (blank["proof"], last["proof"]) == (None, {"cause": "other"})
    assert end == {"end": True, "records": 3}
    assert not any("proof" in line for line in lines("stats"))


def test_a_records_hash_follows_its_content_and_not_its_layout():
    def hashed(text):
        Path("graph").write_text(text)
        return [record_hash(record) for record in read_graphs("graph", "auto")]

    plain = hashed("MARKOV 1 2 1 1 0 2 1 3")
    assert plain == hashed("\r\nMARKOV\r\n1\r\n2\r\n1\r\n1 0\r\n2 1.0 3.0\r\n")
    assert plain != hashed("MARKOV 1 2 1 1 0 2 1 4")


def test_the_header_names_the_files_of_a_default_configuration():
    command = [sys.executable, "-m", "ddnlp", "translate", "--proof", "proof"]
    subprocess.run(command, input=b"\n", check=True, capture_output=True, timeout=60)
    names = {model["default"] for model in lines("proof")[0]["models"]}
    assert {"tiny-de-en/moses.ini", "tiny-de-en/lm.arpa.gz"} <= names
    refused = subprocess.run([*command, "--solver", "ilp"], capture_output=True, timeout=60)
    assert refused.returncode == 2

import hashlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

from ddnlp.formats.graphs.instances import read_graphs
from ddnlp.formats.own.hashes import record_hash
from ddnlp.formats.text.sentences import read_sentences
from ddnlp.run.description import Description, Model
from ddnlp.run.job import Answer, Job, Settings
from ddnlp.run.run import run

STATS = {"status": "certified", "score": 1.0, "bound": 1.0, "pruned": False}
JOB = Job(
    command="shout",
    read=read_sentences,
    decode=lambda s, n: Answer(s.words[0].upper() + "\n", STATS | {"proof": [n], "explain": -n}),
    stand_in=lambda sentence, record_id: "\n",
    suffix=".loud",
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def test_side_entries_go_to_their_writers_and_not_to_the_stats():
    class Page(list):
        path = "page"

        def write(self, text, stats, entry):
            self.append((text, stats["id"], entry))

        def close(self):
            self.append("closed")

    Path("in").write_text("a b\n\nc\n")
    Path("model").write_text("weights")
    settings = Settings(inputs=["in"], output="out", stats="stats", proof="proof", jobs=2)
    run(JOB, settings, Description("shout", {"loud": True}, [Model("model")]), page := Page())
    header, first, blank, last, end = lines("proof")
    assert (header["format"], header["version"], header["inputs"]) == ("ddnlp-proof", 1, ["in"])
    assert header["models"] == [{"path": "model", "sha256": sha256(b"weights")}]
    place = {"id": 1, "file": "in", "line": 1, "input": sha256(b'[["a","b"],null,null]')}
    assert first == STATS | place | {"output": "A\n", "proof": [1]}
    assert (blank["proof"], last["proof"], end) == (None, [3], {"end": True, "records": 3})
    assert page == [("A\n", 1, -1), ("\n", 2, None), ("C\n", 3, -3), "closed"]
    assert not any({"proof", "explain"} & set(line) for line in lines("stats"))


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

"""An encoder's files are a model's: --resume compares them, and nothing is written over them."""

import json
import pickle
import shutil
from pathlib import Path

import pytest
from sample_runs import TESTS, call

import ddnlp
from ddnlp.errors import DdnlpError
from ddnlp.formats.own.modelfile import pack_strings, read_model, write_model
from ddnlp.run.shipping import Shipment

pytest.importorskip("torch", reason="needs the neural extra")

DATA, SAMPLES = TESTS / "neural" / "data", TESTS / "samples"
DECODING = [
    ["align", SAMPLES / "pairs.txt"],
    ["depparse", "--model", DATA / "v1.dependency", SAMPLES / "fish.txt"],
    ["parse-lex", "--grammar", DATA / "v1.lexicalized", SAMPLES / "fish.txt"],
]
TRAINING = ["train", "dependency", SAMPLES / "trees.conllu", "--epochs", 2]


@pytest.fixture(autouse=True)
def own_encoder(tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(tiny, "encoder")


def run(*arguments):
    return call(*arguments, "--encoder", "encoder")


def change_the_last_weight():
    path = Path("encoder/model.safetensors")
    data = bytearray(path.read_bytes())
    data[-4] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("command", DECODING, ids=lambda command: command[0])
def test_resuming_needs_the_same_encoder_and_a_proof_needs_none(command):
    command = *command, "-o", "encoder/out.txt", "--proof", "proof", "--resume"
    assert run(*command).status == 0
    Path("encoder/pytorch_model.bin").write_text("not read")
    assert run(*command).status == 0
    header = json.loads(Path("proof").read_text().partition("\n")[0])
    assert {"encoder/model.safetensors", "encoder/tokenizer.json", "encoder/config.json"} <= {
        file["path"] for file in header["encoder"]
    }
    change_the_last_weight()
    assert "another encoder (encoder/model.safetensors has changed)" in run(*command).messages
    shutil.rmtree("encoder")
    assert call("verify", "proof").status == 0


def test_training_goes_on_only_with_the_same_encoder(monkeypatch):
    def stop(*_):
        raise DdnlpError("stopped")

    monkeypatch.setattr("ddnlp.models.checkpoints.LEAST_SECONDS", 0)
    monkeypatch.setattr("ddnlp.models.neural.model.NeuralModel.save", stop)
    assert "stopped" in run(*TRAINING, "-o", "model").messages
    assert "stopped" in run(*TRAINING, "-o", "model", "--resume", "--cache", "kept").messages
    change_the_last_weight()
    assert "another encoder" in run(*TRAINING, "-o", "model", "--resume").messages


@pytest.mark.parametrize(
    "command", [[*DECODING[0], "--save-model"], [*DECODING[1], "-o"], [*TRAINING, "-o"]]
)
def test_no_output_replaces_the_encoder(command):
    weights = Path("encoder/model.safetensors")
    before = weights.read_bytes()
    assert "would destroy" in run(*command, weights).messages
    assert weights.read_bytes() == before


@pytest.mark.parametrize("parts", [["arcs", "arcs"], ["siblings", "arcs"], []])
def test_a_model_with_a_wrong_list_of_parts_is_refused(parts):
    file = read_model(DATA / "v1.dependency", "neural-dependency", 1)
    arrays = file.arrays | {"pointers": pack_strings(parts)}
    write_model("model", "neural-dependency", 1, arrays, file.provenance)
    assert "is damaged" in run("depparse", "--model", "model", SAMPLES / "fish.txt").messages


def test_a_worker_gets_only_the_files_that_it_reads(tmp_path, monkeypatch):
    Path("encoder/pytorch_model.bin").write_text("not read")
    model = DATA / "v1.dependency"
    parser = ddnlp.EncoderDependencyParser(model, "encoder")
    shipment = pickle.dumps(Shipment.of(parser))
    shutil.rmtree("encoder")
    copy = pickle.loads(shipment).unpack(str(tmp_path / "worker"))
    assert copy.parse(["dog", "barks"]).trees == parser.parse(["dog", "barks"]).trees != []
    sent = {path.name for path in Path("worker").rglob("*")}
    assert "model.safetensors" in sent and "pytorch_model.bin" not in sent

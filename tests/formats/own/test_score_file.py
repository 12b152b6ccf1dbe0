import json

import numpy as np
import pytest
import safetensors.numpy
from sample_runs import call

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.own.score_file import ScoreFile
from ddnlp.formats.own.tensors import without_tensors

ARRAYS = {"1/arcs": np.eye(2, dtype=np.float32), "3/arcs": np.array([[-np.inf, 0.5]])}


def save_npz(path, arrays, labels):
    with open(path, "wb") as file:
        np.savez_compressed(file, labels=labels, **arrays)


def save_safetensors(path, arrays, labels):
    safetensors.numpy.save_file(arrays, path, {"labels": json.dumps(labels)})


@pytest.mark.parametrize("save", [save_npz, save_safetensors])
def test_arrays_are_read_by_record(tmp_path, save):
    path = tmp_path / "scores"
    save(path, ARRAYS, ["é", "obj"])
    scores = ScoreFile(path, ["arcs"], ["labels", "tags"])
    assert (len(scores), scores.names("labels"), scores.names("tags")) == (3, ["é", "obj"], None)
    assert scores.record(1)["arcs"].tolist() == [[1, 0], [0, 1]]
    assert scores.record(3)["arcs"].tolist() == [[-np.inf, 0.5]]
    with pytest.raises(RecordError, match="no scores for record 2"):
        scores.record(2)
    with pytest.raises(DdnlpError, match="1/links"):
        ScoreFile(path, ["links"], ["labels"])
    whole = path.read_bytes()
    for size in (0, 5, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(DdnlpError, match="cannot read the scores"):
            ScoreFile(path, ["arcs"], ["labels"])


def test_pickles_are_not_loaded(tmp_path):
    save_npz(tmp_path / "scores", {"1/arcs": np.array([{}], object)}, [])
    with pytest.raises(RecordError, match="cannot read 1/arcs"):
        ScoreFile(tmp_path / "scores", ["arcs"], ["labels"]).record(1)


def test_tensors_become_arrays(tmp_path):
    torch = pytest.importorskip("torch", reason="needs the neural extra")
    from safetensors.torch import save_file

    values = [[1.5, -np.inf]]
    tensor = torch.tensor(values, dtype=torch.bfloat16, requires_grad=True)
    assert without_tensors(tensor * 1).tolist() == values
    assert np.asarray(without_tensors([tensor, tensor])).tolist() == [values, values]
    save_file({"1/arcs": tensor.detach()}, tmp_path / "scores")
    assert ScoreFile(tmp_path / "scores", ["arcs"]).record(1)["arcs"].tolist() == values


@pytest.mark.parametrize(("command", "name"), [("depparse", "arcs"), ("align", "links")])
def test_a_surplus_record_is_named(write, command, name):
    np.savez("scores.npz", **{f"{n}/{name}": np.zeros((2, 2)) for n in (1, 2)})
    line = "a b ||| c d\n" if command == "align" else "a\n"
    for records in (1, 2):
        status, _, messages = call(command, "--scores", "scores.npz", write("in", line * records))
        assert (status, "scores for record 2" in messages) == (0, records == 1)

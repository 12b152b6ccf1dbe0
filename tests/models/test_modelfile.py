import gzip
import json
import os
import random

import numpy as np
import pytest
import safetensors.numpy
from safetensors import safe_open

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.modelfile import Provenance, pack_strings, read_model, write_model
from ddnlp.formats.text.treebank import read_treebank
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.tagging.trigram_tagger import TrigramTagger

MODELS = [(Grammar, "pcfg"), (TrigramTagger, "tagger")]


@pytest.fixture
def toy(tmp_path):
    path = tmp_path / "toy"
    arrays = {"a": np.arange(6).reshape(2, 3).T, "names": pack_strings(["é\n", "", "\0"])}
    write_model(path, "toy", 2, arrays, Provenance({"order": 3}, "Þór"))
    return path


def test_round_trip(toy):
    file = read_model(toy, "toy", 3)
    assert (file.version, file.provenance) == (2, Provenance({"order": 3}, "Þór"))
    assert file.array("a", np.int64, 3, None).tolist() == [[0, 3], [1, 4], [2, 5]]
    assert file.strings("names") == ["é\n", "", "\0"]


def test_the_library_reads_our_metadata(toy):
    with safe_open(toy, "np") as file:
        metadata = file.metadata()
    assert (metadata["kind"], metadata["version"], metadata["credit"]) == ("toy", "2", "Þór")
    assert json.loads(metadata["options"]) == {"order": 3}


def test_later_version_and_other_kind(toy):
    with pytest.raises(DdnlpError, match="later format version 2"):
        read_model(toy, "toy", 1)
    with pytest.raises(DdnlpError, match="a toy model, but a pcfg model is needed"):
        Grammar.load(toy)


@pytest.mark.parametrize(("model", "kind"), MODELS)
def test_a_file_cut_anywhere_says_so(model, kind, model_data, tmp_path):
    data = (model_data / f"v1.{kind}").read_bytes()
    for size in [*range(5, 12), *range(12, len(data), 211), len(data) - 1]:
        (tmp_path / "cut").write_bytes(data[:size])
        with pytest.raises(DdnlpError, match="cut short"):
            model.load(tmp_path / "cut")


def test_a_changed_byte_is_harmless_or_a_one_line_error(toy):
    data = toy.read_bytes()
    rng = random.Random(0)
    for position in range(len(data)):
        other = rng.choice([byte for byte in b'\0\xff019"[{a' if byte != data[position]])
        toy.write_bytes(data[:position] + bytes([other]) + data[position + 1 :])
        try:
            arrays = read_model(toy, "toy", 2).arrays
        except DdnlpError as error:
            assert "\n" not in str(error)
        else:
            assert [0, 3, 1, 4, 2, 5] in [array.ravel().tolist() for array in arrays.values()]


@pytest.mark.parametrize("model", [Grammar, TrigramTagger])
@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\x80\x04\x95\x05\0\0\0\0\0\0\0]\x94K\x01a.",
        b"(S (NP (NN Rain)))\n",
        safetensors.numpy.save({"weights": np.zeros(3)}),
    ],
    ids=["empty", "pickle", "treebank", "safetensors"],
)
def test_foreign_files(model, data, tmp_path):
    (tmp_path / "other").write_bytes(data)
    with pytest.raises(DdnlpError, match=r"other(:1)?: [^\n]*$"):
        model.load(tmp_path / "other")


@pytest.mark.parametrize("model", [Grammar, TrigramTagger])
def test_missing_file_and_folder(model, tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(DdnlpError, match="cannot read the model"):
            model.load(path)


@pytest.mark.parametrize(("model", "kind"), MODELS)
def test_every_array_is_checked(model, kind, model_data, tmp_path):
    good = read_model(model_data / f"v1.{kind}", kind, 1).arrays
    for name, array in good.items():
        faults = [None, array.astype(np.float32), array[..., None]]
        if array.size and array.dtype != np.uint8:
            faults.append(np.full_like(array, -2 if array.dtype == np.int32 else np.nan))
        for fault in faults:
            arrays = {n: a for n, a in (good | {name: fault}).items() if a is not None}
            write_model(tmp_path / "bad", kind, 1, arrays, Provenance())
            with pytest.raises(DdnlpError, match="damaged"):
                model.load(tmp_path / "bad")


@pytest.mark.parametrize(("model", "kind"), MODELS)
def test_a_compressed_model_names_the_cause(model, kind, model_data, tmp_path):
    (tmp_path / "packed").write_bytes(gzip.compress((model_data / f"v1.{kind}").read_bytes()))
    with pytest.raises(DdnlpError, match="must be an uncompressed"):
        model.load(tmp_path / "packed")


def test_a_failed_write_keeps_the_old_file(toy, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    before = toy.read_bytes()
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(DdnlpError, match="No space left"):
        write_model(toy, "toy", 1, {}, Provenance())
    assert toy.read_bytes() == before
    assert list(toy.parent.iterdir()) == [toy]


def test_version_1_files_keep_their_meaning(model_data):
    """Trained on tiny.ptb. The scores are those that the files had when they were written."""
    grammar = Grammar.load(model_data / "v1.pcfg")
    tagger = TrigramTagger.load(model_data / "v1.tagger")
    tree = next(read_treebank(model_data / "tiny.ptb"))
    unknown = tree._replace(children=(_rename(tree.children[0], "barks", "Unheard-of"),))
    tags = [tag for _, tag in tree.tagged_words()]
    scores = [grammar.score(t) for t in (tree, unknown)]
    scores += [tagger.score(t.words(), tags) for t in (tree, unknown)]
    assert scores == pytest.approx([-10.489771, -13.024223, -10.459508, -12.993960])
    guessed = tagger.emissions(["Walked", "well-read", "1,200", "Bulldogs", "talk"])
    totals = guessed.sum(1, where=guessed > -np.inf)
    assert totals == pytest.approx([-73.9328, -68.4142, -67.8381, -68.6264, -77.3283], abs=1e-3)


def _rename(node, old, new):
    if isinstance(node, str):
        return new if node == old else node
    return node._replace(children=tuple(_rename(child, old, new) for child in node.children))


def test_a_model_may_come_through_a_pipe(toy):
    reader, writer = os.pipe()
    os.write(writer, toy.read_bytes())
    os.close(writer)
    assert read_model(f"/dev/fd/{reader}", "toy", 2).strings("names") == ["é\n", "", "\0"]
    os.close(reader)

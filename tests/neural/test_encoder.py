import json
import shutil

import numpy as np
import pytest

from ddnlp.errors import DdnlpError

torch = pytest.importorskip("torch", reason="needs the neural extra")
transformers = pytest.importorskip("transformers", reason="needs the neural extra")

from ddnlp.models.neural.encoder import Encoder  # noqa: E402
from ddnlp.models.neural.pieces import windows  # noqa: E402


@pytest.fixture
def single(monkeypatch):
    monkeypatch.setenv("DDNLP_PRECISION", "float32")


def library_states(folder, ids):
    network = transformers.AutoModel.from_pretrained(folder)
    with torch.no_grad():
        states = network(torch.tensor([ids]), output_hidden_states=True).hidden_states
    return torch.cat(states).numpy()[:, 1:-1]


def test_words_are_the_means_of_the_librarys_states(tiny, single):
    ids = transformers.AutoTokenizer.from_pretrained(tiny)("the fox barks")["input_ids"]
    states = library_states(tiny, ids)[[0, 1]]
    encoder = Encoder(tiny, [0, -2])
    assert len(encoder.network.encoder.layer) == 1
    (pieces,) = encoder.encode_pieces([["the", "fox", "barks"]])
    assert pieces.words.tolist() == [0, 1, 1, 1, 2]
    assert pieces.vectors == pytest.approx(states, abs=1e-5)
    means = np.stack([states[:, 0], states[:, 1:4].mean(1), states[:, 4]], 1)
    assert encoder.encode([["the", "fox", "barks"]])[0] == pytest.approx(means, abs=1e-5)


def test_a_long_sentence_is_read_in_windows(tiny, single):
    words = [chr(ord("a") + i * i % 26) for i in range(70)]
    encoder = Encoder(tiny)
    (vectors,) = encoder.encode([words])
    assert vectors.shape == (1, 70, 32)
    for start, stop, first, last in windows(70, encoder.window):
        (own,) = encoder.encode([words[start:stop]])
        assert vectors[:, first:last] == pytest.approx(own[:, first - start : last - start])


@pytest.mark.parametrize("size", [1, 2, 7, 8])
def test_windows_keep_each_piece_once_and_away_from_their_edges(size):
    for length in range(40):
        kept = []
        for start, stop, first, last in windows(length, size):
            assert 0 <= start <= first <= last <= stop <= min(length, start + size)
            assert first == 0 or first - start >= size // 4
            assert last == length or stop - last >= size // 4
            kept += range(first, last)
        assert kept == list(range(length))


def test_vectors_do_not_depend_on_the_batch(tiny):
    sentences = [["a"], ["the", "dog"], ["a", "cat"], [], ["sleeps"] * 50, ["dog"]] * 3
    encoder = Encoder(tiny)
    for together, words in zip(encoder.encode(sentences), sentences, strict=True):
        assert np.array_equal(together, encoder.encode([words])[0])


def test_every_token_gets_a_vector_and_stays_text(tiny):
    words = ["\u200b", "[SEP]", "x" * 100_000, "\udc80", "two words"]
    (pieces,) = Encoder(tiny).encode_pieces([words])
    assert np.bincount(pieces.words).tolist() == [1, 5, 1, 1, 8]


def test_unusable_encoders_are_explained(tiny, tmp_path):
    with pytest.raises(DdnlpError, match="no such folder"):
        Encoder(tmp_path / "absent")
    with pytest.raises(DdnlpError, match="layers 0 to 2"):
        Encoder(tiny, [3])
    folder = shutil.copytree(tiny, tmp_path / "copy")
    (folder / "model.safetensors").write_bytes(b"cut")
    with pytest.raises(DdnlpError, match="cannot use this encoder"):
        Encoder(folder)
    (folder / "model.safetensors").rename(folder / "pytorch_model.bin")
    with pytest.raises(DdnlpError, match="Pickled"):
        Encoder(folder)


def test_an_encoders_own_code_is_never_run(tiny, tmp_path):
    folder = shutil.copytree(tiny, tmp_path / "copy")
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    config = {"model_type": "own", "auto_map": {"AutoConfig": "own.C", "AutoModel": "own.M"}}
    (folder / "config.json").write_text(json.dumps(config))
    with pytest.raises(DdnlpError, match="never run"):
        Encoder(folder)
    assert not (tmp_path / "ran").exists()


def test_a_failed_download_says_what_to_do(monkeypatch):
    def offline(*_, **__):
        raise OSError("no route")

    monkeypatch.setattr("huggingface_hub.snapshot_download", offline)
    with pytest.raises(DdnlpError, match=r"no route.*hf download some/encoder"):
        Encoder("some/encoder")


def test_a_cache_without_the_tokenizer_is_completed(tiny, tmp_path, monkeypatch):
    from ddnlp.models.neural.hub import find_encoder

    partial = shutil.copytree(tiny, tmp_path / "part", ignore=shutil.ignore_patterns("[tv]o*"))
    monkeypatch.setattr(
        "huggingface_hub.snapshot_download",
        lambda *_, local_files_only, **__: partial if local_files_only else tiny,
    )
    assert find_encoder("some/encoder").folder == tiny


def test_a_real_encoder_is_the_same_as_safetensors_and_as_onnx(single):
    pytest.importorskip("onnxruntime", reason="needs the neural extra")
    try:
        pair = Encoder("sentence-transformers/all-MiniLM-L6-v2"), Encoder("Xenova/all-MiniLM-L6-v2")
    except DdnlpError as error:
        if "cannot download" not in str(error):
            raise
        pytest.skip(str(error))
    assert [encoder.is_onnx for encoder in pair] == [False, True]
    assert len(pair[0].revision) == 40
    first, second = (encoder.encode([["Unbelievably", ",", "it", "works"]])[0] for encoder in pair)
    assert first == pytest.approx(second, abs=1e-3)

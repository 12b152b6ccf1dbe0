import json
import os
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from sample_runs import call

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
    means = np.stack([states[:, 0], states[:, 1:4].mean(1), states[:, 4]], 1)
    assert encoder.encode([["the", "fox", "barks"]])[0] == pytest.approx(means, abs=1e-5)


@pytest.mark.parametrize("kind", ["roberta", "xlm-roberta"])
def test_our_own_network_has_the_librarys_states(tiny, single, tmp_path, kind):
    shutil.copytree(tiny, tmp_path, dirs_exist_ok=True)
    sizes = {"hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 4}
    config = transformers.AutoConfig.for_model(kind, vocab_size=200, intermediate_size=48, **sizes)
    torch.manual_seed(0)
    network = transformers.AutoModelForMaskedLM.from_config(config)
    for weight in network.parameters():
        weight.data.normal_(0, 0.3)
    network.save_pretrained(tmp_path)
    ids = transformers.AutoTokenizer.from_pretrained(tmp_path)("the dog é barks")["input_ids"]
    encoder = Encoder(tmp_path, [0, 1, 2])
    assert type(encoder.network).__name__ == "Bert"
    states = encoder.encode([["the", "dog", "é", "barks"]])[0]
    assert states == pytest.approx(library_states(tmp_path, ids), abs=1e-4)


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
    encoder = Encoder(tiny)
    assert [encoder.count_pieces([word]) for word in words] == [1, 5, 1, 1, 8]
    assert encoder.encode([words])[0].shape == (1, 5, 32)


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

    part = shutil.copytree(tiny, tmp_path / "part", ignore=shutil.ignore_patterns("[tv]o*"))
    monkeypatch.setattr(
        "huggingface_hub.snapshot_download",
        lambda *_, local_files_only, **__: part if local_files_only else tiny,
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


def test_a_revision_that_was_downloaded_is_found_offline(tiny, tmp_path, monkeypatch):
    from ddnlp.models.neural.hub import find_encoder

    folder = shutil.copytree(tiny, tmp_path / "models--some--encoder/snapshots" / ("a" * 40))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    assert find_encoder("some/encoder")[::2] == (folder, "a" * 40)


def test_quiet_hides_the_bar_of_a_download(tmp_path):
    script = (
        "import sys; from ddnlp.cli import ddnlp; ddnlp.main(sys.argv[1:], standalone_mode=False);"
        "import huggingface_hub.utils as hub; print(hub.are_progress_bars_disabled())"
    )
    environment = {k: v for k, v in os.environ.items() if not k.startswith("HF_HUB")}
    for option, expected in (("-q", b"True"), ("-j1", b"False")):
        command = [sys.executable, "-c", script, "tag", option]
        done = subprocess.run(command, input=b"", capture_output=True, env=environment, check=True)
        assert done.stdout.strip() == expected


@pytest.fixture(params=["gpt2", "t5"])
def normed(request, tiny, tmp_path):
    """An encoder of four layers with a final norm, and its network."""
    folder = shutil.copytree(tiny, tmp_path / "normed")
    torch.manual_seed(0)
    if request.param == "gpt2":
        config = transformers.GPT2Config(vocab_size=120, n_embd=32, n_layer=4, n_head=2)
    else:
        config = transformers.T5Config(
            vocab_size=120, d_model=32, d_ff=8, num_layers=4, num_heads=2
        )
    network = transformers.AutoModel.from_config(config).eval()
    network.save_pretrained(folder)
    return folder, network.get_encoder() if config.is_encoder_decoder else network


def test_a_final_norm_touches_only_the_last_layer(normed, single):
    folder, network = normed
    ids = transformers.AutoTokenizer.from_pretrained(folder)("the dog barks")["input_ids"]
    with torch.no_grad():
        states = network(torch.tensor([ids]), output_hidden_states=True).hidden_states
    for layer in (0, 2, 4):
        (found,) = Encoder(folder, [layer]).encode([["the", "dog", "barks"]])
        assert found[0] == pytest.approx(states[layer][0, 1:-1].numpy(), abs=1e-4)


def test_layers_trained_on_a_normed_top_layer_still_get_it(normed, write, single, monkeypatch):
    from ddnlp.models.neural import training
    from ddnlp.models.neural.model import NeuralModel

    write("trees", "(ROOT (NP (DT the) (NN dog)))\n")
    for norm_highest in (True, False):  # As 0.1.0 trained, and as we do.
        monkeypatch.setattr(training, "Encoder", partial(Encoder, norm_highest=norm_highest))
        command = "train lexicalized trees --epochs 1 -o model --encoder"
        assert call(*command.split(), normed[0]).status == 0
        model = NeuralModel.load("model", "neural-lexicalized")
        assert model.encoder.probe() == pytest.approx(model.probe, abs=1e-4)

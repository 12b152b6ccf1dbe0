"""A two-layer BERT with random weights, whose sub-words are letters and a few whole words."""

import string
import zlib

import numpy as np
import pytest

WORDS = ["the", "a", "dog", "cat", "saw", "barks", "sleeps"]


def build_tiny_encoder(folder, seed=0, positions=34):
    torch = pytest.importorskip("torch", reason="needs the neural extra")
    transformers = pytest.importorskip("transformers", reason="needs the neural extra")
    letters = list(string.ascii_lowercase + string.digits)
    special = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]"]
    pieces = [*special, *WORDS, *letters, *string.punctuation, *(f"##{c}" for c in letters)]
    vocabulary = {piece: number for number, piece in enumerate(dict.fromkeys(pieces))}
    transformers.BertTokenizer(vocab=vocabulary).save_pretrained(folder)
    config = transformers.BertConfig(
        vocab_size=len(vocabulary),
        hidden_size=32,
        num_hidden_layers=2,
        num_attention_heads=2,
        intermediate_size=64,
        max_position_embeddings=positions,
    )
    network = transformers.BertModel(config)
    # Stored models name these weights, so they must not depend on the libraries' versions.
    for name, weight in network.named_parameters():
        if weight.ndim == 2:
            draws = np.random.RandomState(zlib.crc32(f"{seed} {name}".encode()))
            weight.data = torch.tensor(draws.normal(0, 0.02, weight.shape), dtype=torch.float32)
    network.save_pretrained(folder)
    return folder

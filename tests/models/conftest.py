from pathlib import Path

import pytest

from ddnlp.formats.text.treebank import read_treebank
from ddnlp.models.grammar.pcfg_training import train_grammar
from ddnlp.models.tagging.hmm_training import train_tagger


@pytest.fixture(scope="session")
def model_data():
    return Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def trees(model_data):
    """Repeated, so that some words and states are frequent."""
    trees = list(read_treebank(model_data / "tiny.ptb"))
    return trees[:8] * 50 + trees[8:]


@pytest.fixture(scope="session")
def grammar(trees):
    return train_grammar(trees)


@pytest.fixture(scope="session")
def tagger(trees):
    return train_tagger(list(tree.tagged_words()) for tree in trees)


@pytest.fixture
def write_text(tmp_path):
    def write(text):
        path = tmp_path / "model.txt"
        path.write_bytes(text.encode())
        return path

    return write

import pytest
from toy_language import treebank

import ddnlp


@pytest.fixture(scope="session")
def toy_model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    (folder / "train.conllu").write_text(treebank(60, seed=0)[0])
    return ddnlp.train("dependency", folder / "train.conllu", folder / "model", epochs=1).path


@pytest.fixture(scope="session")
def english():
    return ddnlp.DependencyParser()

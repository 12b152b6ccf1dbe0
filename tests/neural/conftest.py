import pytest
from tiny_encoder import build_tiny_encoder


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    return build_tiny_encoder(tmp_path_factory.mktemp("encoder"))

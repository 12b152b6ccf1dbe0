import shutil

import pytest
from sample_runs import stage


@pytest.fixture(scope="session")
def staged_samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    stage(folder, with_trained=True)
    (folder / "one.txt").write_text("the zork barks .\n")
    (folder / "odd.txt").write_text("cook zork will\n")
    (folder / "long.txt").write_text("the dog saw a zork with the cat .\n")
    return folder


@pytest.fixture
def in_samples(staged_samples, tmp_path, monkeypatch):
    """Work in a fresh copy of the samples and their trained models."""
    monkeypatch.chdir(folder := shutil.copytree(staged_samples, tmp_path / "work"))
    return folder

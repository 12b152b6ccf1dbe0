"""Training is stopped after each of its checkpoints in turn, and must end in the same bytes."""

import os
from pathlib import Path

import numpy as np
import pytest

from ddnlp.cli import ddnlp
from ddnlp.errors import DdnlpError
from ddnlp.models import checkpoints
from ddnlp.models.defaults import default_model

DATA = Path(__file__).parent / "data"
TREES = Path(__file__).parents[1] / "models" / "data" / "tiny.ptb"
PAIRS = default_model("tiny-de-en/corpus.txt")


class KilledError(Exception):
    pass


@pytest.fixture(autouse=True)
def every_epoch_is_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(checkpoints, "LEAST_SECONDS", 0)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr("ddnlp.cli.train.shared.die_on_ctrl_c", lambda: None)
    monkeypatch.setattr("ddnlp.cli.decoding.die_on_ctrl_c", lambda: None)


def call(*arguments, die_after=None):
    """The checkpoints written, as (loop, epochs), and whether the command got to its end."""
    written, write = [], checkpoints._write

    def write_and_die(path, done, state):
        write(path, done, state)
        written.append((path.name, done))
        if len(written) == die_after:
            raise KilledError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoints, "_write", write_and_die)
        try:
            ddnlp.main([*map(str, arguments), "-q"], "ddnlp", standalone_mode=False)
        except KilledError:
            return written, False
    return written, True


def content(path):
    files = sorted(Path(path).iterdir()) if os.path.isdir(path) else [Path(path)]
    return [file.read_bytes() for file in files]


@pytest.mark.parametrize(
    ("command", "step"),
    [
        (["train", "aligner", PAIRS], 1),
        (["align", PAIRS], 2),
        (["train", "tagger", "--kind", "maxent", TREES], 3),
        (["train", "dependency", "--projective", "--epochs", 3, TREES], 7),
        (["train", "dependency", "--projective", "--epochs", 6, TREES, "--dev", TREES], 2),
        (["train", "phrases", PAIRS, "--dev", "dev", "--rounds", 2, "-j", 1], 4),
    ],
)
def test_no_epoch_is_lost_or_repeated(command, step):
    Path("dev").write_text("".join(PAIRS.read_text().splitlines(keepends=True)[:5]))
    expected, _ = call(*command, "-o", "whole")
    assert len(expected) > step
    written, has_ended = call(*command, "-o", "broken", die_after=step)
    while not has_ended:
        more, has_ended = call(*command, "-o", "broken", "--resume", die_after=step)
        written += more
    assert written == expected
    assert content("broken") == content("whole")
    assert not [*Path().glob(".*training")]


def test_other_data_or_options_are_refused():
    Path("pairs").write_text(PAIRS.read_text())
    command = ["train", "aligner", "pairs", "-o", "model"]
    call(*command, die_after=2)
    with pytest.raises(DdnlpError, match=r"other options \(no --train-lines\)"):
        call(*command, "--resume", "--train-lines", 9)
    with pytest.raises(DdnlpError, match="not pipes"):
        call("train", "aligner", "-o", "model", "--resume")
    Path("pairs").write_text(PAIRS.read_text().upper())
    with pytest.raises(DdnlpError, match="pairs has changed"):
        call(*command, "--resume")
    assert len(call(*command)[0]) == 7


def test_a_checkpoint_of_version_1_opens_and_a_damaged_one_is_named():
    def resumed(data):
        Path("loop-1").write_bytes(data)
        weights, order = np.zeros(2), []
        with checkpoints.keeping(Path(), True, lambda: False):
            state = checkpoints.in_place(weights=weights, order=order)
            return [*checkpoints.epochs("loop", 4, *state)], weights.tolist(), order

    data = (DATA / "v1.checkpoint").read_bytes()
    assert resumed(data) == ([2, 3], [0.5, -1.0], [1, 0])
    with pytest.raises(DdnlpError, match="loop-1: the checkpoint is damaged"):
        resumed(data[:-3])
    checkpoints._write(Path("new"), 2, {"weights": np.array([0.5, -1.0]), "order": [1, 0]})
    data = Path("new").read_bytes()
    assert resumed(data) == ([2, 3], [0.5, -1.0], [1, 0])
    with pytest.raises(DdnlpError, match="loop-1: the checkpoint is damaged"):
        resumed(data.replace(np.float64(0.5).tobytes(), np.float64(0.25).tobytes()))


@pytest.mark.parametrize("more", [[], ["--resume"]])
def test_a_second_run_leaves_the_checkpoints_of_a_live_one_alone(monkeypatch, more):
    command, write, refusals = ["train", "aligner", PAIRS, "-o"], checkpoints._write, []
    call(*command, "alone")

    def write_and_meet_another(*arguments):
        write(*arguments)
        with pytest.raises(DdnlpError, match="shared: another run is still writing") as refusal:
            call(*command, "shared", *more)
        refusals.append(refusal)

    monkeypatch.setattr(checkpoints, "_write", write_and_meet_another)
    call(*command, "shared")
    assert refusals and content("shared") == content("alone")

"""What --resume reads. After any damage it must refuse, or write what an unbroken run does."""

import shutil
from pathlib import Path
from random import Random
from unittest import mock

from sample_runs import arguments_of, call, sample_of

from ddnlp.errors import DdnlpError
from ddnlp.models import checkpoints
from ddnlp.run import results
from fuzz.records import damage_json_lines
from fuzz.text import damage_bytes

_FOLDER = Path("resumed")
_DECODING = "tag --tagger v1.tagger text.txt prose.txt fish.txt --jobs 1 --proof resumed/proof"
_TRAINING = "train aligner pairs.txt --jobs 1 -o resumed/out"
# A command, and the pattern of its state's name.
_STATES = {
    "resume-state": (f"{_DECODING} -o resumed/out", ".out.resume"),
    "resume-folder": (f"{_DECODING} --output-dir resumed", ".ddnlp.resume"),
    "resume-training": (_TRAINING, ".*/run.json"),
    "resume-checkpoint": (_TRAINING, ".*/*-1"),
}
STATE_RUNS = {name: f"{run} --resume < {{{name}.state}}" for name, (run, _) in _STATES.items()}


def write_states() -> None:
    """For each target: the folder of a whole run, that of a stopped one, and its sample."""
    for target, run in STATE_RUNS.items():
        _FOLDER.mkdir()
        assert call(*arguments_of(run)).status == 0
        _FOLDER.rename(f"{target}.whole")
        _FOLDER.mkdir()
        with (
            mock.patch.object(results, "_LOST_SHARE", 0),
            mock.patch.object(checkpoints, "LEAST_SECONDS", 0),
            _stopping(results.Results, "_write", 2),  # Each file is one block.
            _stopping(checkpoints, "_write", 2),
        ):
            assert call(*arguments_of(run)).messages.endswith("stopped\n")
        shutil.copy(_state(target), sample_of(run))
        _FOLDER.rename(f"{target}.stopped")


def damage_state(data: bytes, draws: Random) -> bytes:
    is_json = data.startswith(b'{"')
    return (damage_json_lines if is_json and draws.random() < 0.8 else damage_bytes)(data, draws)


def resume(target: str, data: bytes) -> int:
    run = STATE_RUNS[target]
    Path(sample_of(run)).write_bytes(data)
    shutil.rmtree(_FOLDER, ignore_errors=True)
    shutil.copytree(f"{target}.stopped", _FOLDER)
    _state(target).write_bytes(data)
    status, _, messages = call(*arguments_of(run))
    if status:
        assert status == 2 and "--resume" in messages and len(messages) < 2000, messages
    else:
        assert _outputs(_FOLDER) == _outputs(Path(f"{target}.whole")), "other outputs"
    return status


def _state(target: str) -> Path:
    return min(_FOLDER.glob(_STATES[target][1]))


def _outputs(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


def _stopping(owner: object, name: str, calls: int):
    """The function works so many times, and then ends the run."""
    function, left = getattr(owner, name), [None] * calls

    def counted(*arguments):
        if not left:
            raise DdnlpError("stopped")
        left.pop()
        return function(*arguments)

    return mock.patch.object(owner, name, counted)

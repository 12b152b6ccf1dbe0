"""One trial: damage a sample, run its command, and judge what comes of it."""

import json
import shutil
import warnings
from pathlib import Path
from random import Random

from sample_runs import (
    MODEL_RUNS,
    NEURAL_RUNS,
    RECORD_RUNS,
    TEXT_RUNS,
    WRITTEN,
    arguments_of,
    call,
    sample_of,
)

from fuzz.models import damage_model
from fuzz.records import damage_json_lines, damage_npz
from fuzz.states import STATE_RUNS, damage_state, resume
from fuzz.text import damage_bytes, damage_text

RUNS = TEXT_RUNS | RECORD_RUNS | MODEL_RUNS | STATE_RUNS | NEURAL_RUNS

_STATS = Path("stats.jsonl")


def damaged(target: str, clean: bytes, seed: int, trial: int) -> bytes:
    if target in MODEL_RUNS | NEURAL_RUNS:
        damage = {b"PK\3\4": damage_npz, b"SQLi": damage_bytes}.get(clean[:4], damage_model)
    elif target in STATE_RUNS:
        damage = damage_state
    else:
        damage = damage_json_lines if target in RECORD_RUNS else damage_text
    return damage(clean, Random(f"{target} {seed} {trial}"))


def run_trial(target: str, data: bytes, time_limit: float = 1) -> int:
    """The command's exit status. A traceback, a NumPy warning or an unsound stats line raises."""
    if target in STATE_RUNS:
        return resume(target, data)
    arguments = arguments_of(RUNS[target])
    decodes = arguments[0] not in ("train", "eval", "verify", "report", "tokenize")
    if decodes:
        arguments += ["--jobs", "1", "--time-limit", str(time_limit), "--stats", str(_STATS)]
    Path(sample_of(RUNS[target])).write_bytes(data)
    shutil.rmtree(WRITTEN, ignore_errors=True)
    for path in (Path(WRITTEN), _STATS):
        path.unlink(missing_ok=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        status, _, messages = call(*arguments)
    assert status == 0 or messages or not decodes, "a failure without a message"
    assert all(len(line) < 2000 for line in messages.split("\n")), "a message quotes too much"
    for line in map(json.loads, _STATS.read_text().splitlines() if _STATS.exists() else ()):
        if line["status"] == "certified":
            assert None not in (line["score"], line["bound"]), "a certificate without numbers"
            assert 0 <= line["bound"] - line["score"] <= 1e-3, "a certificate with a gap"
    return status

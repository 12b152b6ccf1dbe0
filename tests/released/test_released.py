"""What a release stored still opens, and a program written against it still runs.

pins.py made each folder here with that release. Neither they nor these tests may change.
"""

import json
import math
import re
import runpy
import shutil
from pathlib import Path

import pytest
from sample_runs import call
from tiny_encoder import build_tiny_encoder

import ddnlp

HERE = Path(__file__).parent
PINS = runpy.run_path(HERE / "pins.py")
RELEASES = sorted(path.parent for path in HERE.glob("*/runs.json"))
RUNS = [
    pytest.param(release, name, run, id=f"{release.name}-{name}")
    for release in RELEASES
    for name, run in json.loads((release / "runs.json").read_text()).items()
]
NUMBER = re.compile(r"-?\d+\.\d+(?:e[-+]?\d+)?")
# How much work a search takes is not a promise.
WORK = ("iterations", "branches", "constraints", "seconds", "solve_seconds", "bound")


def lines_of(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


@pytest.mark.parametrize(("release", "name", "run"), RUNS)
def test_stored_models_give_the_stored_answers(release, name, run, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "copy"))
    # A network's arithmetic depends on the processor.
    closeness = 0.05 if "encoder" in name else 1e-7
    if "encoder" in name:
        build_tiny_encoder("encoder")
    outcome = call(*run.split(), "--stats", "stats", "--proof", "proof")
    assert outcome.status == 0, outcome.messages
    stored = Path(f"runs/{name}.out").read_text(encoding="utf-8")
    if "encoder" not in name:
        assert NUMBER.sub("#", outcome.output) == NUMBER.sub("#", stored)
        numbers = [[*map(float, NUMBER.findall(text))] for text in (outcome.output, stored)]
        assert numbers[0] == pytest.approx(numbers[1], rel=closeness)
    for now, then in zip(lines_of("stats"), lines_of(f"runs/{name}.stats"), strict=True):
        for key, value in then.items():
            assert type(now[key]) is type(value), key
            if isinstance(value, float) and key not in WORK:
                assert math.isclose(now[key], value, rel_tol=closeness, abs_tol=closeness), key
            elif key not in WORK:
                assert now[key] == value, key
    assert call("verify", "proof").status == 0


@pytest.mark.parametrize(("release", "name", "run"), RUNS)
def test_stored_proofs_hold(release, name, run, monkeypatch):
    monkeypatch.chdir(release)
    verdicts = [*ddnlp.check_proof(f"runs/{name}.proof")]
    stored = lines_of(f"runs/{name}.stats")
    assert [(v.id, v.status, v.holds) for v in verdicts] == [
        (line["id"], line["status"], True) for line in stored
    ]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_flag_is_still_taken(release):
    now = PINS["flags"]()
    for command, options in json.loads((release / "flags.json").read_text()).items():
        for flag, then in options.items():
            assert flag in now[command], f"{command} {flag}"
            own = now[command][flag]
            assert (own["is_flag"], own["multiple"]) == (then["is_flag"], then["multiple"])
            assert {*then["choices"]} <= {*own["choices"]}, f"{command} {flag}"


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_public_name_is_still_called_as_it_was(release):
    now = PINS["interface"]()
    for name, then in json.loads((release / "interface.json").read_text()).items():
        assert name in now
        if then is None:
            continue
        by_place = [own for own in then if own[1].startswith("POSITIONAL")]
        assert [own[:2] for own in now[name][: len(by_place)]] == [own[:2] for own in by_place], (
            name
        )
        old_defaults = {own[0]: own[2] for own in then}
        assert {*old_defaults} <= {own[0] for own in now[name]}, name
        for parameter, kind, default in now[name]:
            if old_defaults.get(parameter) is not None:
                assert default == old_defaults[parameter], f"{name}: {parameter}"
            elif parameter not in old_defaults and not kind.startswith("VAR"):
                assert default is not None, f"{name} now needs {parameter}"

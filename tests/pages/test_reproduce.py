"""The experiments of scripts/reproduce still run, and print the tables that the manual has."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def published_rows(text):
    rows = (line for line in text.splitlines() if line.startswith("|"))
    return [row for row in rows if row.split("|")[1].strip().endswith(("paper", "slides"))]


@pytest.mark.skipif(not (ROOT.parent / "shared/data").is_dir(), reason="../shared/data is absent")
def test_every_experiment_runs_on_a_small_sample():
    command = [sys.executable, ROOT / "benchmarks/reproduce.py", "--sample", "1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    rows, manual = published_rows(done.stdout), (ROOT / "docs/reproduce.md").read_text()
    assert rows and rows == published_rows(manual[manual.index("## `iterations`") :])

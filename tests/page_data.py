"""Running commands that write pages, and reading back what the pages hold."""

import json
import re
import subprocess
import sys
from pathlib import Path

DATA = Path(__file__).parents[1] / "data"
TOY = ["--grammar", DATA / "toy.pcfg", "--tagger", DATA / "toy.tagger"]
AS_IN_THE_TUTORIAL = ["--no-exact", "--step-size", "constant:1"]
EXAMPLE = "United flies some large jet"


def ddnlp(*arguments, text="", status=0):
    command = [sys.executable, "-m", "ddnlp", *map(str, arguments)]
    done = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", timeout=120)
    assert done.returncode == status, done.stderr
    assert "internal error" not in done.stderr
    return done


def page_data(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])


def write_stats(path, lines):
    """Each line is a certified record of one iteration, but for what it gives."""
    plain = {"file": "in", "length": 5, "status": "certified", "iterations": 1, "seconds": 0.001}
    numbered = (plain | {"id": n, "line": n} | line for n, line in enumerate(lines, 1))
    path.write_text("".join(json.dumps(line) + "\n" for line in numbered))
    return path

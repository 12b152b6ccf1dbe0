"""The tutorial's examples run in page order, and print what the page says."""

import os
import re
import subprocess
import sys
from pathlib import Path

from page_data import DATA, page_data

PAGE = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()


def test_the_tutorial_is_true(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(DATA)
    (tmp_path / "examples").mkdir()
    monkeypatch.chdir(tmp_path / "examples")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    printed, names = None, {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL):
        if language == "sh":
            command = ["bash", "-euo", "pipefail", "-c", code]
            printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        elif language == "python":
            exec(code, names)
        else:
            assert printed == code
    assert "LateVerb" in names
    duals = [f"{step['dual']:.2f}" for step in page_data(Path("jet.html"))["records"][0]["steps"]]
    assert duals == re.findall(r"^\| \d .*?\| (-[\d.]+) \|", PAGE, re.MULTILINE)

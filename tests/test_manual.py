"""The manual's examples run in a copy of examples/, its links lead somewhere, and its site builds.

A `sh` or `python` block must succeed. In a `console` block, each line after `$ ` must print what
follows it. Tiny encoders stand in for the pretrained ones, which are too large to fetch each time.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from tiny_encoder import build_tiny_encoder

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|console|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)
ENCODER = re.compile(r"\b(?:google-bert|FacebookAI|sentence-transformers)/[\w.-]+")
# The tutorial has a test of its own, which compares its figures too.
WITH_EXAMPLES = [p for p in PAGES if BLOCK.search(p.read_text()) and p.name != "tutorial.md"]


def shell(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # This run is what the README's second command starts.
    script = script.replace("scripts/test", "true").replace("scripts/ddnlp", "ddnlp")
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        env={**os.environ, "PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, f"{script}\n{done.stderr}"
    return done.stdout


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples", tmp_path / "examples"))
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if ENCODER.search(code):
            code = ENCODER.sub(str(build_tiny_encoder(tmp_path / "encoder")), code)
            code = re.sub(r"--layer \d+", "--layer 2", code)
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            shell(code)
        else:
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE):
                assert shell(command) == shown


def test_links_lead_to_files():
    for page in [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "examples/README.md"]:
        for link in re.findall(r"\]\((?!https?:)([\w./-]+)(?:#[\w-]+)?\)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


def test_the_site_builds_with_every_page_and_anchor(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "dual decomposition" in (tmp_path / "index.html").read_text()

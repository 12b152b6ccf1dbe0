"""The manual's examples run in a copy of examples/, its links lead somewhere, and its site builds.

A `sh` or `python` block must succeed. In a `console` block, each line after `$ ` must print what
follows it. Tiny encoders replace the pretrained ones, which are too large to fetch each time.
"""

import doctest
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from tiny_encoder import build_tiny_encoder

import ddnlp

ROOT = Path(__file__).parents[1]
DOCS = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", *DOCS]
SITE = yaml.safe_load((ROOT / "mkdocs.yml").read_text())
BLOCK = re.compile(r"^```(sh|console|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)
ENCODER = re.compile(r"\b(?:google-bert|FacebookAI|sentence-transformers)/[\w.-]+")
# The tutorial has a test of its own, which compares its figures too.
WITH_EXAMPLES = [p for p in PAGES if BLOCK.search(p.read_text()) and p.name != "tutorial.md"]
REPLACED = {
    "scripts/test": "true",  # That command is what runs this test.
    "scripts/ddnlp": "ddnlp",
    "pip install": "python -m pip install --no-index --no-build-isolation --target installed",
}


@pytest.fixture
def examples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples", tmp_path / "examples"))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(Path("installed").absolute()), prepend=os.pathsep)
    monkeypatch.setattr(sys, "path", [*sys.path])


def shell(script):
    for shown, run in REPLACED.items():
        script = script.replace(shown, run)
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, f"{script}\n{done.stderr}"
    return done.stdout


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_run(page, examples, tmp_path):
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


def public_objects():
    """Each public class and function by name, and the methods that the reference shows."""
    filters = SITE["plugins"][1]["mkdocstrings"]["handlers"]["python"]["options"]["filters"]
    hidden = re.compile("|".join(pattern.removeprefix("!") for pattern in filters))
    for module in (ddnlp, ddnlp.io):
        for name in module.__all__:
            yield name, (value := getattr(module, name))
            for member in vars(value) if inspect.isclass(value) else ():
                method = getattr(value, member, None)
                if inspect.isroutine(method) and method.__doc__ and not hidden.match(member):
                    yield f"{name}.{member}", method


def arguments_of(value):
    if inspect.isclass(value):
        if vars(value).get("command"):
            return []  # The reference lists a task's arguments from its fields.
        if issubclass(value, Exception | ddnlp.Certificate) or "Attributes:" in value.__doc__:
            return []  # Users read these, and do not make them.
    names = inspect.signature(value).parameters if callable(value) else ()
    return [name for name in names if name != "self"]


def test_public_names_document_their_arguments():
    refers_on = re.compile(r"arguments are those of `|The same as `|Like `")
    missing = []
    for name, value in public_objects():
        if not value.__doc__:
            missing.append(name)
        elif not refers_on.search(value.__doc__):
            described = re.findall(r"^ *\**(\w+): |`(\w+)`", value.__doc__, re.MULTILINE)
            known = {word for pair in described for word in pair}
            missing += [f"{name}({own})" for own in arguments_of(value) if own not in known]
    assert not missing, " ".join(missing)


def test_docstring_examples_run(examples):
    parser, runner = doctest.DocTestParser(), doctest.DocTestRunner(verbose=False)
    for name, value in public_objects():
        runner.run(parser.get_doctest(value.__doc__, {"ddnlp": ddnlp}, name, None, None))
    assert runner.tries and not runner.failures


def test_links_lead_to_files():
    for page in [*ROOT.glob("*.md"), *DOCS, ROOT / "examples/README.md"]:
        for link in re.findall(r"\]\((?!https?:)([\w./-]+)(?:#[\w-]+)?\)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


def test_the_site_builds_with_every_page_anchor_command_and_name(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "dual decomposition" in (tmp_path / "index.html").read_text()
    assert 'id="train-dependency"' in (tmp_path / "cli.html").read_text()
    reference = (tmp_path / "python.html").read_text()
    assert {*ddnlp.__all__} - {*re.findall(r'id="ddnlp\.(\w+)', reference)} == set()

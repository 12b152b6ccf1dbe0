import json
import subprocess
import sys

import click
import pytest

from ddnlp.cli import ddnlp


def run(*arguments, python=()):
    command = [sys.executable, *python, "-m", "ddnlp", *map(str, arguments)]
    return subprocess.run(command, input="", capture_output=True, text=True, timeout=60)


def commands(command):
    yield command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name))


def test_every_help_has_an_example():
    assert [command.name for command in commands(ddnlp) if "Example" not in command.help] == []


def test_help_imports_nothing_heavy():
    result = run("--help", python=["-X", "importtime"])
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "eval" in result.stdout
    assert "click" in imported
    assert not imported & {"numpy", "nltk", "tqdm"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nonsense"], "No such command"),
        (["eval", "brackets", "--nonsense"], "ddnlp eval brackets: No such option"),
        (["eval", "tags", "missing", "missing"], "ddnlp eval tags: missing: no such file"),
        (["eval", "tags", "-", "-"], "only one"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(arguments, message):
    result = run(*arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_eval_prints_a_table_or_json(tmp_path):
    gold, predicted = tmp_path / "gold", tmp_path / "predicted"
    gold.write_text("(ROOT (S (NP (N a)) (V b)))")
    predicted.write_text("(ROOT (S (VP (V a)) (V b)))")
    assert run("eval", "brackets", gold, predicted).stdout.split()[:2] == ["f1", "50.00"]
    assert json.loads(run("eval", "tags", gold, predicted, "--json").stdout)["tags"] == 50

import os
import shutil
import subprocess
import sys

import click
import pytest

from ddnlp.cli import ddnlp

SCRIPT = """
eval "$(ddnlp completion bash)"
for line in 'ddnlp pa' 'ddnlp train al' 'ddnlp tag --res' 'ddnlp tsp --step-size po'; do
  COMP_WORDS=($line) COMPREPLY=()
  COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
  _ddnlp_completion ddnlp
  echo "${COMPREPLY[*]}"
done
"""


def test_bash_completes_commands_options_and_values():
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    if not (shutil.which("bash") and shutil.which("ddnlp", path=path)):
        pytest.skip("needs bash and the ddnlp script")
    result = subprocess.run(
        ["bash", "-c", SCRIPT], env=os.environ | {"PATH": path}, capture_output=True, timeout=60
    )
    assert result.stdout.decode().splitlines() == [
        "parse-lex parse-tag",
        "aligner",
        "--resume",
        "polyak",
    ]


def leaves(group):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield from leaves(command) if isinstance(command, click.Group) else [command]


def test_every_command_takes_quiet_once():
    for command in leaves(ddnlp):
        assert sum("--quiet" in parameter.opts for parameter in command.params) == 1, command.name

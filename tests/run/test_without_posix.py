"""Commands run in a Python that lacks what Windows lacks, and whose output is not UTF-8."""

import ntpath
import os
import subprocess
import sys
from types import SimpleNamespace

from sample_runs import stage

from ddnlp.run import shipping

PROGRAM = """
import os, select, signal, subprocess, sys

sys.modules.update(dict.fromkeys(["fcntl", "resource", "termios"]))
for module, names in [
    (os, "fork sched_getaffinity set_blocking pread pwrite killpg sysconf"),
    (signal, "SIGHUP SIGPIPE SIGKILL SIGALRM setitimer pthread_sigmask"),
    (select, "PIPE_BUF"),
]:
    for name in names.split():
        vars(module).pop(name, None)

import click
from ddnlp import cli
from ddnlp.models import checkpoints

checkpoints.LEAST_SECONDS = 0
for name in cli.ddnlp.list_commands(None):
    cli.ddnlp.get_command(click.Context(cli.ddnlp), name)
for command in [
    "train aligner pairs.txt -o aligner --resume",
    "align --model aligner pairs.txt -o links --resume --jobs 2",
    "tag --tagger v1.tagger 犬.txt --output-dir tagged --proof proof",
]:
    assert cli.ddnlp.main(command.split(), standalone_mode=False) == 0
sys.argv[1:] = "verify", "proof"
cli.main()
"""


def test_training_decoding_and_verifying(tmp_path):
    stage(tmp_path)
    (tmp_path / "犬.txt").write_text("dog\n")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    assert done.stdout.decode().startswith("1\t犬.txt:1\tcertified\tholds")


def test_a_model_on_a_drive_is_copied_into_the_workers_folder(monkeypatch):
    monkeypatch.setattr(shipping, "os", SimpleNamespace(path=ntpath, sep="\\"))
    assert shipping._name(r"C:\models\a.tagger") == "C/models/a.tagger"
    assert shipping._name(r"\\host\share\a.tagger") == "host/share/a.tagger"

"""Signals, full disks and pipes, with the real command line."""

import gzip
import os
import resource
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ddnlp.run.outputs import Output

ALIGNER = Path(__file__).parents[1] / "tasks" / "align" / "data" / "v1.aligner"
DDNLP = [sys.executable, "-m", "ddnlp"]
ALIGN = [*DDNLP, "align", "--model", str(ALIGNER), "-q"]
PAIR = "the house is small ||| das haus ist klein\n"
PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def wait_until(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def has_text(path):
    return os.path.exists(path) and os.path.getsize(path) > 100


@pytest.mark.parametrize(("number", "jobs"), [(signal.SIGINT, "1"), (signal.SIGTERM, "2")])
def test_a_signal_leaves_the_same_whole_records_in_every_file(number, jobs):
    Path("in").write_text(PAIR * 500_000)
    command = [*ALIGN, "in", "-j", jobs, "-o", "out.gz", "--stats", "stats"]
    with subprocess.Popen(command, **PIPES) as process:
        wait_until(lambda: has_text("stats"))
        process.send_signal(number)
        assert (process.wait(60), process.stderr.read()) == (-number, b"")
    links, stats = gzip.decompress(Path("out.gz").read_bytes()), Path("stats").read_bytes()
    assert (links[-1:], stats[-2:]) == (b"\n", b"}\n")
    assert 0 < links.count(b"\n") == stats.count(b"\n") < 500_000


def test_a_signal_does_not_wait_for_a_reader_and_leaves_it_whole_lines():
    Path("in").write_text(PAIR * 50_000)
    with subprocess.Popen([*ALIGN, "in", "--k-best", "3"], **PIPES) as process:
        first = os.read(process.stdout.fileno(), 10)
        time.sleep(0.3)  # The pipe fills.
        process.terminate()
        assert process.wait(60) == -signal.SIGTERM
        assert (first + process.stdout.read()).splitlines(keepends=True)[-1].split()[1] == b"3"


def test_a_full_disk_leaves_whole_records_and_the_run_can_go_on():
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_001, 10_001))

    Path("in").write_text(PAIR * 3000)
    command = [*ALIGN, "in", "-o", "out"]
    failed = subprocess.run(command, preexec_fn=limit, capture_output=True, timeout=60)
    assert (failed.returncode, b"out: cannot be written" in failed.stderr) == (2, True)
    [line] = set(Path("out").read_text().splitlines(keepends=True))
    subprocess.run([*command, "--resume"], check=True, timeout=60)
    assert Path("out").read_text() == line * 3000


@pytest.mark.parametrize(
    ("arguments", "record"),
    [
        (["align", "--model", ALIGNER], PAIR),
        (["depparse"], "Dogs bark .\n"),
        (["tag"], "1\tDogs" + "\t_" * 8 + "\n\n"),
        (["parse-lex"], "(S (NP (NNS Dogs)) (VP (VBP bark)))\n"),
        (["translate"], "das haus\n"),
        (["summarize", "--budget", 3, "--extractive"], '{"id": 1, "sentences": ["Dogs bark ."]}\n'),
        (["map"], "2\n1\n1.0\n2.0\nXOR 2 1 2\n\n"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_record_in_gives_a_record_out(arguments, record):
    with subprocess.Popen([*DDNLP, *map(str, arguments), "-j", "2"], bufsize=0, **PIPES) as process:
        for _ in range(2):
            process.stdin.write(record.encode())
            assert select.select([process.stdout], [], [], 60)[0]
            assert process.stdout.read(1 << 16).endswith(b"\n")
        assert process.communicate(timeout=60)[0] == b""
    assert process.returncode == 0


def test_a_pipe_that_does_not_block_gets_everything():
    with subprocess.Popen(["sh", "-c", "sleep 0.1; wc -c"], **PIPES) as reader:
        os.set_blocking(reader.stdin.fileno(), False)
        saved = os.dup(1)
        os.dup2(reader.stdin.fileno(), 1)
        try:
            Output("-").write("x" * 1_000_000)
        finally:
            os.dup2(saved, 1)
            os.close(saved)
        assert int(reader.communicate()[0]) == 1_000_000

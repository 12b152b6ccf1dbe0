"""`--jobs` on forked processes. The truth is a run with one job."""

import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

SAMPLES = Path(__file__).parents[1] / "samples"
# Forks after the first record, however fast the machine is.
PROGRAM = "import ddnlp.cli as c, ddnlp.run.processes as p; p.ALONE_SECONDS = 1e-9; c.main()"
DDNLP = [sys.executable, "-c", PROGRAM]
TAG = [*DDNLP, "tag", "-q", "--tagger", str(SAMPLES.parent / "models/data/v1.tagger")]
PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def both_ways(*command):
    runs = []
    for jobs in "12":
        done = subprocess.run([*command, "-j", jobs, "--proof", "proof"], capture_output=True)
        runs.append((done.returncode, done.stdout, done.stderr, Path("proof").read_bytes()))
    assert runs[0] == runs[1]
    return runs[0]


def workers_of(process):
    path, deadline = Path(f"/proc/{process.pid}/task/{process.pid}/children"), time.time() + 60
    while len(found := path.read_text().split()) < 2:
        assert time.time() < deadline
        time.sleep(0.005)
    return [*map(int, found)]


@pytest.mark.parametrize("policy", ["continue", "stop"])
def test_records_and_messages_keep_their_order(policy):
    lines = [b"the dog barks %d\n" % n for n in range(400)]
    Path("a").write_bytes(b"".join([*lines, b"\n\xff\n", *lines]))
    status, _, messages, _ = both_ways(*TAG, "a", "a", "--on-error", policy)
    assert (status, messages.count(b"a:402")) == (1, 2 if policy == "continue" else 1)


def test_workers_do_not_share_a_position_in_a_file_of_scores():
    draws = np.random.default_rng(0)
    np.savez("s.npz", **{f"{n}/arcs": draws.normal(size=(4, 4)) for n in range(1, 601)})
    Path("in").write_text("a b c\n" * 600)
    assert both_ways(*DDNLP, "depparse", "in", "-q", "--scores", "s.npz")[0] == 0


def test_map_starts_on_graphs_in_separate_files_at_once():
    """Neither graph is solved until both have been started."""
    meeting = (
        "import threading; from ddnlp.tasks.map.task import GraphSolver as G; "
        "both, search = threading.Barrier(2, timeout=20), G.search; "
        "G.search = lambda *own, **given: (both.wait(), search(*own, **given))[1]; "
    )
    Path("a.fg").write_text("2\n0\n1\n-1\n")
    command = [sys.executable, "-c", meeting + PROGRAM, "map", "a.fg", "a.fg", "-q", "-j", "2"]
    assert subprocess.run(command, capture_output=True).stdout == b"1 0\n1 0\n"


def test_a_co_process_is_answered_and_its_workers_die_with_it():
    with subprocess.Popen([*TAG, "-j", "2"], bufsize=0, **PIPES) as process:
        for _ in range(4):
            process.stdin.write(b"the dog barks\n")
            assert select.select([process.stdout], [], [], 60)[0]
            assert process.stdout.read(1 << 16).endswith(b"\n\n")
        workers_of(process)
        process.kill()
        assert process.communicate(timeout=60) == (b"", b"")  # They hold the pipes too.


def test_a_killed_worker_ends_the_run_and_it_can_go_on():
    command, text = [*TAG, "-j", "2", "-o", "out", "--resume"], b"the dog barks\n" * 100
    with subprocess.Popen(command, bufsize=0, **PIPES) as process:
        process.stdin.write(text)
        for worker in workers_of(process):
            os.kill(worker, signal.SIGKILL)
        assert b"a worker process was killed" in process.communicate(text, timeout=60)[1]
    assert process.returncode == 2
    subprocess.run(command, input=2 * text, check=True)
    assert Path("out").read_bytes() == subprocess.check_output([*TAG, "-j", "1"], input=2 * text)

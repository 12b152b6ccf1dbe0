"""A real scheduler and two worker processes, all on loopback."""

import operator
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from sample_runs import MODEL_RUNS, TEXT_RUNS, arguments_of, call, stage

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_TREE_DEPTH
from ddnlp.models.defaults import default_model
from ddnlp.tasks import task_names

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
psutil = pytest.importorskip("psutil", reason="needs the cluster extra")

DECODING = {*task_names()}
RUNS = {name: run for name, run in (TEXT_RUNS | MODEL_RUNS).items() if run.split()[0] in DECODING}
RUNS |= {
    "default-models": "translate source.txt",
    "unfiltered": "translate -f moses.ini --no-filter source.txt",
    "absolute-paths": "translate -f elsewhere/absolute.ini source.txt",
    "tuned": "parse-lex --grammar v1.lexicalized --dependency tiny.projective text.txt "
    "--tune tiny.ptb",
    "deep-tree": "tag --tagger v1.tagger deep.ptb",
    "folder": "tag --tagger v1.tagger --consistent text.txt prose.txt trees.ptb",
    "nothing": f"align {os.devnull}",
}
TIMES = re.compile(r'"\w*seconds": [-+.e\d]+')


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    stage(folder, with_trained=True)
    depth = MAX_TREE_DEPTH - 5
    (folder / "deep.ptb").write_text("(S " * depth + "(N dog)" + ")" * depth)
    (folder / "elsewhere").mkdir()
    config = (folder / "moses.ini").read_text().replace("path=", f"path={folder}/")
    (folder / "elsewhere" / "absolute.ini").write_text(config)
    return folder


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    from ddnlp.run.local_cluster import LocalCluster

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("workers"))
        local = LocalCluster(2)
    with distributed.Client(local.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    yield local
    local.close()


@pytest.fixture(autouse=True)
def in_folder(staged, monkeypatch):
    monkeypatch.chdir(staged)


def outcome(*arguments):
    status, output, messages = call(*arguments, "--stats", "stats", "--proof", "proof", "-q")
    assert status < 2, messages
    return (
        status,
        output,
        messages,
        TIMES.sub("", Path("stats").read_text()),
        Path("proof").read_text(),
    )


def test_every_decoding_command_has_a_run():
    assert {run.split()[0] for run in RUNS.values()} == DECODING


@pytest.mark.parametrize("name", RUNS)
def test_one_thread_two_threads_and_a_cluster_write_the_same(cluster, name):
    arguments = arguments_of(RUNS[name])
    alone = outcome(*arguments, "--jobs", 1)
    assert outcome(*arguments, "--jobs", 2) == alone
    assert outcome(*arguments, "--cluster", cluster.address) == alone


def test_the_aligner_learns_the_same_on_a_cluster(cluster, monkeypatch):
    monkeypatch.setattr("ddnlp.models.alignment.corpus._BLOCK_CELLS", 500)
    command = ["train", "aligner", default_model("tiny-de-en/corpus.txt"), "-o"]
    assert call(*command, "here").status == 0
    assert call(*command, "there", "--cluster", cluster.address).status == 0
    assert Path("here").read_bytes() == Path("there").read_bytes()


def test_workers_do_not_read_the_clients_disk(cluster):
    """The models vanish once they have been sent."""
    from ddnlp.run.shipping import Shipment

    def pack_and_remove(*arguments):
        shipment = pack(*arguments)
        shutil.rmtree("copy")
        return shipment

    shutil.copytree("clean", "copy")
    config = Path("copy/moses.ini")
    config.write_text(config.read_text().replace("path=", f"path={config.parent.resolve()}/"))
    expected, pack = call("translate", "-f", config, "source.txt", "-q"), Shipment.of
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Shipment, "of", pack_and_remove)
        found = call("translate", "-f", config, "source.txt", "-q", "--cluster", cluster.address)
    assert found == expected


def plugins(cluster):
    return [name for name in cluster._cluster.scheduler.worker_plugins if name.startswith("ddnlp")]


def wait_until(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_setup_runs_once_a_worker_and_work_in_flight_is_bounded(cluster, monkeypatch):
    from ddnlp.run.cluster import connect

    monkeypatch.setattr("ddnlp.run.cluster.WINDOW_PER_THREAD", 5)
    monkeypatch.setattr("ddnlp.run.cluster._PIECE_BYTES", 20)
    taken = []
    with connect(cluster.address, 0, print) as workers:
        # The function joins each item to the name of the folder that its setup was given.
        setup = operator.attrgetter("__add__")
        results = workers.map(setup, (taken.append(n) or f" {n}" for n in range(10**6)))
        folders, numbers = zip(*(next(results).split() for _ in range(40)), strict=True)
        time.sleep(0.3)
        assert len(taken) <= 40 + 2 * 5
        results.close()
    assert numbers == tuple(map(str, range(40)))
    assert len(set(folders)) <= 2
    assert not plugins(cluster) and not any(map(os.path.exists, folders))


def start(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-m", "ddnlp", "align", "--model", "v1.aligner", "-q", *arguments]
    return subprocess.Popen(command, text=True, bufsize=1, **pipes)


def converse(process):
    process.stdin.write("a ||| b\n")
    assert process.stdout.readline().endswith("\n")


def test_a_killed_clients_models_leave_the_cluster(cluster):
    with start("--cluster", cluster.address) as process:
        converse(process)
        assert plugins(cluster)
        process.kill()
    wait_until(lambda: not plugins(cluster))


def test_a_local_cluster_is_private_answers_line_by_line_and_dies_with_its_owner():
    with start("--cluster", "local", "--jobs", "1") as process:
        for _ in range(3):
            converse(process)
        owner = psutil.Process(process.pid)
        [worker] = owner.children(recursive=True)
        for member in (owner, worker):
            listening = [c.laddr.ip for c in member.net_connections() if c.status == "LISTEN"]
            assert listening == ["127.0.0.1"]  # Dask's own port, and no web server.
        process.kill()
    wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)


def test_no_scheduler_is_one_line(monkeypatch):
    monkeypatch.setattr("ddnlp.run.cluster._CONNECT_SECONDS", 0.1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*unused.getsockname())
        status, _, message = call("tsp", "cities.tsp", "--cluster", address)
    assert (status, message.count("\n"), "no scheduler answers" in message) == (2, 1, True)


def test_dask_adds_nothing_to_our_messages():
    program = (
        "import logging; from ddnlp.run.cluster import connect\n"
        "with connect('local', 0, print): logging.getLogger('distributed.client').error('lost')"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).stderr == b""


def test_a_lost_workers_records_are_redone_and_the_loss_of_all_is_an_error(cluster, monkeypatch):
    """Last, since it uses up the cluster."""
    from ddnlp.run.results import Results

    def deliver_and_kill(self, results):
        deliver(self, results)
        if self._progress.counts.total() >= 50:
            cluster._workers[0].kill()

    Path("many").write_text("".join(f"dog {'cat ' * (n % 7)}{n}\n" for n in range(1000)))
    command = ["tag", "--tagger", "v1.tagger", "many"]
    expected, deliver = outcome(*command), Results.deliver
    monkeypatch.setattr(Results, "deliver", deliver_and_kill)
    assert outcome(*command, "--cluster", cluster.address) == expected
    assert cluster._workers[0].poll() == -signal.SIGKILL
    cluster.check()
    cluster._workers[1].kill()
    cluster._workers[1].wait()
    with pytest.raises(DdnlpError, match="all workers of the local cluster have died"):
        cluster.check()

"""What `bench_scale` runs: each command with its usual input, and a Dask cluster on loopback."""

import contextlib
import json
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

from common import measure

from ddnlp.formats.streams import read_lines
from ddnlp.formats.text.sentences import read_sentences
from ddnlp.formats.trees import conll

DDNLP = Path(sys.executable).parent / "ddnlp"
DATA = Path(__file__).resolve().parents[2] / "shared/data"
HOST = "127.0.0.1"

# Longer sentences can end at the time limit, and then a run's output is not repeatable.
_LONGEST = 40
_TIMES = re.compile(rb'"\w*seconds": [-+.e\d]+')


class Workload(NamedTuple):
    """`records` are the usual input, each with its line ends."""

    command: list[object]
    records: list[str]

    def write(self, path: Path, count: int) -> Path:
        path.write_text("".join(islice(cycle(self.records), count)), encoding="utf-8")
        return path


def workload(name: str, work: Path) -> Workload:
    if name in ("parse-tag", "parse-lex", "tag"):
        sentences = read_sentences(DATA / "treebanks/gum/dev.ptb")
        words = (sentence.words for sentence in sentences if sentence.length <= _LONGEST)
        return Workload([name, "--input-format", "text"], [" ".join(w) + "\n" for w in words])
    if name == "depparse":
        sentences = read_sentences(DATA / "ud/en_ewt/dev.conllu.gz")
        return Workload([name], [conll.format_block(s.block) for s in sentences if s.block])
    if name == "align":
        pairs = _lines(DATA / "bitext/hansards-en-fr/text.txt.gz", 30_000)
        if not (model := work / "hansards.aligner").exists():
            text = Workload([], pairs).write(work / "pairs", len(pairs))
            measure(DDNLP, "train", "aligner", text, "-o", model)
        return Workload([name, "--model", model], pairs)
    if name == "translate":
        folder = DATA / "translation/multi30k-de-en/model"
        return Workload([name, "--config", folder / "local.ini"], _lines(folder / "input"))
    if name == "summarize":
        return Workload([name, "--budget", 50], _lines(DATA / "summaries/opinosis/docs.jsonl"))
    assert name == "map"
    return Workload([name], [(DATA / "graphs/fg/srl_fract_001.fg").read_text() + "\n"] * 200)


def _lines(path: Path, most: int | None = None) -> list[str]:
    return [line + "\n" for line in islice(read_lines(path), most)]


def results(folder: Path) -> dict[str, bytes]:
    """The files that a run has written, timings apart."""
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    visible = (path for path in files if not path.parent.name.startswith("."))
    return {str(path.relative_to(folder)): _TIMES.sub(b"", path.read_bytes()) for path in visible}


class Dask(NamedTuple):
    address: str
    scheduler: subprocess.Popen[bytes]
    workers: list[subprocess.Popen[bytes]]


@contextlib.contextmanager
def dask_cluster(work: Path) -> Iterator[Dask]:
    """A scheduler and two workers of one thread, started as the manual starts them."""
    from distributed import Client

    private = ["--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"]
    (contact := work / "scheduler.json").unlink(missing_ok=True)
    with contextlib.ExitStack() as stack:
        log = stack.enter_context(open(work / "dask.log", "ab"))

        def start(*arguments: object) -> subprocess.Popen[bytes]:
            command = [sys.executable, "-m", "dask", *map(str, arguments), *private]
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", 0, "--scheduler-file", contact)
        while not (contact.exists() and contact.read_text().endswith("}")):
            if scheduler.poll() is not None:
                sys.exit(f"the scheduler failed: {(work / 'dask.log').read_text()[-1000:]}")
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        alone = ["--nthreads", 1, "--no-nanny", "--memory-limit", 0, "--local-directory", work]
        workers = [start("worker", address, *alone) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield Dask(address, scheduler, workers)

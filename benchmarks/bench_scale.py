"""Long runs: kills and signals, a lost worker, growth with the input, and the cost of a cluster."""

import argparse
import filecmp
import random
import shutil
import signal
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from common import figure, measure, run_parts, target
from scale_runs import DDNLP, Workload, dask_cluster, results, workload

COMMANDS = ["parse-tag", "parse-lex", "depparse", "tag", "align", "translate", "summarize", "map"]
CLUSTER_COMMANDS = ["parse-tag", "depparse", "tag", "align"]

# Each is a workload, its number of records, and more options. OUT is the run's folder.
_BESIDE = "--stats OUT/stats --proof OUT/proof"
KILLED = [
    ("parse-tag", 120, f"-o OUT/trees {_BESIDE}"),
    ("depparse", 200, f"--output-dir OUT/trees {_BESIDE}"),
    ("tag", 1400, "-o OUT/tags.gz --stats OUT/stats --proof OUT/proof.xz"),
    ("tag", 700, f"--consistent --output-dir OUT/tags {_BESIDE}"),
    ("align, self-trained", 3000, "-o OUT/links --stats OUT/stats"),
]


def start(*command: object) -> subprocess.Popen[bytes]:
    return subprocess.Popen([*map(str, command)], stderr=subprocess.PIPE)


def emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def wait_until(holds: Callable[[], object], process: subprocess.Popen[bytes]) -> None:
    while not holds():
        if process.poll() is not None:
            raise SystemExit(f"the run ended too soon: {process.communicate()[1].decode()}")
        time.sleep(0.005)


def size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def kills(work: Path, options: argparse.Namespace) -> None:
    print("SIGKILL at seeded moments; a resumed run may be killed in its turn")
    draws, total, wrong = random.Random(options.seed), 0, 0
    for number, (name, count, more) in enumerate(KILLED, 1):
        load, inputs, out = workload(name.split(",")[0], work), emptied(work / "in"), work / "out"
        for part in range(3):
            third = load.records[part * count // 3 :]
            Workload([], third).write(inputs / f"part{part}", count // 3)
        own = ["align"] if "self-trained" in name else load.command
        command = [DDNLP, *own, inputs, *more.replace("OUT", str(out)).split()]
        emptied(out)
        seconds, expected = measure(*command).wall, results(out)
        before, continued = total, 0
        while total < (wanted := options.kills * number // len(KILLED)):
            emptied(out)
            resume: list[str] = []
            while True:
                with start(*command, *resume, "--jobs", draws.choice([1, 2])) as process:
                    try:
                        process.wait(draws.uniform(0, seconds) if total < wanted else None)
                    except subprocess.TimeoutExpired:
                        process.kill()
                    continued += b"going on after record" in process.communicate()[1]
                if process.returncode != -signal.SIGKILL:
                    break
                total, resume = total + 1, ["--resume"]
            wrong += process.returncode != 0 or results(out) != expected
        shown = more.replace("OUT/", "")
        print(f"  {name} {shown}: {total - before} kills, {continued} runs kept earlier records")
    target("no record lost, doubled or changed", f"{wrong} runs differ, {total} kills", not wrong)


def lost_worker(work: Path, options: argparse.Namespace) -> None:
    print("A scheduler and two worker processes, one killed mid-run")
    load, out = workload("depparse", work), work / "out"
    text = load.write(work / "input", len(load.records))
    files = ["-o", out / "trees", "--stats", out / "stats", "--proof", out / "proof"]
    emptied(out)
    measure(DDNLP, *load.command, text, *files, "--jobs", 1)
    expected = results(out)
    emptied(out)
    with (
        dask_cluster(work) as dask,
        start(DDNLP, *load.command, text, *files, "--cluster", dask.address) as process,
    ):
        wait_until(lambda: size(out / "trees") > len(expected["trees"]) // 4, process)
        dask.workers[0].kill()
        share = size(out / "trees") / len(expected["trees"])
        process.communicate()
    is_same = process.returncode == 0 and results(out) == expected
    outcome = f"{'the same' if is_same else 'different'}, killed at {share:.0%} of the output"
    target("output, stats and proofs as on one thread", outcome, is_same and share < 1)


def signals(work: Path, options: argparse.Namespace) -> None:
    print("Ctrl-C and SIGTERM: seconds from each to the end of the process")
    slowest, all_whole = 0.0, True
    for name in options.commands or COMMANDS:
        load, out, waits = workload(name, work), work / "out", []
        text = load.write(work / "input", 5 * len(load.records))
        for number, jobs in ((signal.SIGINT, 1), (signal.SIGTERM, 2)):
            stats, output = emptied(out) / "stats", out / "output"
            with start(
                DDNLP, *load.command, text, "-o", output, "--stats", stats, "-j", jobs
            ) as run:
                wait_until(lambda stats=stats: size(stats), run)
                sent = time.perf_counter()
                run.send_signal(number)
                all_whole &= run.wait() == -number
                waits.append(time.perf_counter() - sent)
            all_whole &= all(path.read_bytes().endswith(b"\n") for path in (stats, output))
        print(f"  {name}: {waits[0]:.2f}, {waits[1]:.2f}")
        slowest = max(slowest, *waits)
    target(
        "stops within a second, leaving whole records",
        f"{slowest:.2f} s",
        slowest < 1 and all_whole,
    )


def growth(work: Path, options: argparse.Namespace) -> None:
    worst_memory = worst_time = 0.0
    for name in options.commands or COMMANDS:
        load, output = workload(name, work), work / "output"
        count = max(1, round(options.share * len(load.records)))
        part = Workload(load.command, load.records[:count])
        command = [DDNLP, *load.command, "-j", 1, "-o", output, "--stats", work / "stats"]
        usual, large = (measure(*command, part.write(work / "input", n * count)) for n in (1, 10))
        each = (large.cpu - usual.cpu) / (9 * count)
        print(f"{name}, {count:,} and {10 * count:,} records")
        figure("MB", f"{usual.megabytes:.0f}, {large.megabytes:.0f}")
        figure("CPU seconds", f"{usual.cpu:.1f}, {large.cpu:.1f}")
        figure("ms a further record", f"{1e3 * each:.3g}")
        figure("its bytes of output", f"{size(output) / (10 * count):,.0f}")
        worst_memory = max(worst_memory, large.megabytes / usual.megabytes)
        worst_time = max(worst_time, large.cpu / usual.cpu)
    print("Ten times the input")
    target("memory is flat, within 10%", f"at most {worst_memory:.2f} times", worst_memory <= 1.1)
    target("time is linear, within 10%", f"at most {worst_time:.1f} times", worst_time <= 11)


def records_in(seconds: float, load: Workload, work: Path) -> int:
    """About as many as take one thread this long."""

    def cpu(count: int) -> float:
        return measure(DDNLP, *load.command, load.write(work / "input", count), "-j", 1).cpu

    start_up, count = cpu(1), len(load.records) // 4
    while (spent := cpu(count) - start_up) < max(0.5, seconds / 20):
        count *= 4
    return round(seconds * count / spent)


def cluster(work: Path, options: argparse.Namespace) -> None:
    import psutil

    def cpu(*processes: subprocess.Popen[bytes]) -> float:
        return sum(sum(psutil.Process(process.pid).cpu_times()[:2]) for process in processes)

    print("Two running Dask workers against --jobs 2; wall times need an idle machine")
    with dask_cluster(work) as dask:
        for name in options.commands or CLUSTER_COMMANDS:
            load, outputs = workload(name, work), [work / "threads", work / "cluster"]
            command = [DDNLP, *load.command, work / "input", "-o"]
            load.write(work / "input", count := records_in(options.seconds, load, work))
            threads = measure(*command, outputs[0], "-j", 2)
            before = cpu(dask.scheduler), cpu(*dask.workers)
            client = measure(*command, outputs[1], "--cluster", dask.address)
            scheduler, workers = cpu(dask.scheduler) - before[0], cpu(*dask.workers) - before[1]
            total = client.cpu + scheduler + workers
            print(
                f"  {name}, {count:,} records: {threads.wall:.1f} s against {client.wall:.1f} s. "
                f"CPU: threads {threads.cpu:.1f} s; cluster {total:.1f} s, of which client "
                f"{client.cpu:.1f} ({client.megabytes:.0f} MB) and scheduler {scheduler:.1f}"
            )
            is_same = filecmp.cmp(*outputs, shallow=False)
            speed = threads.wall / client.wall
            measured = f"{speed:.0%}, {'the same' if is_same else 'DIFFERENT'} output"
            target(f"{name}, 85% of the speed of --jobs 2", measured, speed >= 0.85 and is_same)


PARTS = {
    "kills": kills,
    "lost-worker": lost_worker,
    "signals": signals,
    "growth": growth,
    "cluster": cluster,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, help="measure only these")
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--share", type=float, default=1, help="of the usual input, for growth")
    parser.add_argument("--seconds", type=float, default=80, help="of decoding, for cluster")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would ignore it.
    run_parts(parser, PARTS)


if __name__ == "__main__":
    main()

"""Run the trials of each target in a child process, which a crash or a hang may take down."""

import argparse
import contextlib
import faulthandler
import importlib.util
import mmap
import os
import signal
import sys
import tempfile
import time
import traceback
from fnmatch import fnmatch
from pathlib import Path

_MOST_BYTES = 2 << 30
_TRIAL, _FAULTS, _STATUS = range(3)  # What a child shares; from _STATUS on, a count for each one.


def main() -> int:
    parser = argparse.ArgumentParser("scripts/fuzz", description=__doc__)
    parser.add_argument(
        "targets", nargs="*", help="names or patterns; default: all that need no torch"
    )
    parser.add_argument("--trials", type=int, default=200, help="for each target")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=1, help="the trial to start from")
    parser.add_argument("--seconds", type=float, default=30, help="of CPU, for one trial")
    parser.add_argument("--keep", type=Path, default="build/fuzz", help="where faults are saved")
    parser.add_argument("--core", help="the extension module; default: the installed one")
    options = parser.parse_args()
    options.keep = options.keep.absolute()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # Threads do not survive fork.
    os.environ["HF_HUB_OFFLINE"] = "1"  # A damaged model may name any encoder.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # A damaged file may name "-".
    if options.core:
        _load_core(options.core)
    else:
        faulthandler.enable()

    from sample_runs import NEURAL_RUNS, stage, write_networks, write_records

    from fuzz.states import write_states
    from fuzz.trials import RUNS

    patterns = options.targets or RUNS.keys() - NEURAL_RUNS.keys()
    targets = [name for name in RUNS if any(fnmatch(name, pattern) for pattern in patterns)]
    if not targets:
        parser.error(f"the targets are {', '.join(RUNS)}")
    print(f"{'target':24}{'answered':>9}{'in part':>9}{'refused':>9}{'faults':>8}", flush=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        stage(Path(folder), with_trained=True)
        write_records()
        write_states()
        if NEURAL_RUNS.keys() & targets:
            write_networks()
        faults = sum(_fuzz(target, options) for target in targets)
    print(f"{len(targets) * options.trials:,} trials, {faults} faults")
    return int(faults > 0)


def _load_core(path: str) -> None:
    import ddnlp

    spec = importlib.util.spec_from_file_location("ddnlp._core", path)
    ddnlp._core = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(ddnlp._core)


def _watch(child: int) -> str | None:
    """Why the child ended, if not well. The address sanitiser cannot run under a resource limit."""
    while (ended := os.waitpid(child, os.WNOHANG))[0] == 0:
        if int(Path(f"/proc/{child}/statm").read_text().split()[1]) * mmap.PAGESIZE > _MOST_BYTES:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            return "over 2 GB"
        time.sleep(0.02)
    if code := os.waitstatus_to_exitcode(ended[1]):
        return "out of time" if code == -signal.SIGPROF else f"the process ended with {code}"
    return None


def _fuzz(target: str, options: argparse.Namespace) -> int:
    from sample_runs import sample_of

    from fuzz.trials import RUNS, damaged, run_trial

    sample = Path(sample_of(RUNS[target]))
    clean = sample.read_bytes()
    assert run_trial(target, clean, time_limit=100) == 0, f"{target} fails on its sample"
    shared = memoryview(mmap.mmap(-1, 8 * (_STATUS + 3))).cast("q")
    shared[_TRIAL], end = options.first, options.first + options.trials

    def report(cause: str) -> None:
        trial = shared[_TRIAL]
        shared[_FAULTS] += 1
        options.keep.mkdir(parents=True, exist_ok=True)
        kept = options.keep / f"{target}-{options.seed}-{trial}"
        kept.write_bytes(sample.read_bytes())
        again = f"scripts/fuzz {target} --seed {options.seed} --first {trial} --trials 1"
        print(f"FAULT: {again} ({kept})\n{cause}", flush=True)

    def run_trials() -> None:
        faulthandler.register(signal.SIGPROF, chain=True)
        while shared[_TRIAL] < end:
            data = damaged(target, clean, options.seed, shared[_TRIAL])
            signal.setitimer(signal.ITIMER_PROF, options.seconds)
            try:
                shared[_STATUS + run_trial(target, data)] += 1
            except Exception:
                report(traceback.format_exc(limit=-4)[-1500:])
            shared[_TRIAL] += 1

    while shared[_TRIAL] < end:
        if not (child := os.fork()):
            try:
                run_trials()
            except BaseException:
                traceback.print_exc()
                os._exit(1)
            os._exit(0)
        if cause := _watch(child):
            report(cause)
            shared[_TRIAL] += 1
    sample.write_bytes(clean)
    counts = "".join(f"{count:9}" for count in shared[_STATUS:])
    print(f"{target:24}{counts}{shared[_FAULTS]:8}", flush=True)
    return shared[_FAULTS]


sys.exit(main())

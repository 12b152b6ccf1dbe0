"""Integer programs of your own, against HiGHS and CP-SAT: building and solving, over five seeds.

Our models are the examples of docs/api.md. Each peer gets the better of the whole model and a loop
that adds violated constraints; the loop's matrix is built off the clock.
"""

import argparse
import importlib.util
import inspect
import json
import re
import runpy
import signal
import subprocess
import sys
import time
import tracemalloc
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import ilp_peers as peers
import numpy as np
from common import figure, target

ROOT = Path(__file__).resolve().parents[1]
SEEDS = range(5)
ROWS = {
    "roles, 60 best spans": ("roles", {"keep": 60}),
    "roles, all 820 spans": ("roles", {}),
    "coreference, 60 mentions": ("coreference", {"mentions": 60}),
    "coreference, with noise 2.5": ("coreference", {"mentions": 60, "noise": 2.5}),
    "coreference, 150 mentions": ("coreference", {"mentions": 150}),
    "relations, 40 entities": ("relations", {"entities": 40}),
    "temporal, as clauses": ("temporal", {}),
    "assignment": ("assignment", {}),
}
PEERS = ("HiGHS, loop", "CP-SAT, loop", "HiGHS, whole", "CP-SAT, whole")


def our_source(name: str) -> str:
    return re.search(rf"^def {name}\(.*\n(    .*\n)+", (ROOT / "docs/api.md").read_text(), re.M)[0]


def solver_of(solver: str, name: str, instance: tuple):
    """A function that builds and solves the instance, and gives the optimum."""
    matrix = getattr(peers, f"{name}_matrix")
    if solver.endswith("loop"):
        return partial(peers.highs if "HiGHS" in solver else peers.cp_sat_loop, *matrix(*instance))
    if solver == "CP-SAT, whole":
        return partial(peers.cp_sat, getattr(peers, f"{name}_model"), *instance)
    if solver == "HiGHS, whole":
        return lambda: peers.highs((own := matrix(*instance))[0], own[1] + own[2], [])
    import ddnlp

    exec(our_source(name), names := {"np": np, "ddnlp": ddnlp})
    ddnlp.Problem().solve()
    options = (
        ddnlp.Options(time_limit=30, solver="ad3")
        if solver == "alone"
        else ddnlp.Options(time_limit=300)
    )

    def solve():
        result = names[name](*instance).solve(options)
        return result.score if result.certified else None

    return solve


def run_row(data: Path, row: str, solver: str, limit: float) -> None:
    """Print the CPU seconds and the optima. The process ends once it has used `limit` seconds."""
    made, (name, settings) = runpy.run_path(data / "instances.py"), ROWS[row]
    more = {"roles": [made["ROLES"]], "relations": [made["SIGNATURES"]]}.get(name, [])
    importlib.import_module("ortools.sat.python.cp_model" if "CP-SAT" in solver else "highspy")
    seconds, optima = 0.0, []
    for seed in SEEDS:
        instance = made[name](seed, **settings)
        solve = solver_of(
            solver, name, (*(instance if name != "assignment" else [instance]), *more)
        )
        signal.setitimer(signal.ITIMER_PROF, max(limit - seconds, 1e-3))
        start = time.process_time()
        optima.append(solve())
        seconds += time.process_time() - start
        signal.setitimer(signal.ITIMER_PROF, 0)
    print(json.dumps([seconds, optima]))


def timed(data: Path, row: str, solver: str, limit: float = 600):
    command = [sys.executable, "-B", __file__, "--data", data, "--run", row, solver, str(limit)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode == -signal.SIGPROF:
        return np.inf, None
    done.check_returncode()
    return json.loads(done.stdout)


def compare(data: Path, rows: list[str]) -> None:
    ratios = {"default": [], "alone": []}
    for row in rows:
        print(row)
        best, fastest, optima = 600.0, None, None
        for peer in PEERS:  # Each stops once it is slower than the best so far.
            seconds, found = timed(data, row, peer, best)
            if seconds < best:
                best, fastest, optima = seconds, peer, found
        figure("faster peer", f"{fastest}, {1e3 * best / len(SEEDS):,.0f} ms")
        for solver, title in [("default", "ddnlp"), ("alone", "without HiGHS")]:
            seconds, found = timed(data, row, solver)
            ratio = best / seconds
            same = sum(
                a is not None and abs(a - b) < 1e-3 for a, b in zip(found, optima, strict=True)
            )
            if solver == "default" or same == len(SEEDS):
                ratios[solver].append(ratio)
            measured = f"{1e3 * seconds / len(SEEDS):,.0f} ms, {ratio:.2f} times as fast"
            if solver == "default":
                target("certified at its optimum", f"{same} of {len(SEEDS)}", same == len(SEEDS))
                target("ddnlp, at most 1.5 times slower", measured, ratio >= 1 / 1.5)
            else:
                figure(title, measured if same == len(SEEDS) else f"proves {same} of {len(SEEDS)}")
        sources = (
            our_source(name := ROWS[row][0]),
            inspect.getsource(getattr(peers, f"{name}_model")),
        )
        # Ours has a line that makes the problem; CP-SAT's model is made for it.
        ours, theirs = sources[0].count("\n"), sources[1].count("\n") + 1
        target("no more lines than CP-SAT", f"{ours} against {theirs}", ours <= theirs)
    print("all rows")
    mean = geometric_mean(ratios["default"])
    target("3 times as fast as the faster peer, by geometric mean", f"{mean:.1f}", mean >= 3)
    figure("without HiGHS, over the rows that it proves", f"{geometric_mean(ratios['alone']):.1f}")


def million() -> None:
    import ddnlp

    print("a million constraints of three terms")
    a, b, c = np.random.default_rng(0).integers(10_000, size=(3, 1_000_000))
    problem = ddnlp.Problem()
    x = problem.binary(np.ones(10_000))
    tracemalloc.start()
    start = time.process_time()
    problem.add(x[a] + x[b] - x[c] <= 1)
    seconds, megabytes = time.process_time() - start, tracemalloc.get_traced_memory()[1] / 1e6
    target("built in under 1 s", f"{seconds:.3f} s", seconds < 1)
    target("and under 300 MB", f"{megabytes:.0f} MB", megabytes < 300)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data/ilp")
    parser.add_argument("--row", choices=ROWS, action="append")
    parser.add_argument("--run", nargs=3, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.run:
        return run_row(given.data, *given.run[:2], float(given.run[2]))
    compare(given.data, given.row or [*ROWS])
    million()


if __name__ == "__main__":
    main()

"""map and tsp: the published optima, the AD3 library, HiGHS, toulbar2, and the two solvers."""

import argparse
import csv
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from common import measure, target

from ddnlp import GraphSolver, Options, Problem, Result, TourProblem, load_graphs
from ddnlp.formats.graphs.uai import Network

PARTS = ["memory", "exact", "relaxed", "highs", "ad3", "toulbar2", "grids"]
TOULBAR2 = """
import sys, time, pytoulbar2
problem = pytoulbar2.CFN(resolution=6, verbose=-1)
problem.Read(sys.argv[1])
start = time.process_time()
problem.Solve()
print(time.process_time() - start)
"""


class Instance:
    def __init__(self, data: Path, row: dict[str, str]) -> None:
        self.name, self.path = row["instance"], data / row["instance"]
        self.kind = self.name.split("/")[0]
        sign = -1 if row["sense"] == "min" else 1
        self.has_optimum = row["optimum"] != "NA"
        self.best, self.lp_bound = sign * float(row["best_known"]), sign * float(row["lp_bound"])
        self.evidence = Path(f"{self.path}.evid") if Path(f"{self.path}.evid").exists() else None

    def problem(self, evidence: bool = True) -> Problem:
        if self.kind == "tsp":
            return TourProblem.load(self.path)
        return load_graphs(self.path, evidence=self.evidence if evidence else None)[0]

    def is_bracketed_by(self, result: Result) -> bool:
        below = result.score is None or not self.has_optimum or result.score <= self.best + 1e-5
        return below and (result.bound is None or self.best <= result.bound + 1e-5)


def timed(problem: Problem, options: Options) -> tuple[Result, float]:
    """The result and its CPU time; for a quick solve, the least of three."""
    times = []
    while len(times) < 3 and sum(times) < 0.1:
        start = time.process_time()
        result = problem.solve(options)
        times.append(time.process_time() - start)
    return result, min(times)


def exact(instances: list[Instance]) -> None:
    print("default options")
    results = {}
    for instance in instances:
        result = results[instance] = instance.problem().solve()
        print(
            f"  {instance.name:28} {result.status:12} {result.solve_seconds:8.4f} s  "
            f"gap {result.bound - result.score:.1e}"
        )
    sound = sum(instance.is_bracketed_by(result) for instance, result in results.items())
    target("score <= optimum <= bound", f"{sound} of {len(results)}", sound == len(results))
    for kind in ("fg", "tsp", "uai"):
        proved = [r.certified for i, r in results.items() if i.kind == kind and i.has_optimum]
        wanted = 12 if kind == "uai" else len(proved)
        target(
            f"{wanted} {kind} certified", f"{sum(proved)} of {len(proved)}", sum(proved) >= wanted
        )
    longest = max(result.solve_seconds for result in results.values())
    target("the 10 s limit holds to 10%", f"{longest:.2f} s at most", longest <= 11)


def relaxed(instances: list[Instance]) -> None:
    print("--solver ad3 --no-exact")
    errors = {}
    for instance in instances:
        result = instance.problem().solve(
            Options(solver="ad3", exact=False, max_iterations=5000, time_limit=60)
        )
        assert instance.is_bracketed_by(result), instance.name
        errors[instance.name] = abs(result.bound / instance.lp_bound - 1)
    worst = max(errors, key=errors.get)
    target(
        "lp_bound to 1e-3 in 5,000 iterations",
        f"{errors[worst]:.1e} at worst, on {worst}",
        errors[worst] <= 1e-3,
    )


def highs(instances: list[Instance], limit: float) -> None:
    print(f"exact answers: ours, and HiGHS on the unpruned problem, stopped at {limit:g} s")
    for kind in ("fg", "tsp"):
        ratios = []
        for instance in (instance for instance in instances if instance.kind == kind):
            problem = instance.problem()
            _, ours = timed(problem, Options())
            result, theirs = timed(problem, Options(solver="ilp", time_limit=limit))
            assert instance.is_bracketed_by(result), instance.name
            ratios.append(theirs / ours)
            print(f"  {instance.name:28} {ours:8.4f} s {theirs:8.4f} s  {result.status}")
        mean = geometric_mean(ratios)
        target(f"5 times faster than HiGHS on {kind}", f"{mean:.1f}", mean >= 5)


def ad3_library(instances: list[Instance], program: Path) -> None:
    """Both run to their own convergence, or 1,000 iterations. The peer reads no evidence."""
    print("the relaxation: ours, its distance from lp_bound, and the AD3 library by its own clock")
    ratios = []
    for instance in (instance for instance in instances if instance.kind != "tsp"):
        arguments = [
            f"--format={'uai' if instance.kind == 'uai' else 'ad3'}",
            f"--file_graphs={instance.path}",
        ]
        done = subprocess.run(
            [program, *arguments, f"--file_posteriors={os.devnull}"], capture_output=True, text=True
        )
        elapsed = re.search(r"Elapsed time: (\S+)", done.stdout)
        if not elapsed or float(elapsed[1]) == 0:
            print(f"  {instance.name:28} left out: peer {'under 1 ms' if elapsed else 'fails'}")
            continue
        options = Options(solver="ad3", exact=False, max_iterations=1000)
        result, ours = timed(instance.problem(evidence=False), options)
        error = "" if instance.evidence else f"{result.bound / instance.lp_bound - 1:.0e}"
        ratios.append(float(elapsed[1]) / ours)
        print(f"  {instance.name:28} {ours:8.4f} s {error:>7} {float(elapsed[1]):8.3f} s")
    mean = geometric_mean(ratios)
    target("2 times faster than the AD3 library", f"{mean:.1f} on {len(ratios)} graphs", mean >= 2)


def toulbar2(instances: list[Instance]) -> None:
    print("toulbar2, with the same evidence and 10 s")
    for instance in (instance for instance in instances if instance.kind == "uai"):
        try:
            done = subprocess.run(
                [sys.executable, "-c", TOULBAR2, instance.path],
                capture_output=True,
                text=True,
                timeout=10.5,
            )
            outcome = (
                f"{float(done.stdout.split()[-1]):8.4f} s" if done.returncode == 0 else "fails"
            )
        except subprocess.TimeoutExpired:
            outcome = "unfinished"
        print(f"  {instance.name:28} {outcome}")


def grid(side: int, states: int, seed: int) -> Network:
    rng = np.random.default_rng(seed)
    cells = np.arange(side * side).reshape(side, side)
    pairs = [np.stack([rows[:-1].ravel(), rows[1:].ravel()], 1) for rows in (cells, cells.T)]
    scopes = [[cell] for cell in range(cells.size)] + np.concatenate(pairs).tolist()
    tables = [
        rng.uniform(-1, 1, states)
        if len(scope) == 1
        else rng.uniform(-2, 2) * np.eye(states).ravel()
        for scope in scopes
    ]
    return Network([states] * cells.size, scopes, tables)


def grids() -> None:
    print("grids, mean of 3 seeds: the dual's excess over the LP optimum, and seconds")
    for name, side, states in [("Ising 30x30", 30, 2), ("Potts 20x20", 20, 8)]:
        networks = [grid(side, states, seed) for seed in range(3)]
        optima = [
            GraphSolver().problem(n).solve(Options(exact=False, max_iterations=2000)).bound
            for n in networks
        ]
        for solver in ("subgradient", "ad3"):
            problems = [
                GraphSolver().problem(network, as_trees=solver != "ad3") for network in networks
            ]
            cells = []
            for limit in (10, 100, 1000):
                runs = [
                    timed(p, Options(solver=solver, exact=False, max_iterations=limit))
                    for p in problems
                ]
                excess = np.mean(
                    [r.bound / best - 1 for (r, _), best in zip(runs, optima, strict=True)]
                )
                cells.append(f"{limit}: {excess:.0e} in {np.mean([s for _, s in runs]):.3f} s")
            runs = [timed(problem, Options(solver=solver, time_limit=2)) for problem in problems]
            proved = f"{sum(r.certified for r, _ in runs)} of 3 within 2 s"
            print(f"  {name} {solver:12} {'; '.join(cells)}; exact: {proved}")


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument(
        "--data", type=Path, default=Path(__file__).parents[2] / "shared/data/graphs"
    )
    arguments.add_argument("--ad3", type=Path, help="the AD3 library's program, ad3_multi")
    arguments.add_argument("--highs-limit", type=float, default=10, metavar="SECONDS")
    arguments.add_argument("--only", choices=PARTS, action="append")
    given = arguments.parse_args()
    with open(given.data / "optima.tsv") as file:
        instances = [Instance(given.data, row) for row in csv.DictReader(file, delimiter="\t")]

    def memory() -> None:
        command = (
            Path(sys.executable).with_name("ddnlp"),
            "map",
            "-q",
            given.data / "fg/mln_large.fg",
        )
        used = measure(*command).megabytes
        target("mln_large.fg under 200 MB", f"{used:.0f} MB", used < 200)

    actions = {
        "memory": memory,
        "exact": lambda: exact(instances),
        "relaxed": lambda: relaxed(instances),
        "highs": lambda: highs(instances, given.highs_limit),
        "ad3": lambda: ad3_library(instances, given.ad3) if given.ad3 else print("no --ad3 given"),
        "toulbar2": lambda: toulbar2(instances),
        "grids": grids,
    }
    for part in given.only or PARTS:
        actions[part]()


if __name__ == "__main__":
    main()

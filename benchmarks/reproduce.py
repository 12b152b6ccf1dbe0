"""Rerun the papers' experiments on our data, and print our figures beside theirs as Markdown.

docs/reproduce.md names each figure's source, and says where the data and models differ.
"""

import argparse
import sys
import time
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from reproduce_tasks import Decoded, Task, Tasks, patient, share

import ddnlp
from ddnlp.extras import import_extra
from ddnlp.pages.report.tables import ITERATION_RANGES

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SAMPLE = 200
# Rush et al. (2010): the step starts at 0.5 and halves whenever the dual rises; K = 50.
AS_IN_2010 = {"exact": False, "step_size": "halving:0.5", "max_iterations": 50}
# For Koo et al.'s parser: the tutorial's step, c / (1 + rises), and the slides' K = 5,000.
AS_IN_KOO = {"exact": False, "step_size": "adaptive:0.5", "max_iterations": 5000}
STEP_RULES = (
    *("constant:0.01", "constant:0.1", "constant:1"),
    *("inverse:0.5", "sqrt:0.5", "adaptive:0.5", "halving:0.5", "polyak"),
)
FRACTIONAL = 1e-4  # A value this far from 0 and 1 is a fraction.


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        return f"{value:.1f}" if isinstance(value, float) else str(value)

    lines = [f"| {' | '.join(map(cell, row))} |" for row in [header, *rows]]
    print(title, "", lines[0], "|---" * len(header) + "|", *lines[1:], "", sep="\n", flush=True)


def by_iterations(decoded: Decoded, ends: Sequence[int]) -> list[float]:
    """The share certified in each range that has one of these ends, and the share never."""
    places = [
        bisect_left(ends, r.iterations) if r.certified else len(ends) for r in decoded.results
    ]
    return [share(place == wanted for place in places) for wanted in range(len(ends) + 1)]


def iterations(tasks: Tasks) -> None:
    published = {
        "parse-tag": (tasks.parse_tag, [58.7, 15.4, 6.3, 3.6, 10.3, 3.8, 0.8, 1.1]),
        "parse-lex": (tasks.parse_lex, [43.5, 20.1, 10.2, 4.9, 14.0, 5.7, 1.4, 0.4]),
    }
    rows: list[list[object]] = []
    for name, (task, theirs) in published.items():
        rows.append([f"{name}: paper", *theirs])
        for label, rule in (("its step rule", "halving:0.5"), ("Polyak's", "polyak")):
            ours = task.run(**AS_IN_2010 | {"step_size": rule})
            rows.append([f"ours, {label}", *by_iterations(ours, ITERATION_RANGES)])
    header = ["iterations", 1, 2, 3, 4, "5-10", "11-20", "21-50", "never"]
    table("Parsing: % of sentences certified", header, rows)

    ours = tasks.translate.run(solver="subgradient", max_iterations=250)
    table(
        "Phrase-based translation: % of sentences certified",
        ["iterations", "1-7", "8-15", "16-30", "31-60", "61-120", "121-250", "never"],
        [
            ["slides", 23.1, 21.8, 23.9, 17.5, 10.7, 2.7, 0.3],
            ["ours", *by_iterations(ours, (7, 15, 30, 60, 120, 250))],
        ],
    )


def steps(tasks: Tasks) -> None:
    def figures(task: Task, rule: str) -> list[float]:
        run = task.run(**AS_IN_2010 | {"step_size": rule, "trace": True})
        duals = ([point["dual"] for point in result.trace] for result in run.results)
        rises = [b > a for values in duals for a, b in pairwise(values) if None not in (a, b)]
        return [run.certified, fmean(r.iterations for r in run.results), share(rises or [False])]

    names = ("% certified", "mean iterations", "% of steps that raise the dual")
    table(
        "Step-size rules, within 50 iterations",
        ["rule", f"parse-tag: {names[0]}", *names[1:], f"depparse: {names[0]}", *names[1:]],
        [
            [f"`{rule}`", *figures(tasks.parse_tag, rule), *figures(tasks.depparse, rule)]
            for rule in STEP_RULES
        ],
    )


def stopping(tasks: Tasks) -> None:
    def stopped(task: Task, settings: dict[str, Any], limits: Sequence[int]) -> list[list[Any]]:
        return [task.stopped(limit, task.run(**settings), **settings) for limit in limits]

    def certified(runs: list[list[Any]]) -> list[float]:
        return [share(result.certified for result in run) for run in runs]

    def alike(runs: list[list[Any]], answer: str) -> list[float]:
        pairs = (zip(run, runs[-1], strict=True) for run in runs)
        return [share(getattr(a, answer) == getattr(b, answer) for a, b in run) for run in pairs]

    task, limits = tasks.parse_lex, (1, 2, 5, 10, 20, 50)
    runs = stopped(task, AS_IN_2010, limits)
    table(
        "parse-lex, stopped after K iterations",
        ["K", *limits],
        [
            ["F1: paper", "", "", "90.63", "90.69", "", "90.7"],
            ["ours", *(f"{task.brackets(run).f1:.2f}" for run in runs)],
            ["% certified: paper", 43.5, 63.6, "", 92.7, 98.4, 99.6],
            ["ours", *certified(runs)],
            ["% with the tree of K = 50: ours", *alike(runs, "tree")],
        ],
    )
    task, limits = tasks.depparse, (1, 10, 50, 200, 1000, 5000)
    runs = stopped(task, AS_IN_KOO, limits)
    table(
        "depparse, stopped after K iterations",
        ["K", *limits],
        [
            ["UAS: ours", *(f"{task.uas(run):.2f}" for run in runs)],
            ["% certified: tutorial, slides", "", "", "", "", "about 95", 98],
            ["ours", *certified(runs)],
            ["% with the tree of K = 5000: ours", *alike(runs, "heads")],
        ],
    )


def fractional(tasks: Tasks) -> None:
    # The example of Rush et al.'s appendix A: the tags of words 2 and 3, each A or B.
    example = ddnlp.Problem()
    tags = example.categorical(np.zeros((2, 2)))
    example.add(ddnlp.Dense(tags, [[-1, 0], [0, -1]]))  # The parser likes A B and B A.
    example.add(ddnlp.Dense(tags, [[0, -1], [-1, 0]]))  # The tagger likes A A and B B.
    relaxed = example.solve(patient(**AS_IN_KOO))
    halves = ", ".join(f"{value:.2f}" for value in relaxed.marginals(tags[:, 0]))

    # A relaxation that ends in a certificate has a whole solution. HiGHS decides the others.
    loose, count = [], 0
    for problem in tasks.many_tree_problems():
        count += 1
        if not problem.solve(patient(solver="ad3", exact=False)).certified:
            program = problem.solve(patient(solver="ilp", exact=False))
            values = program.marginals(problem.arcs)
            if np.abs(values - values.round()).max() > FRACTIONAL:
                loose.append((problem, values, program.bound))
    table(
        "Fractional solutions",
        ["", "paper", "ours"],
        [
            ["the example: averaged weight of tag A on words 2 and 3", "0.5, 0.5", halves],
            ["its relaxation's value", 0, f"{relaxed.bound:.2f}"],
            ["its best answer's score", "below 0", f"{example.solve().score:g}"],
            ["depparse: % integral", "about 95", 100 - 100 * len(loose) / count],
        ],
    )
    if not loose:
        return

    def errors(limit: int, problem: Any, values: Any, bound: float) -> tuple[float, float]:
        result = problem.solve(patient(**AS_IN_KOO | {"max_iterations": limit}))
        return np.abs(result.marginals(problem.arcs) - values).max(), result.bound - bound

    limits = (10, 100, 1000, 5000)
    means = np.array([np.mean([errors(limit, *one) for one in loose], axis=0) for limit in limits])
    table(
        f"Averaged answers against HiGHS' LP solution, mean of {len(loose)} fractional sentences",
        ["iterations", *limits],
        [
            ["largest difference on an arc", *(f"{value:.3f}" for value in means[:, 0])],
            ["dual above the LP's value", *(f"{value:.4f}" for value in means[:, 1])],
        ],
    )


def lazy(tasks: Tasks) -> None:
    spans = (range(2, 6), range(6, 11), range(11, 21), range(21, 51), range(51, 101))

    def recomputed(task: Task, **settings: Any) -> list[object]:
        solved, factors = np.zeros((2, spans[-1].stop))  # By iteration.
        for problem in task.inputs:
            watched = {"exact": False, "max_iterations": 100, "explain": True}
            for shot in problem.solve(patient(**settings | watched)).recorded.snapshots:
                solved[shot.iteration] += shot.solved
                factors[shot.iteration] += len(shot.values)
        return [100 * solved[s].sum() / factors[s].sum() if factors[s].any() else "" for s in spans]

    table(
        "depparse: % of factors solved again, in the sentences still running",
        ["iterations", *(f"{span[0]}-{span[-1]}" for span in spans)],
        [
            ["subgradient, head automata", *recomputed(tasks.depparse, **AS_IN_KOO)],
            ["AD3, head automata", *recomputed(tasks.depparse, solver="ad3")],
            ["AD3, logic factors", *recomputed(tasks.depparse_logic, solver="ad3")],
        ],
    )


def ad3(tasks: Tasks) -> None:
    limits, rows = (10, 100, 1000), []
    for form, task in (("head automata", tasks.depparse), ("logic factors", tasks.depparse_logic)):
        for name, method in (("subgradient", AS_IN_KOO), ("AD3", {"solver": "ad3"})):
            settings = method | {"exact": False, "max_iterations": limits[-1]}
            longest = task.run(**settings)
            runs = [task.stopped(limit, longest, **settings) for limit in limits]
            certified = [share(result.certified for result in run) for run in runs]
            accuracy = [f"{task.uas(run):.2f}" for run in runs]
            rows.append([f"{form}, {name}", *certified, *accuracy, f"{longest.milliseconds:.2f}"])
    header = ["", "% certified at 10", 100, 1000, "UAS at 10", 100, 1000, "ms a sentence"]
    table("depparse: subgradient against AD3, by iterations", header, rows)


def joint(tasks: Tasks) -> None:
    solvers = ("independent", "pipeline", None)
    tagged, lexical = (
        [task.brackets(task.run(solver=solver).results) for solver in solvers]
        for task in (tasks.parse_tag, tasks.parse_lex)
    )
    trees = tasks.depparse_whole
    alone, together = (trees.uas(trees.run(solver=s).results) for s in ("independent", None))
    table(
        "Joint against individual decoding",
        ["", "first model alone", "pipeline", "joint"],
        [
            ["parse-tag F1: paper", "", 87.9, 88.3],
            ["ours", *(score.f1 for score in tagged)],
            ["parse-tag tags: paper", "", 96.7, 97.1],
            ["ours", *(score.tags for score in tagged)],
            ["parse-lex F1: paper", 88.1, 89.7, 90.7],
            ["ours", *(score.f1 for score in lexical)],
            ["depparse UAS: slides", 90.1, "", 92.5],
            ["ours", alone, "", together],
        ],
    )


def programs(tasks: Tasks) -> None:
    import_extra("highspy", "ilp")  # Before any clock starts.
    methods = {
        "ILP": {"solver": "ilp"},
        "LP": {"solver": "ilp", "exact": False},
        "AD3's relaxation": {"solver": "ad3", "exact": False},
        "the default, exact": {},
    }

    def times(task: Task) -> list[str]:
        return [f"{task.run(**method).milliseconds:.2f}" for method in methods.values()]

    def results(task: Task) -> list[Decoded]:
        return [task.run(**method) for method in methods.values()]

    def accuracies(task: Task, score: Callable[[list[Any]], float]) -> list[str]:
        """A fractional solution of the LP is no answer to score."""
        runs = zip(methods, results(task), strict=True)
        return ["" if name == "LP" else f"{score(run.results):.2f}" for name, run in runs]

    trees, summaries = tasks.depparse, tasks.summarize
    table(
        "General solvers against dual decomposition",
        ["", *methods],
        [
            ["depparse, ms a sentence: paper", "", 565, 362, ""],
            ["ours", *times(trees)],
            ["ours, % certified", *(run.certified for run in results(trees))],
            ["ours, UAS", *accuracies(trees, trees.uas)],
            ["summarize, ms a document: paper", 10394, "", 406, ""],
            ["ours", *times(summaries)],
            ["ROUGE-2: paper", "12.40", "", "12.30", ""],
            ["ours", *accuracies(summaries, summaries.rouge)],
        ],
    )


EXPERIMENTS = {
    run.__name__: run
    for run in (iterations, steps, stopping, fractional, lazy, ad3, joint, programs)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=[*EXPERIMENTS])
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--sample", type=int, default=SAMPLE, help="records of each set (%(default)s)"
    )
    size.add_argument("--all", action="store_true", help="use every record")
    parser.add_argument("--seed", type=int, default=0, help="of the samples (%(default)s)")
    parser.add_argument("--data", type=Path, default=DATA, help="laid out as the manual says")
    options = parser.parse_args()
    if options.sample < 1:
        parser.error("--sample must be at least 1")
    tasks = Tasks(options.data, None if options.all else options.sample, options.seed)
    try:
        for name in options.only:
            print(f"## {name}\n", flush=True)
            EXPERIMENTS[name](tasks)
    except ddnlp.DdnlpError as error:
        sys.exit(f"scripts/reproduce: {error}; --data names the folder of the corpora")
    print(f"({time.process_time():.0f} s of CPU time)")


if __name__ == "__main__":
    main()

"""One record's walk-through, as plain data."""

import heapq
import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any

from ddnlp.explain.bitext import LinkView, TranslationView
from ddnlp.explain.others import MAX_DRAWN_CITIES, GraphView, SummaryView, TourView
from ddnlp.explain.syntax import ArcView, ChartView, TagView
from ddnlp.explain.view import View, Votes
from ddnlp.formats.trees.tree import Tree
from ddnlp.pages.curves import primal_curve, thinned
from ddnlp.solve.options import Options
from ddnlp.solve.recording import Recording, Solve
from ddnlp.solve.result import Solution
from ddnlp.solve.variables import Ints
from ddnlp.tasks.align.problem import LinkProblem
from ddnlp.tasks.depparse.problem import TreeProblem
from ddnlp.tasks.map.problem import GraphProblem
from ddnlp.tasks.parse_lex.spans import SpanProblem
from ddnlp.tasks.parse_tag.task import ParseProblem
from ddnlp.tasks.summarize.problem import SummaryProblem
from ddnlp.tasks.tag.task import TagProblem
from ddnlp.tasks.tsp.task import TourProblem

MAX_MULTIPLIERS = 12

_WITHOUT_ITERATIONS = ("ilp", "independent", "pipeline")
_Trace = Sequence[tuple[float, float, float, int, int]]


def walk_through(
    record: object, recording: Recording, options: Options, stats: Mapping[str, Any]
) -> dict[str, Any]:
    """`recording` saw `record` being decoded, which gave `stats`."""
    entry = without_steps(record)
    solve = None if options.solver in _WITHOUT_ITERATIONS else _main_solve(recording, stats)
    if solve is None:
        return entry
    view, trace = _view(record, solve, recording), solve.found.trace()
    votes = [Votes(solve, snapshot) for snapshot in solve.snapshots]
    entry["steps"] = [_step(view, trace, *pair) for pair in zip_longest(votes, votes[1:])]
    for _, on, labels in solve.found.solutions()[:1]:
        entry["answer"] = view.answer(on, labels)
    return entry | {
        "shared": view.shared,
        "meaning": view.meaning,
        "is_ad3": options.solver_or(getattr(solve.problem, "default_solver", "")) == "ad3",
        "dual": thinned([_finite(point[0]) for point in trace]),
        "primal": primal_curve([_finite(point[1]) for point in trace], stats["score"]),
    }


def without_steps(record: object) -> dict[str, Any]:
    return {"input": _input(record), "steps": [], "answer": []}


def _input(record: Any) -> str:
    if hasattr(record, "target"):
        return f"{' '.join(record.source)} ||| {' '.join(record.target)}"
    return " ".join(getattr(record, "words", ()))


def _main_solve(recording: Recording, stats: Mapping[str, Any]) -> Solve | None:
    """The one that the stats describe. Others may have prepared its input, or judged its answer."""

    def distance(solve: Solve) -> float:
        best = solve.found.solutions()[:1]
        if not best or stats["score"] is None:
            return 0 if not best and stats["score"] is None else math.inf
        return float(abs(best[0][0] - stats["score"]))

    alike = (
        solve
        for solve in reversed(recording.solves)
        if solve.found.iterations == stats["iterations"]
        # Under --symmetrize each direction is solved alone.
        and not (isinstance(solve.problem, LinkProblem) and solve.problem._joint is None)
    )
    return min(alike, key=distance, default=None)


def _view(record: Any, solve: Solve, recording: Recording) -> View:
    problem, read = solve.problem, recording.readers.get(id(solve.problem))
    words = getattr(record, "words", ())
    if isinstance(problem, ParseProblem):
        return TagView(solve, words, lambda labels: problem._chart.tree(labels, words))
    if isinstance(problem, TagProblem):
        return TagView(solve, words, None)
    if isinstance(problem, TreeProblem) and words:
        return ArcView(solve, words, read)
    if isinstance(problem, LinkProblem):
        return LinkView(solve, record.source, record.target)
    if isinstance(problem, SummaryProblem):
        return SummaryView(solve)
    if isinstance(problem, TourProblem) and record.length <= MAX_DRAWN_CITIES:
        return TourView(solve)
    if isinstance(problem, GraphProblem):
        return GraphView(solve)
    if isinstance(problem, SpanProblem):
        return ChartView(solve, problem.words, partial(_spans, problem))
    # AD3 solves a copy of a translation's paths, which has the same labels.
    read = read or next(iter(recording.readers.values()), None)
    labels = [shot.labels for shot in solve.snapshots] + [s[2] for s in solve.found.solutions()]
    if read is None or not labels:
        return View(solve)
    if isinstance(read(labels[0]), Tree):
        return ChartView(solve, words, lambda _, labels: (read(labels), ()))
    return TranslationView(solve, words, read)


def _spans(problem: SpanProblem, on: Ints, labels: list[int]) -> tuple[Tree, list[int]]:
    solution = Solution(0.0, on, labels, problem._owner)
    return problem._tree(solution), problem._heads(solution)


def _step(view: View, trace: _Trace, now: Votes, following: Votes | None) -> dict[str, Any]:
    snapshot = now.snapshot
    dual, primal, step, disagreements, branch = trace[snapshot.point]
    if following is not None:
        point = following.snapshot.point
        if point != snapshot.point + 1 or trace[point][4] != branch:
            following = None
    return {
        "iteration": snapshot.iteration,
        "point": snapshot.point + 1,
        "branch": branch,
        "dual": _finite(dual),
        "primal": _finite(primal),
        "step": _finite(step),
        "agreed": not disagreements,
        "story": view.dispute(now, disagreements) if disagreements else view.agreement,
        "open": snapshot.free_parts,
        "solved": snapshot.solved,
        "factors": len(snapshot.values),
        "panels": view.panels(now),
        **_multipliers(view, now, following),
    }


def _multipliers(view: View, now: Votes, following: Votes | None) -> dict[str, Any]:
    """Those that move most, and then the largest, as (name, value, next value or None)."""

    def values(votes: Votes) -> dict[tuple[bool, int], float]:
        rows = {(True, row): value for row, value in votes.snapshot.multipliers}
        return {(False, part): value for part, value in votes.multipliers.items()} | rows

    before = values(now)
    after = before if following is None else values(following)
    pairs = {key: (before.get(key, 0.0), after.get(key, 0.0)) for key in sorted(before | after)}
    moves = {key: round(abs(new - old), 9) for key, (old, new) in pairs.items()}
    shown = heapq.nlargest(MAX_MULTIPLIERS, pairs, key=lambda k: (moves[k], abs(pairs[k][0])))
    rows = [
        [
            view.row_name(number) if is_row else view.part_name(number),
            _finite(pairs[is_row, number][0]),
            None if following is None else _finite(pairs[is_row, number][1]),
        ]
        for is_row, number in sorted(shown)
    ]
    moving = None if following is None else sum(map(bool, moves.values()))
    return {"multipliers": rows, "in_use": len(pairs), "moving": moving}


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None

"""One record's walk-through, as plain data."""

import heapq
import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from ddnlp.formats.translation.bitext import SentencePair
from ddnlp.pages.curves import primal_curve, thinned
from ddnlp.pages.explain.view import View, Votes
from ddnlp.solve.options import Options

MAX_MULTIPLIERS = 12

_Trace = Sequence[tuple[float, float, float, int, int]]


def walk_through(
    record: object, view: View | None, options: Options, score: float | None
) -> dict[str, Any]:
    """Without a view there are no iterations to show, as for a baseline or HiGHS."""
    entry: dict[str, Any] = {"input": _input(record), "steps": [], "answer": []}
    if view is None or options.solver == "ilp":
        return entry
    solve, trace = view.solve, view.solve.found.trace()
    votes = [Votes(solve, snapshot) for snapshot in solve.snapshots]
    entry["steps"] = [_step(view, trace, *pair) for pair in zip_longest(votes, votes[1:])]
    for _, on, labels in solve.found.solutions()[:1]:
        entry["answer"] = view.answer(on, labels)
    return entry | {
        "shared": view.shared,
        "meaning": view.meaning,
        "is_ad3": options.solver_or(getattr(solve.problem, "default_solver", "")) == "ad3",
        "dual": thinned([_finite(point[0]) for point in trace]),
        "primal": primal_curve([_finite(point[1]) for point in trace], score),
    }


def _input(record: Any) -> str:
    if isinstance(record, SentencePair):
        return f"{' '.join(record.source)} ||| {' '.join(record.target)}"
    return " ".join(getattr(record, "words", ()))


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

"""The report's tables, as the text of their cells."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.stats import STATUSES, StatsLine
from ddnlp.pages.report.run import Run

# Where each range ends. The papers' table has these iterations.
ITERATION_RANGES = (1, 2, 3, 4, 10, 20, 50)
BRANCH_RANGES = (0, 1, 10, 100, 1000)
NOTHING = "-"
_MOST_LENGTH_RANGES = 10


class Table(NamedTuple):
    """`words` lists the columns that hold text; the others hold figures."""

    name: str
    title: str
    header: list[str]
    rows: list[list[str]]
    words: tuple[int, ...] = (0,)


def tables(runs: Sequence[Run]) -> list[Table]:
    made = [_overview(runs), _iterations(runs), _gaps(runs), _branches(runs), _times(runs)]
    made.append(_records("slowest", "Slowest records", runs, lambda run: run.slowest))
    title = "Records without a certificate, widest gap first"
    made.append(_records("unproved", title, runs, lambda run: run.unproved))
    return [table for table in made if table.rows]


def iteration_counts(run: Run) -> dict[str, int]:
    """How many records were certified in each range of iterations, and how many never."""
    counts = _by_range(run.certified_at, ITERATION_RANGES, first=1)
    return counts | {"not certified": run.records - run.statuses["certified"]}


def percent(share: float | None) -> str:
    """A share that would round to 100 or 0 is written as >99.9 or <0.1."""
    if share is None:
        return NOTHING
    text = f"{share:.1f}"
    if text == "100.0" and share < 100:
        return ">99.9"
    return "<0.1" if text == "0.0" and share > 0 else text


def duration(seconds: float) -> str:
    return f"{seconds:,.2f} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def length_ranges(runs: Sequence[Run], most: int, steps: Sequence[int]) -> list[range]:
    """Ranges of equal, round width that cover all records; those that hold none are left out."""
    lengths = {max(1, length) for run in runs for length in run.seconds}
    widths = (step * 10**power for power in range(17) for step in steps)
    width = next(w for w in widths if len({(n - 1) // w for n in lengths}) <= most)
    starts = sorted({(n - 1) // width * width + 1 for n in lengths})
    return [range(start, start + width) for start in starts]


def seconds_within(run: Run, lengths: range | None = None) -> NDArray[np.float64]:
    chosen = [s for n, s in run.seconds.items() if lengths is None or max(1, n) in lengths]
    return np.concatenate([np.zeros(0), *map(np.asarray, chosen)])


def _overview(runs: Sequence[Run]) -> Table:
    def row(name: str, cell: Callable[[Run], str]) -> list[str]:
        return [name, *map(cell, runs)]

    def counted(name: str, counts: list[int]) -> Iterator[list[str]]:
        if any(counts) or name == "certified":
            shares = (percent(run.share(n)) for run, n in zip(runs, counts, strict=True))
            cells = (f"{n:,} ({s}%)" if n else "0" for n, s in zip(counts, shares, strict=True))
            yield [name, *cells]

    rows = [row("records", lambda run: f"{run.records:,}")]
    for status in STATUSES[:-1]:
        rows += counted(status, [run.statuses[status] for run in runs])
    rows += counted("pruned by a heuristic", [run.pruned for run in runs])
    if any(run.statuses["empty"] for run in runs):
        rows.append(row("empty, not counted", lambda run: f"{run.statuses['empty']:,}"))
    rows += [
        row("iterations, mean", lambda run: f"{run.iterations / max(1, run.records):,.1f}"),
        row("iterations, most", lambda run: f"{run.most_iterations:,}"),
        row("branches", lambda run: f"{sum(n * c for n, c in run.branches.items()):,}"),
        row("added constraints", lambda run: f"{run.constraints:,}"),
        row("time", lambda run: duration(seconds_within(run).sum())),
        row("time, median", lambda run: _median_time(seconds_within(run))),
    ]
    if any(run.fingerprint == runs[0].fingerprint for run in runs[1:]):
        rows.append(row("scores above the first run's", lambda run: _beating(run, runs[0], 1)))
        rows.append(row("scores below the first run's", lambda run: _beating(run, runs[0], -1)))
    return Table("overview", "Overview", ["", *(run.name for run in runs)], rows)


def _median_time(seconds: NDArray[np.float64]) -> str:
    return duration(float(np.median(seconds))) if len(seconds) else NOTHING


def _beating(run: Run, first: Run, sign: int) -> str:
    """How many records score above (`sign` 1) or below (-1) the first run's, beyond tolerance."""
    if run is first or run.fingerprint != first.fingerprint:
        return NOTHING
    theirs = np.asarray(first.scores)
    tolerance = np.minimum(1e-3, 1e-6 * np.maximum(1, np.abs(theirs)))
    return f"{np.count_nonzero(sign * (np.asarray(run.scores) - theirs) > tolerance):,}"


def _iterations(runs: Sequence[Run]) -> Table:
    title = "Iterations to a certificate, % of records"
    return _shares("iterations", title, runs, [iteration_counts(run) for run in runs])


def _branches(runs: Sequence[Run]) -> Table:
    counts = [_by_range(run.branches, BRANCH_RANGES, first=0) for run in runs]
    return _shares("branches", "Branches, % of records", runs, counts)


def _shares(name: str, title: str, runs: Sequence[Run], counts: list[dict[str, int]]) -> Table:
    rows = [
        [run.name, *(percent(run.share(count)) for count in own.values())]
        for run, own in zip(runs, counts, strict=True)
    ]
    return Table(name, title, ["", *counts[0]], rows)


def _by_range(counts: Counter[int], ends: Sequence[int], first: int) -> dict[str, int]:
    ranges = [range(before + 1, end + 1) for before, end in pairwise([first - 1, *ends])]
    within = {_span(r): sum(c for value, c in counts.items() if value in r) for r in ranges}
    return within | {"more": counts.total() - sum(within.values())}


def _span(values: range) -> str:
    return str(values[0]) if len(values) == 1 else f"{values[0]}-{values[-1]}"


def _gaps(runs: Sequence[Run]) -> Table:
    rows = []
    for run in runs:
        if count := run.statuses["uncertified"]:
            gaps = np.quantile(run.gaps, [0, 0.5, 0.9, 1]) if run.gaps else [None] * 4
            rows.append([run.name, f"{count:,}", f"{count - len(run.gaps):,}", *map(_gap, gaps)])
    header = ["", "records", "no bound", "least", "median", "90%", "most"]
    return Table("gaps", "Gaps of the uncertified records, bound - score", header, rows)


def _gap(gap: float | None) -> str:
    return NOTHING if gap is None else f"{gap:.3g}"


def _times(runs: Sequence[Run]) -> Table:
    is_alone = len(runs) == 1
    rows = []
    for lengths in length_ranges(runs, _MOST_LENGTH_RANGES, [10]):
        for run in runs:
            if len(seconds := seconds_within(run, lengths)):
                figures = map(duration, [seconds.mean(), np.median(seconds), seconds.max()])
                rows.append([_span(lengths), run.name, f"{len(seconds):,}", *figures])
    header = ["length", "run", "records", "mean", "median", "most"]
    table = Table("times", "Time by length", header, rows, (0, 1))
    return _without_column(table, 1) if is_alone else table


def _records(
    name: str, title: str, runs: Sequence[Run], lines: Callable[[Run], list[StatsLine]]
) -> Table:
    rows = [
        [
            run.name,
            str(line.id),
            f"{line.file}:{line.line}",
            f"{line.length:,}",
            line.status,
            _gap(None if line.status == "certified" else line.gap),
            f"{line.iterations:,}",
            f"{line.branches:,}",
            duration(line.seconds),
            line.message,
        ]
        for run in runs
        for line in lines(run)
    ]
    header = ["run", "id", "place", "length", "status", "gap", "iterations", "branches", "time"]
    table = Table(name, title, [*header, "message"], rows, (0, 2, 4, 9))
    if not any(row[-1] for row in rows):
        table = _without_column(table, len(header))
    return _without_column(table, 0) if len(runs) == 1 else table


def _without_column(table: Table, column: int) -> Table:
    header, *rows = (row[:column] + row[column + 1 :] for row in [table.header, *table.rows])
    words = tuple(c - (c > column) for c in table.words if c != column)
    return table._replace(header=header, rows=rows, words=words)

"""The report's charts, as data that both the page and matplotlib draw."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from ddnlp.pages.curves import MAX_POINTS, Chart, Curve, Series
from ddnlp.pages.report.run import Run
from ddnlp.pages.report.tables import iteration_counts, length_ranges, seconds_within

_TIME_POINTS = 20


def charts(runs: Sequence[Run]) -> list[Chart]:
    made = [_certified(runs), _iterations(runs), _times(runs), _gaps(runs), *_traces(runs)]
    return [chart for chart in made if any(series["points"] for series in chart["series"])]


def _series(runs: Sequence[Run], curves: Sequence[Curve]) -> list[Series]:
    return [
        Series(name=run.name, colour=number, points=points)
        for number, (run, points) in enumerate(zip(runs, curves, strict=True))
        if points
    ]


def _certified(runs: Sequence[Run]) -> Chart:
    last = max(2, *(run.most_iterations for run in runs))
    curves: list[Curve] = []
    for run in runs:
        steps = sorted({1, last, *run.certified_at})
        totals = accumulate(run.certified_at[step] for step in steps)
        points = [(step, run.share(total) or 0) for step, total in zip(steps, totals, strict=True)]
        # The curve is steep at first, so it is thinned only later.
        kept = np.unique(np.geomspace(1, len(points), MAX_POINTS).round().astype(int)) - 1
        curves.append([points[place] for place in kept] if run.records else [])
    return Chart(
        name="certified",
        title="Share certified by iteration",
        kind="steps",
        x="iterations",
        y="% of records",
        log_x=last > 20,
        percent=True,
        series=_series(runs, curves),
    )


def _iterations(runs: Sequence[Run]) -> Chart:
    counts = [iteration_counts(run) for run in runs]
    curves: list[Curve] = [
        [(place, run.share(count) or 0) for place, count in enumerate(own.values()) if run.records]
        for run, own in zip(runs, counts, strict=True)
    ]
    return Chart(
        name="iterations",
        title="Iterations to a certificate",
        kind="bars",
        x="iterations",
        y="% of records",
        categories=[*[*counts[0]][:-1], "never"],
        series=_series(runs, curves),
    )


def _times(runs: Sequence[Run]) -> Chart:
    ranges = length_ranges(runs, _TIME_POINTS, [1, 2, 5])
    curves: list[Curve] = [
        [
            ((lengths[0] + lengths[-1]) / 2, 1000 * float(seconds.mean()))
            for lengths in ranges
            if len(seconds := seconds_within(run, lengths))
        ]
        for run in runs
    ]
    return Chart(
        name="time",
        title="Time by length",
        kind="lines",
        x="length",
        y="mean ms a record",
        log_x=bool(ranges) and ranges[-1][0] > 1000,
        log_y=_spans_decades([y for curve in curves for _, y in curve]),
        series=_series(runs, curves),
    )


def _spans_decades(values: Sequence[float]) -> bool:
    return bool(values) and 0 < 1000 * min(values) < max(values)


def _gaps(runs: Sequence[Run]) -> Chart:
    curves: list[Curve] = []
    for run in runs:
        gaps = np.sort(run.gaps)
        places = np.unique(np.linspace(0, len(gaps) - 1, min(len(gaps), MAX_POINTS)).astype(int))
        curves.append([(float(gaps[p]), 100 * (int(p) + 1) / len(gaps)) for p in places])
    return Chart(
        name="gaps",
        title="Gaps of the uncertified records",
        kind="steps",
        x="bound - score",
        y="% with at most this gap",
        log_x=all(x > 0 for curve in curves for x, _ in curve),
        percent=True,
        series=_series(runs, curves),
    )


def _traces(runs: Sequence[Run]) -> Iterator[Chart]:
    for key in next((run.traces for run in runs if run.traces), {}):
        traced = [(n, run, run.traces[key]) for n, run in enumerate(runs) if key in run.traces]
        series = []
        for number, run, trace in traced:
            suffix = f", {run.name}" if len(runs) > 1 else ""
            colour = number if len(runs) > 1 else 1
            series += [
                Series(name=f"dual{suffix}", colour=number, points=trace.dual),
                Series(name=f"primal{suffix}", colour=colour, points=trace.primal, dashed=True),
            ]
        yield Chart(
            name=f"record-{key[0]}-length-{key[1]}",
            title=f"Record {key[0]}, of length {key[1]}",
            kind="lines",
            x="iteration",
            y="score",
            log_x=max(len(trace.line.trace) for _, _, trace in traced) > 200,
            series=[one for one in series if one["points"]],
        )

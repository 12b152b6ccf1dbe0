"""The report as one web page."""

from collections.abc import Sequence

from ddnlp.pages.html import render_page
from ddnlp.pages.report.charts import charts
from ddnlp.pages.report.run import Run
from ddnlp.pages.report.tables import duration, percent, seconds_within, tables


def report_page(runs: Sequence[Run]) -> bytes:
    headlines = [
        {
            "name": run.name,
            "share": percent(run.share(run.statuses["certified"])),
            "certified": run.statuses["certified"],
            "records": run.records,
            "pruned": run.pruned,
            "time": duration(seconds_within(run).sum()),
        }
        for run in runs
    ]
    data = {
        "runs": headlines,
        "tables": {table.name: table._asdict() for table in tables(runs)},
        "charts": charts(runs),
    }
    return render_page("Decoding report", data, ["chart.js", "report.js"])

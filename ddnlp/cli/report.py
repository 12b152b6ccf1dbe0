"""`ddnlp report`."""

import os
from collections.abc import Sequence
from pathlib import Path

import click

from ddnlp.errors import DdnlpError
from ddnlp.formats.overwrites import STDOUT, refuse_overwrites
from ddnlp.formats.own.stats import read_stats
from ddnlp.formats.own.text_output import replace_file
from ddnlp.formats.streams import STDIN, display_name, expand_paths
from ddnlp.pages.report import plots
from ddnlp.pages.report.charts import charts
from ddnlp.pages.report.page import report_page
from ddnlp.pages.report.run import Run
from ddnlp.pages.report.tables import tables
from ddnlp.pages.report.text import format_tables, printable

MAX_RUNS = 50
MAX_NAMED_LINES = 20

_PAGES = ("html", "htm")


@click.command()
@click.argument("inputs", nargs=-1, metavar="[STATS]...", type=click.Path(allow_dash=True))
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, readable=False),
    metavar="FILE",
    help="Also write a web page (.html), or all plots as one figure (.svg, .pdf).",
)
@click.option(
    "--plots",
    "folder",
    type=click.Path(file_okay=False),
    metavar="FOLDER",
    help="Also write each plot on its own, as SVG and PDF.",
)
@click.option("--name", "names", multiple=True, help="A run's name, once for each file in turn.")
def report(
    inputs: Sequence[str], output: str | None, folder: str | None, names: Sequence[str]
) -> int:
    """Show how decoding went: certificates, iterations, gaps, branches and times.

    STATS is files or folders that --stats wrote, one run a file; without it, standard input is
    read. Runs are shown side by side. Those made with --trace add dual and primal curves.

    \b
    Examples:
      ddnlp parse-tag dev.txt -o dev.ptb --stats exact.jsonl --trace
      ddnlp report exact.jsonl relaxed.jsonl -o report.html --plots figures
    """
    files = expand_paths(inputs or [STDIN])
    if len(files) > MAX_RUNS:
        raise DdnlpError(
            f"{len(files)} runs are more than the {MAX_RUNS} that fit side by side; "
            "join the files of one run with cat"
        )
    if names and len(names) != len(files):
        raise DdnlpError(f"there are {len(names)} names for {len(files)} files; give one for each")
    kind = None if output is None else Path(output).suffix.lower().removeprefix(".")
    if kind not in (None, *_PAGES, *plots.FORMATS):
        raise DdnlpError(f"{output}: the name must end in .html, .svg or .pdf, to tell the format")
    refuse_overwrites([STDOUT, *filter(None, [output])], files)
    if folder is not None or kind in plots.FORMATS:
        plots.require_matplotlib()

    skipped = 0

    def skip(message: str) -> None:
        nonlocal skipped
        if (skipped := skipped + 1) <= MAX_NAMED_LINES:
            click.echo(f"ddnlp report: {printable(message)}", err=True)

    runs: list[Run] = []
    for file, name in zip(files, names or _short_names(files), strict=True):
        traced = next((run.traces for run in runs if run.traces), {})
        runs.append(Run(name, read_stats(file, skip), traced))
    if folder is not None:
        _save_plots(runs, folder, files)
    if output is not None and kind in _PAGES:
        replace_file(output, report_page(runs))
    elif output is not None and kind is not None:
        if not (drawn := charts(runs)):
            raise DdnlpError("every record is empty, so there is nothing to plot")
        replace_file(output, plots.plot(drawn, kind, titled=True))
    click.echo(format_tables(tables(runs)), nl=False)
    if skipped:
        click.echo(f"ddnlp report: bad lines left out: {skipped:,}", err=True)
    return int(skipped > 0)


def _short_names(files: Sequence[str]) -> list[str]:
    """The files' own names, or their paths if those do not tell them apart."""
    names = [os.path.basename(display_name(file)) for file in files]
    return names if len(set(names)) == len(names) else [*map(display_name, files)]


def _save_plots(runs: Sequence[Run], folder: str, inputs: Sequence[str]) -> None:
    planned = {
        os.path.join(folder, f"{chart['name']}.{kind}"): (chart, kind)
        for chart in charts(runs)
        for kind in plots.FORMATS
    }
    refuse_overwrites(planned, inputs)
    os.makedirs(folder, exist_ok=True)
    for path, (chart, kind) in planned.items():
        replace_file(path, plots.plot([chart], kind, titled=False))

"""Charts as SVG or PDF for a paper, by matplotlib. The same data give the same bytes."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

from ddnlp.extras import import_extra
from ddnlp.pages.curves import Chart
from ddnlp.pages.report.text import printable

FORMATS = ("svg", "pdf")

# Okabe and Ito's colours, which colour-blind readers can tell apart; the markers serve in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777", "#000000")
_MARKERS = "os^Dv<>p"
_MOST_MARKED_POINTS = 40
_INCHES = (4.2, 3.0)
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.fonttype": "none",
    "svg.hashsalt": "ddnlp",
}


def require_matplotlib() -> Any:
    return import_extra("matplotlib", "plots")


def plot(charts: Sequence[Chart], file_format: str, *, titled: bool) -> bytes:
    """One figure, with the charts two abreast."""
    matplotlib = require_matplotlib()
    columns, rows = min(2, len(charts)), (len(charts) + 1) // 2
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = import_extra("matplotlib.figure", "plots").Figure(
            figsize=(columns * _INCHES[0], rows * _INCHES[1]), layout="constrained"
        )
        for place, chart in enumerate(charts, 1):
            axes = figure.add_subplot(rows, columns, place)
            _draw(chart, axes)
            if titled:
                axes.set_title(chart["title"])
        file = io.BytesIO()
        undated = {"Date" if file_format == "svg" else "CreationDate": None}
        figure.savefig(file, format=file_format, metadata=undated)
    return file.getvalue()


def _draw(chart: Chart, axes: Any) -> None:
    handles = []
    is_marked = all(len(one["points"]) <= _MOST_MARKED_POINTS for one in chart["series"])
    width = 0.8 / len(chart["series"])
    for place, series in enumerate(chart["series"]):
        x, y = zip(*series["points"], strict=True)
        look = series["colour"] % len(_COLOURS)
        if chart["kind"] == "bars":
            centres = [value - 0.4 + (place + 0.5) * width for value in x]
            handles.append(axes.bar(centres, y, width, color=_COLOURS[look]))
            continue
        handles += axes.plot(
            x,
            y,
            color=_COLOURS[look],
            linestyle="--" if series.get("dashed") else "-",
            linewidth=1.3,
            drawstyle="steps-post" if chart["kind"] == "steps" else "default",
            marker=_MARKERS[look] if is_marked else "",
            markersize=2.5,
        )
    axes.set(xlabel=chart["x"], ylabel=chart["y"])
    if "categories" in chart:
        axes.set_xticks(range(len(chart["categories"])), chart["categories"], fontsize=7)
    elif chart.get("log_x"):
        axes.set_xscale("log")
    else:
        axes.locator_params("x", integer=True)
    if chart.get("log_y"):
        axes.set_yscale("log")
    if chart.get("percent"):
        axes.set_ylim(0, 103)
    axes.grid(axis="y", linewidth=0.4, alpha=0.5)
    axes.set_axisbelow(True)
    # The names are set afterwards, or a "_" would hide one and a "$" start a formula.
    legend = axes.legend(handles, ["?"] * len(handles), frameon=False, fontsize=7)
    for text, series in zip(legend.get_texts(), chart["series"], strict=True):
        text.set(text=printable(series["name"]), parse_math=False)

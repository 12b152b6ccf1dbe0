"""`ddnlp report` on stats whose figures are worked out by hand."""

import gzip
import re
import tracemalloc
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from page_data import ddnlp, page_data, write_stats

from ddnlp.cli.report import report
from ddnlp.errors import DdnlpError
from ddnlp.formats.own.stats import read_stats
from ddnlp.pages.curves import MAX_POINTS, thinned
from ddnlp.pages.report import plots
from ddnlp.pages.report.charts import charts
from ddnlp.pages.report.run import Run
from ddnlp.pages.report.tables import percent

# Twenty records and a blank one. Each range of iterations is met at both its ends.
LINES = [
    *({"iterations": n} for n in (0, 1, 1, 1, 2, 2, 3, 4, 5, 10, 11, 20, 21, 50)),
    {"iterations": 51, "branches": 10, "length": 11, "seconds": 2.0, "pruned": True},
    {"status": "uncertified", "score": -5.0, "bound": -4.5, "branches": 11},
    {"status": "uncertified", "score": -5.0, "bound": -2.5, "length": 20, "seconds": 1.0},
    {"status": "uncertified", "score": -5.0, "bound": None},
    {"status": "infeasible"},
    {"status": "error", "message": "too \x1b[2Jlong"},
    {"status": "empty", "length": 0},
]


def run(*arguments):
    return CliRunner().invoke(report, [*map(str, arguments)], catch_exceptions=False)


def table(text, title):
    block = next(block for block in text.split("\n\n") if block.startswith(title))
    return [re.split(r"\s{2,}", line.strip()) for line in block.splitlines()[1:]]


def traced(*duals):
    return {"iterations": len(duals), "trace": [{"dual": d, "primal": None} for d in duals]}


def test_tables(tmp_path):
    text = ddnlp("report", write_stats(tmp_path / "a", LINES)).stdout
    overview = dict(table(text, "Overview")[1:])
    assert (overview["records"], overview["certified"]) == ("20", "15 (75.0%)")
    assert (overview["pruned by a heuristic"], overview["branches"]) == ("1 (5.0%)", "21")
    assert table(text, "Iterations") == [
        ["1", "2", "3", "4", "5-10", "11-20", "21-50", "more", "not certified"],
        ["a", "20.0", "10.0", "5.0", "5.0", "10.0", "10.0", "10.0", "5.0", "25.0"],
    ]
    assert table(text, "Gaps")[1] == ["a", "3", "1", "0.5", "1.5", "2.3", "2.5"]
    assert table(text, "Branches")[1] == ["a", "90.0", "0.0", "5.0", "5.0", "0.0", "0.0"]
    assert table(text, "Time")[1:] == [
        ["1-10", "17", "1 ms", "1 ms", "1 ms"],
        ["11-20", "2", "1.50 s", "1.50 s", "2.00 s"],
    ]
    assert [row[0] for row in table(text, "Slowest")[1:4]] == ["15", "17", "1"]
    assert [row[0] for row in table(text, "Records without")[1:]] == ["18", "20", "17", "16"]
    assert "\x1b" not in text and r"too \x1b[2Jlong" in text


def test_only_all_is_100_percent():
    assert [*map(percent, (100, 99.99, 0.01, 0))] == ["100.0", ">99.9", "<0.1", "0.0"]


def test_runs_side_by_side(tmp_path):
    first = [{"score": -1.0} | traced(3, 2), {"score": -2.0} | traced(9, 8, 7), {"score": -3.0}]
    second = [{"score": -1.5} | traced(4), {"score": -2.0 + 1e-9}, traced(1, 1, 1, 1)]
    files = [write_stats(tmp_path / name, own) for name, own in (("a", first), ("b", second))]
    other = write_stats(tmp_path / "c", [{"score": -9.0, "length": 6}] * 3)
    text = run(*files, other, "-o", tmp_path / "r.html").stdout
    assert table(text, "Overview")[-2:] == [
        ["scores above the first run's", "-", "0", "-"],
        ["scores below the first run's", "-", "1", "-"],
    ]
    drawn = {chart["name"]: chart["series"] for chart in page_data(tmp_path / "r.html")["charts"]}
    assert [(one["name"], one["points"]) for one in drawn["record-1-length-5"]] == [
        ("dual, a", [[1, 3], [2, 2]]),
        ("primal, a", [[2, -1]]),
        ("dual, b", [[1, 4]]),
        ("primal, b", [[1, -1.5]]),
    ]
    shares = [share for _, share in drawn["certified"][0]["points"]]
    assert shares == pytest.approx([100 / 3, 200 / 3, 100, 100])


def test_a_thinned_curve_keeps_its_start_its_end_and_a_spike():
    values = [1 / n for n in range(1, 100_001)]
    values[54_321] = 7.0
    curve = thinned(values)
    assert len(curve) <= MAX_POINTS + 1
    assert {(1, 1.0), (2, 0.5), (54_322, 7.0), (100_000, 1e-5)} <= set(curve)


def test_plots_are_repeatable_and_keep_names_as_typed(tmp_path):
    stats, name = write_stats(tmp_path / "a", [{}, {"iterations": 3}]), "_$x^$ <b> &amp;"
    run(stats, "--name", name, "--plots", tmp_path / "one")
    first = charts([Run(name, read_stats(stats, pytest.fail))])[:1]
    for kind in plots.FORMATS:
        again = plots.plot(first, kind, titled=False)
        assert again == (tmp_path / f"one/certified.{kind}").read_bytes()
    assert name in ElementTree.parse(tmp_path / "one/certified.svg").getroot().itertext()
    run(write_stats(stats, [*LINES, traced(2, 1)]), "-o", tmp_path / "all.pdf")
    for file in ("one/time.pdf", "all.pdf"):
        assert (tmp_path / file).read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"status": "certified", "iter', "expected a whole line of JSON"),
        ("[" * 100_000, "expected a whole line of JSON"),
        ("[1]", "status is one of"),
        ('{"status": ["fine"]}', "status is one of"),
        ('{"status": "certified", "iterations": "3"}', "iterations must be a whole number"),
        ('{"status": "certified", "length": -1}', "length must be a whole number"),
        ('{"status": "certified", "score": NaN}', "score must be a finite number"),
        ('{"status": "certified", "seconds": -1}', "seconds cannot be negative"),
        ('{"status": "certified", "trace": [1]}', "trace must be a list of objects"),
    ],
    ids=lambda text: text[:40],
)
def test_a_bad_line_is_named_and_left_out(tmp_path, line, cause):
    stats = write_stats(tmp_path / "a", [{}])
    stats.write_bytes(gzip.compress(f"{line}\n{stats.read_text()}".encode()))
    done = run(stats)
    assert f"{stats}:1: " in done.stderr and cause in done.stderr
    assert ["certified", "1 (100.0%)"] in table(done.stdout, "Overview")


def test_exit_status(tmp_path):
    good = write_stats(tmp_path / "a", [{}]).read_text()
    assert "bad lines left out: 1" in ddnlp("report", text=good + "(S x)\n", status=1).stderr
    assert "a file that --stats wrote" in ddnlp("report", text="(S x)\n", status=2).stderr


def test_unusable_arguments_are_refused(tmp_path):
    stats = write_stats(tmp_path / "a.html", [{}])
    before = stats.read_text()
    (tmp_path / "blank").touch()
    for arguments, cause in [
        ([stats, "-o", stats], "would destroy"),
        ([stats, "-o", tmp_path / "r.png"], "must end in"),
        ([stats, "-o", tmp_path / "no/r.html"], "cannot be written"),
        ([stats, stats, "--name", "x"], "give one for each"),
        ([tmp_path / "blank"], "there is no stats line"),
    ]:
        with pytest.raises(DdnlpError, match=cause):
            run(*arguments)
    assert stats.read_text() == before


def test_lines_are_not_kept(tmp_path):
    def held(count):
        stats = write_stats(tmp_path / "a", [LINES[15] | traced(2, 1)] * count)
        tracemalloc.start()
        summary = Run("a", read_stats(stats, pytest.fail))
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert summary.records == count
        return size

    assert held(3000) - held(1000) < 2000 * 50

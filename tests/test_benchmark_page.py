"""`scripts/bench` puts what a benchmark prints into the benchmarks page."""

import runpy
from pathlib import Path

ROOT = Path(__file__).parents[1]
page = runpy.run_path(str(ROOT / "benchmarks/page.py"))

OUTPUT = """\
gum: 1466 sentences
  a line of detail
  [met] certified: 100%
  [MISSED] F1 at least 90: 85: too low
craft
  [met] certified: 99%
memory
  [figure] peak: 3 MB
"""


def test_a_run_replaces_only_its_own_tables():
    other = "<!-- scripts/bench b -->\n\nkept\n\n<!-- end -->\n"
    before = f"top\n<!-- scripts/bench a -->\n\nold\n\n<!-- end -->\n{other}"
    assert page["with_tables"](before, "a", OUTPUT) == (
        "top\n<!-- scripts/bench a -->\n\n"
        "| | certified | F1 at least 90 |\n|---|---|---|\n"
        "| gum | 100% | **missed: 85: too low** |\n| craft | 99% | |\n\n"
        "| | | measured |\n|---|---|---|\n| memory | peak | 3 MB |\n\n"
        f"<!-- end -->\n{other}"
    )


def test_the_page_has_a_place_for_every_benchmark():
    text = page["PAGE"].read_text("utf-8")
    assert [name for name in page["NAMES"] if f"<!-- scripts/bench {name} -->" not in text] == []

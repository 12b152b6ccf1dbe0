"""Run every benchmark, and write each one's targets and figures into docs/benchmarks.md.

`scripts/bench NAME [OPTIONS]` runs just one, and leaves the page alone.
"""

import argparse
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/benchmarks.md"
NAMES = sorted(p.stem[6:].replace("_", "-") for p in ROOT.glob("benchmarks/bench_*.py"))
PEERS = {"map": "--ad3", "align": "--fast-align", "depparse": "--turbo", "translate": "--moses"}

# A line of `common.target`. Its case is the start of the last line that was not indented.
_TARGET = re.compile(r"  \[(met|MISSED)\] (.*?): (.*)")
_END_OF_CASE = re.compile(r":|;|  ")


class Row(NamedTuple):
    case: str
    claim: str
    measured: str
    met: bool


def read_rows(output: str) -> Iterator[Row]:
    case = ""
    for line in output.splitlines():
        if found := _TARGET.fullmatch(line):
            yield Row(case, found[2], found[3], found[1] == "met")
        elif line[:1].strip():
            case = _END_OF_CASE.split(line)[0]


def table(output: str) -> str:
    lines, last_case = ["| case | target | measured |", "|---|---|---|"], ""
    for case, claim, measured, met in read_rows(output):
        shown = case if case != last_case else ""
        lines.append(f"| {shown} | {claim} | {measured if met else f'**missed: {measured}**'} |")
        last_case = case
    return "\n".join(lines)


def with_table(page: str, name: str, output: str) -> str:
    """The page, with this benchmark's table in place of the one between its two marks."""
    start, end = f"<!-- scripts/bench {name} -->", "<!-- end -->"
    before, after = page.split(start)
    return f"{before}{start}\n\n{table(output)}\n\n{after[after.index(end) :]}"


def run(*arguments: str) -> str | None:
    """What a benchmark prints, which is also shown as it comes; or None if it fails."""
    lines = []
    command = [ROOT / "scripts/bench", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            print(line, end="", flush=True)
            lines.append(line)
    return None if process.returncode else "".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES)
    for name, flag in PEERS.items():
        parser.add_argument(flag, dest=name, metavar="PROGRAM", help=f"the peer of {name}")
    options, failed = vars(parser.parse_args()), []
    for name in options["only"]:
        print(f"== {name}", flush=True)
        output = run(name, *([PEERS[name], options[name]] if options.get(name) else []))
        if output is None:
            failed.append(name)
        else:
            PAGE.write_text(with_table(PAGE.read_text("utf-8"), name, output), "utf-8")
    if failed:
        sys.exit(f"scripts/bench: these failed, and keep their old figures: {', '.join(failed)}")


if __name__ == "__main__":
    main()

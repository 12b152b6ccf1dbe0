"""Run every benchmark, and write each one's targets and figures into docs/benchmarks.md.

`scripts/bench NAME [OPTIONS]` runs just one, and leaves the page alone.
"""

import argparse
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/benchmarks.md"
NAMES = sorted(p.stem[6:].replace("_", "-") for p in ROOT.glob("benchmarks/bench_*.py"))
PEERS = {"map": "--ad3", "align": "--fast-align", "depparse": "--turbo", "translate": "--moses"}

# A line of `target` or `figure`. Its case is the start of the last line that was not indented.
_TARGET = re.compile(r"  \[(met|MISSED|figure)\] (.*?): (.*)")
_END_OF_CASE = re.compile(r":|;|  ")

Figures = dict[str, str]  # By target.


def read_cases(output: str) -> dict[str, Figures]:
    cases: dict[str, Figures] = {}
    case = ""
    for line in output.splitlines():
        if found := _TARGET.fullmatch(line):
            verdict, claim, measured = found.groups()
            shown = f"**missed: {measured}**" if verdict == "MISSED" else measured
            cases.setdefault(case, {})[claim] = shown
        elif line[:1].strip():
            case = _END_OF_CASE.split(line)[0]
    return cases


def tables(cases: dict[str, Figures]) -> Iterator[list[Sequence[str]]]:
    """Cases that share most of their targets get a table together. The others are listed."""
    groups: list[list[str]] = []
    for case, own in cases.items():
        alike = (g for g in groups if 2 * len(own.keys() & cases[g[0]].keys()) >= len(own))
        if (group := next(alike, None)) is None:
            groups.append(group := [])
        group.append(case)
    for group in (group for group in groups if len(group) > 1):
        claims = dict.fromkeys(claim for case in group for claim in cases[case])
        rows = [
            ["", *claims],
            *([case, *(cases[case].get(c, "") for c in claims)] for case in group),
        ]
        yield rows if len(claims) <= len(group) else [*zip(*rows, strict=True)]
    listed = [
        ["" if number else case, claim, measured]
        for case in (group[0] for group in groups if len(group) == 1)
        for number, (claim, measured) in enumerate(cases[case].items())
    ]
    if listed:
        yield [["", "", "measured"], *listed]


def markdown(rows: list[Sequence[str]]) -> str:
    header, *lines = (re.sub(" +", " ", f"| {' | '.join(row)} |") for row in rows)
    return "\n".join([header, "|---" * len(rows[0]) + "|", *lines])


def with_tables(page: str, name: str, output: str) -> str:
    """The page, with this benchmark's tables in place of those between its two marks."""
    start, end = f"<!-- scripts/bench {name} -->", "<!-- end -->"
    before, after = page.split(start)
    written = map(markdown, tables(read_cases(output)))
    return "\n\n".join([before + start, *written, after[after.index(end) :]])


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
            PAGE.write_text(with_tables(PAGE.read_text("utf-8"), name, output), "utf-8")
    if failed:
        sys.exit(f"scripts/bench: these failed, and keep their old figures: {', '.join(failed)}")


if __name__ == "__main__":
    main()

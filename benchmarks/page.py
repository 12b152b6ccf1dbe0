"""Run every benchmark, and write each one's targets and figures into docs/benchmarks.md.

What each prints, and the models that it trains, are kept in .bench/ for --resume.
`scripts/bench NAME [OPTIONS]` runs just one, and leaves the page alone.
"""

import argparse
import platform
import re
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/benchmarks.md"
NAMES = sorted(p.stem[6:].replace("_", "-") for p in ROOT.glob("benchmarks/bench_*.py"))
# Options that are handed on, with what they name and the benchmarks that take them.
PEERS = {
    "--ad3": ("PROGRAM", ["map"]),
    "--fast-align": ("PROGRAM", ["align"]),
    "--turbo": ("PROGRAM", ["depparse"]),
    "--moses": ("PROGRAM", ["translate"]),
    "--spacy": ("MODEL", ["commands"]),
    "--udpipe": ("FILE", ["commands"]),
    "--baseline": ("PROGRAM", ["commands", "neural", "parse-tag"]),
    "--baseline-models": ("FOLDER", ["commands", "parse-tag"]),
}
# The option that names a folder in which to keep trained models.
KEEPS = dict.fromkeys(("depparse", "joint", "text", "translate"), "--work")
KEEPS |= dict.fromkeys(("neural", "parse-lex", "parse-tag", "proofs", "tag"), "--models")
# The parts that train no large model, download no encoder and wait for no slow peer.
QUICK = {
    "align": "--only choices",
    "batches": "",
    "commands": "start-up raw-text",
    "depparse": "--treebanks la_circse --sections accuracy certificates",
    "ilp": "--row 'roles, 60 best spans' --row 'coreference, 60 mentions' --row assignment",
    "joint": "--treebanks la_circse --sections features",
    "map": "--only memory --only exact",
    "parse-tag": "--only decode",
    "proofs": "--only align depparse",
    "report": "",
    "scale": "kills --kills 10",
    "summarize": "--only gum --no-ilp",
    "tag": "--only taggers",
    "text": "en_ewt",
    "translate": "--only parity speed",
}

# A line of `target` or `figure`. Its case is the start of the last line that was not indented.
_TARGET = re.compile(r"  \[(met|MISSED|figure)\] (.*?): (.*)")
_PROCESSOR = re.compile(r"^Processor: .*", re.M)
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


def processor() -> str:
    """With the vector instructions that decide which code runs."""
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    name = re.search(r"^model name\s*: (.*)", text, re.M)
    known = {"avx2": "AVX2", "avx512f": "AVX-512", "avx512_bf16": "bfloat16"}
    has = ", ".join(known[flag] for flag in known if flag in text.split())
    return (name[1] if name else platform.machine()) + f" ({has})" * bool(has)


def with_tables(page: str, name: str, output: str) -> str:
    """The page, with this benchmark's tables in place of those between its two marks."""
    start, end = f"<!-- scripts/bench {name} -->", "<!-- end -->"
    before, after = page.split(start)
    written = [*map(markdown, tables(read_cases(output))), *_PROCESSOR.findall(output)]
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


def output_of(name: str, arguments: list[str], folder: Path) -> str | None:
    """From a file in `folder`, if the benchmark has run to its end with these arguments."""
    kept, heading = folder / f"{name}.txt", f"== {shlex.join([name, *arguments])}\n"
    if kept.exists() and (output := kept.read_text("utf-8")).startswith(heading):
        print(output, end="", flush=True)
        return output
    print(heading := f"{heading}Processor: {processor()}.\n", end="", flush=True)
    (models := folder / name).mkdir(parents=True, exist_ok=True)
    if (output := run(name, *arguments, *([KEEPS[name], models] if name in KEEPS else []))) is None:
        return None
    (unfinished := kept.with_suffix(".part")).write_text(heading + output, "utf-8")
    unfinished.replace(kept)
    return heading + output


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--quick", action="store_true", help="the short parts; the page stays")
    parser.add_argument("--resume", action="store_true", help="skip those that have finished")
    for flag, (kind, takers) in PEERS.items():
        parser.add_argument(flag, dest=flag, metavar=kind, help=f"for {', '.join(takers)}")
    options, failed, missed, start = vars(parser.parse_args()), [], [], time.monotonic()
    folder = ROOT / ".bench" / ("quick" if options["quick"] else "full")
    names = [name for name in options["only"] if name in QUICK or not options["quick"]]
    for name in () if options["resume"] else names:
        (folder / f"{name}.txt").unlink(missing_ok=True)
        shutil.rmtree(folder / name, ignore_errors=True)
    for name in names:
        arguments = shlex.split(QUICK[name]) if options["quick"] else []
        for flag, (_, takers) in PEERS.items():
            arguments += [flag, options[flag]] if name in takers and options[flag] else []
        if (output := output_of(name, arguments, folder)) is None:
            failed.append(name)
            continue
        missed += [name] * ("[MISSED]" in output)
        if not options["quick"]:
            PAGE.write_text(with_tables(PAGE.read_text("utf-8"), name, output), "utf-8")
    minutes = (time.monotonic() - start) / 60
    print(f"== {minutes:.0f} minutes; with a missed target: {', '.join(missed) or 'none'}")
    if failed:
        sys.exit(f"scripts/bench: these failed; --resume tries them again: {', '.join(failed)}")


if __name__ == "__main__":
    main()

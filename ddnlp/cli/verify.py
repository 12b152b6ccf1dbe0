"""`ddnlp verify`."""

import gc
import json
import signal
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import click

from ddnlp.formats.own.proofs import read_proof
from ddnlp.formats.streams import display_name
from ddnlp.verify.claims import GIVEN, OUTSIDE
from ddnlp.verify.proof_file import DEFAULT_SECONDS, NOT_CHECKED, check_lines

_LIMITS = (OUTSIDE, GIVEN, f"; {NOT_CHECKED}")
# These change how a command searches, but not what its claims mean.
_SEARCH_OPTIONS = ("time_limit", "memory_limit", "max_iterations", "step_size", "no_exact", "trace")


@click.command()
@click.argument("proof", type=click.Path(dir_okay=False, allow_dash=True))
@click.argument("inputs", nargs=-1, metavar="[INPUT]...", type=click.Path(allow_dash=True))
@click.option(
    "--output",
    "-o",
    multiple=True,
    type=click.Path(),
    help="The file or folder that the command wrote, to compare with the proof's answers.",
)
@click.option(
    "--model",
    "models",
    multiple=True,
    type=click.Path(),
    help="A file or folder in which to find the proof's models, by hash. May be repeated.",
)
@click.option(
    "--time-limit",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help=f"For each record. Default: {DEFAULT_SECONDS:g}, and more for an exhaustive check.",
)
@click.option("-q", "--quiet", is_flag=True, help="Write only what fails.")
def verify(
    proof: str,
    inputs: tuple[str, ...],
    output: tuple[str, ...],
    models: tuple[str, ...],
    time_limit: float | None,
    quiet: bool,
) -> int:
    """Check a file written by --proof against its models and input, without the solvers.

    Each record's answer is checked and rescored, and its bound is recomputed. The exit status is
    0 only if every claim holds. INPUT takes the place of the files that the proof names.

    \b
    Example:
      ddnlp tsp berlin52.tsp --proof tour.proof -o tour.txt
      ddnlp verify tour.proof --output tour.txt
    """
    # A reader that leaves early must not see the status of a proof that holds.
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # A forest is many small objects that form no cycles, so garbage is collected between records.
    click.get_current_context().call_on_close(partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(5_000_000)
    outcomes, held, limited = Counter[str](), Counter[str](), Counter[str]()
    header, lines = read_proof(proof)
    for verdict in check_lines(
        header, lines, inputs or None, None, models, output or None, time_limit
    ):
        gc.collect(1)
        outcomes[verdict.outcome] += 1
        if verdict.outcome == "holds":
            held[verdict.status] += 1
            limited.update(limit for limit in _LIMITS if limit in verdict.message)
        if not (quiet and verdict.holds):
            about = f"{verdict.id}\t{verdict.place}\t{verdict.status}"
            about = f"-\t{display_name(proof)}\t-" if verdict.id is None else about
            click.echo(f"{about}\t{verdict.outcome}\t{verdict.message}")
    fails = outcomes["FAILS"] + outcomes["UNDECIDED"] > 0
    if not (fails or quiet):
        click.echo(f"ddnlp verify: the proof is of {_subject(header)}", err=True)
    if fails or not quiet:
        click.echo(f"ddnlp verify: {_summary(outcomes, held, limited)}", err=True)
    return int(fails)


def _summary(outcomes: Counter[str], held: Counter[str], limited: Counter[str]) -> str:
    whole = "the proof holds" if held.keys() - {"empty"} else "there is nothing to prove"
    if undecided := outcomes["UNDECIDED"]:
        whole = f"the proof is UNDECIDED in {undecided:,} place" + "s" * (undecided > 1)
    if failures := outcomes["FAILS"]:
        whole = f"the proof FAILS in {failures:,} place" + "s" * (failures > 1)
    counts = ", ".join(f"{count:,} {status}" for status, count in held.most_common()) or "none"
    counts += "".join(f"; {n:,} with something {kind[2:-2]}" for kind, n in limited.items())
    if outcomes["unchecked"]:
        counts += f"; errors that could not be checked: {outcomes['unchecked']:,}"
    return f"{whole}; records that hold: {counts}"


def _subject(header: Mapping[str, Any]) -> str:
    """The command and options say which problem was solved, and the proof's maker chose them."""
    chosen = [
        f"{name}={json.dumps(value, ensure_ascii=False)}"
        for name, value in header["options"].items()
        if name not in _SEARCH_OPTIONS and value is not False and value not in (None, "auto", [])
    ]
    return " with ".join(filter(None, [header["command"], ", ".join(chosen)]))

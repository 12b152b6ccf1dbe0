"""`ddnlp verify`."""

import json
import signal
from collections import Counter
from collections.abc import Mapping
from typing import Any

import click

from ddnlp.formats.own.proofs import read_proof
from ddnlp.formats.streams import display_name
from ddnlp.verify.claims import GIVEN, OUTSIDE
from ddnlp.verify.proof_file import check_lines

# These change how a command searches, but not what its claims mean.
_SEARCH_OPTIONS = ("time_limit", "memory_limit", "max_iterations", "step_size", "no_exact", "trace")


@click.command()
@click.argument("proof", type=click.Path(dir_okay=False, allow_dash=True))
@click.argument("inputs", nargs=-1, metavar="[INPUT]...", type=click.Path(allow_dash=True))
@click.option("-q", "--quiet", is_flag=True, help="Write only what fails.")
def verify(proof: str, inputs: tuple[str, ...], quiet: bool) -> int:
    """Check a file written by --proof against its models and input, without the solvers.

    Each record's answer is checked and rescored, and its bound is recomputed. The exit status is
    0 only if every claim holds. INPUT takes the place of the files that the proof names.

    \b
    Example:
      ddnlp tsp berlin52.tsp --proof tour.proof
      ddnlp verify tour.proof
    """
    # A reader that leaves early must not see the status of a proof that holds.
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    held: Counter[str] = Counter()
    limited: Counter[str] = Counter()
    failures = 0
    header, lines = read_proof(proof)
    for verdict in check_lines(header, lines, inputs or None):
        if verdict.holds:
            held[verdict.status] += 1
            limited.update(limit for limit in (OUTSIDE, GIVEN) if limit in verdict.message)
        failures += not verdict.holds
        if not (quiet and verdict.holds):
            about = f"{verdict.id}\t{verdict.place}\t{verdict.status}"
            about = f"-\t{display_name(proof)}\t-" if verdict.id is None else about
            click.echo(f"{about}\t{'holds' if verdict.holds else 'FAILS'}\t{verdict.message}")
    if not (failures or quiet):
        click.echo(f"ddnlp verify: the proof is of {_subject(header)}", err=True)
    if failures or not quiet:
        counts = ", ".join(f"{count:,} {status}" for status, count in held.most_common())
        counts += "".join(f"; {n:,} with something {kind[2:-2]}" for kind, n in limited.items())
        outcome = f"the proof FAILS in {failures:,}" if failures else "the proof holds"
        outcome += " place" + "s" * (failures > 1) if failures else ""
        click.echo(f"ddnlp verify: {outcome}; records that hold: {counts or 'none'}", err=True)
    return int(failures > 0)


def _subject(header: Mapping[str, Any]) -> str:
    """The command and options say which problem was solved, and the proof's maker chose them."""
    chosen = [
        f"{name}={json.dumps(value, ensure_ascii=False)}"
        for name, value in header["options"].items()
        if name not in _SEARCH_OPTIONS and value is not False and value not in (None, "auto", [])
    ]
    return " with ".join(filter(None, [header["command"], ", ".join(chosen)]))

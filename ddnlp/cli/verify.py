"""`ddnlp verify`."""

import signal
from collections import Counter

import click

from ddnlp.formats.streams import display_name
from ddnlp.verify.proof_file import check_proof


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
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    held: Counter[str] = Counter()
    failures = 0
    for verdict in check_proof(proof, inputs or None):
        if verdict.holds:
            held[verdict.status] += 1
        failures += not verdict.holds
        if not (quiet and verdict.holds):
            about = f"{verdict.id}\t{verdict.place}\t{verdict.status}"
            about = f"-\t{display_name(proof)}\t-" if verdict.id is None else about
            click.echo(f"{about}\t{'holds' if verdict.holds else 'FAILS'}\t{verdict.message}")
    if failures or not quiet:
        counts = ", ".join(f"{count:,} {status}" for status, count in held.most_common())
        outcome = f"the proof FAILS in {failures:,}" if failures else "the proof holds"
        outcome += " place" + "s" * (failures > 1) if failures else ""
        click.echo(f"ddnlp verify: {outcome}; records that hold: {counts or 'none'}", err=True)
    return int(failures > 0)

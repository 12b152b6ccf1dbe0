"""What the benchmarks share."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


# A child's peak memory starts at its parent's, so a small process stands between them.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, used = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
wall = time.perf_counter() - start
with open(sys.argv[1], "w") as file:
    print(wall, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, file=file)
sys.exit(status != 0)
"""


def measure(*command: object, output: Path | None = None) -> Usage:
    """Run a command, with OpenMP held to one thread so that no time goes to spinning."""
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    with open(output or os.devnull, "wb") as out, tempfile.NamedTemporaryFile("r") as usage:
        launched = [sys.executable, "-S", "-c", _LAUNCHER, usage.name, *map(str, command)]
        done = subprocess.run(launched, stdout=out, stderr=subprocess.PIPE, env=environment)
        if done.returncode:
            sys.exit(f"{command[0]} failed: {done.stderr[-1000:].decode(errors='replace')}")
        return Usage(*map(float, usage.read().split()))


def run_parts(
    parser: argparse.ArgumentParser, parts: Mapping[str, Callable[[Path, argparse.Namespace], None]]
) -> None:
    """Those that the command line names, or all. They share a temporary folder."""
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    with tempfile.TemporaryDirectory() as work:
        for name in given.parts or parts:
            parts[name](Path(work), given)


def target(claim: str, measured: str, met: bool) -> None:
    print(f"  [{'met' if met else 'MISSED'}] {claim}: {measured}", flush=True)


def figure(name: str, measured: str) -> None:
    """A figure for the benchmarks page that has no target."""
    print(f"  [figure] {name}: {measured}", flush=True)

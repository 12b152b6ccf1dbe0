"""What the benchmarks share."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def measure(*command: object, output: Path | None = None) -> Usage:
    """Run a command, with OpenMP held to one thread so that no time goes to spinning."""
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    with open(output or os.devnull, "wb") as out, tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen([*map(str, command)], stdout=out, stderr=log, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{command[0]} failed: {log.read()[-1000:].decode(errors='replace')}")
    cpu = usage.ru_utime + usage.ru_stime
    return Usage(time.perf_counter() - start, cpu, usage.ru_maxrss / 1024)


def target(claim: str, measured: str, met: bool) -> None:
    print(f"  [{'met' if met else 'MISSED'}] {claim}: {measured}", flush=True)


def figure(name: str, measured: str) -> None:
    """A figure for the benchmarks page that has no target."""
    print(f"  [figure] {name}: {measured}", flush=True)

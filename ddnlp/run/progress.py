"""What a run tells its user on standard error: progress, bad records and a closing summary."""

import contextlib
import sys
import time
from collections import Counter
from typing import Any

_STATUSES = ("certified", "uncertified", "infeasible", "unsolved", "empty", "error")


class Progress:
    """Counts records by status. `quiet` hides all but the messages about bad records."""

    def __init__(self, command: str, quiet: bool, show_bar: bool) -> None:
        self.counts: Counter[str] = Counter()
        self._command, self._quiet = command, quiet
        self._start = time.perf_counter()
        self._bar: Any = None
        if show_bar and not quiet and sys.stderr is not None and sys.stderr.isatty():
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # No thread of its own.
            self._bar = tqdm(desc=command, unit=" records", leave=False, miniters=1)

    def resume(self, records: int) -> None:
        if not self._quiet:
            self.say(f"going on after record {records:,}")
        if self._bar is not None:
            self._bar.n = self._bar.last_print_n = self._bar.initial = records

    def count(self, status: str) -> None:
        self.counts[status] += 1
        if self._bar is not None:
            self._bar.set_postfix_str(self._breakdown(), refresh=False)
            self._bar.update()

    def say(self, message: str) -> None:
        line = f"{self._command}: {message}"
        if self._bar is not None:
            self._bar.write(line, file=sys.stderr)
        elif sys.stderr is not None:
            with contextlib.suppress(OSError):  # Nobody is listening; the results still matter.
                print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def summarize(self) -> None:
        if not self._quiet:
            total, seconds = self.counts.total(), time.perf_counter() - self._start
            summary = f"{total:,} record{'' if total == 1 else 's'} in {seconds:.2f} s"
            self.say(f"{summary}: {self._breakdown()}" if total else summary)

    def _breakdown(self) -> str:
        return ", ".join(f"{self.counts[name]:,} {name}" for name in _STATUSES if self.counts[name])

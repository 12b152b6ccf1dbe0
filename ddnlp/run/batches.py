"""Records that go to another process travel in batches, which are sized by the speed so far."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ddnlp.errors import DdnlpError, collecting_warnings, warn
from ddnlp.run.arrivals import in_groups
from ddnlp.run.worker import NextFile, Outcome, Step, Worker, Written, records_of

_MOST_WORDS = 200_000
_MOST_GROWTH = 4
_MEMORY = 0.9  # The weight of earlier batches in the estimate of speed.


class Done(NamedTuple):
    """A `failure` came after the `outcomes`. They hold plain tuples, which pickle faster."""

    outcomes: list[list[tuple[Any, ...]] | NextFile]
    failure: DdnlpError | None
    words: int
    seconds: float
    warnings: list[str]


class Batches:
    """Cuts steps into batches of about so many `seconds`, and delivers what comes back."""

    def __init__(self, seconds: float, deliver: Callable[[Outcome], None]) -> None:
        self._ideal_seconds, self._deliver = seconds, deliver
        self._most, self._words, self._seconds = 1.0, 0.0, 0.0

    def of(self, steps: Iterator[Step]) -> Iterator[list[Step]]:
        return in_groups(steps, lambda: self._most, _words)

    def deliver(self, done: Done) -> None:
        self._words = _MEMORY * self._words + done.words
        self._seconds = _MEMORY * self._seconds + done.seconds
        ideal = self._ideal_seconds * self._words / max(self._seconds, 1e-6)
        self._most = min(ideal, _MOST_GROWTH * self._most, _MOST_WORDS)
        for message in done.warnings:
            warn(message)
        for own in done.outcomes:
            self._deliver(own if isinstance(own, NextFile) else [*map(Written._make, own)])
        if done.failure is not None:
            raise done.failure


def decode_batch(worker: Worker, steps: list[Step]) -> Done:
    start, failure = time.perf_counter(), None
    outcomes: list[list[tuple[Any, ...]] | NextFile] = []
    with collecting_warnings() as warnings:
        try:
            for own in worker.decode_steps(steps):
                if isinstance(own, NextFile):
                    outcomes.append(own)
                elif outcomes and isinstance(outcomes[-1], list):  # One write serves them all.
                    outcomes[-1] += map(tuple, own)
                else:
                    outcomes.append([*map(tuple, own)])
        except DdnlpError as error:
            failure = error
    return Done(outcomes, failure, sum(map(_words, steps)), time.perf_counter() - start, warnings)


def _words(step: Step) -> int:
    records = records_of(step)
    return len(records) + sum([record.length for record in records]) or 1

"""Decoding on a cluster: records go out in tasks of about half a second each."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from ddnlp.errors import DdnlpError, collecting_warnings, warn
from ddnlp.run.arrivals import in_groups
from ddnlp.run.cluster import Cluster
from ddnlp.run.shipping import Shipment
from ddnlp.run.worker import NextFile, Outcome, Step, Wanted, Worker, Written, records_of
from ddnlp.solve.options import Options

# A task costs Dask some milliseconds, and a longer one would idle the other workers at the end.
_TASK_SECONDS = 0.5
_MOST_WORDS = 200_000
_MOST_GROWTH = 4
_MEMORY = 0.9  # The weight of earlier tasks in the estimate of speed.


class _Done(NamedTuple):
    """A `failure` came after the `outcomes`. They hold plain tuples, which pickle faster."""

    outcomes: list[list[tuple[Any, ...]] | NextFile]
    failure: DdnlpError | None
    words: int
    seconds: float
    warnings: list[str]


@dataclass(frozen=True)
class _Setup:
    shipment: Shipment
    options: Options
    wanted: Wanted

    def __call__(self, folder: str) -> Callable[[list[Step]], _Done]:
        return partial(_work, Worker(self.shipment.unpack(folder), self.options, self.wanted))


def decode_on(
    cluster: Cluster, local: Worker, steps: Iterator[Step], deliver: Callable[[Outcome], None]
) -> None:
    """Deliver what `local` would."""
    most, words, seconds = 1.0, 0.0, 0.0
    is_together = local.task.block_length == math.inf
    tasks = iter([[*steps]]) if is_together else in_groups(steps, lambda: most, _words)
    finished = cluster.map(_Setup(Shipment.of(local.task), local.options, local.wanted), tasks)
    with contextlib.closing(finished):
        for done in finished:
            words, seconds = _MEMORY * words + done.words, _MEMORY * seconds + done.seconds
            ideal = _TASK_SECONDS * words / max(seconds, 1e-6)
            most = min(ideal, _MOST_GROWTH * most, _MOST_WORDS)
            for message in done.warnings:
                warn(message)
            for outcome in done.outcomes:
                deliver(
                    outcome if isinstance(outcome, NextFile) else [*map(Written._make, outcome)]
                )
            if done.failure is not None:
                raise done.failure


def _words(step: Step) -> int:
    records = records_of(step)
    return len(records) + sum([record.length for record in records]) or 1


def _work(worker: Worker, steps: list[Step]) -> _Done:
    start, failure = time.perf_counter(), None
    outcomes: list[list[tuple[Any, ...]] | NextFile] = []
    with collecting_warnings() as warnings:
        try:
            for outcome in worker.decode_steps(steps):
                outcomes.append(
                    outcome if isinstance(outcome, NextFile) else [*map(tuple, outcome)]
                )
        except DdnlpError as error:
            failure = error
    return _Done(outcomes, failure, sum(map(_words, steps)), time.perf_counter() - start, warnings)

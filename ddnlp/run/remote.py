"""Decoding on a cluster: records go out in tasks of about half a second each."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from ddnlp.run.batches import Batches, Done, decode_batch
from ddnlp.run.cluster import Cluster
from ddnlp.run.shipping import Shipment
from ddnlp.run.worker import Outcome, Step, Wanted, Worker
from ddnlp.solve.options import Options

# A task costs Dask some milliseconds, and a longer one would idle the other workers at the end.
_TASK_SECONDS = 0.5


@dataclass(frozen=True)
class _Setup:
    shipment: Shipment
    options: Options
    wanted: Wanted

    def __call__(self, folder: str) -> Callable[[list[Step]], Done]:
        worker = Worker(self.shipment.unpack(folder), self.options, self.wanted)
        return partial(decode_batch, worker)


def decode_on(
    cluster: Cluster, local: Worker, steps: Iterator[Step], deliver: Callable[[Outcome], None]
) -> None:
    """Deliver what `local` would."""
    batches = Batches(_TASK_SECONDS, deliver)
    tasks = iter([[*steps]]) if local.task.block_length == math.inf else batches.of(steps)
    finished = cluster.map(_Setup(Shipment.of(local.task), local.options, local.wanted), tasks)
    with contextlib.closing(finished):
        for done in finished:
            batches.deliver(done)

"""Decoding on forked processes, which share the loaded models but not Python's lock.

The first records are decoded here, so a short input forks nothing, and what models unpack on first
use is shared too. No other thread decodes or reads at the fork, so none holds a lock that a
worker needs.
"""

import contextlib
import gc
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import chain
from queue import SimpleQueue
from typing import Any, NoReturn

from ddnlp.errors import DdnlpError
from ddnlp.run.batches import Batches, Done, decode_batch
from ddnlp.run.ordered import map_in_order
from ddnlp.run.worker import Outcome, Step, Worker, size_of

ALONE_SECONDS = 0.1
_BATCH_SECONDS = 0.04


def can_fork() -> bool:
    """The libraries of macOS, and torch's devices and threads, do not survive a fork."""
    return sys.platform == "linux" and "torch" not in sys.modules


def decode_forked(
    worker: Worker, steps: Iterator[Step], deliver: Callable[[Outcome], None], jobs: int
) -> None:
    """Deliver what `worker` would. Reading `steps` must not start a thread."""
    spent = 0.0
    for step in steps:
        if spent >= ALONE_SECONDS:
            batches = Batches(_BATCH_SECONDS, deliver)
            # Those records may have loaded torch.
            with contextlib.closing(_Workers(worker, jobs * can_fork())) as workers:
                # A thread waits for each worker, and one more has the next batch ready.
                threads, rest = workers.count + (workers.count > 0), chain([step], steps)
                map_in_order(workers.decode, batches.of(rest), batches.deliver, threads or 1, _size)
            return
        start = time.perf_counter()
        deliver(worker.decode(step))
        spent += time.perf_counter() - start


def _size(done: Done) -> int:
    return sum(map(size_of, done.outcomes))


class _Workers:
    """They end when `_lifeline` is closed, as it is however this process ends."""

    def __init__(self, worker: Worker, jobs: int) -> None:
        from multiprocessing.connection import Pipe

        self._worker = worker
        self._pids: list[int] = []
        self._idle: SimpleQueue[Any] = SimpleQueue()
        watched, self._lifeline = os.pipe()
        gc.freeze()  # A collection would write to every shared page.
        # If the system allows no more processes, make do with those that run.
        with contextlib.suppress(OSError), warnings.catch_warnings(action="ignore"):
            for _ in range(jobs):
                ours, theirs = Pipe()
                if not (pid := os.fork()):
                    os.close(self._lifeline)
                    _serve(worker, theirs, watched)
                theirs.close()
                self._pids.append(pid)
                self._idle.put(ours)
        os.close(watched)
        self.count = len(self._pids)

    def decode(self, steps: list[Step]) -> Done:
        if not self.count:
            return decode_batch(self._worker, steps)
        batch, connection = pickle.dumps(steps, pickle.HIGHEST_PROTOCOL), self._idle.get()
        try:
            connection.send_bytes(batch)
            reply = connection.recv_bytes()
        except (EOFError, OSError):
            raise DdnlpError(
                "a worker process was killed, perhaps for lack of memory; "
                "go on with --resume and fewer --jobs"
            ) from None
        finally:
            self._idle.put(connection)
        done: Done | Exception = pickle.loads(reply)
        if isinstance(done, Exception):
            raise done
        return done

    def close(self) -> None:
        os.close(self._lifeline)
        for pid in self._pids:
            with contextlib.suppress(ChildProcessError):
                os.waitpid(pid, 0)


def _serve(worker: Worker, connection: Any, lifeline: int) -> NoReturn:
    def watch() -> None:
        os.read(lifeline, 1)
        os._exit(0)

    try:
        signal.set_wakeup_fd(-1)  # Only the parent answers a signal to the whole group.
        threading.Thread(target=watch, daemon=True).start()
        while True:
            steps = connection.recv()
            try:
                connection.send(decode_batch(worker, steps))
            except Exception as error:
                if sys.flags.dev_mode:
                    sys.excepthook(type(error), error, error.__traceback__)
                connection.send(error)
    finally:
        os._exit(1)

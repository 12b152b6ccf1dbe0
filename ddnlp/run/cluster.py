"""Map a function over a stream on Dask. It reaches each worker once, with all that it holds.

The function is a worker plugin, so a worker that joins later gets it too. The scheduler keeps each
task until its result is fetched, and gives it to another worker if one is lost.
"""

import contextlib
import logging
import pickle
import queue
import shutil
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar, cast

from distributed import Client, KilledWorker, SchedulerPlugin, WorkerPlugin, get_worker

from ddnlp.errors import DdnlpError

Item = TypeVar("Item")
Result = TypeVar("Result")

LOCAL = "local"
# For each thread of the cluster: the tasks not yet finished, and those not yet delivered. The
# second is larger so that one slow record does not leave the other workers idle.
RUNNING_PER_THREAD, WINDOW_PER_THREAD = 3, 48

_LOGGERS = ("distributed", "tornado", "asyncio")
_CONNECT_SECONDS = 10
_POLL_SECONDS = 2.0
_SHIPPING_ATTEMPTS = 3
# The scheduler copies a plugin for every worker at once, so models go in pieces of this size.
# glibc would keep the memory of smaller ones after they are freed.
_PIECE_BYTES = 33 << 20
_RESUME = "--resume goes on from here"


@contextlib.contextmanager
def connect(address: str, workers: int, say: Callable[[str], object]) -> Iterator["Cluster"]:
    """`workers` is the size of a local cluster."""
    # Failures reach the user as one line of ours. Dask gives its inner loggers their own handlers.
    for name in (*_LOGGERS, *logging.root.manager.loggerDict):
        if name.partition(".")[0] in _LOGGERS:
            logger = logging.getLogger(name)
            logger.handlers, logger.propagate = [logging.NullHandler()], False
    warnings.filterwarnings("ignore", "Sending large graph")
    with contextlib.ExitStack() as stack:
        local = None
        if address == LOCAL:
            from ddnlp.run.local_cluster import LocalCluster

            local = stack.enter_context(contextlib.closing(LocalCluster(workers)))
            address = local.address
        try:
            client = cast(Any, Client)(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise DdnlpError(
                f"--cluster {address}: no scheduler answers ({error}); "
                "give its address, as in tcp://10.0.0.1:8786, or `local`"
            ) from None
        stack.enter_context(client)
        yield Cluster(client, say, None if local is None else local.check)


class Cluster:
    """`check` raises DdnlpError if no worker will ever come. Without it, we wait for one."""

    def __init__(
        self, client: Any, say: Callable[[str], object], check: Callable[[], None] | None
    ) -> None:
        self._client, self._say, self._check = client, say, check
        self._threads, self._counted_at = 0, -_POLL_SECONDS
        self._is_waiting = False

    @property
    def threads(self) -> int:
        """Of all workers, as of a moment ago; at least 1."""
        if not self._threads or time.monotonic() - self._counted_at >= _POLL_SECONDS:
            with self._explained():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return max(1, self._threads)

    def map(
        self, setup: Callable[[str], Callable[[Item], Result]], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        """Each item's result, in order. `items` is read on another thread, a bounded way ahead.

        Each worker calls `setup` once, with a folder of its own, for the function to apply.
        """
        name = f"ddnlp-{uuid.uuid4().hex}"
        with self._explained():
            plugins = self._ship(pickle.dumps(setup, pickle.HIGHEST_PROTOCOL), name)
        del setup
        feeder = _Feeder(self, lambda data: self._submit(name, data), items)
        try:
            for future in feeder:
                yield pickle.loads(self._result(future))
        finally:
            feeder.stop()
            with contextlib.suppress(Exception):  # Failing that, _Sweeper does it.
                for plugin in plugins:
                    self._client.unregister_worker_plugin(plugin)
                self._client.unregister_scheduler_plugin(name)

    def _ship(self, pickled: bytes, name: str) -> list[str]:
        """Returns the names of the worker plugins."""
        self._client.register_plugin(_Sweeper(self._client.id, name), name=name)
        starts = {f"{name}-{start}": start for start in range(0, len(pickled), _PIECE_BYTES)}
        for piece, start in starts.items():
            self._register(_Piece(pickled[start : start + _PIECE_BYTES]), piece)
        self._register(_Function([*starts]), name)
        return [name, *starts]

    def _register(self, plugin: WorkerPlugin, name: str) -> None:
        for attempts_left in reversed(range(_SHIPPING_ATTEMPTS)):
            try:
                self._client.register_plugin(plugin, name=name)
                return
            except OSError:  # A worker was lost just now.
                if not attempts_left:
                    raise

    def _submit(self, name: str, data: bytes) -> Any:
        with self._explained():
            return self._client.submit(_apply, name, data, key=f"ddnlp-{uuid.uuid4().hex}")

    def _result(self, future: Any) -> bytes:
        with self._explained():
            while True:
                try:
                    data: bytes = future.result(timeout=_POLL_SECONDS)
                    return data
                except TimeoutError:
                    self._look_for_workers()

    def _look_for_workers(self) -> None:
        if self._check is not None:
            self._check()
            return
        was_waiting, self._is_waiting = self._is_waiting, not self._client.nthreads()
        if self._is_waiting and not was_waiting:
            self._say("the cluster has no workers; waiting for one")

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (DdnlpError, MemoryError):
            raise
        except KilledWorker:
            raise DdnlpError(
                "several workers died on the same records; see their logs, and give them more "
                f"memory; {_RESUME}"
            ) from None
        except ImportError as error:
            raise DdnlpError(
                f"the cluster cannot run ddnlp ({error}); install this version on the scheduler "
                "and on every worker"
            ) from None
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise DdnlpError(f"the connection to the cluster was lost; {_RESUME}") from None
            raise


class _Feeder:
    """Submits items from a thread, since the next may be long in coming. Iterates their futures."""

    def __init__(
        self, cluster: Cluster, submit: Callable[[bytes], Any], items: Iterable[Any]
    ) -> None:
        self._cluster, self._submit = cluster, submit
        self._futures: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._changed = threading.Condition()  # Guards the next three.
        self._running = self._undelivered = 0
        self._is_stopped = False
        threading.Thread(target=self._feed, args=(items,), daemon=True).start()

    def __iter__(self) -> Iterator[Any]:
        while (future := self._futures.get()) is not None:
            if isinstance(future, BaseException):
                raise future
            yield future
            future.release()
            self._count(undelivered=-1)

    def stop(self) -> None:
        with self._changed:
            self._is_stopped = True
            self._changed.notify()

    def _count(self, running: int = 0, undelivered: int = 0) -> None:
        with self._changed:
            self._running += running
            self._undelivered += undelivered
            self._changed.notify()

    def _wait_for_room(self) -> bool:
        while not self._is_stopped:
            threads = self._cluster.threads
            with self._changed:
                is_busy = self._running >= RUNNING_PER_THREAD * threads
                if not is_busy and self._undelivered < WINDOW_PER_THREAD * threads:
                    return True
                self._changed.wait(_POLL_SECONDS)
        return False

    def _feed(self, items: Iterable[Any]) -> None:
        try:
            for item in items:
                future = self._submit(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
                self._count(running=1, undelivered=1)
                future.add_done_callback(lambda _: self._count(running=-1))
                self._futures.put(future)
                if not self._wait_for_room():
                    break
            self._futures.put(None)
        except BaseException as error:
            self._futures.put(error)


class _Piece(WorkerPlugin):
    def __init__(self, data: bytes) -> None:
        self.data = data


class _Function(WorkerPlugin):
    """Loads on the first task, since `setup` would hold up the worker's event loop."""

    def __init__(self, pieces: list[str]) -> None:
        self._pieces, self._pickled = pieces, bytearray()
        self._function: Callable[[Any], Any] | None = None

    def setup(self, worker: Any) -> None:
        self._loading = threading.Lock()
        self._folder = tempfile.mkdtemp(prefix="ddnlp-", dir=worker.local_directory)

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def __call__(self, item: Any) -> Any:
        with self._loading:
            if self._function is None:
                for name in self._pieces:
                    piece: Any = get_worker().plugins[name]
                    self._pickled += piece.data
                    piece.data = b""
                try:
                    self._function = pickle.loads(self._pickled)(self._folder)
                except (DdnlpError, OSError) as error:
                    raise DdnlpError(f"on the worker {get_worker().address}: {error}") from None
                self._pickled.clear()
        return self._function(item)


class _Sweeper(SchedulerPlugin):
    """Takes a run's models off the cluster when its client is gone, as after a kill."""

    def __init__(self, client: str, name: str) -> None:
        self._client, self._name = client, name

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.loop.add_callback(self._sweep, scheduler)

    async def _sweep(self, scheduler: Any) -> None:
        scheduler.remove_plugin(self._name)
        for name in [name for name in scheduler.worker_plugins if name.startswith(self._name)]:
            await scheduler.unregister_worker_plugin(None, name)


def _apply(name: str, data: bytes) -> bytes:
    """Items and results travel as bytes, or Dask would search them for futures."""
    function: Any = get_worker().plugins[name]
    return pickle.dumps(function(pickle.loads(data)), pickle.HIGHEST_PROTOCOL)

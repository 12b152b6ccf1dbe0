"""Map a function over a stream on threads, and deliver the results in order as they are ready.

There is no reader or writer thread and no queue. Each worker takes the next item, works on it,
and delivers whatever has become due, so a record costs two lock operations and no wake-up.
"""

import threading
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# How far the workers may run ahead of the oldest unfinished item. One 250-word sentence takes as
# long as hundreds of usual ones, and the other threads should not idle meanwhile.
WINDOW_PER_THREAD = 512
MAX_WAITING_SIZE = 64 << 20


def map_in_order(
    work: Callable[[Item], Result],
    items: Iterator[Item],
    deliver: Callable[[Result], None],
    threads: int,
    size: Callable[[Result], int] = lambda _: 0,
) -> None:
    """Call `deliver(work(item))` for each item; only `work` runs concurrently.

    An exception from any of the three is raised once the earlier results have been delivered, and
    nothing is delivered after it. Workers that are still busy then are left behind as daemons.
    No item is taken while the `size` of the waiting results is above MAX_WAITING_SIZE.
    """
    if threads == 1:
        for item in items:
            deliver(work(item))
    else:
        _Pool(work, items, deliver, threads, size).run()


class _Pool(Generic[Item, Result]):
    def __init__(
        self,
        work: Callable[[Item], Result],
        items: Iterator[Item],
        deliver: Callable[[Result], None],
        threads: int,
        size: Callable[[Result], int],
    ) -> None:
        self._work, self._items, self._deliver, self._size = work, items, deliver, size
        self._max_threads = threads
        self._finished = threading.Event()
        self._failure: BaseException | None = None

        self._reading = threading.Lock()  # Guards the next three, and is held while input is slow.
        self._threads: list[threading.Thread] = []
        self._taken = 0
        self._exhausted = False

        self._delivering = threading.Condition(threading.Lock())  # Guards the next three.
        self._delivered = 0
        self._waiting: dict[int, tuple[Result] | BaseException] = {}
        self._waiting_size = 0

    def run(self) -> None:
        with self._reading:
            self._add_thread()
        try:
            self._finished.wait()
        finally:
            self._finished.set()  # After a KeyboardInterrupt, this stops the workers.
        if self._failure is not None:
            raise self._failure
        for thread in self._threads:
            thread.join()

    def _add_thread(self) -> None:
        thread = threading.Thread(target=self._serve, daemon=True)
        try:
            thread.start()
        except RuntimeError:  # The system allows no more threads: make do with those that run.
            if not self._threads:
                raise
            self._max_threads = len(self._threads)
        else:
            self._threads.append(thread)

    def _is_full(self) -> bool:
        ahead = self._taken - self._delivered
        full = ahead >= WINDOW_PER_THREAD * self._max_threads
        return (full or self._waiting_size > MAX_WAITING_SIZE) and not self._finished.is_set()

    def _serve(self) -> None:
        while True:
            with self._reading:
                if self._is_full():
                    with self._delivering:
                        self._delivering.wait_for(lambda: not self._is_full())
                if self._exhausted or self._finished.is_set():
                    return
                index = self._taken
                self._taken += 1
                try:
                    item = next(self._items)
                except BaseException as error:  # StopIteration too takes its turn.
                    self._exhausted = True
                    self._hand_in(index, error)
                    return
                if len(self._threads) < self._max_threads:
                    self._add_thread()
            outcome: tuple[Result] | BaseException
            try:
                outcome = (self._work(item),)
            except StopIteration as error:
                outcome = RuntimeError(f"a worker raised {error!r}")
            except BaseException as error:
                outcome = error
            self._hand_in(index, outcome)

    def _hand_in(self, index: int, outcome: tuple[Result] | BaseException) -> None:
        with self._delivering:
            try:
                if not isinstance(outcome, BaseException):
                    self._waiting_size += self._size(outcome[0])
                self._waiting[index] = outcome
                while self._delivered in self._waiting and not self._finished.is_set():
                    due = self._waiting.pop(self._delivered)
                    if isinstance(due, BaseException):
                        self._finish(None if isinstance(due, StopIteration) else due)
                    else:
                        self._waiting_size -= self._size(due[0])
                        self._deliver(due[0])
                        self._delivered += 1
            except BaseException as error:
                self._finish(error)
            self._delivering.notify_all()

    def _finish(self, failure: BaseException | None) -> None:
        self._failure = failure
        self._finished.set()

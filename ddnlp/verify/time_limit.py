"""A time limit on plain Python code, in any thread."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTime(BaseException):
    """Not an Exception, so that no handler on the way takes it for a fault in the proof."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raises OutOfTime in the block, between two of its instructions."""
    thread, decided = ctypes.c_ulong(threading.get_ident()), threading.Lock()

    def interrupt() -> None:
        if decided.acquire(blocking=False):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(OutOfTime))

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), interrupt)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        if not decided.acquire(blocking=False):
            timer.join()  # The exception is on its way, and must arrive here.

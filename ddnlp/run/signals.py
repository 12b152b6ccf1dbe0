"""Ctrl-C and SIGTERM: tidy up for a moment, then die of the signal as a shell expects.

Python's handlers wait until the core returns, and the default action can cut a write in two. So a
thread of our own hears of the signal through the interpreter's wake-up pipe.
"""

import contextlib
import ctypes
import os
import signal
import threading
from collections.abc import Callable, Iterator

# Windows cannot wake a thread through a pipe, so there a signal ends the process as it comes.
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if hasattr(signal, "SIGHUP") else ()

_tidiers: list[Callable[[], object]] = []


def die_on_ctrl_c() -> None:
    """In place of KeyboardInterrupt. A background job goes on ignoring it."""
    if _is_main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextlib.contextmanager
def on_stop(tidy: Callable[[], object]) -> Iterator[None]:
    """Call `tidy`, on another thread, before a signal ends the process. It must be quick."""
    is_first = _SIGNALS and _is_main_thread() and not _tidiers
    with _watching() if is_first else contextlib.nullcontext():
        _tidiers.append(tidy)
        try:
            yield
        finally:
            _tidiers.remove(tidy)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def _watching() -> Iterator[None]:
    fatal = {number for number in _SIGNALS if signal.getsignal(number) == signal.SIG_DFL}
    heard, told = os.pipe()
    os.set_blocking(told, False)
    watcher = threading.Thread(target=_watch, args=(heard, fatal), daemon=True)
    watcher.start()
    old_pipe = signal.set_wakeup_fd(told)
    for number in fatal:
        signal.signal(number, lambda *_: None)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
        signal.set_wakeup_fd(old_pipe)
        os.close(told)
        watcher.join()
        os.close(heard)


def _watch(pipe: int, numbers: set[signal.Signals]) -> None:
    while byte := os.read(pipe, 1):
        if (number := byte[0]) in numbers:
            # signal.signal() is for the main thread alone. From here on, a second signal kills.
            ctypes.pythonapi.PyOS_setsig(number, None)
            for tidy in _tidiers[::-1]:
                with contextlib.suppress(Exception):
                    tidy()
            signal.raise_signal(number)
            os._exit(128 + number)  # A container's first process outlives its own signals.

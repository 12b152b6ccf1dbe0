"""Two runs never write one file."""

import contextlib
import os
from collections.abc import Iterable, Iterator

from ddnlp.errors import DdnlpError
from ddnlp.formats.overwrites import STDOUT


@contextlib.contextmanager
def writing_alone(paths: Iterable[str]) -> Iterator[None]:
    """Each file or folder has a hidden lock file beside it, for as long as the block runs."""
    with contextlib.ExitStack() as held:
        for path in paths:
            if path != STDOUT and (
                os.path.isfile(path) or os.path.isdir(path) or not os.path.exists(path)
            ):
                folder, name = os.path.split(os.path.realpath(path))
                held.enter_context(_locked(os.path.join(folder, f".{name}.lock"), path))
        yield


@contextlib.contextmanager
def _locked(lock_path: str, output: str) -> Iterator[None]:
    import filelock

    lock = filelock.FileLock(lock_path, blocking=False)
    try:
        if os.path.isdir(os.path.dirname(lock_path)):  # Or filelock would make it.
            lock.acquire()
    except filelock.Timeout:
        raise DdnlpError(f"{output}: another run is still writing here; end it first") from None
    except OSError:
        pass  # A folder that takes no new file has no lock. Opening the output will tell the rest.
    try:
        yield
    finally:
        if lock.is_locked:
            with contextlib.suppress(OSError):
                os.unlink(lock_path)
            lock.release()

"""A quicker start for every command."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def not_collecting() -> Iterator[None]:
    """Modules and models are many objects in no cycle, and collecting them slows the start."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        # Together these make them all old, so that the next collections pass over them.
        gc.freeze()
        gc.unfreeze()
        if was_enabled:
            gc.enable()

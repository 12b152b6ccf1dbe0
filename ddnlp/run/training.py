"""The folder of a training run's checkpoints, and the check that they are this run's."""

import contextlib
import functools
import json
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from ddnlp.errors import DdnlpError
from ddnlp.models.checkpoints import keeping
from ddnlp.run.identity import Identity, require_same

_IDENTITY = "run.json"


@contextlib.contextmanager
def checkpoints(
    path: str, identity: Callable[[], Identity], resume: bool, output: str
) -> Iterator[None]:
    """The folder is made at the first checkpoint, and removed when the block ends well.

    The caller holds the lock on `output`.
    """
    folder, stored = Path(path), b""
    with contextlib.suppress(FileNotFoundError if resume else OSError):
        stored = (folder / _IDENTITY).read_bytes()
    if is_resumed := resume and stored.endswith(b"\n"):
        require_same(stored, identity(), output)

    @functools.cache
    def can_save() -> bool:
        if is_resumed:
            return True
        try:
            line = json.dumps(identity()) + "\n"
            if folder.exists():
                (folder / _IDENTITY).unlink(missing_ok=True)
                shutil.rmtree(folder)
            folder.mkdir()
            (folder / _IDENTITY).write_text(line)
        except (DdnlpError, OSError):
            if resume:
                raise
            return False
        return True

    with keeping(folder, is_resumed, can_save):
        yield
    with contextlib.suppress(OSError):
        (folder / _IDENTITY).unlink()  # First, so that a kill leaves no half of a state.
        shutil.rmtree(folder)

"""No output may take the place of an input, or of another output."""

import os
import stat
from collections.abc import Iterable

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import STDIN, display_name

STDOUT = "-"


def refuse_overwrites(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """Refuse an output that is an input or another output, under whatever name or link."""
    read = {_identity(0 if path == STDIN else path): path for path in inputs}
    written: dict[object, str] = {}
    for path in outputs:
        identity = _identity(1 if path == STDOUT else path)
        if identity is None:
            continue
        name = "standard output" if path == STDOUT else path
        if identity in read:
            source = display_name(read[identity])
            raise DdnlpError(f"{name}: writing here would destroy {source}; choose another file")
        if identity in written and not (path == STDOUT == written[identity]):
            raise DdnlpError(f"{name}: two outputs would share this file; give each its own")
        written[identity] = path


def _identity(file: str | int) -> object:
    """What two names of one regular file share; None for a pipe, terminal or device."""
    try:
        status = os.stat(file)
    except OSError:
        return os.path.realpath(file) if isinstance(file, str) else None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None

"""Writing a whole file or none."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import PathLike

_LINES_PER_WRITE = 10_000
_LEVELS = {".gz": 4, ".bz2": 9, ".xz": 6}


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A temporary file, which takes the place of `path` if the block ends well."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe must stay.
            with open(path, "wb") as file:
                yield file
            return
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise DdnlpError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def replace_file(path: PathLike, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def write_text(path: PathLike, lines: Iterable[str]) -> None:
    """Compressed if the name ends in .gz, .bz2 or .xz. The same text gives the same bytes."""
    from xopen import xopen

    suffix, rest = Path(path).suffix, iter(lines)
    with replacing(path) as raw, contextlib.ExitStack() as stack:
        file: Any = raw
        if suffix in _LEVELS:
            file = stack.enter_context(xopen(raw, "wb", _LEVELS[suffix], 0, format=suffix[1:]))
        while block := "".join(islice(rest, _LINES_PER_WRITE)):
            file.write(block.encode())


def comment_lines(text: str) -> list[str]:
    return [f"# {line}\n" for line in text.splitlines()]

"""Writing a model that is text."""

import io
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.modelfile import replace_file
from ddnlp.formats.streams import PathLike

_LINES_PER_WRITE = 10_000


def write_text_model(path: PathLike, lines: Iterable[str]) -> None:
    """Write the whole file or none, compressed if its name ends in .gz, .bz2 or .xz."""
    import bz2
    import gzip
    import lzma

    buffer = io.BytesIO()
    packers: dict[str, Any] = {
        # Without a time in it, the same text gives the same bytes.
        ".gz": lambda: gzip.GzipFile(fileobj=buffer, mode="wb", compresslevel=4, mtime=0),
        ".bz2": lambda: bz2.BZ2File(buffer, "wb"),
        ".xz": lambda: lzma.LZMAFile(buffer, "wb"),  # noqa: SIM115
    }
    file = packers.get(Path(path).suffix, lambda: buffer)()
    rest = iter(lines)
    while block := "".join(islice(rest, _LINES_PER_WRITE)):
        file.write(block.encode())
    if file is not buffer:
        file.close()
    try:
        replace_file(Path(path), buffer.getvalue())
    except OSError as error:
        raise DdnlpError(f"{path}: cannot be written: {error.strerror}") from None


def comment_lines(text: str) -> list[str]:
    return [f"# {line}\n" for line in text.splitlines()]

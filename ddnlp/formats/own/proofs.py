"""Proof files: JSON lines, which may be far longer than those of any other file."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_PROOF_LINE_BYTES
from ddnlp.formats.streams import BadLine, PathLike, display_name, scan_blocks

PROOF_FORMAT = "ddnlp-proof"
PROOF_VERSION = 2


def read_proof(path: PathLike) -> tuple[dict[str, Any], Iterator[dict[str, Any] | None]]:
    """The header, and the other lines; None stands for one that is not a JSON object."""
    lines = (_parsed(line) for line in read_lines(path) if line and not line.isspace())
    header = next(lines, None)
    if header is None or header.get("format") != PROOF_FORMAT:
        raise DdnlpError(
            f"{display_name(path)}:1: this is not a proof; a command's --proof FILE writes one"
        )
    if header.get("version") not in range(1, PROOF_VERSION + 1):
        raise DdnlpError(
            f"{display_name(path)}:1: the proof has format version {header.get('version')!r}, and "
            f"this ddnlp reads up to version {PROOF_VERSION}; use the ddnlp that wrote it"
        )
    return header, lines


def read_lines(path: PathLike) -> Iterator[str]:
    """The lines of a proof file, or of the output that it certifies. Both are UTF-8."""
    blocks = scan_blocks(path, prefer_utf8=True, longest=MAX_PROOF_LINE_BYTES)
    for number, line in enumerate(chain.from_iterable(blocks), 1):
        if isinstance(line, BadLine) and not line:
            raise DdnlpError(f"{display_name(path)}:{number}: {line.problem}")
        yield line


def _parsed(line: str) -> dict[str, Any] | None:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None

"""What the readers of models in text share: lines, numbers, and quotations for messages."""

import math
import re
from collections.abc import Iterator

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import PathLike, read_lines


def content_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """The numbered lines that are neither blank nor comments."""
    number = 0
    try:
        for number, line in enumerate(read_lines(path, prefer_utf8=True), 1):
            text = line.strip(" \t")
            if text and not text.startswith("#"):
                yield number, text
    except DdnlpError as error:
        if number:
            raise
        raise DdnlpError(
            f"{error}. A trained model must be an uncompressed file, and not a pipe."
        ) from error


def parse_probability(text: str, place: str) -> float:
    try:
        probability = float(text)
    except ValueError:
        raise DdnlpError(
            f"{place}: {excerpt(text)} is not a probability. Write a number such as 0.25."
        ) from None
    if not 0 <= probability <= 1:
        raise DdnlpError(
            f"{place}: the probability {text} is not between 0 and 1. "
            "Convert logs and counts to probabilities first."
        )
    return probability


def excerpt(text: str) -> str:
    """Quoted for a message: short and on one line, whatever the file holds."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def parse_whole(text: str, least: int, place: str) -> int:
    if not re.fullmatch(r"[-+]?\d{1,9}", text) or int(text) < least:
        raise DdnlpError(f"{place}: expected a whole number from {least} up, not {excerpt(text)}")
    return int(text)


def number_or_nan(text: str | float) -> float:
    try:
        return float(text)
    except (ValueError, OverflowError):
        return math.nan

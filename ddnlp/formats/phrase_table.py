"""Moses' phrase and reordering tables: `source ||| target ||| probabilities [||| ...]` lines."""

import math
from collections.abc import Callable, Iterator, Sequence

from ddnlp.errors import DdnlpError
from ddnlp.formats.model_text import excerpt
from ddnlp.formats.streams import PathLike, display_name, read_legacy_lines, split_tokens

BARS = "|||"

Entry = tuple[str, str, list[float]]


def read_table(
    path: PathLike,
    scores: int,
    warn: Callable[[str], None],
    wanted: Callable[[str], bool] = bool,
) -> Iterator[Entry]:
    """The entries whose source is `wanted`. Phrases come with single spaces between their words."""
    name, written, source, is_wanted, is_empty = display_name(path), None, "", False, True
    for number, fields in _split_lines(path, warn):
        is_empty = False
        values = fields[2].split()
        if len(values) != scores:
            raise DdnlpError(
                f"{name}:{number}: the line has {len(values)} scores, but the model expects "
                f"{scores} (num-features); correct the line or the configuration"
            )
        if fields[0] != written:  # Tables are mostly sorted.
            written, source = fields[0], " ".join(split_tokens(fields[0]))
            is_wanted = bool(source) and wanted(source)
        if is_wanted:
            yield source, " ".join(split_tokens(fields[1])), _probabilities(values, name, number)
    if is_empty:
        raise DdnlpError(f"{name}: the table is empty; `ddnlp train phrases` makes one")


def count_scores(path: PathLike) -> int:
    """The number of scores in the table's first line."""
    lines = _split_lines(path, lambda _: None)
    return next((len(fields[2].split()) for _, fields in lines), 0)


def format_entry(source: str, target: str, scores: Sequence[float], *more: str) -> str:
    numbers = " ".join([f"{score:.6g}" for score in scores])
    return f" {BARS} ".join([source, target, numbers, *more]) + "\n"


def _split_lines(path: PathLike, warn: Callable[[str], None]) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(read_legacy_lines(path, warn), 1):
        fields = line.split(BARS, 3)
        if len(fields) > 2:
            yield number, fields
        elif line.strip():
            raise DdnlpError(
                f"{display_name(path)}:{number}: expected source {BARS} target {BARS} scores, "
                f"but found {excerpt(line)}"
            )


def _probabilities(values: list[str], name: str, number: int) -> list[float]:
    probabilities = []
    for value in values:
        try:
            probability = float(value)
        except ValueError:
            probability = math.nan
        if not 0 <= probability < math.inf:
            remedy = "convert logs to probabilities" if probability < 0 else "write it like 0.25"
            raise DdnlpError(f"{name}:{number}: {excerpt(value)} is not a probability; {remedy}")
        probabilities.append(probability)
    return probabilities

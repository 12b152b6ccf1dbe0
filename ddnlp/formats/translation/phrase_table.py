"""Moses' phrase and reordering tables: `source ||| target ||| probabilities [||| ...]` lines."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from ddnlp.errors import DdnlpError
from ddnlp.formats.model_text import excerpt, number_or_nan
from ddnlp.formats.streams import PathLike, display_name, legacy_blocks, split_tokens
from ddnlp.formats.translation.table_index import indexed_blocks, is_table_index, write_index

BARS = "|||"

Entry = tuple[str, str, list[float]]

# Further on, a line with a word that the input lacks is skipped unchecked, which is much faster.
_CHECKED_LINES = 50_000


class SourceFilter(Protocol):
    @property
    def words(self) -> set[str]:
        """No phrase with any other word passes."""

    @property
    def ngrams(self) -> Iterable[Sequence[str]]:
        """The first three words, or fewer if it has no more, of each phrase that may pass."""

    def passes(self, words: Sequence[str]) -> bool: ...


_LEFT_SIDE = re.compile(r"\S \[[A-Z]+\]\s*$")


def read_table(path: PathLike, scores: int, only: SourceFilter | None = None) -> Iterator[Entry]:
    """The entries whose source passes `only`. Phrases come with single spaces between words."""
    name, written, source, is_wanted, is_empty = display_name(path), None, "", False, True
    for number, fields in _split_lines(path, only):
        if is_empty and all(_LEFT_SIDE.search(side) for side in fields[:2]):
            raise DdnlpError(
                f"{name}:{number}: this is a rule of Moses' chart decoder, not a phrase pair; "
                "give a phrase table, or a grammar in Joshua's or cdec's format"
            )
        is_empty = False
        values = fields[2].split()
        if len(values) != scores:
            raise DdnlpError(
                f"{name}:{number}: the line has {len(values)} scores, but the model expects "
                f"{scores} (num-features); correct the line or the configuration"
            )
        if fields[0] != written:  # Tables are mostly sorted.
            written, words = fields[0], split_tokens(fields[0])
            source, is_wanted = (
                " ".join(words),
                bool(words) and (only is None or only.passes(words)),
            )
        if is_wanted:
            yield source, " ".join(split_tokens(fields[1])), _probabilities(values, name, number)
    if is_empty:
        raise DdnlpError(f"{name}: the table is empty; `ddnlp train phrases` makes one")


def count_scores(path: PathLike) -> int:
    """The number of scores in the table's first line."""
    lines = _split_lines(path, None)
    return next((len(fields[2].split()) for _, fields in lines), 0)


def index_table(path: PathLike, output: PathLike) -> None:
    """Every line is checked. Columns after the scores are dropped."""
    entries = read_table(path, count_scores(path))
    write_index(
        output, ((s, f"{s} {BARS} {t} {BARS} {' '.join(map(repr, p))}") for s, t, p in entries)
    )


def format_entry(source: str, target: str, scores: Sequence[float], *more: str) -> str:
    numbers = " ".join([f"{score:.6g}" for score in scores])
    return f" {BARS} ".join([source, target, numbers, *more]) + "\n"


def _split_lines(path: PathLike, only: SourceFilter | None) -> Iterator[tuple[int, list[str]]]:
    done, checked, blocks = 0, _CHECKED_LINES, legacy_blocks(path)
    if is_table_index(path):
        checked, blocks = 1, indexed_blocks(path, None if only is None else only.ngrams)
    may_pass = None if only is None else {"", *only.words}.issuperset
    for lines in blocks:
        numbered: Iterable[tuple[int, str]] = enumerate(lines, done + 1)
        if may_pass is not None and done >= checked:
            numbered = [
                (number, line)
                for number, line in numbered
                if "\t" in line or may_pass(line.partition(BARS)[0].split(" "))
            ]
        for number, line in numbered:
            if len(fields := line.split(BARS, 3)) > 2:
                yield number, fields
            elif line.strip() and not line.startswith("#"):
                raise DdnlpError(
                    f"{display_name(path)}:{number}: expected source {BARS} target {BARS} scores, "
                    f"but found {excerpt(line)}"
                )
        done += len(lines)


def _probabilities(values: list[str], name: str, number: int) -> list[float]:
    probabilities = [*map(number_or_nan, values)]
    for probability in probabilities:
        if not 0 <= probability < math.inf:
            value = excerpt(values[probabilities.index(probability)])
            remedy = "convert logs to probabilities" if probability < 0 else "write it like 0.25"
            raise DdnlpError(f"{name}:{number}: {value} is not a probability; {remedy}")
    return probabilities

"""Files of marked text, in any of the three formats."""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Literal, NamedTuple

from ddnlp.errors import RecordError
from ddnlp.formats.spans import labelled, markup
from ddnlp.formats.spans.marked import Marked
from ddnlp.formats.streams import BadLine, split_tokens

SpanFormat = Literal["markup", "bio", "jsonl"]

_LINES_TO_DETECT = 20
_DOCUMENT_START = "-DOCSTART-"


class Entry(NamedTuple):
    """One record's lines, and the number of the first."""

    line: int
    lines: Sequence[str]

    def parsed(self, span_format: SpanFormat) -> Marked:
        for line in self.lines:
            if isinstance(line, BadLine):
                raise RecordError(line.problem)
        if span_format == "bio":
            return labelled.parse_columns(self.lines)
        if span_format == "jsonl" and self.lines[0].strip():
            return labelled.parse_json(self.lines[0])
        return markup.parse_markup(self.lines[0])


def detect_span_format(lines: Sequence[str]) -> SpanFormat:
    first = [*islice(filter(None, map(split_tokens, lines)), _LINES_TO_DETECT)]
    if first and "".join(first[0]).startswith('{"') and first[0][-1].endswith("}"):
        return "jsonl"
    is_row = [len(row) > 1 and labelled.BIO_LABEL.fullmatch(row[-1]) is not None for row in first]
    return "bio" if sum(is_row) > 0.8 * len(first) else "markup"


def entries_of(lines: Sequence[str], span_format: SpanFormat) -> Iterator[Entry]:
    numbered = enumerate(lines, 1)
    if span_format != "bio":
        yield from (Entry(number, [line]) for number, line in numbered)
        return
    for is_row, group in groupby(numbered, key=lambda own: _is_row(own[1])):
        if is_row:
            rows = [*group]
            yield Entry(rows[0][0], [line for _, line in rows])


def _is_row(line: str) -> bool:
    return isinstance(line, BadLine) or (
        bool(split_tokens(line)) and not line.startswith(_DOCUMENT_START)
    )

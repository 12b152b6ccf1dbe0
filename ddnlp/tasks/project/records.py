"""A marked line with its translation, as read and as written."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.spans import labelled, markup
from ddnlp.formats.spans.files import SpanFormat, detect_span_format, entries_of
from ddnlp.formats.spans.marked import Marked
from ddnlp.formats.streams import BadLine, display_name, scan_lines, split_tokens

_NOTHING = Marked("", ())


class PlacedSpan(NamedTuple):
    """Where one of the source's spans lies in the target.

    Attributes:
        label: The span's label, or its tag.
        start: Its first character in the target, or its first word if the target was given as
            words. None if the span was dropped.
        end: Where it ends, likewise. The end is not included.
        confidence: The probability of this place among all that the span could have had alone.
    """

    label: str
    start: int | None
    end: int | None
    confidence: float


@dataclass(frozen=True)
class MarkedPair:
    """`translation` is the target's line as it was given."""

    file: str
    line: int
    format: SpanFormat
    translation: str
    source: Marked = _NOTHING
    error: str | None = None

    @cached_property
    def target(self) -> Marked:
        if self.format == "bio":
            return Marked.of_words(split_tokens(self.translation))
        return (markup.plain_line if self.format == "markup" else Marked.of_text)(self.translation)

    @property
    def words(self) -> list[str]:
        return [*self.source.words, "|||", *self.target.words]

    @property
    def length(self) -> int:
        return len(self.source.tokens) + len(self.target.tokens) or len(self.source.spans)

    def placed(
        self, ranges: Sequence[tuple[int, int]], shares: Sequence[float]
    ) -> list[PlacedSpan]:
        tokens, spans = [*self.target.tokens, (len(self.target.text),) * 2], []
        for span, (first, last), share in zip(self.source.spans, ranges, shares, strict=True):
            start, end = tokens[first][0], tokens[last - 1][1] if first < last else tokens[first][0]
            if first == last and self.format != "markup":
                spans.append(PlacedSpan(span.label, None, None, share))
            else:
                place = (first, last) if self.format == "bio" else (start, end)
                spans.append(PlacedSpan(span.label, *place, share))
        return spans

    def text(self, ranges: Sequence[tuple[int, int]], spans: Sequence[PlacedSpan]) -> str:
        """The target with the spans, in the source's format. With no ranges, it has none."""
        if self.format == "markup":
            return markup.with_tags(self.translation, self.source if ranges else _NOTHING, ranges)
        if self.format == "bio":
            triples: Any = [span[:3] for span in spans if span.start is not None]
            return labelled.format_columns(self.target.words, triples).removesuffix("\n")
        members = self.source.members or {"text": "", "spans": []}
        objects = [
            (given if isinstance(given, dict) else {}) | span._asdict()
            for given, span in zip(members["spans"], spans, strict=False)
            if span.start is not None
        ]
        whole = members | {"text": self.translation, "spans": objects}
        return json.dumps(whole, ensure_ascii=False, default=str)


def pair_of(source: Any, target: Any) -> MarkedPair:
    """From markup and a line; from (word, label) pairs and words; or from an object and a line."""
    if isinstance(source, str) and isinstance(target, str):
        return MarkedPair("", 1, "markup", target, markup.parse_markup(source))
    if isinstance(source, dict) and isinstance(target, str):
        return MarkedPair("", 1, "jsonl", target, labelled.marked_of(source))
    if isinstance(source, list) and all(isinstance(row, tuple | list) for row in source):
        line = target if isinstance(target, str) else " ".join(target)
        return MarkedPair("", 1, "bio", line, labelled.parse_columns([*map(" ".join, source)]))
    raise DdnlpError(
        'give a string with tags, an object with "text" and "spans", or a list of (word, label); '
        "and the translation as a string"
    )


class PairFiles:
    """Both files are read at once, so that unequal lengths are refused before any work."""

    def __init__(self, source: str, target: str, span_format: SpanFormat | None) -> None:
        self._name, lines = display_name(source), [*scan_lines(source)]
        self.format = span_format or detect_span_format(lines)
        self._entries, self._targets = [*entries_of(lines, self.format)], [*scan_lines(target)]
        if len(self._entries) != len(self._targets):
            kind = "sentences" if self.format == "bio" else "lines"
            raise DdnlpError(
                f"{self._name} has {len(self._entries):,} {kind}, but {display_name(target)} has "
                f"{len(self._targets):,} lines; give one line of translation for each"
            )

    def __iter__(self) -> Iterator[MarkedPair]:
        for entry, line in zip(self._entries, self._targets, strict=True):
            try:
                if isinstance(line, BadLine):
                    raise RecordError(f"in the target, {line.problem}")
                yield MarkedPair(
                    self._name, entry.line, self.format, line, entry.parsed(self.format)
                )
            except RecordError as error:
                yield MarkedPair(self._name, entry.line, self.format, str(line), error=str(error))

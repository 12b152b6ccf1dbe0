"""Inline tags of XLIFF, HTML or XML in one line. No DTD or external entity is ever read."""

import html
import re
from collections.abc import Iterator, Sequence
from html.parser import HTMLParser
from itertools import groupby
from typing import Any, NamedTuple

from ddnlp.errors import RecordError
from ddnlp.formats.spans.marked import Marked, Span

_ENTITY = r"&(?:[A-Za-z_][\w.-]*|#[0-9]{1,7}|#[xX][0-9A-Fa-f]{1,6});"
_ENTITIES, _BARE_AMPERSAND = re.compile(f"({_ENTITY})"), re.compile(f"(?!{_ENTITY})&")
_BROKEN_TAG = re.compile(r"<[A-Za-z/!?]\S{0,20}")
_VOID_IN_HTML = re.compile("area|br|col|embed|hr|img|input|link|meta|source|wbr")
_HOLDING_CODE = {"bpt", "ept", "it", "ph", "script", "style"}  # What they hold is not text.


class _Event(NamedTuple):
    kind: str  # "text", "open", "close" or "empty".
    name: str
    start: int


class _Scanner(HTMLParser):
    """Notes where each piece of the line starts."""

    def __init__(self) -> None:
        super().__init__(convert_charrefs=False)
        self.events: list[_Event] = []

    def _note(self, kind: str, name: str = "") -> None:
        self.events.append(_Event(kind, name, self.getpos()[1]))

    def handle_starttag(self, tag: str, attrs: Any) -> None:
        self._note("open", tag)

    def handle_endtag(self, tag: str) -> None:
        self._note("close", tag)

    def handle_startendtag(self, tag: str, attrs: Any) -> None:
        self._note("empty", tag)

    def handle_comment(self, data: str) -> None:
        self._note("empty", "comment")

    def handle_data(self, data: str) -> None:
        self._note("text")

    def handle_decl(self, decl: str) -> None:
        raise RecordError("a declaration or CDATA section is not inline markup; remove it")

    handle_pi, unknown_decl = handle_comment, handle_decl  # type: ignore[assignment]


def _pieces(line: str) -> Iterator[tuple[str, str, str]]:
    """(kind, name, text as written), for each tag and each stretch of text."""
    scanner = _Scanner()
    try:
        # Entities are kept as text, and a line is the parser's first.
        scanner.feed(line.replace("&", "_").replace("\n", " "))
    except AssertionError as error:  # The parser's way to refuse a marked section.
        raise RecordError(f"the markup is not well formed: {error}") from None
    events = [*scanner.events, _Event("text", "", scanner.getpos()[1])]
    ends = [*(event.start for event in events[1:]), len(line)]
    for (kind, name, start), end in zip(events, ends, strict=True):
        broken = _BROKEN_TAG.search(line, start, end + 1) if kind == "text" else None
        if broken and broken.start() < end:
            raise RecordError(f"the markup is not well formed: the tag {broken[0]} does not end")
        yield kind, name, line[start:end]


def parse_markup(line: str) -> Marked:
    """The text, with its entities decoded, and a span for each pair of tags or placeholder."""
    pieces = [*_pieces(line)]
    closed = {name for kind, name, _ in pieces if kind == "close"}
    text, spans, unread = "", list[Span](), iter(pieces)
    open_spans: list[int] = []
    for kind, name, written in unread:
        if kind == "text":
            text += _decoded(written)[0]
        elif kind == "close":
            if not open_spans or spans[open_spans[-1]].label != name:
                raise RecordError(f"the markup is not well formed: {written} closes no open tag")
            number = open_spans.pop()
            spans[number] = spans[number]._replace(end=len(text), closing=written)
        else:
            if kind == "open" and name in _HOLDING_CODE and name in closed:
                kind, written = "empty", written + _up_to_closing(name, unread)
            parent = open_spans[-1] if open_spans else None
            if kind == "open" and (name in closed or not _VOID_IN_HTML.fullmatch(name)):
                open_spans.append(len(spans))
            spans.append(Span(name, len(text), len(text), parent, written))
    if open_spans:
        raise RecordError(
            f"the markup is not well formed: {spans[open_spans[-1]].opening} is not closed"
        )
    return Marked.of_text(text, spans)


def _up_to_closing(name: str, pieces: Iterator[tuple[str, str, str]]) -> str:
    content = ""
    for kind, own_name, written in pieces:
        content += written
        if (kind, own_name) == ("close", name):
            return content
    raise RecordError(f"the markup is not well formed: <{name}> is not closed")


def escaped(line: str) -> str:
    """A line without tags as markup. Entities stay as they are."""
    return _BARE_AMPERSAND.sub("&amp;", line).replace("<", "&lt;")


def plain_line(line: str) -> Marked:
    """A line that has no tags, with its entities decoded."""
    return Marked.of_text(_decoded(escaped(line))[0])


def _decoded(markup: str) -> tuple[str, list[int]]:
    """The text, and where in the markup each of its characters, and its end, is."""
    text, places, place = "", [], 0
    for number, piece in enumerate(_ENTITIES.split(markup)):
        if number % 2:  # An entity is one character, also one that only a DTD would define.
            meaning = html.unescape(piece)
            text += meaning if len(meaning) == 1 else "\ufffd"
            places.append(place)
        else:
            text += piece
            places += range(place, place + len(piece))
        place += len(piece)
    return text, [*places, place]


def with_tags(line: str, source: Marked, ranges: Sequence[tuple[int, int]]) -> str:
    """The line without tags, with each tag of the source around its range of the line's tokens."""
    markup = escaped(line)
    text, places = _decoded(markup)
    tokens = [(0, 0), *Marked.of_text(text).tokens, (len(text), len(text))]
    pieces, done = [], 0
    for gap, group in groupby(_in_order(source, ranges), key=lambda tag: tag[0]):
        tags = [*group]
        # The tags up to the last that belongs to the word on the left stand before the space.
        left = max((n for n, (_, _, is_left) in enumerate(tags, 1) if is_left), default=0)
        for n, (_, written, _) in enumerate(tags):
            place = places[tokens[gap][1] if n < left else tokens[gap + 1][0]]
            pieces += [markup[done:place], written]
            done = place
    return "".join([*pieces, markup[done:]])


def _in_order(source: Marked, ranges: Sequence[tuple[int, int]]) -> list[tuple[int, str, bool]]:
    """Each tag as (the token after it, its text, whether it goes before any space there)."""

    def is_left(place: int, by_default: bool) -> bool:
        before, after = source.text[:place][-1:].isspace(), source.text[place : place + 1].isspace()
        return by_default if before == after else after

    def below(parent: int | None) -> Iterator[tuple[int, str, bool]]:
        numbers = (n for n, span in enumerate(source.spans) if span.parent == parent)
        for number in sorted(numbers, key=lambda n: ranges[n]):
            span, (start, end) = source.spans[number], ranges[number]
            yield start, span.opening, is_left(span.start, not span.closing)
            yield from below(number)
            if span.closing:
                yield end, span.closing, is_left(span.end, True)

    return [*below(None)]

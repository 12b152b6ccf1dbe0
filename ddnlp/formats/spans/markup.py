"""Inline tags of XLIFF, HTML or XML in one line. No DTD or external entity is ever read."""

import html
import re
from collections.abc import Iterator, Sequence
from html.parser import HTMLParser
from itertools import groupby
from typing import Any, NamedTuple

from ddnlp.errors import RecordError
from ddnlp.formats.spans.marked import Marked, Span, require_few_spans

_ENTITY = r"&(?:[A-Za-z_][\w.-]*|#[0-9]{1,7}|#[xX][0-9A-Fa-f]{1,6});"
_ENTITIES, _BARE_AMPERSAND = re.compile(f"({_ENTITY})"), re.compile(f"(?!{_ENTITY})&")
_BROKEN_TAG = re.compile(r"<[A-Za-z/!?]\S{0,20}")
_VOID_IN_HTML = re.compile("area|br|col|embed|hr|img|input|link|meta|source|wbr")
_HOLDING_CODE = {"bpt", "ept", "it", "ph", "script", "style"}  # What they hold is not text.
_STARTS = {"ept": "bpt", "ex": "bx", "ec": "sc"}  # XLIFF's and TMX's codes that come in pairs.
_PAIRING = ("rid", "startref", "i", "id")
# Tags such as <0> and <名>, which HTML's parser would take for text.
_NOT_HTML = re.compile(r"(</?)(?:\d(?=\d*/?>)|[^\W\da-zA-Z](?=[^<>]*>))")
_NAME, _BROKEN_END = re.compile(r"</?([^\s/>]+)"), re.compile(r"</(?![A-Za-z])")


class _Node(NamedTuple):
    kind: str  # "text", "open", "close" or "empty".
    name: str
    written: str
    pair_id: str | None = None


class _Scanner(HTMLParser):
    """Notes where each node of the line starts."""

    def __init__(self) -> None:
        super().__init__(convert_charrefs=False)
        self.events: list[tuple[str, int, str | None]] = []

    def _note(self, kind: str, attrs: Any = ()) -> None:
        ids = (value for key in _PAIRING for name, value in attrs if name == key)
        self.events.append((kind, self.getpos()[1], next(ids, None)))

    def handle_starttag(self, tag: str, attrs: Any) -> None:
        self._note("open", attrs)

    def handle_endtag(self, tag: str) -> None:
        self._note("close")

    def handle_startendtag(self, tag: str, attrs: Any) -> None:
        self._note("empty", attrs)

    def handle_comment(self, data: str) -> None:
        self._note("comment")

    def handle_data(self, data: str) -> None:
        self._note("text")

    def handle_decl(self, decl: str) -> None:
        raise RecordError("a declaration or CDATA section is not inline markup; remove it")

    handle_pi, unknown_decl = handle_comment, handle_decl  # type: ignore[assignment]


def _nodes(line: str) -> Iterator[_Node]:
    """Each tag and each stretch of text."""
    # Hide & and line ends, so that the parser leaves entities alone and its columns are offsets.
    scanner, masked = _Scanner(), _NOT_HTML.sub(r"\1x", line).replace("&", "_").replace("\n", " ")
    if _BROKEN_END.search(masked):
        raise _malformed("a closing tag has no name")
    try:
        scanner.feed(masked)
    except AssertionError as error:  # The parser's way to refuse a marked section.
        raise _malformed(str(error)) from None
    events = [*scanner.events, ("text", scanner.getpos()[1], None)]
    ends = [*(start for _, start, _ in events[1:]), len(line)]
    for (kind, start, pair_id), end in zip(events, ends, strict=True):
        if kind == "comment":
            yield _Node("empty", kind, line[start:end])
        elif kind != "text" and (name := _NAME.match(line, start)):
            yield _Node(kind, name[1].lower(), line[start:end], pair_id)
        elif (broken := _BROKEN_TAG.search(line, start, end + 1)) and broken.start() < end:
            raise _malformed(f"the tag {broken[0]} does not end")
        else:
            yield _Node("text", "", line[start:end])


def _with_placeholders(nodes: Sequence[_Node]) -> Iterator[_Node]:
    """An element that holds code, and a tag that HTML never closes, become one empty node."""
    closed, unread = {node.name for node in nodes if node.kind == "close"}, iter(nodes)
    for node in unread:
        if node.kind == "open" and node.name in _HOLDING_CODE & closed:
            written = node.written
            for inner in unread:
                written += inner.written
                if inner[:2] == ("close", node.name):
                    break
            else:
                raise _malformed(f"<{node.name}> is not closed")
            yield node._replace(kind="empty", written=written)
        elif node.name not in closed and _VOID_IN_HTML.fullmatch(node.name):
            yield node._replace(kind="empty")
        else:
            yield node


def _with_paired_codes(nodes: list[_Node]) -> list[_Node]:
    """A start code and its end code become a pair of tags, where they nest with the others."""
    starts: list[dict[tuple[str, str | None], int]] = [{}]  # For each open element.
    for number, node in enumerate(nodes):
        if node.kind == "open":
            starts.append({})
        elif node.kind == "close":
            starts = starts[:-1] or [{}]
        elif node.name in _STARTS.values():
            starts[-1][node.name, node.pair_id] = number
        elif (key := (_STARTS.get(node.name, ""), node.pair_id)) in starts[-1]:
            start = starts[-1][key]
            starts[-1] = {other: place for other, place in starts[-1].items() if place < start}
            nodes[start] = nodes[start]._replace(kind="open")
            nodes[number] = node._replace(kind="close", name=key[0])
    return nodes


def parse_markup(line: str) -> Marked:
    """The text, with its entities decoded, and a span for each pair of tags or placeholder."""
    text, spans, open_spans = "", list[Span](), list[int]()
    nodes = [*_with_placeholders([*_nodes(line)])]
    require_few_spans(sum(node.kind != "text" for node in nodes) // 2)
    for kind, name, written, _ in _with_paired_codes(nodes):
        if kind == "text":
            text += _decoded(written)[0]
        elif kind == "close":
            if not open_spans or spans[open_spans[-1]].label != name:
                raise _malformed(f"{written} closes no open tag")
            number = open_spans.pop()
            spans[number] = spans[number]._replace(end=len(text), closing=written)
        else:
            parent = open_spans[-1] if open_spans else None
            if kind == "open":
                open_spans.append(len(spans))
            spans.append(Span(name, len(text), len(text), parent, written))
    if open_spans:
        raise _malformed(f"{spans[open_spans[-1]].opening} is not closed")
    return Marked.of_text(text, spans)


def _malformed(cause: str) -> RecordError:
    return RecordError(f"the markup is not well formed: {cause}")


def escaped(line: str) -> str:
    """A line without tags as markup. Entities stay as they are."""
    return _BARE_AMPERSAND.sub("&amp;", line).replace("<", "&lt;")


def plain_line(line: str) -> Marked:
    """A line that has no tags, with its entities decoded."""
    return Marked.of_text(_decoded(escaped(line))[0])


def _decoded(markup: str) -> tuple[str, list[int]]:
    """The text, and where in the markup each of its characters, and its end, is."""
    text, places, place = "", [], 0
    for number, chunk in enumerate(_ENTITIES.split(markup)):
        if number % 2:  # An entity is one character, also one that only a DTD would define.
            meaning = html.unescape(chunk)
            text += meaning if len(meaning) == 1 else "\ufffd"
            places.append(place)
        else:
            text += chunk
            places += range(place, place + len(chunk))
        place += len(chunk)
    return text, [*places, place]


def with_tags(line: str, source: Marked, ranges: Sequence[tuple[int, int]]) -> str:
    """The line without tags, with each tag of the source around its range of the line's tokens."""
    markup = escaped(line)
    text, places = _decoded(markup)
    tokens = [(0, 0), *Marked.of_text(text).tokens, (len(text), len(text))]
    chunks, done = [], 0
    for gap, group in groupby(_in_order(source, ranges), key=lambda tag: tag[0]):
        tags = [*group]
        # The tags up to the last that belongs to the word on the left stand before the space.
        left = max((n for n, (_, _, is_left) in enumerate(tags, 1) if is_left), default=0)
        for n, (_, written, _) in enumerate(tags):
            place = places[tokens[gap][1] if n < left else tokens[gap + 1][0]]
            chunks += [markup[done:place], written]
            done = place
    return "".join([*chunks, markup[done:]])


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

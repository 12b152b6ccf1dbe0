"""A line of text with its tokens, and the spans that are marked in it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from ddnlp.errors import RecordError
from ddnlp.formats.limits import MAX_MARKED_SPANS

# In these scripts nothing shows where a word ends, so each character is a token.
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}"


class Span(NamedTuple):
    """`text[start:end]`. An inline tag has its `parent`'s number and its tags as they were written;
    a placeholder has no `closing` tag."""

    label: str
    start: int
    end: int
    parent: int | None = None
    opening: str = ""
    closing: str = ""


class Marked(NamedTuple):
    """`tokens` are (start, end) in `text`. Spans are in the order in which they open."""

    text: str
    tokens: Sequence[tuple[int, int]]
    spans: Sequence[Span] = ()
    members: Any = None  # The JSON object that it was read from.

    @classmethod
    def of_text(cls, text: str, spans: Sequence[Span] = ()) -> "Marked":
        """Words, and single other characters. A token never crosses the edge of a span."""
        require_few_spans(len(spans))
        edges = sorted({0, len(text), *(edge for span in spans for edge in span[1:3])})
        stretches = pairwise(edges)
        found = (token for start, end in stretches for token in _token().finditer(text, start, end))
        return cls(text, [token.span() for token in found], spans)

    @classmethod
    def of_words(cls, words: Sequence[str], spans: Iterable[tuple[str, int, int]] = ()) -> "Marked":
        """`spans` are (label, start, end), counted in words."""
        tokens, start = [], 0
        for word in words:
            tokens.append((start, start + len(word)))
            start += len(word) + 1
        marked = [Span(label, tokens[i][0], tokens[j - 1][1]) for label, i, j in spans]
        require_few_spans(len(marked))
        return cls(" ".join(words), tokens, marked)

    @property
    def words(self) -> list[str]:
        return [self.text[start:end] for start, end in self.tokens]

    def word_range(self, span: Span) -> tuple[int, int]:
        """The tokens inside a span. If there are none, both are the number of the next token."""
        first = bisect_right(self.tokens, span.start, key=lambda token: token[1])
        return first, max(first, bisect_left(self.tokens, span.end, key=lambda token: token[0]))


def require_few_spans(count: int) -> None:
    if count > MAX_MARKED_SPANS:
        raise RecordError(
            f"there are too many tags or spans: the limit is {MAX_MARKED_SPANS}; split the line"
        )


@cache
def _token() -> Any:
    import regex

    # \X takes quadratic time on a run of flags, which are pairs of regional indicators.
    return regex.compile(rf"\p{{RI}}{{1,2}}|(?:(?=[\w--[{_UNSPACED}]])\X)+|(?=\S)\X", regex.V1)

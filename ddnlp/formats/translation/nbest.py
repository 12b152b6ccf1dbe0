"""Moses' output: n-best lines, and translations with their source spans."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

_MARKUP = re.compile(r"\|\|\||^\|\d+-\d+\|$")


class Segment(NamedTuple):
    """The source words from `start` up to `end`, which is not included, and their translation."""

    start: int
    end: int
    words: tuple[str, ...]


def format_nbest_line(
    sentence: int,
    words: Sequence[str],
    features: Mapping[str, Sequence[float]],
    score: float,
    segments: Sequence[Segment] | None = None,
) -> str:
    """`id ||| words  ||| Name= values ... ||| total`, and perhaps `||| source=target ...`."""
    values = (f"{name}= {' '.join(map(_number, row))}" for name, row in features.items())
    text = "".join(f"{word} " for word in _escaped(words))
    fields = [str(sentence), text, " ".join(values), _number(score)]
    if segments is not None:
        ranges, written = [], 0
        for start, end, target in segments:
            ranges.append(f"{_range(start, end)}={_range(written, written + len(target))}")
            written += len(target)
        fields.append(" ".join(ranges))
    return " ||| ".join(fields) + "\n"


def format_segments(segments: Iterable[Segment]) -> str:
    """Each phrase followed by its first and last source word: `this is |0-1| small |2-2|`."""
    return " ".join(
        token
        for start, end, words in segments
        for token in (*_escaped(words), f"|{start}-{end - 1}|")
    )


def _escaped(words: Iterable[str]) -> list[str]:
    """A word that would read as markup gets Moses' escape for its bars."""
    return [word.replace("|", "&#124;") if _MARKUP.search(word) else word for word in words]


def _number(value: float) -> str:
    return f"{value + 0.0:.6g}"


def _range(start: int, end: int) -> str:
    return "" if end == start else str(start) if end == start + 1 else f"{start}-{end - 1}"

"""Word links as Moses writes them: `0-0 1-2`, source first, a line for each sentence pair."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from ddnlp.errors import RecordError
from ddnlp.formats.streams import BadLine

Link: TypeAlias = tuple[int, int]

_NUMBER = r"-?(?:inf|[0-9]+\.[0-9]+)"
_LINK = re.compile(rf"([0-9]{{1,9}})([-?pP])([0-9]{{1,9}})(?::{_NUMBER})?")
_SCORE = re.compile(rf"\t{_NUMBER}[ \t]*$")


class Links(NamedTuple):
    """Every sure link is a possible one too."""

    sure: set[Link]
    possible: set[Link]


def parse_links(line: str) -> Links:
    """`0?1` and `0p1` are only possible. The posteriors and score that `align` adds are skipped."""
    if isinstance(line, BadLine):
        raise RecordError(line.problem)
    links = Links(set(), set())
    for text in _SCORE.sub("", line).split():
        if (match := _LINK.fullmatch(text)) is None:
            raise RecordError(f"{text[:40]!r} is not a link; write links as 0-0 1-2")
        link = int(match[1]), int(match[3])
        links.possible.add(link)
        if match[2] == "-":
            links.sure.add(link)
    return links


@lru_cache(maxsize=2**14)
def _link_text(link: Link) -> str:
    return f"{link[0]}-{link[1]}"


def format_links(links: Sequence[Link], posteriors: Sequence[float] | None = None) -> str:
    if posteriors is None:
        return " ".join(map(_link_text, links))
    return " ".join(f"{i}-{j}:{p:.4f}" for (i, j), p in zip(links, posteriors, strict=True))

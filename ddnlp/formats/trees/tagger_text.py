"""A trigram HMM as text: `transition <s> <s> N 0.6` and `emission N jet 0.4`, one to a line."""

import re
from typing import NamedTuple

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_TAGS
from ddnlp.formats.model_text import content_lines, excerpt, parse_probability
from ddnlp.formats.streams import PathLike

START, STOP = "<s>", "</s>"
_FORMS = {
    "transition": "transition TAG TAG NEXT_TAG PROBABILITY",
    "emission": "emission TAG WORD PROBABILITY",
}


class TaggerText(NamedTuple):
    """Probabilities by (tag, tag, next tag) and by (tag, word), in the file's order."""

    transitions: dict[tuple[str, ...], float]
    emissions: dict[tuple[str, ...], float]


def read_tagger_text(path: PathLike) -> TaggerText:
    tables: dict[str, dict[tuple[str, ...], float]] = {kind: {} for kind in _FORMS}
    first_lines: dict[tuple[str, ...], int] = {}
    for line, text in content_lines(path):
        place = f"{path}:{line}"
        kind, event, probability = _parse_line(text, place)
        first_line = first_lines.setdefault(event, line)
        if tables[kind].setdefault(event, probability) != probability:
            raise DdnlpError(
                f"{place}: line {first_line} gives this {kind} another probability. Keep one."
            )
    for kind, table in tables.items():
        if not table:
            raise DdnlpError(f"{path}: the tagger has no {kind}s. Add lines `{_FORMS[kind]}`.")
    named = {tag for event in tables["transition"] for tag in event} - {START, STOP}
    if (tags := len(named.union(tag for tag, _ in tables["emission"]))) > MAX_TAGS:
        raise DdnlpError(
            f"{path}: the tagger has {tags:,} tags, and the limit is {MAX_TAGS:,}. "
            "In an emission, the tag comes before the word."
        )
    return TaggerText(tables["transition"], tables["emission"])


def _parse_line(text: str, place: str) -> tuple[str, tuple[str, ...], float]:
    fields = re.split(r"[ \t]+", text)
    kind = fields[0].lower()
    if kind not in _FORMS:
        raise DdnlpError(
            f"{place}: {excerpt(text)} is neither a line of a tagger nor a trained model. "
            f"Lines are `{_FORMS['transition']}` or `{_FORMS['emission']}`."
        )
    width = len(_FORMS[kind].split())
    if len(fields) < width or (len(fields) > width and not fields[width].startswith("#")):
        raise DdnlpError(
            f"{place}: found {len(fields)} fields, not {width}. Write `{_FORMS[kind]}`."
        )
    event = tuple(fields[1 : width - 1])
    if kind == "emission":
        misplaced = event[0] in (START, STOP)
    else:
        first, second, third = event
        misplaced = STOP in (first, second) or third == START or second == START != first
    if misplaced:
        raise DdnlpError(
            f"{place}: {START} or {STOP} is misplaced. {START} only opens a transition's "
            f"context, and {STOP} is only a transition's outcome."
        )
    return kind, event, parse_probability(fields[width - 1], place)

"""Labelled spans: as a word and its BIO label on each line, or as JSON lines with offsets."""

import json
import re
from collections.abc import Sequence
from typing import Any

from ddnlp.errors import RecordError
from ddnlp.formats.spans.marked import Marked, Span
from ddnlp.formats.streams import split_tokens

BIO_LABEL = re.compile(r"O|[BIESLU](-.+)?")


def parse_columns(lines: Sequence[str]) -> Marked:
    """The word is in the first column and the label in the last. IOB1 and BIOES are read too."""
    words: list[str] = []
    spans: list[tuple[str, int, int]] = []
    is_open = False
    for number, (word, *rest) in enumerate(map(split_tokens, lines)):
        if not rest or not BIO_LABEL.fullmatch(label := rest[-1]):
            raise RecordError(
                f"the word {word!r} needs a label such as O or B-PER in its last column"
            )
        words.append(word)
        if label != "O":
            goes_on = is_open and label[0] in "IEL" and spans[-1][0] == label[2:]
            spans.append((label[2:], spans.pop()[1] if goes_on else number, number + 1))
        is_open = label[0] in "BI"
    return Marked.of_words(words, spans)


def format_columns(words: Sequence[str], spans: Sequence[tuple[str, int, int]]) -> str:
    """A sentence and its blank line. `spans` are counted in words."""
    labels = ["O"] * len(words)
    for label, start, end in spans:
        name = f"-{label}" if label else ""
        labels[start:end] = [f"B{name}", *[f"I{name}"] * (end - start - 1)]
    return "".join(f"{word}\t{label}\n" for word, label in zip(words, labels, strict=True)) + "\n"


def parse_json(line: str) -> Marked:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise RecordError(f"the line is not JSON: {error}") from None
    return marked_of(value)


def marked_of(value: Any) -> Marked:
    """From `text`, and `spans` that are objects or triples of `start`, `end` and `label`."""
    if not isinstance(value, dict) or not isinstance(text := value.get("text"), str):
        raise RecordError('expected an object with "text" and "spans"')
    if not isinstance(value.get("spans"), list | tuple):
        raise RecordError('the object needs a list of "spans", which may be empty')
    spans = []
    for given in value["spans"]:
        match [*map(given.get, ("start", "end", "label"))] if isinstance(given, dict) else given:
            case [int(start), int(end), str(label)] if 0 <= start < end <= len(text):
                spans.append(Span(label, start, end))
            case _:
                raise RecordError(
                    f"the span {given!r} needs a string as its label, and 0 <= start < end <= "
                    f"{len(text)}"
                )
    return Marked.of_text(text, spans)._replace(members=value)

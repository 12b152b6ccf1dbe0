"""Warnings about text that is legal, but probably not what the user meant.

Each check sees the first lines of a file, and gives a message or None.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice

from ddnlp.errors import warn

Check = Callable[[list[str]], str | None]

SAMPLE_LINES = 100
_SAMPLE_CHARACTERS = 2000  # Of each line.

_NUMBERED = re.compile(r"[0-9]+\t")
_ATTACHED_MARK = re.compile(r"""(?<!\S)[^\W\d_]{2,}(?:,(?= )|[.!?]["”]?$)""")


def watched(lines: Iterator[str], name: str, checks: Sequence[Check]) -> Iterator[str]:
    """Yield the lines without delay, and run the checks on the first of them."""

    def opening() -> Iterator[str]:
        sample = []
        for line in islice(lines, SAMPLE_LINES):
            sample.append(line[:_SAMPLE_CHARACTERS])
            yield line
        check_sample(sample, name, checks)

    return chain(opening(), lines)


def check_sample(sample: list[str], name: str, checks: Sequence[Check]) -> None:
    """Warn of the first doubt."""
    lines = [line[:_SAMPLE_CHARACTERS].strip(" ") for line in sample[:SAMPLE_LINES]]
    if any(lines) and (message := next(filter(None, (check(lines) for check in checks)), None)):
        warn(message, name)


def numbered(lines: list[str]) -> str | None:
    filled = [*filter(None, lines)]
    if len(filled) < 2 or not all(map(_NUMBERED.match, filled)):
        return None
    return (
        "every line starts with a number and a tab, and the number is read as a word; "
        "remove it, as with `cut -f2-`"
    )


def columns(lines: list[str]) -> str | None:
    """Lines of one word, or of a word and the same number of tags."""
    rows = [row for row in map(str.split, lines) if row]
    if len(rows) < 2 or len({*map(len, rows)}) != 1:
        return None
    if len(rows[0]) == 1:
        is_likely = len(rows) > 2 and (["."] in rows or "" in lines[:-1])
    else:
        tags = [row[-1] for row in rows]
        is_likely = all(map(_is_tag, tags)) and _is_half(map(str.isupper, tags))
    if not is_likely:
        return None
    return (
        "the file seems to have one word a line, but each line is read as a sentence; "
        "give --input-format columns"
    )


def _untokenised(remedy: str, lines: list[str]) -> str | None:
    if not _is_half(map(_has_attached_mark, filter(None, lines))):
        return None
    return f"the text seems not to be tokenised, since punctuation touches its words; {remedy}"


prose: Check = partial(_untokenised, "give --tokenize")
untokenised: Check = partial(_untokenised, "put spaces between its tokens")


def paragraphs(lines: list[str]) -> str | None:
    from ddnlp.formats.text.tokenizer import sentence_spans

    if not _is_half(len([*sentence_spans(line)]) > 1 for line in lines if line):
        return None
    return "lines hold several sentences, but each line is read as one; give --tokenize"


def _is_tag(text: str) -> bool:
    return text == text.upper() or text.startswith(("B-", "I-"))


def _has_attached_mark(line: str) -> bool:
    if not (match := _ATTACHED_MARK.search(line)):
        return False
    from ddnlp.formats.text.tokenizer import tokenize  # Slow to import.

    return len(tokenize(match[0])) > 1  # An abbreviation keeps its full stop.


def _is_half(votes: Iterable[bool]) -> bool:
    listed = [*votes]
    return 2 * sum(listed) >= len(listed)

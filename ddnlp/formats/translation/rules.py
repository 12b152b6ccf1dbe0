"""Hierarchical rules as Joshua and cdec write them: `[X] ||| a [X,1] ||| [X,1] b ||| values`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from sys import intern
from typing import NamedTuple, Protocol

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_FEATURE_VALUE
from ddnlp.formats.model_text import excerpt, number_or_nan
from ddnlp.formats.streams import PathLike, display_name, read_legacy_lines, split_tokens
from ddnlp.formats.translation.phrase_table import BARS, SourceFilter

# Further on, a rule that the input cannot use is skipped unchecked, which is much faster.
_CHECKED_LINES = 50_000

_SOURCE_SLOT = re.compile(r"\[([^\[\],]+)(?:,([0-9]{1,9}))?\]")
_TARGET_SLOT = re.compile(r"\[(?:([^\[\],]+),)?([0-9]{1,9})\]")


class Slot(NamedTuple):
    label: str


class Rule(NamedTuple):
    """A number in `target` is a slot of `source`, from 0. `names` go with `values`."""

    label: str
    source: tuple[str | Slot, ...]
    target: tuple[str | int, ...]
    names: tuple[str, ...]
    values: Sequence[float]
    line: int = 0


class RuleFilter(SourceFilter, Protocol):
    def may_meet(self, words: Iterable[str]) -> bool: ...


def joshua_escape(word: str) -> str:
    """The word as Joshua's models have it."""
    return word.replace("[", "-lsb-").replace("]", "-rsb-").replace("|", "-pipe-")


def joshua_unescape(word: str) -> str:
    return word.replace("-lsb-", "[").replace("-rsb-", "]").replace("-pipe-", "|")


def is_markup(word: str) -> bool:
    """True if a rule could not hold this word."""
    return bool(_SOURCE_SLOT.fullmatch(word))


def read_rules(
    path: PathLike, prefix: str, sign: int, only: RuleFilter | None, *, may_be_empty: bool = False
) -> Iterator[Rule]:
    """The rules whose words pass `only`. The i-th bare value is named `prefix` i, times `sign`."""
    name, written, is_wanted = display_name(path), None, True
    for number, line in enumerate(read_legacy_lines(path), 1):
        fields = line.split(BARS, 4)
        try:
            if len(fields) < 3:
                if not line.strip() or line.startswith("#"):
                    continue
                raise ValueError(f"expected [X] ||| source ||| target, but found {excerpt(line)}")
            if fields[1] != written:  # Grammars are mostly sorted.
                written = fields[1]
                is_wanted = only is None or _passes(split_tokens(written), only)
            if is_wanted:
                label, source, target = _sides(*fields[:3])
                values = parse_values("".join(fields[3:4]), prefix, sign)
                yield Rule(label, source, target, *values, number)
            elif number <= _CHECKED_LINES:
                _check_slots(fields)
        except ValueError as error:
            raise DdnlpError(f"{name}:{number}: {error}") from None
    if written is None and not may_be_empty:
        raise DdnlpError(f"{name}: the grammar is empty; `ddnlp train hiero` makes one")


def parse_values(text: str, prefix: str, sign: int = 1) -> tuple[tuple[str, ...], list[float]]:
    """Bare numbers and `name=value` pairs. Raises ValueError.

    Joshua, whose `sign` is -1, numbers a bare value among the bare ones, and cdec among all.
    """
    tokens = text.replace(";", " ").split()
    if "=" not in text:
        return _numbered(prefix, len(tokens)), [_signed(token, sign) for token in tokens]
    names, values, bare = [], [], 0
    for token in tokens:
        key, _, value = token.rpartition("=")
        names.append(key or f"{prefix}{bare}")
        values.append(parse_value(value) * (1 if key else sign))
        bare += sign > 0 or not key
    return _shared(tuple(names)), values


def parse_value(text: str | float) -> float:
    if not abs(value := number_or_nan(text)) <= MAX_FEATURE_VALUE:
        raise ValueError(f"{excerpt(str(text))} is not a feature value; write it like -0.25")
    return value


@lru_cache(maxsize=1 << 16)
def _signed(text: str, sign: int) -> float:
    """A grammar repeats its values, which can then share their memory."""
    return sign * parse_value(text)


def parse_target(text: str, slots: int) -> tuple[str | int, ...]:
    """A target side whose slot [k] is the k-th of `slots`. Raises ValueError."""
    target = tuple(
        int(slot[2]) - 1 if (slot := _TARGET_SLOT.fullmatch(token)) else token
        for token in split_tokens(text)
    )
    if sorted(symbol for symbol in target if isinstance(symbol, int)) != [*range(slots)]:
        raise ValueError(
            f"the slots of {excerpt(text.strip())} do not match the edge's {slots} tails; "
            "use each tail once"
        )
    return target


def format_rule(source: str, target: str, values: Sequence[float]) -> str:
    return f"[X] ||| {source} ||| {target} ||| {' '.join([f'{v:.4g}' for v in values])}\n"


def _passes(tokens: list[str], only: RuleFilter) -> bool:
    if not only.may_meet(filter(_is_plain, tokens)):
        return False
    return all(only.passes([*run]) for is_plain, run in groupby(tokens, _is_plain) if is_plain)


@lru_cache(maxsize=1 << 16)
def _is_plain(token: str) -> bool:
    """Slots, the sentence's markers and escaped words do not stand in the input as they are."""
    return token[0] not in "[<" and token == joshua_unescape(token)


def _check_slots(fields: list[str]) -> None:
    """As `_sides`, on the bracketed tokens alone, of which there are few patterns."""
    source, target = (" ".join(_bracketed(side)) for side in fields[1:3])
    _check_pattern(fields[0], source, target)


def _bracketed(side: str) -> list[str]:
    return [token for token in split_tokens(side) if token[0] == "["] if "[" in side else []


@lru_cache(maxsize=4096)
def _check_pattern(head: str, source: str, target: str) -> None:
    _sides(head, f"{source} word", target)


def _sides(
    head: str, source_text: str, target_text: str
) -> tuple[str, tuple[str | Slot, ...], tuple[str | int, ...]]:
    tokens = [*map(intern, split_tokens(target_text))]
    bracketed = [(i, token) for i, token in enumerate(tokens) if token[0] == "["]
    label, source, slots = _source_side(head, source_text, tuple(token for _, token in bracketed))
    unused = {index: (k, name) for k, (index, name) in enumerate(slots)}
    is_matched = len(unused) == len(slots)
    target: list[str | int] = [*tokens]
    for i, token in bracketed:
        if token not in source and (slot := _TARGET_SLOT.fullmatch(token)):
            target[i], name = unused.pop(int(slot[2]), (0, ""))
            is_matched &= bool(name) and slot[1] in (None, name)
    if unused or not is_matched:
        found = (" ".join(_bracketed(side)) or "none" for side in (source_text, target_text))
        raise ValueError(
            "the slots do not match: the source has {} and the target {}; ".format(*found)
            + "write each once on either side, like [X,1]"
        )
    return label, source, tuple(target)


@lru_cache(maxsize=16)
def _source_side(
    head: str, text: str, in_target: tuple[str, ...]
) -> tuple[str, tuple[str | Slot, ...], list[tuple[int, str]]]:
    """The label, the symbols, and each slot's number and label."""
    if not (match := _SOURCE_SLOT.fullmatch(head.strip())):
        raise ValueError(f"a rule begins with a label such as [X], not {excerpt(head.strip())}")
    label = intern(match[1])
    source: list[str | Slot] = [*map(intern, split_tokens(text))]
    if not source:
        raise ValueError("the source side is empty; give it a word or a slot")
    slots: list[tuple[int, str]] = []
    for i, token in enumerate(map(str, source)):
        slot = _SOURCE_SLOT.fullmatch(token) if token[0] == "[" else None
        # A bracketed word such as [sic] stands on both sides, without a number.
        if slot and (slot[2] or slot[1] == label or token not in in_target):
            source[i] = Slot(slot[1])
            slots.append((int(slot[2] or len(slots) + 1), slot[1]))
    return label, tuple(source), slots


@lru_cache(maxsize=256)
def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{i}" for i in range(count))


@lru_cache(maxsize=4096)
def _shared(names: tuple[str, ...]) -> tuple[str, ...]:
    return names

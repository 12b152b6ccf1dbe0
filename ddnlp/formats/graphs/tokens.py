"""Numbers read one by one from lines of text, with errors that name the line."""

from bisect import bisect_right
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.limits import MAX_GRAPH_SCORE
from ddnlp.formats.model_text import number_or_nan

FIELDS_AT_ONCE = 1 << 18


class FormatError(Exception):
    """What is wrong at a line of a file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


class Tokens:
    """The fields of numbered lines. A declared count is checked against what is really there."""

    def __init__(self, lines: Iterable[tuple[int, str]], whole: str = "the file") -> None:
        self._fields: list[str] = []
        self._starts: list[int] = []
        self._numbers: list[int] = []
        self._next, self._whole = 0, whole
        self._lines = iter(lines)

    def left(self, enough: int) -> int:
        """How many fields are left. Lines are read only until there are `enough`."""
        fields, end = self._fields, self._next + enough
        for number, line in self._lines if len(fields) < end else ():
            self._starts.append(len(fields))
            self._numbers.append(number)
            fields += line.split()
            if len(fields) >= end:
                break
        return len(fields) - self._next

    def _forget_taken(self) -> None:
        """Keep the last field that was taken, for messages."""
        cut = self._next - 1
        first = bisect_right(self._starts, cut) - 1
        self._starts = [max(0, start - cut) for start in self._starts[first:]]
        self._numbers, self._fields, self._next = self._numbers[first:], self._fields[cut:], 1

    def error(self, cause: str, back: int = 1) -> FormatError:
        """An error at the field that was read `back` fields ago."""
        place = bisect_right(self._starts, max(self._next - back, 0)) - 1
        return FormatError(self._numbers[place] if self._numbers else 1, cause)

    def take(self, count: int, what: str) -> list[str]:
        if self._next > FIELDS_AT_ONCE and 2 * self._next > len(self._fields):
            self._forget_taken()
        if count > (found := self.left(count)):
            self._next = len(self._fields)
            amount = (
                "" if count == 1 else f": {_brief(count)} values are needed, and {found} are left"
            )
            raise self.error(f"{self._whole} ends too early for {what}{amount}")
        self._next += count
        return self._fields[self._next - count : self._next]

    def integers(self, count: int, what: str, least: int, most: int) -> list[int]:
        fields = self.take(count, what)
        if (joined := "".join(fields)).isascii() and "_" not in joined:
            try:
                values = [*map(int, fields)]
                if least <= min(values) and max(values) <= most:
                    return values
            except ValueError:
                pass
        for place, field in enumerate(fields):  # Find the one at fault, if there are any.
            digits = field.lstrip("+-")
            valid = digits.isascii() and digits.isdigit() and len(field) - len(digits) < 2
            if not valid or len(field) > 20 or not least <= int(field) <= most:
                raise self.error(
                    f"{what} must be from {least} to {most:,}, not {field[:40]!r}", count - place
                )
        return []

    def integer(self, what: str, least: int, most: int) -> int:
        return self.integers(1, what, least, most)[0]

    def numbers(self, count: int, what: str, least: float, most: float) -> NDArray[np.float64]:
        fields = self.take(count, what)
        try:
            values = np.array(list(map(float, fields)))
        except ValueError:
            values = np.array([number_or_nan(field) for field in fields])
        valid = (values >= least) & (values <= most)
        if not valid.all():
            place = int(valid.argmin())
            why = f"below {least:g}" if values[place] < least else f"above {most:g}"
            if np.isnan(values[place]):
                why = "not a number" + "; write decimals with a point" * ("," in fields[place])
            raise self.error(f"{what} has {fields[place][:40]!r}, which is {why}", count - place)
        return values

    def scores(self, count: int, what: str) -> NDArray[np.float64]:
        scores = self.numbers(count, what, -np.inf, MAX_GRAPH_SCORE)
        if ((scores < -MAX_GRAPH_SCORE) & (scores > -np.inf)).any():
            raise self.error(f"{what} has a score below {-MAX_GRAPH_SCORE:g}; write -inf to forbid")
        return scores

    def field(self, back: int) -> str:
        """The text that was read `back` fields ago, within the last `take`."""
        return self._fields[self._next - back]

    def finish(self, after: str) -> None:
        if self.left(1):
            extra = self._fields[self._next][:40]
            raise self.error(f"{extra!r} follows {after}; check the counts before it", 0)


def _brief(count: int) -> str:
    return f"{count:,}" if count < 10**15 else "over 10^15"

"""Numbers read one by one from lines of text, with errors that name the line."""

from bisect import bisect_right
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray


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
        for number, line in lines:
            self._starts.append(len(self._fields))
            self._numbers.append(number)
            self._fields += line.split()

    @property
    def left(self) -> int:
        return len(self._fields) - self._next

    def error(self, cause: str, back: int = 1) -> FormatError:
        """An error at the field that was read `back` fields ago."""
        place = bisect_right(self._starts, max(self._next - back, 0)) - 1
        return FormatError(self._numbers[place] if self._numbers else 1, cause)

    def take(self, count: int, what: str) -> list[str]:
        if count > self.left:
            found, self._next = self.left, len(self._fields)
            amount = (
                "" if count == 1 else f": {_brief(count)} values are needed, and {found} are left"
            )
            raise self.error(f"{self._whole} ends too early for {what}{amount}")
        self._next += count
        return self._fields[self._next - count : self._next]

    def integers(self, count: int, what: str, least: int, most: int) -> list[int]:
        values = []
        for place, field in enumerate(self.take(count, what)):
            digits = field.lstrip("+-")
            valid = digits.isascii() and digits.isdigit() and len(field) - len(digits) < 2
            if not valid or len(field) > 20 or not least <= (value := int(field)) <= most:
                raise self.error(
                    f"{what} must be from {least} to {most:,}, not {field[:40]!r}", count - place
                )
            values.append(value)
        return values

    def integer(self, what: str, least: int, most: int) -> int:
        return self.integers(1, what, least, most)[0]

    def numbers(self, count: int, what: str, least: float, most: float) -> NDArray[np.float64]:
        fields = self.take(count, what)
        try:
            values = np.array(list(map(float, fields)))
        except ValueError:
            values = np.array([_number_or_nan(field) for field in fields])
        valid = (values >= least) & (values <= most)
        if not valid.all():
            place = int(valid.argmin())
            if np.isnan(values[place]):
                why = "which is not a number" + "; write decimals with a point" * (
                    "," in fields[place]
                )
            else:
                why = (
                    f"which is below {least:g}"
                    if values[place] < least
                    else f"which is above {most:g}"
                )
            raise self.error(f"{what} has {fields[place][:40]!r}, {why}", count - place)
        return values

    def field(self, back: int) -> str:
        """The text that was read `back` fields ago."""
        return self._fields[self._next - back]

    def finish(self, after: str) -> None:
        if self.left:
            extra = self._fields[self._next][:40]
            raise self.error(f"{extra!r} follows {after}; check the counts before it", 0)


def _number_or_nan(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        return np.nan


def _brief(count: int) -> str:
    return f"{count:,}" if count < 10**15 else "over 10^15"

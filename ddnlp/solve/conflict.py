"""A small set of constraints that no answer can obey, by QuickXplain (Junker, 2004)."""

from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")


def minimal_conflict(items: Sequence[T], conflicts: Callable[[list[T]], bool]) -> list[T]:
    """`conflicts` must hold of all the items, and may say False where it does not know. If it
    always knows, none of those returned can be left out."""

    def needed(kept: list[T], has_grown: bool, candidates: Sequence[T]) -> list[T]:
        if has_grown and conflicts(kept):
            return []
        if len(candidates) <= 1:
            return [*candidates]
        first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
        of_second = needed([*kept, *first], True, second)
        return needed([*kept, *of_second], bool(of_second), first) + of_second

    return needed([], True, items)

"""Take from a stream as much as has arrived, so that working in blocks holds up no co-process."""

import threading
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")


def in_groups(
    items: Iterator[Item], most: Callable[[], float], size: Callable[[Item], float]
) -> Iterator[list[Item]]:
    """Groups that end once their `size` has reached `most()`, or where the next item is late.

    A thread reads about one group ahead. An exception from `items` follows the items before it.
    """
    ahead = _ReadAhead(items, most, size)
    try:
        while group := ahead.take():
            yield group
    finally:
        ahead.stop()


class _ReadAhead(Generic[Item]):
    # Long enough for the reader to get its turn at the interpreter, and so to fill a group.
    _PATIENCE_SECONDS = 0.002

    def __init__(
        self, items: Iterator[Item], most: Callable[[], float], size: Callable[[Item], float]
    ) -> None:
        self._items, self._most, self._size = items, most, size
        self._changed = threading.Condition(threading.Lock())  # Guards the next four.
        self._waiting: list[Item] = []
        self._waiting_size = 0.0
        self._has_ended = False
        self._failure: BaseException | None = None
        threading.Thread(target=self._read, daemon=True).start()

    def take(self) -> list[Item]:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._has_ended)
            seen = 0
            while seen < len(self._waiting) and not (self._is_full() or self._has_ended):
                seen = len(self._waiting)
                self._changed.wait(self._PATIENCE_SECONDS)
            group, self._waiting, self._waiting_size = self._waiting, [], 0
            self._changed.notify_all()
        if not group and self._failure is not None:
            raise self._failure
        return group

    def stop(self) -> None:
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()

    def _is_full(self) -> bool:
        return bool(self._waiting) and self._waiting_size >= self._most()

    def _read(self) -> None:
        try:
            for item in self._items:
                with self._changed:
                    self._waiting.append(item)
                    self._waiting_size += self._size(item)
                    if len(self._waiting) == 1 or self._is_full():
                        self._changed.notify_all()
                    while self._is_full() and not self._has_ended:
                        self._changed.wait()
                    if self._has_ended:
                        return
        except BaseException as error:
            self._failure = error
        finally:
            self.stop()

"""Records in blocks: making the blocks, mapping them on threads, and keeping a bad record apart."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from ddnlp.errors import RecordError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Staged = Generator[None, None, Outcome]  # It yields between its stages, and returns its outcome.

_NO_MEMORY = "there is not enough memory for this record; split it, or lower --jobs"
_AHEAD_PER_THREAD = 4


def in_blocks(records: Iterable[Any], most: float) -> Iterator[tuple[list[Any], int]]:
    """Blocks of about this length in all, each with the id of its first record. An exception from
    `records` follows the records before it."""
    block, length, first_id = [], 0, 1
    try:
        for record in records:
            length += record.length + 1
            block.append(record)
            if length > most:
                yield block, first_id
                block, length, first_id = [], 0, first_id + len(block)
    except Exception:
        if block and most < math.inf:
            yield block, first_id
        raise
    if block:
        yield block, first_id


def search_each(
    search: Callable[[list[Any], list[int]], Iterable[Outcome]],
    records: dict[int, Any],
    *,
    together: bool = False,
) -> list[Outcome | RecordError]:
    """If a block fails, its records go one by one, unless they only make sense `together`."""
    try:
        return [*search([*records.values()], [*records])] if records else []
    except (RecordError, MemoryError) as error:
        if together:
            raise
        if len(records) == 1:
            return [error if isinstance(error, RecordError) else RecordError(_NO_MEMORY)]
    return [search_each(search, {number: record})[0] for number, record in records.items()]


def in_step(works: Iterable[Staged[Outcome]]) -> list[Outcome]:
    """Do one stage of every work, and then the next. A stage's code and tables then stay in the
    processor's cache, where going record by record would push them out."""
    going, outcomes = dict(enumerate(works)), {}
    while going:
        for number, work in [*going.items()]:
            try:
                next(work)
            except StopIteration as end:
                outcomes[number] = end.value
                del going[number]
    return [outcomes[number] for number in sorted(outcomes)]


def map_ahead(
    work: Callable[[Item], Outcome], items: Iterator[Item], jobs: int
) -> Iterator[Outcome]:
    """Unlike an executor's `map`, this reads only a few items ahead."""
    if jobs == 1:
        yield from map(work, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    with ThreadPoolExecutor(jobs) as threads:
        waiting: deque[Future[Outcome]] = deque()
        for item in items:
            waiting.append(threads.submit(work, item))
            if len(waiting) > _AHEAD_PER_THREAD * jobs:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def raising_errors(outcomes: Iterable[Outcome | RecordError], noun: str) -> Iterator[Outcome]:
    """A bad record raises in its turn, after the answers before it."""
    for number, outcome in enumerate(outcomes, 1):
        if isinstance(outcome, RecordError):
            raise RecordError(f"{noun} {number}: {outcome}")
        yield outcome

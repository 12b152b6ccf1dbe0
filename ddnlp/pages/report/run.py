"""One stats file in brief. It keeps 24 bytes a line at most, and a few lines whole."""

import heapq
import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from ddnlp.formats.own.stats import StatsLine
from ddnlp.pages.curves import Curve, primal_curve, thinned

LISTED, TRACED = 10, 6

# Ids and lengths: the same record in two runs.
Key = tuple[int, int]


class Trace(NamedTuple):
    line: StatsLine
    dual: Curve
    primal: Curve


class _Highest:
    """The lines that rank highest; of equals, the first."""

    def __init__(self, count: int, rank: Callable[[StatsLine], float]) -> None:
        self._count, self._rank, self._seen = count, rank, 0
        self._heap: list[tuple[float, int, StatsLine]] = []

    def offer(self, line: StatsLine) -> None:
        self._seen += 1
        entry = (self._rank(line), -self._seen, line)
        if len(self._heap) < self._count:
            heapq.heappush(self._heap, entry)
        elif entry[0] > self._heap[0][0]:
            heapq.heapreplace(self._heap, entry)

    def lines(self) -> list[StatsLine]:
        return [line for _, _, line in sorted(self._heap, reverse=True)]


class Run:
    """`traces` has those of the `wanted` records, or if none is wanted, the longest."""

    def __init__(self, name: str, lines: Iterable[StatsLine], wanted: Collection[Key] = ()) -> None:
        self.name = name
        self.statuses: Counter[str] = Counter()
        self.certified_at: Counter[int] = Counter()  # By iterations.
        self.branches: Counter[int] = Counter()
        self.pruned = self.iterations = self.most_iterations = self.constraints = 0
        self.gaps = array("d")  # Of the uncertified records that have a bound.
        self.scores = array("d")  # NaN where there is none.
        self.seconds: dict[int, array[float]] = defaultdict(lambda: array("d"))  # By length.
        self.fingerprint = 0  # Equal for runs over the same records.
        slowest = _Highest(LISTED, lambda line: line.seconds)
        unproved = _Highest(LISTED, lambda line: math.inf if line.gap is None else line.gap)
        longest = _Highest(TRACED, lambda line: len(line.trace))
        for line in lines:
            self._count(line)
            if line.status != "empty":
                slowest.offer(line)
            if line.status in ("uncertified", "unsolved", "error"):
                unproved.offer(line)
            if line.trace and (not wanted or (line.id, line.length) in wanted):
                longest.offer(line)
        self.slowest, self.unproved = slowest.lines(), unproved.lines()
        # One point is no curve, but it shows beside another run's.
        curves = [line for line in longest.lines() if wanted or len(line.trace) > 1]
        self.traces = {(line.id, line.length): _trace(line) for line in curves}

    @property
    def records(self) -> int:
        """The denominator of every share: all records but the blank ones."""
        return self.statuses.total() - self.statuses["empty"]

    def share(self, count: int) -> float | None:
        return 100 * count / self.records if self.records else None

    def _count(self, line: StatsLine) -> None:
        self.statuses[line.status] += 1
        self.scores.append(math.nan if line.score is None else line.score)
        self.fingerprint = hash((self.fingerprint, line.id, line.length))
        if line.status == "empty":
            return
        if line.status == "certified":
            self.certified_at[max(1, line.iterations)] += 1
        elif line.status == "uncertified" and line.gap is not None:
            self.gaps.append(line.gap)
        self.branches[line.branches] += 1
        self.pruned += line.pruned
        self.iterations += line.iterations
        self.most_iterations = max(self.most_iterations, line.iterations)
        self.constraints += line.constraints
        if line.status != "error":
            self.seconds[line.length].append(line.seconds)


def _trace(line: StatsLine) -> Trace:
    duals, primals = zip(*line.trace, strict=True)
    return Trace(line, thinned(duals), primal_curve(primals, line.score))

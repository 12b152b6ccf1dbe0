"""Nested loops as arrays."""

import numpy as np

from ddnlp.verify.problem import Ints


def starts_of(counts: Ints) -> Ints:
    """Where each run of these lengths begins."""
    starts: Ints = counts.cumsum() - counts
    return starts


def each_below(counts: Ints) -> tuple[Ints, Ints]:
    """The i and j of `for i, count in enumerate(counts) for j in range(count)`."""
    outer = np.arange(len(counts)).repeat(counts)
    return outer, np.arange(len(outer)) - starts_of(counts)[outer]

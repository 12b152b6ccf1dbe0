"""Jackknifing: a later model learns from predictions made without the sentence at hand."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

FOLDS = 3

Item = TypeVar("Item")
Model = TypeVar("Model")


def jackknife(
    items: Sequence[Item], train: Callable[[Sequence[Item]], Model]
) -> Iterator[tuple[int, Model]]:
    """Each item's number, with a model that was trained on the other folds.

    A fold is a run of sentences, so that it has words of its own as a new text does.
    """
    for fold in range(FOLDS):
        start, end = (len(items) * edge // FOLDS for edge in (fold, fold + 1))
        model = train([*items[:start], *items[end:]])
        for number in range(start, end):
            yield number, model

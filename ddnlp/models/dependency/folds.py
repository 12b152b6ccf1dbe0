"""Jackknifing: a later model learns from predictions made without the sentence at hand."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

FOLDS = 3
_LONGEST_RUN = 100

Item = TypeVar("Item")
Model = TypeVar("Model")


def jackknife(
    items: Sequence[Item], train: Callable[[Sequence[Item]], Model]
) -> Iterator[tuple[int, Model]]:
    """Each item's number, with a model that was trained on the other folds.

    A fold is made of runs of sentences, so that it has words of its own as a new text does. The
    folds take turns, so that each has some of every genre.
    """
    run = max(1, min(_LONGEST_RUN, len(items) // FOLDS))
    for fold in range(FOLDS):
        model = train([item for number, item in enumerate(items) if number // run % FOLDS != fold])
        yield from (
            (number, model) for number in range(len(items)) if number // run % FOLDS == fold
        )

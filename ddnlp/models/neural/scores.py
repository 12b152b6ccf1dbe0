"""One sentence's scores as the parsers take them, from our layers or from anyone's network.

This module needs no torch. Position 0 is the root, and minus infinity forbids a part.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.models.dependency.shortlist import RankedTags

DEPENDENCY_KIND = "neural-dependency"
SPAN_KIND = "neural-lexicalized"
VERSION = 1
POINTERS = ("arcs", "siblings", "grandparents")

Floats = NDArray[np.float64]


class DependencyScores(NamedTuple):
    """`parts` has `arcs[h, m]`, and may have `siblings[h, s, m]` and `grandparents[g, h, m]`; s is
    h for a side's first dependent. `first_order[h, m]` ranks arcs for the pruner. `relations`
    labels a tree, given as each word's head after the root's. For a joint decision,
    `relation_scores()[h, m, r]` is the score of `relation_names[r]`, if there are any."""

    parts: dict[str, Floats]
    first_order: Floats
    relations: Callable[[NDArray[np.int32]], list[str]]
    tags: RankedTags
    relation_names: Sequence[str]
    relation_scores: Callable[[], NDArray[np.floating]]


class SpanScores(NamedTuple):
    """`spans[span, label]`, with the spans in the order of `span_places`; `arcs[h, m]`; and
    `tags[word, tag]`. A label with spaces stands for nested phrases, outermost first."""

    spans: NDArray[np.floating]
    arcs: Floats
    tags: NDArray[np.floating]
    label_names: Sequence[str]
    tag_names: Sequence[str]


def span_places(words: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The start and end of each span, by start and then by end."""
    gaps = np.arange(words + 1)
    starts, ends = np.nonzero(gaps[:, None] < gaps)
    return starts, ends


def weighted(arcs: Floats, weight: float) -> Floats:
    """A forbidden arc stays so, even under the weight 0."""
    scaled = np.full(arcs.shape, -np.inf)
    np.multiply(arcs, weight, out=scaled, where=arcs > -np.inf)
    return scaled

"""The scores of a tree's parts, and which arcs are worth scoring."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.models.dependency.choices import SHORTEST_PRUNED
from ddnlp.models.dependency.tables import compile_templates
from ddnlp.models.dependency.templates import PARTS

PRESETS = {
    "first": ("arcs",),
    "second": ("arcs", "siblings", "grandparents"),
    "third": ("arcs", "siblings", "grandparents", "grand-siblings", "tri-siblings"),
}

# A word keeps its likeliest heads, down to this share of the best one's probability.
# Chosen on slices of the training sets of UD's EWT, PTNK, BSUT and CIRCSE.
MOST_HEADS = 10
LEAST_SHARE = 0.002
_PRIOR_FLOOR = math.log(0.001)

Mask = NDArray[np.bool_]


def parse_parts(text: str) -> tuple[str, ...]:
    """The kinds of part in a list of presets and names, such as "second,head-bigrams"."""
    chosen = {"arcs"}
    for name in text.lower().replace(",", " ").replace("+", " ").replace("_", "-").split():
        if name not in PRESETS and name not in PARTS:
            raise DdnlpError(f"unknown part {name!r}; choose from {', '.join([*PRESETS, *PARTS])}")
        chosen.update(PRESETS.get(name, [name]))
    return tuple(part for part in PARTS if part in chosen)


def tree_scorer(templates: Mapping[str, Sequence[str]]) -> _core.TreeScorer:
    compiled = [compile_templates(part, lines) for part, lines in templates.items()]
    return _core.TreeScorer(compiled, _PRIOR_FLOOR)


def every_arc(words: int) -> Mask:
    """By head and dependent."""
    allowed = ~np.eye(words + 1, dtype=bool)
    allowed[:, 0] = False
    return allowed


def likely_arcs(marginals: NDArray[np.float64], allowed: Mask | None, projective: bool) -> Mask:
    """The allowed arcs that the pruner keeps. They hold a tree if the allowed ones do."""
    words = len(marginals) - 1
    if words < SHORTEST_PRUNED:
        return every_arc(words) if allowed is None else allowed
    kept = _core.likely_arcs(marginals, allowed, MOST_HEADS, LEAST_SHARE, projective)
    return kept.view(bool).reshape(marginals.shape)

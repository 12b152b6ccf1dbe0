"""The notation of feature templates. A model file keeps its templates in it.

    h.{word,coarse} m+1.fine m:marker.word | order distance

Each slot names a word of the part, perhaps a link from it, and an attribute. Braces give a template
for each choice, and so does each context after the bar. core/tasks/dependency/sentence.hpp
defines the links and the contexts.
"""

import re
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ddnlp.models.dependency.attributes import ATTRIBUTES

# The words of each kind of part, in the order of core/tasks/dependency/parts.hpp.
ROLES = {
    "arcs": "hm",
    "siblings": "hsm",
    "grandparents": "ghm",
    "grand-siblings": "ghsm",
    "tri-siblings": "htsm",
    "all-siblings": "hsm",
    "head-bigrams": "bhm",
    "non-projective": "hm",
    "paths": "hm",
}
PARTS = tuple(ROLES)

LINKS = (
    *("", "-1", "-2", "+1", "+2", ":head", ":first", ":second", ":nearleft", ":nearright"),
    *(":last", ":marker", ":leftsibling", ":rightsibling", ":before", ":after"),
)
CONTEXTS = (
    *("none", "order", "distance", "agreement", "alike", "barriers", "rank", "prior"),
    *("crossings", "kinship", "between"),
)
_CHOICE = re.compile(r"\{([^}]*)\}")

_Slot = tuple[int, int, int]


def expand_templates(part: str, lines: Sequence[str]) -> list[tuple[int, tuple[_Slot, ...]]]:
    """Each template's context, and its slots as (role, link, attribute).

    Raises ValueError for a name that the notation lacks.
    """
    return sorted({template for line in lines for template in _expand(line, ROLES[part])})


def columns_of(
    classes: Sequence[Sequence[Hashable]],
) -> tuple[NDArray[np.int32], NDArray[np.int32], int]:
    """A classifier's feature has a weight for each component of a class. These are the columns of
    each class, as offsets and items, and how many there are."""
    columns: dict[Hashable, int] = {}
    members = [columns.setdefault(item, len(columns)) for items in classes for item in items]
    offsets = np.cumsum([0, *map(len, classes)], dtype=np.int32)
    return offsets, np.array(members, np.int32), len(columns)


def relation_components(relation: str) -> list[Hashable]:
    """A subtype, as in obl:agent, shares the weights of its type."""
    return [*dict.fromkeys([relation.partition(":")[0], relation])]


@lru_cache(1024)  # Loading checks a line and then compiles it, and tables share lines.
def _expand(line: str, roles: str) -> list[tuple[int, tuple[_Slot, ...]]]:
    body, _, contexts = line.partition("|")
    choices = [[_slot(text, roles) for text in _choices(word)] for word in body.split()]
    pairs = product(contexts.split() or ["none"], product(*choices))
    return [(CONTEXTS.index(context), tuple(sorted(slots))) for context, slots in pairs]


def _choices(text: str) -> Iterator[str]:
    return map("".join, product(*(piece.split(",") for piece in _CHOICE.split(text))))


def _slot(text: str, roles: str) -> _Slot:
    place, _, attribute = text.partition(".")
    return roles.index(place[:1]), LINKS.index(place[1:]), ATTRIBUTES.index(attribute)

"""The notation of feature templates. A model file keeps its templates in it.

    h.{word,coarse} m+1.fine m:marker.word | order distance

Each slot names a word of the part, perhaps a link from it, and an attribute. Braces give a template
for each choice, and so does each context after the bar. core/dependency/sentence.hpp defines the
links and the contexts.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import product

from ddnlp.models.dependency.attributes import ATTRIBUTES

# The words of each kind of part, in the order of core/dependency/parts.hpp.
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


def _expand(line: str, roles: str) -> Iterator[tuple[int, tuple[_Slot, ...]]]:
    body, _, contexts = line.partition("|")
    choices = [[_slot(text, roles) for text in _choices(word)] for word in body.split()]
    for context, slots in product(contexts.split() or ["none"], product(*choices)):
        yield CONTEXTS.index(context), tuple(sorted(slots))


def _choices(text: str) -> Iterator[str]:
    return map("".join, product(*(piece.split(",") for piece in _CHOICE.split(text))))


def _slot(text: str, roles: str) -> _Slot:
    place, _, attribute = text.partition(".")
    return roles.index(place[:1]), LINKS.index(place[1:]), ATTRIBUTES.index(attribute)

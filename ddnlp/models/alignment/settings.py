"""The aligner's settings, chosen from the size of the corpus and never from its languages."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from ddnlp.models.alignment.vocabulary import MAX_LEVELS

# Below this many tokens, both sides together, most words are too rare to stand on their own.
SMALL_CORPUS = 500_000


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that turns counts into scores. A model file keeps it; docs/align.md has the formulas.

    The defaults were chosen on the development lines of XL-WA and Hansards.
    """

    prefixes: tuple[int, ...] = (5,)
    discount: float = 0.5
    strength: float = 2.0
    null_odds: float = 0.2
    null_strength: float = 5.0
    likeness_floor: float = 0.2
    spelling_prior: float = 300.0
    spelling_boost: float = 10.0
    link_bonus: float = 0.5
    adjacent_penalty: float = 2.0
    adjacent_weight: float = 0.5

    @classmethod
    def for_corpus(cls, tokens: int) -> "Settings":
        return cls(prefixes=(4, 6), null_odds=0.1) if tokens < SMALL_CORPUS else cls()

    @classmethod
    def read(cls, options: Mapping[str, Any]) -> "Settings | None":
        """The settings that a file names, or None if any is missing or could break a score."""
        numbers = dict(options)
        prefixes = numbers.pop("prefixes", None)
        is_sound = (
            options.keys() == asdict(cls()).keys()
            and isinstance(prefixes, list)
            and len(prefixes) < MAX_LEVELS
            and all(type(length) is int and length > 0 for length in prefixes)
            and prefixes == sorted(prefixes)
            and all(type(value) is float and 1e-3 <= value <= 1e3 for value in numbers.values())
            and numbers["likeness_floor"] < 1
        )
        return cls(prefixes=tuple(prefixes), **numbers) if is_sound else None

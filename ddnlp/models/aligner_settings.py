"""The aligner's settings, chosen from the size of the corpus and never from its languages."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Settings:
    prefixes: tuple[int, ...] = (3, 5)
    model_one_passes: int = 3
    prefix_passes: int = 2
    word_passes: int = 3
    neighbours: float = 0.5
    least: float = 0.02

    discount: float = 0.5
    strength: float = 1.0
    first_strength: float = 1.0
    returned: float = 0.0
    fertility: float = 0.0
    null_odds: float = 0.2
    null_strength: float = 5.0
    null_power: float = 1.0
    likeness_floor: float = 0.3
    spelling_prior: float = 100.0
    spelling_boost: float = 2.0
    reach: int = 10
    tail: float = 6.0
    jump_smoothing: float = 0.02
    jump_start: float = 0.6

    link_bonus: float = 0.0
    adjacent_bonus: float = -3.0
    adjacent_weight: float = 0.5

    @classmethod
    def read(cls, options: Mapping[str, Any]) -> "Settings | None":
        return cls(**{**options, "prefixes": tuple(options["prefixes"])})


def settings_for(tokens: int) -> Settings:
    return Settings()

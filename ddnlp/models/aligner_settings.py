"""The aligner's settings, chosen from the size of the corpus and never from its languages."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Settings:
    prefixes: tuple[int, ...] = (4,)
    model_one_passes: int = 3
    prefix_passes: int = 2
    word_passes: int = 2
    warm_up_tokens: int = 600_000
    neighbours: float = 0.5
    least: float = 0.02

    discount: float = 1.0
    strength: float = 1.0
    first_strength: float = 4.0
    returned: float = 0.0
    fertility: float = 0.0
    null_odds: float = 0.2
    null_strength: float = 5.0
    null_power: float = 1.0
    likeness_floor: float = 0.2
    spelling_prior: float = 300.0
    spelling_boost: float = 10.0
    reach: int = 12
    tail: float = 10.0
    jump_smoothing: float = 0.02
    jump_start: float = 0.6

    link_bonus: float = 0.5
    adjacent_bonus: float = -3.0
    adjacent_weight: float = 0.5

    @classmethod
    def read(cls, options: Mapping[str, Any]) -> "Settings | None":
        return cls(**{**options, "prefixes": tuple(options["prefixes"])})


def settings_for(tokens: int) -> Settings:
    return Settings()

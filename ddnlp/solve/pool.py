"""Which of a problem's array constraints a solve has in play.

Large blocks of inequalities are held back, and a constraint comes into play once an answer or the
relaxation violates it. Leaving constraints out only raises a bound, so every bound stays true.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddnlp.solve.constraints import Block, Rows
from ddnlp.solve.linear import Places
from ddnlp.solve.scores import Floats, Ints

# A block with no more literals than this is in play from the start. Chosen by hand.
_SMALL_BLOCK = 200
# The most that one look takes from one block, the worst first. Tuned on `scripts/bench ilp`.
_MOST_AT_ONCE = 5000

Generate = Callable[[Ints], list[Block]]


class Pool:
    """`generate` gives more constraints for the variables that are on in an answer."""

    def __init__(
        self, blocks: Sequence[Block], generate: Generate | None, earlier: Pool | None = None
    ) -> None:
        self._blocks, self._generate = [*blocks], generate
        self.rows: list[Rows] = []
        self.added = 0
        # For each entry of `rows`: its block, or ~g for the g-th generated one, and flat places.
        self._picks: list[tuple[int, Places | None]] = []
        self._asked: list[Ints] = []
        self._generated = 0
        self._is_held: dict[int, NDArray[np.bool_]] = {}
        if earlier is not None:
            self.rows, self._picks, self._asked = (
                [*earlier.rows],
                [*earlier._picks],
                [*earlier._asked],
            )
            self._generated = earlier._generated
            self._is_held = {number: mask.copy() for number, mask in earlier._is_held.items()}
        for number in range(len(earlier._blocks) if earlier else 0, len(blocks)):
            block = blocks[number]
            if block.is_equality or block.literal_count <= _SMALL_BLOCK:
                self.rows.append(block.rows())
                self._picks.append((number, None))
            else:
                self._is_held[number] = np.ones(block.excess.size, bool)

    @property
    def holds_back(self) -> bool:
        return bool(self._is_held or self._generate)

    def __getstate__(self) -> dict[str, Any]:
        # A result pickles whether or not its problem's callbacks do.
        return self.__dict__ | {"_generate": None}

    def violated(self, values: Floats, by: float = 0.0) -> dict[int, Places]:
        """By block: the held-back constraints that the values miss by more than this."""
        found = {}
        for number, is_held in self._is_held.items():
            places, misses = self._blocks[number].violated(values, by)
            places, misses = places[is_held[places]], misses[is_held[places]]
            if len(places) > _MOST_AT_ONCE:
                places = np.sort(places[np.argpartition(-misses, _MOST_AT_ONCE)[:_MOST_AT_ONCE]])
            if len(places):
                found[number] = places
        return found

    def take(self, violated: dict[int, Places]) -> None:
        for number, places in violated.items():
            places = places[self._is_held[number][places]]
            self._is_held[number][places] = False
            self._put_in_play(number, self._blocks[number], places)

    def take_generated(self, on: Ints, values: Floats) -> bool:
        """Returns True if the answer violates a constraint that is generated for it."""
        blocks = self._generate(on) if self._generate else []
        violated = []
        for block in blocks:
            places, misses = block.violated(values, 0.0)
            violated.append(places[misses > block.rows(places).tolerances()])
        if not any(map(len, violated)):
            return False
        self._asked.append(on)
        for block, places in zip(blocks, violated, strict=True):
            self._put_in_play(~self._generated, block, places)
            self._generated += 1
        return True

    def _put_in_play(self, number: int, block: Block, places: Places) -> None:
        if len(places):
            self.rows.append(block.rows(places))
            self._picks.append((number, places))
            self.added += len(places)

    def for_proof(self) -> dict[str, Any]:
        """What the checker needs to put the same constraints in play, in the same order."""
        picks = [[n, None if places is None else places.tolist()] for n, places in self._picks]
        entries = {"constraints": picks, "asked": [on.tolist() for on in self._asked]}
        return {name: entry for name, entry in entries.items() if entry}

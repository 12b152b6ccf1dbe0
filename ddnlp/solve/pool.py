"""Which of a problem's array constraints a solve has in play.

Large blocks of inequalities are held back. A constraint comes into play once an answer or the
relaxation violates it. Leaving constraints out only raises a bound, so every bound stays true.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ddnlp.solve.constraints import Block, Rows, truth_of
from ddnlp.solve.scores import Floats, Ints

# A block with no more literals than this is in play from the start. Chosen by hand.
_SMALL_BLOCK = 200
# The most violated constraints to add from a block at once: so many for each variable, but no fewer
# than the second number. Tuned on seeds 10 to 17 of the programs in `scripts/bench ilp`.
_AT_ONCE_BY_VARIABLE, _LEAST_AT_ONCE = 0.5, 200

Generate = Callable[[Ints], list[Block]]
InPlay = Sequence[tuple[int, Ints | None]]  # Each batch's block and places, for `start=`.
Violated = dict[int, Ints]  # By block.


class Batch(NamedTuple):
    """Constraints in play: all of a block, or those at some flat places. The g-th block that was
    generated has the number ~g."""

    block: int
    places: Ints | None
    rows: Rows


class Pool:
    """`generate` gives more constraints for the variables that are on in an answer."""

    def __init__(
        self,
        blocks: Sequence[Block],
        variables: int,
        generate: Generate | None,
        earlier: InPlay | None,
    ) -> None:
        self._blocks, self._variables, self._generate = blocks, variables, generate
        self.batches: list[Batch] = []
        self._asked: list[Ints] = []  # The answers for which constraints were generated.
        self.added = self._generated = 0
        self._is_in_play = {  # For the blocks that are held back.
            number: np.zeros(block.excess.size, bool)
            for number, block in enumerate(blocks)
            if not block.is_equality and block.literal_count > _SMALL_BLOCK
        }
        # The constraints are written out afresh, so that they are this problem's whatever changed.
        whole = {n: None for n in range(len(blocks)) if n not in self._is_in_play}
        for number, places in [*(earlier or ()), *whole.items()]:
            if number in whole:
                del whole[number]
                self.batches.append(Batch(number, None, blocks[number].rows()))
            elif places is not None and number in self._is_in_play:
                block = blocks[number]
                self._put_in_play(number, block, places[places < block.excess.size])
        self.added = 0

    @property
    def holds_back(self) -> bool:
        return bool(self._is_in_play or self._generate)

    @property
    def rows(self) -> list[Rows]:
        return [batch.rows for batch in self.batches]

    def in_play(self) -> InPlay:
        return [batch[:2] for batch in self.batches]

    def violated(self, values: Floats, by: float = 0.0) -> Violated:
        """Some of the held-back constraints that the values miss by more than this, if any do."""
        found, truth = {}, truth_of(values)
        most = max(_LEAST_AT_ONCE, int(_AT_ONCE_BY_VARIABLE * self._variables))
        for number, is_in_play in self._is_in_play.items():
            places, misses = self._blocks[number].violated(truth, by)
            if not len(places):
                continue
            is_held = ~is_in_play[places]
            places, misses = places[is_held], misses[is_held]
            if len(places) > most:
                # Among equals a scattered choice covers more variables than the first ones would.
                misses = misses * (1 + 1e-6 * (places % 1021 * 631 % 1021))
                places = places[np.argpartition(-misses, most)[:most]]
            if len(places):
                found[number] = places
        return found

    def take(self, violated: Sequence[Violated]) -> None:
        for number in sorted({number for some in violated for number in some}):
            places = np.unique(
                np.concatenate([some[number] for some in violated if number in some])
            )
            self._put_in_play(number, self._blocks[number], places)

    def take_generated(self, on: Ints, values: Floats) -> bool:
        """Returns True if the answer violates a constraint that is generated for it."""
        blocks = self._generate(on) if self._generate else []
        violated = []
        for block in blocks:
            places, misses = block.violated(truth_of(values))
            violated.append(places[misses > block.rows(places).tolerances()])
        if not any(map(len, violated)):
            return False
        self._asked.append(on)
        for block, places in zip(blocks, violated, strict=True):
            self._put_in_play(~self._generated, block, places)
            self._generated += 1
        return True

    def _put_in_play(self, number: int, block: Block, places: Ints) -> None:
        if number >= 0:
            self._is_in_play[number][places] = True
        if len(places):
            self.batches.append(Batch(number, places, block.rows(places)))
            self.added += len(places)

    def for_proof(self) -> dict[str, Any]:
        """What the checker needs to put the same constraints in play, in the same order."""
        picks = [[n, None if places is None else places.tolist()] for n, places, _ in self.batches]
        entries = {"constraints": picks, "asked": [on.tolist() for on in self._asked]}
        return {name: entry for name, entry in entries.items() if entry}

"""The tag sequences of a sentence under a trigram model. Place i * tags + t gives word i the tag t.

    ahead[i + 1][b, c] = max over a of ahead[i][a, b] + step(i)[a, b, c]

Step i gives word i the tag c after a and b. Two last steps, over boundaries, follow the words.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.verify.hypergraph import Edge, Hypergraph
from ddnlp.verify.problem import NO, NO_PART, Factor, Fixed, Floats, Ints, tag_gains
from ddnlp.verify.ranges import each_below, starts_of

# The word, the tags a, b and c, and the score of the move and the emission.
Step = tuple[int, int, int, int, float]

_STEPS_KEPT = 100  # One may take megabytes.


class Trigrams(Factor):
    """`emissions` are by word and tag. The model's scores are multiplied by `scale`."""

    def __init__(self, tagger: TrigramTagger, emissions: Floats, scale: float = 1.0) -> None:
        self._tagger, self._emissions, self._scale = tagger, emissions * scale, scale
        self._last: tuple[bytes, Lattice] | None = None

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return float(self._lattice(weights, fixed).sweep()[-1].max(initial=NO))

    def pruned(self, weights: Floats, fixed: Fixed, floor: float) -> Factor:
        words, tags = self._emissions.shape
        edges = [Edge((0, tags, tags))]
        for i, a, b, c, score in self._lattice(weights, fixed).steps_above(floor):
            place = i * tags + c if i < words else NO_PART
            edges.append(Edge((i + 1, b, c), ((i, a, b),), place, score))
        return Hypergraph((words + 2, tags, tags), edges)

    def _lattice(self, weights: Floats, fixed: Fixed) -> "Lattice":
        query = weights.tobytes() + fixed.tobytes()
        if self._last is None or self._last[0] != query:
            gains = tag_gains(weights, fixed, len(self._emissions))
            self._last = query, Lattice(self._tagger, self._emissions, gains, self._scale)
        return self._last[1]


class Lattice:
    """`gains`, by word and tag, count towards a path's value, but not in its steps' scores."""

    def __init__(
        self, tagger: TrigramTagger, emissions: Floats, gains: Floats, scale: float
    ) -> None:
        edge = [np.array([emissions.shape[1]])] * 2
        self._tags = [*edge, *map(np.flatnonzero, emissions + gains > NO), *edge]
        self._emissions, self._gains = (np.pad(x, ((0, 2), (0, 1))) for x in (emissions, gains))
        self._moves, self._scale = _moves_of(tagger), scale
        self._steps: dict[int, tuple[Floats, Floats]] = {}

    def _step(self, i: int) -> tuple[Floats, Floats]:
        """The scores by a, b and c, and the gains by c."""
        if i in self._steps:
            return self._steps[i]
        a, b, c = self._tags[i : i + 3]
        if i == len(self._emissions) - 1:  # The sentence has ended already.
            return np.zeros((len(a), 1, 1)), np.zeros(1)
        step = self._scale * self._moves.among(a, b, c) + self._emissions[i, c], self._gains[i, c]
        if i < _STEPS_KEPT:
            self._steps[i] = step
        return step

    def sweep(self, *, backwards: bool = False, path: Sequence[int] = ()) -> list[Floats]:
        """The best value before each step and after the last, or the best still to come.

        The states of `path` keep the values that they have along it, whatever else reaches them.
        """
        places = [0, 0, *map(int, map(np.searchsorted, self._tags[2:], path)), 0, 0]
        values, along = [np.zeros((1, 1))], 0.0
        for i in range(len(self._emissions))[:: -1 if backwards else 1]:
            step = np.add(*self._step(i))
            if backwards:
                values.append((step + values[-1]).max(2, initial=NO))
            else:
                values.append((values[-1][..., None] + step).max(0, initial=NO))
            if path:
                a, b, c = places[i : i + 3]
                along += step[a, b, c]
                values[-1][(a, b) if backwards else (b, c)] = along
        return values[::-1] if backwards else values

    def steps_above(self, floor: float, path: Sequence[int] = ()) -> Iterator[Step]:
        """In order, the steps on a path whose value is above the floor. Given a `path`, only it
        and the paths that leave it once count."""
        ahead, behind = self.sweep(path=path), self.sweep(backwards=True, path=path)
        for i in range(len(self._emissions)):
            scores, gains = self._step(i)
            found = np.nonzero(ahead[i][..., None] + scores + (gains + behind[i + 1]) > floor)
            a, b, c = (tags[at].tolist() for tags, at in zip(self._tags[i:], found, strict=False))
            yield from zip([i] * len(a), a, b, c, scores[found].tolist(), strict=True)


class _Moves:
    def __init__(self, tagger: TrigramTagger) -> None:
        self._tagger, size = tagger, len(tagger.bigram)
        a, b, self._lasts = tagger.trigrams.T.astype(np.int64, order="C")
        # By a and b: their run of the listed trigrams, which are sorted.
        counts = np.bincount(a * size + b, minlength=size * size)
        self._runs = np.array([starts_of(counts), counts]).reshape(2, size, size)

    def among(self, a: Ints, b: Ints, c: Ints) -> Floats:
        """The score of each tag in `c` after each in `a` and `b`, with an axis for each."""
        tagger = self._tagger
        moves: Floats = tagger.backoff[a[:, None], b, None] + tagger.bigram[b[:, None], c]
        firsts, counts = self._runs[:, a[:, None], b].reshape(2, -1)
        pairs, listed = each_below(counts)
        listed += firsts[pairs]
        columns = np.full(len(tagger.bigram), -1)
        columns[c] = np.arange(len(c))
        asked = ((columns := columns[self._lasts[listed]]) >= 0).nonzero()[0]
        moves.put(pairs[asked] * len(c) + columns[asked], tagger.trigram_scores[listed[asked]])
        return moves


_moves_of = lru_cache(1)(_Moves)

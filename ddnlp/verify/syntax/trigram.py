"""The tag sequences of a sentence under a trigram model. Place i * tags + t gives word i the tag t.

    ahead[i + 1][b, c] = max over a of ahead[i][a, b] + step(i)[a, b, c]

Step i gives word i the tag c after a and b. Two last steps, over boundaries, follow the words.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.verify.hypergraph import Edge, Hypergraph
from ddnlp.verify.problem import NO, NO_PART, Factor, Fixed, Floats, Ints, tag_gains

# The word, the tags a, b and c, and the score of the move and the emission.
Step = tuple[int, int, int, int, float]


class Trigrams(Factor):
    """`emissions` are by word and tag. The model's scores are multiplied by `scale`."""

    def __init__(self, tagger: TrigramTagger, emissions: Floats, scale: float = 1.0) -> None:
        self._tagger, self._emissions, self._scale = tagger, emissions * scale, scale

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
        gains = tag_gains(weights, fixed, len(self._emissions))
        return Lattice(self._tagger, self._emissions, gains, self._scale)


class Lattice:
    """`gains`, by word and tag, count towards a path's value, but not in its steps' scores."""

    def __init__(
        self, tagger: TrigramTagger, emissions: Floats, gains: Floats, scale: float
    ) -> None:
        edge = [np.array([emissions.shape[1]])] * 2
        self._tags = [*edge, *map(np.flatnonzero, emissions + gains > NO), *edge]
        self._emissions, self._gains = (np.pad(x, ((0, 2), (0, 1))) for x in (emissions, gains))
        self._tagger, self._scale = tagger, scale

    def _step(self, i: int) -> tuple[Floats, Floats]:
        """The scores by a, b and c, and the gains by c."""
        a, b, c = self._tags[i : i + 3]
        if i == len(self._emissions) - 1:  # The sentence has ended already.
            return np.zeros((len(a), 1, 1)), np.zeros(1)
        moves = self._scale * _moves(self._tagger, a, b, c)
        return moves + self._emissions[i, c], self._gains[i, c]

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


def _moves(tagger: TrigramTagger, a: Ints, b: Ints, c: Ints) -> Floats:
    """The score of each tag in `c` after each in `a` and `b`, with an axis for each."""
    moves: Floats = tagger.backoff[a[:, None], b, None] + tagger.bigram[b[:, None], c]
    places = np.full((3, len(tagger.bigram)), -1)
    for axis, tags in enumerate((a, b, c)):
        places[axis, tags] = np.arange(len(tags))
    x, y, z = (own[tags] for own, tags in zip(places, tagger.trigrams.T, strict=True))
    asked = np.flatnonzero((x | y | z) >= 0)
    moves[x[asked], y[asked], z[asked]] = tagger.trigram_scores[asked]
    return moves

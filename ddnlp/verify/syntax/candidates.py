"""The arcs that a dependency tree may use, and the parts that they can form.

Words count from 1, after the root. g heads h, which heads m, and t and s before it. A word's
dependents are taken outwards on each side: from the word itself, which stands for the start, to a
stop, which is n + 1 on the right and n + 2 on the left.
"""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ddnlp.verify.problem import NO, Floats, Ints, Mask
from ddnlp.verify.scorers.network import Scorers

CHAINED = {"siblings", "grand-siblings", "tri-siblings"}
GRAND = {"grandparents", "grand-siblings"}


class Chain(NamedTuple):
    """One side of a head. `states` are the start, the candidate dependents and the stop."""

    head: int
    states: list[int]
    arcs: list[int]


class Candidates:
    """`allowed` is by head and dependent. Arcs are numbered by dependent, and then by head."""

    def __init__(self, allowed: Mask, scorers: Scorers) -> None:
        self.n, self.scorers = len(allowed) - 1, scorers
        self.ends = np.argwhere(allowed.T)[:, ::-1]
        self.number = {(h, m): arc for arc, (h, m) in enumerate(self.ends.tolist())}
        self.heads_of = [np.flatnonzero(column).tolist() for column in allowed.T]
        self.dependents_of = [np.flatnonzero(row).tolist() for row in allowed]
        self.chains = [
            Chain(h, [h, *words, stop], [self.number[h, m] for m in words])
            for h in range(1, self.n + 1)
            for words, stop in _sides(h, self.dependents_of[h], self.n)
        ]

    def entering(self, m: int) -> list[int]:
        return [self.number[h, m] for h in self.heads_of[m]]

    def scores(self, kind: str, parts: Sequence[Sequence[int]] | Ints) -> Floats:
        """0 where the model has no such kind of part."""
        if kind in self.scorers and len(parts):
            return self.scorers[kind](np.asarray(parts, np.int64))
        return np.zeros(len(parts))

    def chain_scores(self, kind: str) -> list[Floats]:
        """For each chain, the scores by candidate head, if the kind names one, and by states.

        Parts that no tree has score -inf. The start and the stop are no grandchildren, and score 0.
        """
        depth = {"grandparents": 1, "tri-siblings": 3}.get(kind, 2)
        if kind not in self.scorers:
            return [np.zeros((1,) * (depth + (kind in GRAND)))] * len(self.chains)
        grids, wanted, parts = [], [], []
        for head, states, _ in self.chains:
            above = np.array(self.heads_of[head] if kind in GRAND else [-1], np.int64)
            g, *places = np.indices((len(above), *[len(states)] * depth))
            words = np.array(states)[places]
            is_part = (np.diff(places, axis=0) > 0).all(0) & (words != above[g]).all(0)
            grids.append(np.where(is_part, 0.0, NO))
            if kind == "grandparents":
                is_part[:, [0, -1]] = False
            wanted.append(is_part)
            parts.append(np.stack([above[g], np.full(g.shape, head), *words], -1)[is_part])
        scores = self.scores(kind, np.concatenate(parts)[:, int(kind not in GRAND) :])
        by_chain = np.split(scores, np.cumsum([len(own) for own in parts]))
        for grid, is_part, own in zip(grids, wanted, by_chain, strict=False):
            grid[is_part] = own
        return grids if kind in GRAND else [grid[0] for grid in grids]


def every_arc(words: int) -> Mask:
    return ~np.eye(words + 1, dtype=bool) & (np.arange(words + 1) > 0)


def _sides(h: int, dependents: Sequence[int], n: int) -> list[tuple[list[int], int]]:
    return [
        ([m for m in dependents if m > h], n + 1),
        ([m for m in dependents[::-1] if m < h], n + 2),
    ]


def tree_score(heads: Sequence[int], scorers: Scorers, projective: bool) -> float:
    """The sum of its parts' scores, or -inf if the heads are no tree of this kind with one root."""
    n, head = len(heads), dict(enumerate(heads, 1))
    if list(heads).count(0) != 1 or not all(0 <= h <= n for h in heads):
        return NO
    ancestors: dict[int, set[int]] = {m: set() for m in head}
    for m, above in ancestors.items():
        word = m
        while word:
            if (word := head[word]) in above:
                return NO
            above.add(word)
    arcs = [(h, m) for m, h in head.items()]
    gapped = [
        (h, m)
        for h, m in arcs
        if any(h not in ancestors[k] for k in range(min(h, m) + 1, max(h, m)))
    ]
    if projective and gapped:
        return NO
    below = {h: [m for m in head if head[m] == h] for h in head}
    chains = [[h, *words, stop] for h in head for words, stop in _sides(h, below[h], n)]
    siblings = [(chain[0], s, m) for chain in chains for s, m in pairwise(chain)]
    parts: dict[str, Sequence[Sequence[int]]] = {
        "arcs": arcs,
        "siblings": siblings,
        "grandparents": [(head[h], h, m) for h, m in arcs if h],
        "grand-siblings": [(head[h], h, s, m) for h, s, m in siblings],
        "tri-siblings": [(c[0], *c[i : i + 3]) for c in chains for i in range(len(c) - 2)],
        "all-siblings": [(h, s, m) for h in head for s, m in combinations(below[h], 2)],
        "head-bigrams": [(head[m - 1], h, m) for h, m in arcs[1:]],
        "non-projective": gapped,
        "paths": [(h, m) for m in head for h in ancestors[m] if h],
    }
    own = (scorers[kind](np.array(parts[kind])) for kind in scorers if parts[kind])
    return math.fsum(np.concatenate([[], *own]).tolist())

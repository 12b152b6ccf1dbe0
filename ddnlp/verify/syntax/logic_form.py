"""A tree's parts as formulas over its arcs and added parts (Martins, Smith et al., 2011)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ddnlp.verify.logic import add_count, add_or_out
from ddnlp.verify.problem import NO, Floats, Problem
from ddnlp.verify.syntax.candidates import CHAINED, Candidates, Chain
from ddnlp.verify.tables import pair


class LogicForm:
    def __init__(self, arcs: Candidates, problem: Problem) -> None:
        self._arcs, self._problem = arcs, problem
        self._added: list[float] = []
        self._true: list[int] = []

    def finish(self) -> None:
        """Give the problem the parts that the formulas have added."""
        added = Problem(self._added)
        self._problem.scores = np.append(self._problem.scores, added.scores)
        self._problem.fixed = np.append(self._problem.fixed, added.fixed)
        self._problem.fix(self._true, True)

    def _part(self, score: float = 0.0) -> int:
        self._added.append(score)
        return len(self._problem.scores) + len(self._added) - 1

    def add_pairs(self, pairs: Iterable[tuple[int, int]], scores: Iterable[float]) -> None:
        for parts, score in zip(pairs, scores, strict=False):
            if score == NO:
                add_count(self._problem, parts, 0, 1)
            elif score != 0:
                self._problem.add(pair(score), parts)

    def _one_of(self, parts: Sequence[int], given: int | None = None) -> None:
        """Exactly one of the parts is on if `given` is, and otherwise none."""
        add_count(self._problem, parts if given is None else [*parts, ~given], 1, 1)

    def add_heads(self) -> None:
        arcs, kinds = self._arcs, ("grandparents", "siblings", "grand-siblings", "tri-siblings")
        for chain, grand, *chained in zip(arcs.chains, *map(arcs.chain_scores, kinds), strict=True):
            above = arcs.entering(chain.head)
            self.add_pairs([(a, b) for a in above for b in chain.arcs], grand[:, 1:-1].flat)
            if arcs.scorers.keys() & CHAINED:
                self._add_chain(chain, above, *chained)

    def _add_chain(
        self, chain: Chain, above: list[int], sibling: Floats, grand: Floats, triple: Floats
    ) -> None:
        """`follows[b, c]` says that c is next after b. These form a path from start to stop."""
        kinds, stop = self._arcs.scorers, len(chain.states) - 1
        follows: dict[tuple[int, int], int] = {}
        for c, b in np.argwhere(np.tri(stop + 1, k=-1)).tolist():
            follows[b, c] = part = self._part(sibling[b, c] if "siblings" in kinds else 0.0)
            if "grand-siblings" in kinds:
                self.add_pairs([(arc, part) for arc in above], grand[:, b, c])
            if "tri-siblings" in kinds:
                self.add_pairs([(follows[a, b], part) for a in range(b)], triple[:, b, c])
        self._one_of([follows[0, c] for c in range(1, stop + 1)])
        for b, arc in enumerate(chain.arcs, 1):
            self._one_of([follows[a, b] for a in range(b)], arc)
            self._one_of([follows[b, c] for c in range(b + 1, stop + 1)], arc)

    def add_flows(self) -> None:
        """A unit of flow runs from the root to each word, along arcs that are on.

        `paths[h, m]` says that the flow to m passes through h.
        """
        arcs, words = self._arcs, range(1, self._arcs.n + 1)
        reaches = np.zeros((arcs.n + 1,) * 2, bool)
        reaches[tuple(arcs.ends.T)] = True
        for via in words:
            reaches |= np.outer(reaches[:, via], reaches[via])
        possible = [(h, m) for m in words for h in words if h != m and reaches[h, m]]
        scores = dict(zip(possible, arcs.scores("paths", possible).tolist(), strict=True))
        paths: dict[tuple[int, int], int] = {}
        self._one_of([arcs.number[0, m] for m in arcs.dependents_of[0]])
        for word in words:
            self._one_of(arcs.entering(word))
            into, out_of = defaultdict(list), defaultdict(list)
            for (h, m), arc in arcs.number.items():
                if h != word and (m == word or reaches[m, word]):
                    flow = arc if m == word else self._part()
                    if flow != arc:
                        add_count(self._problem, [~flow, arc], 1, 2)
                    into[m].append(flow)
                    out_of[h].append(flow)
            self._one_of(out_of[0])
            for h in (h for h in words if (h, word) in scores):
                paths[h, word] = self._part(scores[h, word])
                self._one_of(into[h], paths[h, word])
                self._one_of(out_of[h], paths[h, word])
        if "non-projective" in arcs.scorers:
            self._add_gaps(paths)

    def _add_gaps(self, paths: dict[tuple[int, int], int]) -> None:
        """An arc's gap says that some word between its ends does not descend from its head."""
        scores = self._arcs.scores("non-projective", self._arcs.ends)
        for (h, m), arc in self._arcs.number.items():
            between = [(h, word) for word in range(min(h, m) + 1, max(h, m))]
            if h and between:
                gap = self._part()
                self.add_pairs([(arc, gap)], [scores[arc]])
                if all(path in paths for path in between):
                    add_or_out(self._problem, [*(~paths[path] for path in between), gap])
                else:
                    self._true.append(gap)

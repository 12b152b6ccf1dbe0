"""The best dependency tree over scored candidates, as a problem. The first parts are the arcs."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ddnlp.verify.arborescence import Arborescence
from ddnlp.verify.hypergraph import Edge, Hypergraph
from ddnlp.verify.problem import Factor, Problem
from ddnlp.verify.syntax.automaton import add_automata
from ddnlp.verify.syntax.candidates import CHAINED, GRAND, Candidates
from ddnlp.verify.syntax.logic_form import LogicForm


def decompose(problem: Problem, arcs: Candidates, projective: bool, is_logic: bool = False) -> None:
    """Add the factors that make the arcs a tree, and those that score its other parts."""
    kinds, everything = arcs.scorers.keys(), np.arange(len(arcs.ends))
    if projective or not is_logic:
        problem.add(trees(arcs, projective), everything)
    logic = LogicForm(arcs, problem)
    if is_logic:
        logic.add_heads()
    elif kinds & (CHAINED | GRAND):
        add_automata(problem, arcs)
    if "head-bigrams" in kinds:
        heads, number = arcs.heads_of, arcs.number
        bigrams = [(b, h, m) for m in range(2, arcs.n + 1) for h in heads[m] for b in heads[m - 1]]
        scores = arcs.scores("head-bigrams", bigrams).tolist()
        pairs = [(number[b, m - 1], number[h, m]) for b, h, m in bigrams]
        if is_logic:
            logic.add_pairs(pairs, scores)
        else:
            edges = [Edge(arc, (), arc) for arc in arcs.entering(1)]
            edges += [Edge(b, (a,), b, score) for (a, b), score in zip(pairs, scores, strict=True)]
            edges += [Edge("end", (arc,)) for arc in arcs.entering(arcs.n)]
            problem.add(Hypergraph("end", edges), everything)
    if "all-siblings" in kinds:
        below = enumerate(arcs.dependents_of[1:], 1)
        parts = sorted((h, m, s) for h, words in below for s, m in combinations(words, 2))
        scores = arcs.scores("all-siblings", [(h, s, m) for h, m, s in parts]).tolist()
        logic.add_pairs([(arcs.number[h, s], arcs.number[h, m]) for h, m, s in parts], scores)
    if "paths" in kinds or (not projective and (is_logic or "non-projective" in kinds)):
        logic.add_flows()
    logic.finish()


def trees(arcs: Candidates, projective: bool) -> Factor:
    """Those with one root."""
    if projective:
        return Hypergraph("tree", _eisner(arcs))
    return Arborescence(arcs.n + 1, arcs.ends, single_root=True)


def _eisner(arcs: Candidates) -> Iterator[Edge]:
    """A node is an arc with all between its ends, or (h, end), a side of h's phrase."""
    n = arcs.n
    yield from (Edge((h, h)) for h in range(1, n + 1))
    for width in range(1, n):
        for h, step in ((h, step) for h in range(1, n + 1) for step in (1, -1)):
            if not 1 <= (end := h + step * width) <= n:
                continue
            if (arc := arcs.number.get((h, end))) is not None:
                yield from (Edge(arc, ((h, k), (end, k + step)), arc) for k in range(h, end, step))
            for m in arcs.dependents_of[h]:
                if 0 < (m - h) * step <= width:
                    yield Edge((h, end), (arcs.number[h, m], (m, end)))
    yield from (Edge("tree", ((m, 1), (m, n)), arcs.number[0, m]) for m in arcs.dependents_of[0])

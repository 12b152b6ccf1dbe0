"""The factors of an .fg file, as docs/graphs.md defines them: structures, logic, and then pairs."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, product

from ddnlp.formats.graphs.fg import TREE_KINDS, FactorGraph, Structure
from ddnlp.verify.arborescence import Arborescence
from ddnlp.verify.claims import require
from ddnlp.verify.hypergraph import Edge, Hypergraph
from ddnlp.verify.logic import add_count, add_or_out
from ddnlp.verify.problem import NO_PART, Factor, Floats, Problem
from ddnlp.verify.tables import dense, pair

Link = tuple[int, int, Floats]  # A parent, its child, and the scores of their states.


def binary_problem(graph: FactorGraph) -> Problem:
    problem = Problem(graph.scores)
    for structure in graph.structures:
        if structure.kind != "PAIR":
            problem.add(_factor(structure), structure.variables)
    for kind, literals, budget in graph.logic:
        if kind == "XOROUT":
            add_count(problem, [*literals[:-1], ~literals[-1]], 1, 1)
        elif kind in ("OROUT", "ANDOUT"):
            add_or_out(problem, literals if kind == "OROUT" else [~literal for literal in literals])
        else:
            counts = {"XOR": (1, 1), "OR": (1, len(literals)), "ATMOSTONE": (0, 1)}
            add_count(problem, literals, *counts.get(kind, (0, budget)))
    for structure in graph.structures:
        if structure.kind == "PAIR":
            problem.add(pair(structure.tables[0][0]), structure.variables)
    return problem


def _factor(structure: Structure) -> Factor:
    sizes = structure.sizes
    places = [range(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]
    if structure.kind == "ARBORESCENCE":
        return Arborescence(structure.number, structure.links, False)
    if structure.kind == "DENSE":
        return dense(places, structure.tables[0])
    is_tree = structure.kind in TREE_KINDS
    return Hypergraph("root", _tree(structure, places) if is_tree else _automaton(structure))


def tree_edges(
    places: Sequence[Sequence[int]],
    links: Sequence[Link],
    own: Sequence[tuple[int, Floats]] = (),
    most: int | None = None,
) -> Iterator[Edge]:
    """The labellings of a tree below variable 0, whose `links` come from the top down.

    The node ("count", c) has those with c variables in state 0, up to `most`; or all of them, at
    c = 0. A node (v, n, s, c) is v in state s with the subtrees of n of its children.
    """
    for v, used in enumerate(places):
        for s, place in enumerate(used):
            # Each score has an edge of its own, since a sum of two would round.
            earned = [((n, s), scores[s]) for n, (other, scores) in enumerate(own) if other == v]
            yield from (Edge(node, score=score) for node, score in earned)
            tails = tuple(node for node, _ in earned)
            yield Edge((v, 0, s, int(most is not None and s == 0)), tails, place)
    joined, counts = [0] * len(places), [min(most or 0, 1) + 1] * len(places)
    for parent, child, table in reversed(links):
        width = min(counts[parent] + counts[child] - 1, (most or 0) + 1)
        for s, c in product(range(len(table)), range(counts[child])):
            for t, score in enumerate(table[s].tolist()):
                yield Edge(("link", child, s, c), ((child, joined[child], t, c),), NO_PART, score)
            for before in range(min(counts[parent], width - c)):
                both = (parent, joined[parent], s, before), ("link", child, s, c)
                yield Edge((parent, joined[parent] + 1, s, before + c), both)
        joined[parent], counts[parent] = joined[parent] + 1, width
    for s, c in product(range(len(places[0])), range(counts[0])):
        yield Edge(("count", c), ((0, joined[0], s, c),))


def _tree(structure: Structure, places: Sequence[range]) -> Iterator[Edge]:
    kind, parents, tables, length = structure.kind, structure.links, structure.tables, len(places)
    own: list[tuple[int, Floats]] = []
    if kind.startswith("SEQUENCE"):
        parents = [*range(-1, length - 1)]
        start, *tables, stop = tables
        own = [(0, start[0]), (length - 1, stop[:, 0])]
    children: dict[int, list[int]] = {}
    for child, parent in enumerate(parents):
        children.setdefault(parent, []).append(child)
    order = [0]
    for v in order:
        order += children.get(v, [])
    require(len(order) == length, "the parents do not form a tree")
    most = {"SEQUENCE_BUDGET": structure.number, "GENERAL_TREE_COUNTS": length}.get(kind)
    yield from tree_edges(places, [(parents[v], v, tables[v - 1]) for v in order[1:]], own, most)
    for count in range(min(most or 0, length) + 1):
        place = places[-1].stop + count if kind == "GENERAL_TREE_COUNTS" else NO_PART
        yield Edge("root", (("count", count),), place)


def _automaton(structure: Structure) -> Iterator[Edge]:
    """A node (g, b) has the incoming arc g, and modifier b last; 0 starts and `stop` ends."""
    own, siblings = structure.tables
    (incoming, modifiers), stop = own.shape, len(siblings) - 1
    has_incoming = structure.kind == "GRANDPARENT_HEAD_AUTOMATON"
    marker = modifiers if structure.kind == "SEQUENCE_COMPRESSOR" else NO_PART
    for g in range(incoming if has_incoming else 1):
        yield Edge((g, 0), (), g if has_incoming else NO_PART)
        for b in range(1, stop):
            for a in range(b):
                yield Edge((g, b, "reached"), ((g, a),), NO_PART, siblings[a, b])
            score = own[g, b - 1] if has_incoming else 0.0
            yield Edge((g, b), ((g, b, "reached"),), incoming + b - 1, score)
        for a in range(stop):
            yield Edge("root", ((g, a),), marker if a else NO_PART, siblings[a, stop])

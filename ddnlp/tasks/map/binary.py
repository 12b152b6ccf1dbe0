"""A binary factor graph in AD3's terms: each of its lines becomes one factor."""

import math
from collections.abc import Iterator

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.graphs.fg import TREE_KINDS, FactorGraph, Logic, Structure
from ddnlp.solve.factors.base import BaseFactor, CoreFactor
from ddnlp.solve.factors.hypergraph import GraphBuilder, Nodes
from ddnlp.solve.factors.logic import OR_OUT
from ddnlp.solve.factors.markov import Dense, add_tree, state_places
from ddnlp.solve.factors.structures import Arborescence, add_sibling_chains
from ddnlp.solve.variables import flatten, numbers_of
from ddnlp.tasks.map.problem import GraphProblem


class BinaryProblem(GraphProblem):
    def __init__(self, graph: FactorGraph) -> None:
        super().__init__(np.full(len(graph.scores), 2))
        self._graph, self._part_scores[:] = graph, graph.scores
        counts = np.array([_counts(factor) for factor in graph.logic], np.int32)
        self._logic = *flatten([_literals(factor) for factor in graph.logic]), counts
        pairs = [factor for factor in graph.structures if factor.kind == "PAIR"]
        self._pairs = (
            np.array([pair.variables for pair in pairs], np.int32),
            np.array([pair.tables[0][0] for pair in pairs], np.float64),
        )
        for structure in graph.structures:
            if structure.kind == "PAIR":
                continue
            try:
                self.add(self._factor(structure))
            except DdnlpError as error:
                raise RecordError(f"{structure.kind} on line {structure.line}: {error}") from None

    def _terms(self, states: list[int]) -> Iterator[float]:
        on, (offsets, literals, counts) = np.array(states, bool), self._logic
        yield from self._graph.scores[on].tolist()
        yield from self._pairs[1][on[self._pairs[0].reshape(-1, 2)].all(axis=1)].tolist()
        is_true = on[numbers_of(literals)] != (literals < 0)
        totals = np.diff(np.append(0, is_true.cumsum())[offsets])
        least, most = counts.reshape(-1, 2).T
        has_output = least == OR_OUT
        output = is_true[offsets[1:][has_output] - 1]
        is_counted = (least <= totals) & (totals <= most)
        if not (is_counted | has_output).all() or (output != (totals[has_output] > output)).any():
            yield -math.inf
        if others := [own for own in self._graph.structures if own.kind != "PAIR"]:
            # The checker has a plain version of each of these factors.
            from ddnlp.verify.commands.fg_factors import binary_problem

            plain = binary_problem(FactorGraph(np.zeros(len(on)), structures=others))
            yield plain.score(np.flatnonzero(on).tolist())

    def _factor(self, structure: Structure) -> BaseFactor:
        variables = self._parts[np.array(structure.variables, int)]
        if structure.kind == "ARBORESCENCE":
            return Arborescence(variables, np.reshape(structure.links, (-1, 2)), structure.number)
        if structure.kind == "DENSE":
            # Tables take a variable with one state as it is, but numpy takes at most 64 axes.
            if len(structure.sizes) > 64:
                raise DdnlpError("a table is limited to 64 variables")
            states = [variables[places] for places in state_places(structure.sizes)]
            return Dense(states, structure.tables[0].reshape(structure.sizes))
        builder = GraphBuilder()
        root = builder.nodes()
        (_add_tree if structure.kind in TREE_KINDS else _add_automaton)(builder, root, structure)
        graph = builder.build(root)
        return CoreFactor(variables, lambda: graph.factor(variables.size))

    def _build(self) -> _core.Problem:
        problem = super()._build()
        _core.add_logic(problem, *self._logic)
        _core.add_pairs(problem, *self._pairs)
        return problem


def _literals(factor: Logic) -> list[int]:
    if factor.kind == "XOROUT":
        return [*factor.literals[:-1], ~factor.literals[-1]]
    return [~literal for literal in factor.literals] if factor.kind == "ANDOUT" else factor.literals


def _counts(factor: Logic) -> tuple[int, int]:
    match factor.kind:
        case "XOR" | "XOROUT":
            return 1, 1
        case "OR":
            return 1, len(factor.literals)
        case "ATMOSTONE":
            return 0, 1
        case "BUDGET":
            return 0, factor.budget
    return OR_OUT, 0


def _add_tree(graph: GraphBuilder, root: Nodes, structure: Structure) -> None:
    kind, sizes, tables = structure.kind, structure.sizes, structure.tables
    parents, own = structure.links, []
    if kind.startswith("SEQUENCE"):
        parents = list(range(-1, len(sizes) - 1))
        start, *tables, stop = tables
        own = [(0, start[0]), (len(sizes) - 1, stop[:, 0])]
    most = {"SEQUENCE_BUDGET": structure.number, "GENERAL_TREE_COUNTS": len(sizes)}.get(kind)
    by_child = dict(enumerate(tables, 1))
    totals = add_tree(graph, state_places(sizes), parents, by_child, own=own, most=most)
    if kind == "GENERAL_TREE_COUNTS":
        graph.add(root, totals, use=sum(sizes) + np.arange(len(totals)))
    else:
        graph.add(root, totals)


def _add_automaton(graph: GraphBuilder, root: Nodes, structure: Structure) -> None:
    own, siblings = structure.tables
    incoming, modifiers = own.shape
    places = incoming + np.arange(modifiers)
    if structure.kind == "GRANDPARENT_HEAD_AUTOMATON":
        chains = add_sibling_chains(graph, places, siblings, own)
        graph.add(chains[:, 0], use=np.arange(incoming))
        graph.add(root, chains[:, -1])
        return
    # The empty choice is an edge of its own, since a compressor's last variable marks all others.
    graph.add(root, score=siblings[0, -1])
    siblings = siblings.copy()
    siblings[0, -1] = -np.inf
    chains = add_sibling_chains(graph, places, siblings, np.zeros((1, modifiers)))
    graph.add(chains[:, 0])
    marker = modifiers if structure.kind == "SEQUENCE_COMPRESSOR" else -1
    graph.add(root, chains[:, -1], use=marker)

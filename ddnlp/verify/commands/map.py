"""`map`. A variable with two states is one part, on in state 1; any other has a part a state."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ddnlp.formats.graphs.instances import Graph, Instance, read_evidence, read_graphs
from ddnlp.formats.graphs.uai import Network, may_fold
from ddnlp.verify.checker import Checker, Header
from ddnlp.verify.claims import Answer, Case, Claim, require
from ddnlp.verify.commands.fg_factors import binary_problem, tree_edges
from ddnlp.verify.hypergraph import Edge, Hypergraph
from ddnlp.verify.logic import add_count
from ddnlp.verify.problem import NO, NO_PART, Floats, Ints, Problem
from ddnlp.verify.steps import by_steps
from ddnlp.verify.tables import dense, pair

Scored = tuple[list[int], Floats]  # Variables, and their flat table.


class MapChecker(Checker[Instance[Graph]]):
    def __init__(self, header: Header) -> None:
        super().__init__(header)
        evidence = header.model("evidence")
        self._evidence = {} if evidence is None else read_evidence(evidence)

    def read(self, path: str) -> Iterator[Instance[Graph]]:
        return read_graphs(path, self.header.options["input_format"] or "auto")

    def case(self, record: Instance[Graph], claim: Claim) -> Case:
        graph = record.checked()
        states = _state_parts(graph.sizes if isinstance(graph, Network) else [2] * record.length)
        if isinstance(graph, Network):
            as_trees = "trees" in claim.proof["form"]
            problem = _network_problem(graph, states, as_trees)
        else:
            problem = binary_problem(graph)
        for variable, state in self._evidence.items():
            require(state < len(states[variable]), "the evidence does not fit the graph")
            _forbid(problem, states[variable], np.arange(len(states[variable])) != state)

        def rescore(text: str) -> Answer:
            values = [*map(int, text.split())]
            fits = all(0 <= value < len(own) for value, own in zip(values, states, strict=False))
            require(fits and len(values) == len(states), "the answer does not fit the variables")
            on = [int(own[value]) for value, own in zip(values, states, strict=True)]
            on = [part for part in on if part != NO_PART]
            if isinstance(graph, Network):
                return tuple(on), _network_score(graph, values, self._evidence)
            return tuple(on), problem.score(on)

        return Case(claim.answers(rescore), by_steps(claim, lambda: problem))


def _network_score(network: Network, values: list[int], evidence: Mapping[int, int]) -> float:
    entries = [NO for variable, state in evidence.items() if values[variable] != state]
    for scope, table in zip(network.scopes, network.tables, strict=True):
        place = 0
        for variable in scope:
            place = place * network.sizes[variable] + values[variable]
        entries.append(table[place])
    return math.fsum(entries)


def _state_parts(sizes: Sequence[int]) -> list[Ints]:
    """For each variable, the part that is on in each of its states."""
    states, count = [], 0
    for size in sizes:
        states.append(np.array([NO_PART, count]) if size == 2 else np.arange(count, count + size))
        count = states[-1][-1] + 1
    return states


def _forbid(problem: Problem, parts: Ints, is_forbidden: np.ndarray) -> None:
    problem.fix(parts[is_forbidden & (parts != NO_PART)], False)
    if parts[0] == NO_PART and is_forbidden[0]:
        problem.fix(parts[1:], True)


def _network_problem(network: Network, states: list[Ints], as_trees: bool) -> Problem:
    """Factors: spanning trees if asked, tables, a constant, pairs, and variables in no table."""
    problem = Problem(np.zeros(states[-1][-1] + 1))
    unary = [np.zeros(size) for size in network.sizes]
    tables: list[Scored] = []
    folds = may_fold(network)
    for scope, scores in zip(network.scopes, network.tables, strict=True):
        if len(scope) == 1 and folds:
            unary[scope[0]] += scores
        else:
            tables.append((scope, scores))
    in_tables = {variable for scope, _ in tables for variable in scope}
    if as_trees and all(len(scope) == 2 for scope, _ in tables):
        while tables:
            tables = _add_forest(problem, states, tables)

    pairs = []
    for scope, scores in tables:
        if folds and [network.sizes[v] for v in scope] == [2, 2] and scores.min() > NO:
            neither, second, first, both = scores
            unary[scope[0]] += [neither, first]
            unary[scope[1]] += [0, second - neither]
            pairs.append((pair(both - first - second + neither), [states[v][1] for v in scope]))
        else:
            touched, places = _places([states[v] for v in scope])
            problem.add(dense(places, scores), touched)
    constants = []
    for parts, scores in zip(states, unary, strict=True):
        _forbid(problem, parts, scores == NO)
        scores[scores == NO] = 0
        constants.append(scores[0] if parts[0] == NO_PART else 0)
        problem.scores[parts[parts != NO_PART]] = scores[parts != NO_PART] - constants[-1]
    problem.add(dense([], [math.fsum(constants)]), [])
    for factor, both_parts in pairs:
        problem.add(factor, both_parts)
    for variable, parts in enumerate(states):
        if len(parts) != 2:
            problem.groups.append(parts)
            if variable not in in_tables:
                add_count(problem, parts, 1, 1)
    return problem


def _places(states: Sequence[Ints]) -> tuple[list[int], list[list[int]]]:
    """The scope of a factor over these variables, and each state's place in it."""
    scope = [part for own in states for part in own.tolist() if part != NO_PART]
    place_of = {part: place for place, part in enumerate(scope)} | {NO_PART: NO_PART}
    return scope, [[place_of[part] for part in own.tolist()] for own in states]


def _add_forest(problem: Problem, states: list[Ints], tables: list[Scored]) -> list[Scored]:
    """A factor for each tree that breadth-first search finds. Returns the tables left over."""
    neighbours: dict[int, list[tuple[int, int]]] = {}
    for number, ((a, b), _) in enumerate(tables):
        neighbours.setdefault(a, []).append((b, number))
        neighbours.setdefault(b, []).append((a, number))
    left, reached = dict(enumerate(tables)), set()
    for root in neighbours:
        if root in reached:
            continue
        reached.add(root)
        members, links = [root], []
        for parent, variable in enumerate(members):
            for other, number in neighbours[variable]:
                if other not in reached:
                    scope, scores = left.pop(number)
                    table = scores.reshape([len(states[v]) for v in scope])
                    links.append((parent, len(members), table if scope[1] == other else table.T))
                    members.append(other)
                    reached.add(other)
        parts, places = _places([states[v] for v in members])
        edges = [*tree_edges(places, links), Edge("root", (("count", 0),))]
        problem.add(Hypergraph("root", edges), parts)
    return [*left.values()]


CHECKER = MapChecker

"""A Markov or Bayesian network: maximise the sum of the logs of its tables' entries.

Parts: the variables' states. Factors: one for each table over several variables; or, for
subgradient descent on a pairwise network, spanning trees that cover those tables.
"""

from collections.abc import Iterator

import numpy as np

from ddnlp import _core
from ddnlp.formats.graphs.uai import Network, may_fold
from ddnlp.solve.factors.hypergraph import NOTHING, Graph, GraphBuilder
from ddnlp.solve.factors.markov import add_tree
from ddnlp.solve.variables import Floats, Ints, flatten
from ddnlp.tasks.map.problem import GraphProblem

Table = tuple[list[int], Floats]


class NetworkProblem(GraphProblem):
    def __init__(self, network: Network, *, cover_with_trees: bool) -> None:
        super().__init__(network.sizes)
        self._network = network
        self._state_parts: Ints = np.maximum(self._states.codes, NOTHING)
        state_scores = np.zeros(self._states.size)
        tables: list[Table] = []
        folds = may_fold(network)
        for scope, scores in zip(network.scopes, network.tables, strict=True):
            if len(scope) == 1 and folds:
                state_scores[self._offsets[scope[0]] : self._offsets[scope[0] + 1]] += scores
            else:
                tables.append((scope, scores))
        self._add_groups({variable for scope, _ in tables for variable in scope})

        self._trees: list[tuple[Graph, Ints]] = []
        if cover_with_trees and all(len(scope) == 2 for scope, _ in tables):
            while tables:
                tables = self._take_forest(tables)
        tables = self._take_pairs(tables, state_scores, folds)
        constant = self._score_states(state_scores)
        tables.append(([], np.array([constant])))
        self._scopes = flatten([scope for scope, _ in tables])
        self._table_scores = np.concatenate([scores for _, scores in tables])

    def _terms(self, states: list[int]) -> Iterator[float]:
        network = self._network
        for scope, table in zip(network.scopes, network.tables, strict=True):
            place = 0
            for variable in scope:
                place = place * network.sizes[variable] + states[variable]
            yield table[place]

    def _parts_of(self, variable: int) -> Ints:
        return self._state_parts[self._offsets[variable] : self._offsets[variable + 1]]

    def _add_groups(self, in_tables: set[int]) -> None:
        """A table keeps its variables in exactly one state; any other variable needs an XOR."""
        several = np.flatnonzero(self._sizes != 2).tolist()
        self._groups.append(flatten([self._parts_of(v).tolist() for v in several]))
        self._lone = flatten([self._parts_of(v).tolist() for v in several if v not in in_tables])

    def _take_pairs(self, tables: list[Table], state_scores: Floats, folds: bool) -> list[Table]:
        """Turn tables over two binary variables, without zeros, into pair factors."""
        binary = ((self._sizes == 2) & folds).tolist()
        pairs: list[Table] = []
        others: list[Table] = []
        for scope, scores in tables:
            is_pair = len(scope) == 2 and binary[scope[0]] and binary[scope[1]]
            (pairs if is_pair and scores.min() > -np.inf else others).append((scope, scores))
        first_states = self._offsets[
            np.array([scope for scope, _ in pairs], np.intp).reshape(-1, 2)
        ]
        neither, second, first, both = np.array([scores for _, scores in pairs]).reshape(-1, 4).T
        np.add.at(state_scores, first_states[:, 0], neither)
        np.add.at(state_scores, first_states[:, 0] + 1, first)
        np.add.at(state_scores, first_states[:, 1] + 1, second - neither)
        self._pairs = self._state_parts[first_states + 1], both - first - second + neither
        return others

    def _score_states(self, state_scores: Floats) -> float:
        """Give the parts their scores, and return what all binary variables earn in state 0."""
        codes = self._states.codes
        possible = state_scores > -np.inf
        self.fix(self._states[~possible], False)
        scores = np.where(possible, state_scores, 0.0)
        self._part_scores[codes[codes >= 0]] = scores[codes >= 0]
        self._part_scores[~codes[codes < 0]] -= scores[codes < 0]
        return float(scores[codes < 0].sum())

    def _take_forest(self, tables: list[Table]) -> list[Table]:
        """Make a factor of each tree in a spanning forest, and return the tables left over."""
        neighbours: dict[int, list[tuple[int, int]]] = {}
        for number, ((a, b), _) in enumerate(tables):
            neighbours.setdefault(a, []).append((b, number))
            neighbours.setdefault(b, []).append((a, number))
        reached, taken = set(), set()
        for root in neighbours:
            if root in reached:
                continue
            reached.add(root)
            members, parents, scores = [root], [-1], {}
            for place, variable in enumerate(members):
                for other, number in neighbours[variable]:
                    if other in reached:
                        continue
                    scope, flat = tables[number]
                    table = flat.reshape(self._sizes[scope])
                    scores[len(members)] = table if scope[0] == variable else table.T
                    members.append(other)
                    parents.append(place)
                    reached.add(other)
                    taken.add(number)
            parts = np.concatenate([self._parts_of(variable) for variable in members])
            places = np.where(parts == NOTHING, NOTHING, np.cumsum(parts != NOTHING) - 1)
            by_member = np.split(places, self._sizes[members].cumsum()[:-1])
            graph = GraphBuilder()
            top = add_tree(graph, by_member, parents, scores)[0]
            self._trees.append((graph.build(top), parts[parts != NOTHING]))
        return [table for number, table in enumerate(tables) if number not in taken]

    def _build(self) -> _core.Problem:
        problem = super()._build()
        for graph, scope in self._trees:
            problem.add_factor(graph.factor(len(scope)), scope)
        _core.add_tables(
            problem, self._offsets, self._state_parts, *self._scopes, self._table_scores
        )
        _core.add_pairs(problem, *self._pairs)
        _core.add_logic(problem, *self._lone, np.ones((len(self._lone[0]) - 1, 2), np.int32))
        return problem

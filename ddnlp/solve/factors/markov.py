"""Factors over categorical variables: dense tables, sequences and trees.

A categorical variable is a one-dimensional array of variables, of which exactly one is on.
"""

from collections import abc
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve.factors.base import BaseFactor, Plain
from ddnlp.solve.factors.hypergraph import Graph, GraphBuilder, GraphFactor, Nodes
from ddnlp.solve.variables import Floats, Variables, checked_scores, flatten, gather, shaped_scores

States = Variables | abc.Sequence[Variables]


class Dense(BaseFactor):
    """A table of scores over a few categorical variables.

    Args:
        variables: The categorical variables.
        scores: `scores[s0, s1, ...]` is earned when they are in those states.
    """

    def __init__(self, variables: States, scores: ArrayLike) -> None:
        super().__init__(variables)
        self._sizes = _state_counts(variables)
        self._scores = shaped_scores(scores, tuple(self._sizes), "the table")

    def _attach(self, problem: _core.Problem) -> None:
        offsets = np.array([0, *accumulate(self._sizes)], np.int32)
        scope = flatten([range(len(self._sizes))])
        _core.add_tables(problem, offsets, self._variables.codes, *scope, self._scores)

    def _plain(self) -> Plain:
        return "dense", self._variables.codes, self._sizes, self._scores


class MarkovTree(GraphFactor):
    """Categorical variables in a tree, with a table of scores for each edge.

    Args:
        variables: The categorical variables.
        parents: The index of each one's parent, and -1 for the root.
        tables: Variable v earns `tables[v][its parent's state, its state]`. The root's is ignored.
    """

    def __init__(
        self,
        variables: States,
        parents: abc.Sequence[int],
        tables: abc.Sequence[ArrayLike | None],
    ) -> None:
        super().__init__(variables)
        sizes = _state_counts(variables)
        if not len(sizes) == len(parents) == len(tables):
            raise DdnlpError(
                f"there are {len(parents)} parents and {len(tables)} tables "
                f"for {len(sizes)} variables"
            )
        checked = {
            v: shaped_scores(tables[v], (sizes[parents[v]], sizes[v]), f"table {v}")
            for v in parents_first(parents)[1:]
        }
        graph = GraphBuilder()
        self._graph = graph.build(add_tree(graph, state_places(sizes), parents, checked)[0])


class Sequence(MarkovTree):
    """A chain of categorical variables, as in an HMM or a linear-chain CRF.

    Args:
        variables: The categorical variables, such as an array of (positions, states).
        transitions: `[s, t]` is earned where state t follows state s. With one more axis in front,
            each step has its own table.
    """

    def __init__(self, variables: States, transitions: ArrayLike) -> None:
        steps = len(variables) - 1
        scores = checked_scores(transitions, "transitions")
        if scores.ndim not in (2, 3):
            raise DdnlpError(f"transitions must have 2 or 3 axes, not the shape {scores.shape}")
        states = variables.shape[1:] if isinstance(variables, Variables) else ()
        if steps > 0 and len(states) == 1 and scores.shape in (states * 2, (steps, *states * 2)):
            GraphFactor.__init__(self, variables)
            self._graph = _chain(np.broadcast_to(scores, (steps, *states * 2)))
        else:
            tables = [scores] * steps if scores.ndim == 2 else list(scores)
            super().__init__(variables, range(-1, steps), [None, *tables])


def _chain(tables: Floats) -> Graph:
    """All steps at once: best[i + 1, t] = max over s of best[i, s] + tables[i, s, t]."""
    graph = GraphBuilder()
    best = graph.nodes(len(tables) + 1, tables.shape[1])  # Each is numbered as its place is.
    graph.add(best[0], use=best[0])
    step, before, after = possible = np.nonzero(tables > -np.inf)
    graph.add(
        best[step + 1, after], best[step, before], score=tables[possible], use=best[step + 1, after]
    )
    graph.add(root := graph.nodes(), best[-1])
    return graph.build(root)


def add_tree(
    graph: GraphBuilder,
    places: abc.Sequence[Nodes],
    parents: abc.Sequence[int],
    tables: abc.Mapping[int, Floats],
    *,
    own: abc.Sequence[tuple[int, Floats]] = (),
    most: int | None = None,
) -> Nodes:
    """Add the labellings of a tree, where variable v in state s uses `places[v][s]`.

        inside[v, s] = own[v, s] + sum over children c of max_t (tables[c][s, t] + inside[c, t])

    `own` pairs variables with scores of their states.
    Returns one node. With `most`, it returns one for each count of variables in state 0 up to that.
    """
    inside = []
    for used in places:
        nodes = graph.nodes(len(used), 2 if most else 1)
        states = np.arange(int(most == 0), len(used))
        graph.add(nodes[states, (states == 0) * int(bool(most))], use=used[states])
        inside.append(nodes)
    # Each score has an edge of its own, since a sum of two would round.
    for v, scores in own:
        below, inside[v] = inside[v], graph.nodes(*inside[v].shape)
        graph.add(inside[v], below, score=scores[:, None])
    root, *others = parents_first(parents)
    for child in reversed(others):
        above, below = inside[parents[child]], inside[child]
        message = graph.nodes(len(above), below.shape[1])
        graph.add(message[:, None], below[None], score=tables[child][:, :, None])
        merged = graph.nodes(len(above), min(above.shape[1] + below.shape[1] - 1, (most or 0) + 1))
        for count in range(above.shape[1]):
            room = min(below.shape[1], merged.shape[1] - count)
            graph.add(merged[:, count : count + room], above[:, count, None], message[:, :room])
        inside[parents[child]] = merged
    totals = graph.nodes(inside[root].shape[1])
    graph.add(totals, inside[root])
    return totals


def parents_first(parents: abc.Sequence[int]) -> list[int]:
    children: dict[int, list[int]] = {}
    for child, parent in enumerate(parents):
        children.setdefault(parent, []).append(child)
    order = children.get(-1, [])[:1]
    for node in order:
        order += children.get(node, [])
    if not order or len(order) != len(parents):
        raise DdnlpError("the parents must form a tree, with -1 for its one root")
    return order


def state_places(sizes: abc.Sequence[int]) -> list[Nodes]:
    """The places of each variable's states, where they stand one variable after another."""
    return [np.arange(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


def _state_counts(variables: States) -> list[int]:
    if isinstance(variables, Variables) and len(variables.shape) != 2:
        raise DdnlpError(f"expected the shape (variables, states), not {variables.shape}")
    sizes = [gather(states).size for states in variables]
    if 0 in sizes:
        raise DdnlpError("a categorical variable needs at least one state")
    return sizes

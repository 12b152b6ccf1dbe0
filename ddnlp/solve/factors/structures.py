"""Factors for linguistic structure: dependency trees, head automata, spans; and parity."""

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve.factors.base import BaseFactor, Plain
from ddnlp.solve.factors.hypergraph import GraphBuilder, GraphFactor, Nodes
from ddnlp.solve.variables import Floats, Variables, VariablesLike, shaped_scores


class Arborescence(BaseFactor):
    """The arcs that are on form a tree out of node 0.

    Args:
        arcs: A variable for each possible arc.
        ends: Each arc's (head, dependent).
        nodes: The number of nodes, with node 0.
        single_root: Allow only one arc out of node 0.
    """

    def __init__(
        self, arcs: VariablesLike, ends: ArrayLike, nodes: int, *, single_root: bool = False
    ) -> None:
        super().__init__(arcs)
        pairs = np.asarray(ends)
        if pairs.size != 2 * self._variables.size or (pairs.size and pairs.shape[-1] != 2):
            raise DdnlpError(
                f"ends must have the shape ({self._variables.size}, 2), not {pairs.shape}"
            )
        if nodes < 1 or (
            pairs.size and (pairs.dtype.kind not in "iu" or pairs.min() < 0 or pairs.max() >= nodes)
        ):
            raise DdnlpError(f"the arcs' ends must be whole numbers from 0 to {nodes - 1}")
        self._arguments = nodes, pairs.astype(np.int32, order="C"), bool(single_root)

    def _attach(self, problem: _core.Problem) -> None:
        problem.add_factor(_core.arborescence(*self._arguments), self._variables.codes)

    def _plain(self) -> Plain:
        return "arborescence", self._variables.codes, *self._arguments


class DependencyTree(Arborescence):
    """The arcs that are on form a dependency tree, projective or not, with the root at 0.

    Args:
        arcs: Variables by `[head, dependent]`. The diagonal and the arcs into the root stay off.
        single_root: Allow only one arc out of the root.
    """

    def __init__(self, arcs: Variables, *, single_root: bool = True) -> None:
        nodes = _square_size(arcs, 2, "(words + 1, words + 1)")
        ends = np.indices((nodes, nodes)).reshape(2, -1).T
        super().__init__(arcs, ends, nodes, single_root=single_root)


class LabelledSpans(GraphFactor):
    """The spans that are on do not cross, and each has one label.

    Args:
        spans: Variables by `[start, end, label]`. A span covers the words `start` to `end - 1`.
            Those with `start >= end` stay off.
    """

    def __init__(self, spans: Variables) -> None:
        super().__init__(spans)
        posts = _square_size(spans, 3, "(words + 1, words + 1, labels)")
        places = np.arange(spans.size).reshape(spans.shape)
        graph = GraphBuilder()
        # whole[i, j] = split[i, j] with a label or none; split[i, j] = whole[i, k] + whole[k, j]
        whole, split = graph.nodes(posts, posts), graph.nodes(posts, posts)
        for width in range(1, posts):
            start = np.arange(posts - width)[:, None]
            end, middle = start + width, start + np.arange(1, width)
            if width == 1:
                graph.add(split[start, end])
            graph.add(split[start, end], whole[start, middle], whole[middle, end])
            graph.add(whole[start, end], split[start, end])
            graph.add(whole[start, end], split[start, end], use=places[start[:, 0], end[:, 0]])
        self._graph = graph.build(whole[0, -1])


class HeadAutomaton(GraphFactor):
    """Scores the neighbours among the variables that are on, such as one head's dependents.

    Args:
        modifiers: k variables in order. Any subset of them may be on.
        siblings: `[a, b]` is earned where b is the next that is on after a. The variables count
            from 1, with 0 as the start and k + 1 as the stop.
    """

    def __init__(self, modifiers: VariablesLike, siblings: ArrayLike) -> None:
        super().__init__(modifiers)
        count = self._variables.size
        scores = shaped_scores(siblings, (count + 2, count + 2), "siblings")
        graph = GraphBuilder()
        nodes = add_sibling_chains(graph, np.arange(count), scores, np.zeros((1, count)))
        graph.add(nodes[0, 0])
        self._graph = graph.build(nodes[0, -1])


def add_sibling_chains(graph: GraphBuilder, places: Nodes, siblings: Floats, own: Floats) -> Nodes:
    """Add a head automaton for each row of `own`, the modifiers' scores in it.

        chain[row, b] = own[row, b] + max over a < b of (chain[row, a] + siblings[a, b])

    Returns those nodes. The caller gives column 0, the start, its edges.
    """
    nodes = graph.nodes(len(own), len(places) + 2)
    before, after = np.triu_indices(len(places) + 2, 1)
    # Each score has an edge of its own, since a sum of two would round.
    reached = graph.nodes(*nodes.shape)
    graph.add(reached[:, after], nodes[:, before], score=siblings[before, after])
    graph.add(nodes[:, 1:-1], reached[:, 1:-1], score=own, use=places)
    graph.add(nodes[:, -1], reached[:, -1])
    return nodes


class Parity(GraphFactor):
    """An even number of the variables are on.

    Args:
        variables: The variables to count.
        odd: Require an odd number instead.
    """

    def __init__(self, variables: VariablesLike, *, odd: bool = False) -> None:
        super().__init__(variables)
        graph = GraphBuilder()
        nodes = graph.nodes(self._variables.size + 1, 2)
        graph.add(nodes[0, 0])
        graph.add(nodes[1:], nodes[:-1])
        graph.add(nodes[1:], nodes[:-1, ::-1], use=np.arange(self._variables.size)[:, None])
        self._graph = graph.build(nodes[-1, int(odd)])


def _square_size(variables: Variables, axes: int, wanted: str) -> int:
    shape: tuple[int, ...] = getattr(variables, "shape", ())
    if len(shape) != axes or shape[0] != shape[1] or shape[0] < 2:
        raise DdnlpError(f"expected variables of the shape {wanted}, not {shape}")
    return int(shape[0])

"""Any dynamic program, written as an acyclic hypergraph."""

from collections import abc
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats import limits
from ddnlp.solve.factors.base import BaseFactor, Plain
from ddnlp.solve.variables import Floats, Ints, VariablesLike, checked_scores, flatten

MAX_EDGES = limits.MAX_HYPEREDGES
NOTHING = -1

Nodes = NDArray[np.int64]


class Graph:
    """A hypergraph as arrays, which pickle, and as the core has it.

    The arrays give each edge's head and score, the offsets and items of the lists of its tails, and
    those of the places that it uses.
    """

    def __init__(self, nodes: int, root: int, heads: Ints, scores: Floats, *lists: Ints) -> None:
        self.arrays = nodes, root, heads, scores, *lists
        self.factor = _core.Hypergraph(nodes, root, heads, scores, *lists).factor

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Graph, self.arrays


class GraphBuilder:
    """Collects the edges of a hypergraph by the array."""

    def __init__(self) -> None:
        self._node_count = self._edge_count = 0
        # A row an edge: its head, two tails and the place that it uses, or NOTHING.
        self._rows: list[NDArray[np.int32]] = []
        self._scores: list[Floats] = []

    def nodes(self, *shape: int) -> Nodes:
        first = self._node_count
        self._node_count += int(np.prod(shape)) if shape else 1
        _require_size(self._node_count)
        return np.arange(first, self._node_count).reshape(shape)

    def add(
        self,
        head: ArrayLike,
        left: ArrayLike = NOTHING,
        right: ArrayLike = NOTHING,
        *,
        score: ArrayLike = 0.0,
        use: ArrayLike = NOTHING,
    ) -> None:
        """An edge for each element of the arguments, broadcast together."""
        together = np.broadcast(head, left, right, use, score)
        self._edge_count += together.size
        _require_size(self._edge_count)
        rows, scores = np.empty((*together.shape, 4), np.int32), np.empty(together.shape)
        rows[..., 0], rows[..., 1], rows[..., 2], rows[..., 3] = head, left, right, use
        scores[...] = score
        self._rows.append(rows.reshape(-1, 4))
        self._scores.append(scores.ravel())

    def build(self, root: Nodes) -> Graph:
        rows = np.concatenate(self._rows)
        lists = []
        for columns in (rows[:, 1:3], rows[:, 3:]):
            present = columns != NOTHING
            offsets = np.concatenate([[0], present.sum(axis=1).cumsum()]).astype(np.int32)
            lists += [offsets, columns[present]]
        heads, scores = np.ascontiguousarray(rows[:, 0]), np.concatenate(self._scores)
        return Graph(self._node_count, int(root), heads, scores, *lists)


def _require_size(count: int) -> None:
    if count > MAX_EDGES:
        raise DdnlpError(f"the factor needs more than the limit of {MAX_EDGES:,} hyperedges")


class GraphFactor(BaseFactor):
    """A factor whose subclass sets `_graph`, with edges that use places in the flat variables."""

    _graph: Graph

    def _attach(self, problem: _core.Problem) -> None:
        problem.add_factor(self._graph.factor(self._variables.size), self._variables.codes)

    def _plain(self) -> Plain:
        return "hypergraph", self._variables.codes, *self._graph.arrays[1:]


class Edge(NamedTuple):
    """One step of a dynamic program, for `Hypergraph`.

    Attributes:
        head: The node that it builds.
        tails: The nodes that it builds it from.
        score: What a derivation earns by using it.
        uses: The variables that it turns on, as indices into the factor's flattened variables.
    """

    head: abc.Hashable
    tails: abc.Sequence[abc.Hashable] = ()
    score: float = 0.0
    uses: abc.Sequence[int] = ()


class Hypergraph(GraphFactor):
    """Any dynamic program. An answer is one edge for `root`, and in turn one for each tail.

    A variable is on when that derivation uses it. A derivation that uses a variable twice is no
    answer, but counts in the relaxation.

    Args:
        variables: The variables that the edges use.
        edges: The edges, which must form no cycle.
        root: The node to derive.
    """

    def __init__(
        self, variables: VariablesLike, edges: abc.Iterable[Edge], root: abc.Hashable
    ) -> None:
        super().__init__(variables)
        edges = [Edge(*edge) for edge in edges]
        nodes = {head: i for i, head in enumerate(dict.fromkeys(edge.head for edge in edges))}
        try:
            tails = [[nodes[tail] for tail in edge.tails] for edge in edges]
            root_number = nodes[root]
        except KeyError as error:
            raise DdnlpError(f"no edge has the node {error.args[0]!r} as its head") from None
        for edge in edges:
            if not all(0 <= place < self._variables.size for place in edge.uses):
                raise DdnlpError(
                    f"{edge} uses a place outside the {self._variables.size} variables"
                )
        heads = np.array([nodes[edge.head] for edge in edges], np.int32)
        scores = checked_scores([edge.score for edge in edges], "the score of edge")
        uses = flatten([edge.uses for edge in edges])
        try:
            self._graph = Graph(len(nodes), root_number, heads, scores, *flatten(tails), *uses)
        except ValueError as error:
            raise DdnlpError(str(error)) from None

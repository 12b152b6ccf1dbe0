"""Any dynamic program, written as an acyclic hypergraph."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve.factors.base import BaseFactor
from ddnlp.solve.variables import Ints, VariablesLike, checked_scores


class Edge(NamedTuple):
    """Builds `head` from `tails`. `uses` are places in the factor's flat list of variables."""

    head: Hashable
    tails: Sequence[Hashable] = ()
    score: float = 0.0
    uses: Sequence[int] = ()


class Hypergraph(BaseFactor):
    """One derivation of `root`: an edge for it, and in turn for each of that edge's tails.

    A variable is on when the derivation uses it. One that uses a variable twice is no answer,
    but counts in the relaxation.
    """

    def __init__(self, variables: VariablesLike, edges: Iterable[Edge], root: Hashable) -> None:
        super().__init__(variables)
        edges = [Edge(*edge) for edge in edges]
        nodes = {head: i for i, head in enumerate(dict.fromkeys(edge.head for edge in edges))}
        try:
            tails = [[nodes[tail] for tail in edge.tails] for edge in edges]
            root_number = nodes[root]
        except KeyError as error:
            raise DdnlpError(f"no edge has the node {error.args[0]!r} as its head") from None
        for edge in edges:
            if not all(0 <= place < self._scope.size for place in edge.uses):
                raise DdnlpError(f"{edge} uses a place outside the {self._scope.size} variables")
        scores = checked_scores([edge.score for edge in edges], "the score of edge")
        try:
            self._graph = _core.Hypergraph(
                len(nodes),
                root_number,
                np.array([nodes[edge.head] for edge in edges], np.int32),
                scores,
                np.full(len(edges), -1, np.int32),
                *_flatten(tails),
                *_flatten([edge.uses for edge in edges]),
            )
        except ValueError as error:
            raise DdnlpError(str(error)) from None

    def _build(self) -> _core.Factor:
        return self._graph.factor(self._scope.size)


def _flatten(lists: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    offsets = np.cumsum([0, *map(len, lists)]).astype(np.int32)
    return offsets, np.array([item for items in lists for item in items], np.int32)

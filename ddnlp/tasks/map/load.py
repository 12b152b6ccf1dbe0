"""From a graph, or its file, to its problem."""

from collections.abc import Mapping

from ddnlp.formats.graphs.instances import Graph, read_evidence, read_graphs
from ddnlp.formats.graphs.uai import Network
from ddnlp.formats.streams import PathLike
from ddnlp.solve.options import Options
from ddnlp.tasks.map.binary import BinaryProblem
from ddnlp.tasks.map.network import NetworkProblem
from ddnlp.tasks.map.problem import GraphProblem


def graph_problem(graph: Graph, evidence: Mapping[int, int], options: Options) -> GraphProblem:
    problem: GraphProblem
    if isinstance(graph, Network):
        problem = NetworkProblem(graph, cover_with_trees=options.solver_or("ad3") == "subgradient")
    else:
        problem = BinaryProblem(graph)
    problem._observe(evidence)
    return problem


def load_graphs(
    path: PathLike, *, evidence: PathLike | Mapping[int, int] | None = None
) -> list[GraphProblem]:
    """The problem of each graph in a UAI or .fg file. `evidence` is a file or a mapping."""
    if evidence is not None and not isinstance(evidence, Mapping):
        evidence = read_evidence(evidence)
    return [
        graph_problem(graph.checked(), evidence or {}, Options()) for graph in read_graphs(path)
    ]

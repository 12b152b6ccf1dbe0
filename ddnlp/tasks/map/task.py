"""The task `map`: network.py states it for UAI files, and binary.py for AD3's."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.fields import is_path, option
from ddnlp.formats.graphs.instances import Graph, Instance, read_evidence, read_graphs
from ddnlp.formats.graphs.uai import Network
from ddnlp.formats.streams import PathLike
from ddnlp.solve.options import Options
from ddnlp.tasks.exporting import ExportingTask
from ddnlp.tasks.map.binary import BinaryProblem
from ddnlp.tasks.map.network import NetworkProblem
from ddnlp.tasks.map.problem import Assignment, GraphProblem
from ddnlp.tasks.results import Deadline, Found
from ddnlp.tasks.settings import Settings


class GraphSolver(ExportingTask[list[int], Assignment], command="map"):
    """Write the most probable states of each factor graph's variables, one graph a line.

    INPUT is files or folders in the UAI format or AD3's .fg format; without it, standard input
    is read.

    Examples:
      echo 'MARKOV 2 2 2 1 2 0 1 4 0 3 2 0' | ddnlp map
      ddnlp map network.uai --evidence network.uai.evid --stats stats.jsonl
    """

    evidence: PathLike | Mapping[int, int] | None = option(
        None, "Observed states, as in UAI.", role="model"
    )
    _: KW_ONLY
    input_format: str = option(
        "auto",
        "lg is UAI with logs. Default: told from the content, and lg by the name .LG.",
        choices=["auto", "uai", "lg", "fg"],
    )
    marginals: bool = option(False, "Add the relaxation's fractional solution to the stats.")
    reads = None

    result_type = Assignment

    def load(self) -> None:
        super().load()
        given = self.evidence or {}
        self._observed = given if isinstance(given, Mapping) else read_evidence(given)

    def problem(self, graph: Any, *, as_trees: bool = False) -> GraphProblem:
        """The graph's problem, for you to add to.

        Args:
            graph: A file with one graph.
            as_trees: Cover a pairwise network with trees, which suits subgradient descent.
        """
        graph = self.record(graph).checked()
        is_network = isinstance(graph, Network)
        problem = (
            NetworkProblem(graph, cover_with_trees=as_trees) if is_network else BinaryProblem(graph)
        )
        problem.observe(self._observed)
        return problem

    def search(self, record: Any, options: Options, **given: Any) -> Found[list[int]]:
        deadline, as_trees = Deadline(options.time_limit), options.solver_or("ad3") == "subgradient"
        problem = self.problem(record, as_trees=as_trees)
        limited = deadline.limiting(options)
        self.write_program(problem, options, **given)
        found = problem.found(result := problem.solve(limited))
        if options.proof:
            found.add_to_proof(form=["trees"] * as_trees)
        if self.marginals:
            fractions = None if result.bound is None else problem.fractions(result)
            found.fields["more"] = {"marginals": fractions}
        return found

    def record(self, value: Any) -> Instance[Graph]:
        """In Python, a file with one graph, or one of the records that `read` gives."""
        if is_path(value) and len(graphs := [*self.read(value)]) == 1:
            return graphs[0]
        if isinstance(value, Graph):
            return Instance(
                "", 1, len(value.sizes if isinstance(value, Network) else value.scores), value
            )
        if not isinstance(value, Instance):
            raise DdnlpError("give a file with one graph, or each of the graphs from read(FILE)")
        return value

    def begin(self, settings: Settings, options: Options) -> Settings:
        if self.marginals:
            settings.require_stats("--marginals")
        # Workers are forked only after the first graph. Graphs in separate files may all be hard.
        self.in_processes = len(settings.files) == 1
        return super().begin(settings, options)

    def read(self, path: PathLike) -> Iterator[Instance[Graph]]:
        return read_graphs(path, self.input_format)


def load_graphs(
    path: PathLike, *, evidence: PathLike | Mapping[int, int] | None = None
) -> list[GraphProblem]:
    """The problem of each graph in a file. Its variables are `states(variable)[state]`.

    Args:
        path: A UAI or .fg file.
        evidence: Observed states: a file, or a mapping from variable to state.
    """
    solver = GraphSolver(evidence)
    return [*map(solver.problem, solver.read(path))]

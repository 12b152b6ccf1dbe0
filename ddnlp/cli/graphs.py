"""`ddnlp map` and `ddnlp tsp`."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import click

from ddnlp.cli.decoding import Decoding, decoding_command
from ddnlp.errors import DdnlpError
from ddnlp.formats.graphs.instances import Graph, Instance, read_cities, read_evidence, read_graphs
from ddnlp.formats.streams import expand_paths
from ddnlp.run.job import Answer, Job
from ddnlp.run.outputs import refuse_overwrites
from ddnlp.solve.options import SOLVERS
from ddnlp.solve.problem import Problem, check_program_name
from ddnlp.solve.variables import Floats
from ddnlp.tasks.map.load import graph_problem
from ddnlp.tasks.tsp.task import TourProblem

_export_option = click.option(
    "--export",
    type=click.Path(dir_okay=False),
    metavar="FILE",
    help="Also write the problem as an .lp or .mps file. Later records get -2, -3 in the name.",
)


@click.command("map")
@click.option("--evidence", type=click.Path(dir_okay=False), help="Observed states, as in UAI.")
@click.option(
    "--input-format",
    type=click.Choice(["auto", "uai", "lg", "fg"], case_sensitive=False),
    default="auto",
    help="lg is UAI with logs. Default: told from the content, and lg by the name .LG.",
)
@click.option(
    "--marginals", is_flag=True, help="Add the relaxation's fractional solution to the stats."
)
@_export_option
@decoding_command(SOLVERS)
def map_graphs(
    decoding: Decoding, evidence: str | None, input_format: str, marginals: bool, export: str | None
) -> int:
    """Write the most probable states of each factor graph's variables, one graph a line.

    INPUT is files or folders in the UAI format or AD3's .fg format; without it, standard input
    is read.

    \b
    Examples:
      echo 'MARKOV 2 2 2 1 2 0 1 4 0 3 2 0' | ddnlp map
      ddnlp map network.uai --evidence network.uai.evid --stats stats.jsonl
    """
    if marginals:
        decoding.require_stats("--marginals")
    observed = {} if evidence is None else read_evidence(evidence)
    write_program = _exporter(decoding, export, evidence)

    def decode(instance: Instance[Graph], record_id: int) -> Answer:
        problem = graph_problem(instance.checked(), observed, decoding.options)
        write_program(problem, record_id)
        result = problem.solve(decoding.options)
        stats = result.stats()
        if marginals:
            stats["marginals"] = None if result.bound is None else problem._fractions(result)
        return _answer(decoding, record_id, problem.read(result).candidates, 0, stats)

    def read(path: str) -> Iterator[Instance[Graph]]:
        return read_graphs(path, input_format)

    return _run(decoding, "ddnlp map", read, decode, evidence)


@click.command()
@_export_option
@decoding_command(SOLVERS)
def tsp(decoding: Decoding, export: str | None) -> int:
    """Write the shortest tour of each instance on one line, with cities from 1.

    INPUT is files or folders of symmetric TSPLIB instances; without it, standard input is read.

    \b
    Example:
      ddnlp tsp berlin52.tsp --stats -
    """
    write_program = _exporter(decoding, export, None)

    def decode(instance: Instance[Floats], record_id: int) -> Answer:
        problem = TourProblem(instance.checked())
        write_program(problem, record_id)
        tour = problem.read(problem.solve(decoding.options))
        return _answer(decoding, record_id, tour.candidates, 1, tour.stats())

    return _run(decoding, "ddnlp tsp", lambda path: iter([read_cities(path)]), decode, None)


def _answer(
    decoding: Decoding,
    record_id: int,
    candidates: list[tuple[float, list[int]]],
    base: int,
    stats: dict[str, Any],
) -> Answer:
    lines = [
        (score, " ".join(str(value + base) for value in values)) for score, values in candidates
    ]
    return Answer(decoding.format_lines(record_id, lines) if lines else None, stats)


def _run(
    decoding: Decoding,
    command: str,
    read: Callable[[str], Iterator[Instance[Any]]],
    decode: Callable[[Instance[Any], int], Answer],
    evidence: str | None,
) -> int:
    return decoding.run(
        Job(
            command=command,
            read=read,
            decode=decode,
            stand_in=lambda _, record_id: decoding.format_lines(record_id, [(None, "")]),
            suffix=".txt",
            models=(evidence,),
        )
    )


def _exporter(
    decoding: Decoding, export: str | None, evidence: str | None
) -> Callable[[Problem, int], None]:
    if export is None:
        return lambda problem, record_id: None
    check_program_name(export)
    settings = decoding.settings
    if settings.cluster is not None:
        raise DdnlpError("--export would write on the workers' disks; drop it or --cluster")
    inputs = expand_paths([*settings.inputs, *filter(None, [evidence])])
    stem, suffix = os.path.splitext(export)

    def write(problem: Problem, record_id: int) -> None:
        path = export if record_id == 1 else f"{stem}-{record_id}{suffix}"
        refuse_overwrites(
            [path, *filter(None, [settings.output, settings.stats, settings.proof])], inputs
        )
        problem.export(path, decoding.options)

    return write

"""The task `tsp`, which problem.py states."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ddnlp.fields import is_path
from ddnlp.formats.graphs.instances import Instance, read_cities
from ddnlp.io import Line, spaced
from ddnlp.solve.options import Options
from ddnlp.tasks.exporting import ExportingTask
from ddnlp.tasks.results import Deadline, Found
from ddnlp.tasks.tsp.problem import Tour, TourProblem


def _from_one(cities: list[int]) -> str:
    return spaced([city + 1 for city in cities])


class TourSolver(ExportingTask[list[int], Tour], command="tsp"):
    """Write the shortest tour of each instance on one line, with cities from 1.

    INPUT is files or folders of symmetric TSPLIB instances; without it, standard input is read.

    Example:
      ddnlp tsp berlin52.tsp --stats -
    """

    reads = None
    writes = Line(_from_one)

    result_type = Tour

    def problem(self, distances: Any) -> TourProblem:
        return TourProblem(self.checked(distances).value)

    def search(self, record: Any, options: Options, **given: Any) -> Found[list[int]]:
        deadline, problem = Deadline(options.time_limit), self.problem(record)
        limited = deadline.limiting(options)
        self.write_program(problem, options, **given)
        return problem.search(limited)

    def record(self, value: Any) -> Instance[Any]:
        """In Python, a matrix of distances or a TSPLIB file."""
        if is_path(value):
            return read_cities(value)
        return (
            value
            if isinstance(value, Instance)
            else Instance("", 1, max(1, math.isqrt(np.size(value))), value)
        )

    def read(self, path: str) -> Iterator[Instance[Any]]:
        yield read_cities(path)

"""Files of factor graphs and of tours, as records: a bad one spoils only itself."""

import os
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter
from typing import Generic, NamedTuple, TypeVar

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.graphs import fg, tsplib, uai
from ddnlp.formats.graphs.tokens import FormatError
from ddnlp.formats.streams import STDIN, BadLine, PathLike, display_name, scan_lines

Graph = uai.Network | fg.FactorGraph
T = TypeVar("T", covariant=True)

_LG_NAME = re.compile(r"\.lg(\.(gz|bz2|xz))?$", re.IGNORECASE)
_LIBDAI = "this is libDAI's .fg format, and only AD3's is read; convert the graph to UAI"


class Instance(NamedTuple, Generic[T]):
    """`length` counts variables or cities. With an `error`, `line` is where it was found."""

    file: str
    line: int
    length: int
    value: T | None
    error: str | None = None

    def checked(self) -> T:
        if self.value is None:
            raise RecordError(f"{self.file}:{self.line}: {self.error or 'the file is empty'}")
        return self.value


def read_graphs(path: PathLike, input_format: str = "auto") -> Iterator[Instance[Graph]]:
    """The one network of a UAI file, or each graph of an .fg file."""
    name, opening = display_name(path), list[str]()
    has_logs = input_format == "lg" or bool(_LG_NAME.search(name))

    def remembered(rest: fg.Lines) -> fg.Lines:
        while len(opening) < 5 and (line := next(rest, None)):
            opening.extend(filter(None, line[1:]))
            yield line

    uncommented = _uncommented(path)
    with_blanks = chain(remembered(uncommented), uncommented)
    lines = filter(itemgetter(1), with_blanks)
    try:
        if name.lower().endswith(".evid"):
            raise FormatError(1, "this is an evidence file; give it to --evidence")
        if (first := next(lines, None)) is None:
            yield Instance(name, 1, 0, None)
        elif input_format in ("uai", "lg") or (input_format == "auto" and not _is_count(first)):
            if input_format == "auto" and first[1].split()[0].upper() not in uai.KINDS:
                raise FormatError(
                    first[0],
                    "expected MARKOV or BAYES (UAI), or the number of variables (.fg), "
                    f"not {first[1][:40]!r}",
                )
            network = uai.parse_network(chain([first], lines), has_logs)
            yield Instance(name, first[0], len(network.sizes), network)
        else:
            is_pipe = os.fspath(path) == STDIN or not os.path.isfile(path)
            yield from _factor_graphs(name, first, lines, with_blanks if is_pipe else lines)
    except FormatError as error:
        with suppress(FormatError):
            deque(islice(lines, 5 - len(opening)))  # Reading lines records them in `opening`.
        cause = _LIBDAI if fg.is_libdai(opening) else str(error)
        yield Instance(name, error.line, 0, None, cause)


def _factor_graphs(
    name: str, first: tuple[int, str] | None, lines: fg.Lines, following: fg.Lines
) -> Iterator[Instance[Graph]]:
    """`following` gives the line after a graph. If it keeps blank lines, one of those lets the
    graph be answered without waiting for the next."""
    while first is not None:
        graph = fg.parse_graph(first, lines)
        instance = Instance(name, first[0], len(graph.scores), graph)
        first = next(following, None)
        if is_given := first is not None and not first[1]:
            yield instance  # A co-process is waiting for this answer.
            first = next(lines, None)
        # The line between two graphs may hold anything but one more factor.
        if first is not None and not _is_count(first):
            if first[1].split()[0].upper() in fg.KINDS:
                raise FormatError(first[0], "there are more factors than the graph declares")
            first = next(lines, None)
        if not is_given:
            yield instance


def read_evidence(path: PathLike) -> dict[int, int]:
    try:
        return uai.parse_evidence(_content(path))
    except FormatError as error:
        raise DdnlpError(f"{display_name(path)}:{error.line}: {error}") from None


def read_cities(path: PathLike) -> Instance[tsplib.Floats]:
    """The distances of a TSPLIB file."""
    name, lines = display_name(path), _content(path)
    try:
        if (first := next(lines, None)) is None:
            return Instance(name, 1, 0, None)
        distances = tsplib.parse_distances(chain([first], lines), name)
    except FormatError as error:
        return Instance(name, error.line, 0, None, str(error))
    return Instance(name, first[0], len(distances), distances)


def _content(path: PathLike) -> fg.Lines:
    """Numbered lines, without comments and blank ones."""
    return filter(itemgetter(1), _uncommented(path))


def _uncommented(path: PathLike) -> fg.Lines:
    for number, line in enumerate(scan_lines(path), 1):
        # A stray byte in a comment does no harm, and in a number it is reported as it stands.
        if not line and isinstance(line, BadLine):
            raise FormatError(number, line.problem)
        yield number, line.partition("#")[0].strip()


def _is_count(line: tuple[int, str]) -> bool:
    return line[1].lstrip("+-").isdigit()

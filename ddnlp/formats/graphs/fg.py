"""Binary factor graphs in AD3's text format. docs/graphs.md describes it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.graphs.tokens import FormatError, Tokens
from ddnlp.formats.limits import MAX_GRAPH_COUNT, MAX_TABLE_ENTRIES

Floats = NDArray[np.float64]
Lines = Iterator[tuple[int, str]]


LOGIC_KINDS = ("XOR", "OR", "ATMOSTONE", "BUDGET", "XOROUT", "OROUT", "ANDOUT")
TREE_KINDS = ("SEQUENCE", "SEQUENCE_BUDGET", "GENERAL_TREE", "GENERAL_TREE_COUNTS")
AUTOMATON_KINDS = ("HEAD_AUTOMATON", "GRANDPARENT_HEAD_AUTOMATON", "SEQUENCE_COMPRESSOR")
KINDS = (*LOGIC_KINDS, "PAIR", "DENSE", *TREE_KINDS, "ARBORESCENCE", *AUTOMATON_KINDS)


class Logic(NamedTuple):
    """`literals` count from 0, with ~v for a negation."""

    kind: str
    literals: list[int]
    budget: int = 0


class Structure(NamedTuple):
    """Any other factor. Only the fields that its kind has are filled in."""

    kind: str
    line: int
    variables: list[int]
    sizes: list[int]  # States of each categorical variable.
    links: list[int]  # Parents in a tree; heads and modifiers, in turn, in an arborescence.
    number: int  # The budget, the nodes of an arborescence, or the incoming arcs of an automaton.
    tables: list[Floats]


@dataclass(frozen=True)
class FactorGraph:
    scores: Floats
    logic: list[Logic] = field(default_factory=list)
    structures: list[Structure] = field(default_factory=list)


def parse_graph(first: tuple[int, str], lines: Lines) -> FactorGraph:
    """Read the graph whose first line is `first`, and no further. No line is blank."""
    last = first

    def next_line(what: str) -> tuple[int, str]:
        nonlocal last
        if (line := next(lines, None)) is None:
            raise FormatError(last[0], f"the file ends before {what}")
        last = line
        return line

    variables = _count(first, "the number of variables")
    factors = _count(next_line("the number of factors"), "the number of factors")
    unscored = f"all {variables} variables have a score"
    tokens = Tokens(map(next_line, repeat(unscored, variables)))
    graph = FactorGraph(tokens.scores(variables, "the list of scores"))
    tokens.finish("the variables' scores")
    for _ in range(factors):
        line = next_line(f"all {factors} factors are given")
        tokens = Tokens([line], "the line")
        kind = tokens.take(1, "a factor")[0].upper()
        if kind not in KINDS:
            raise tokens.error(f"unknown factor type {kind[:40]!r}; known are {', '.join(KINDS)}")
        literals = _literals(tokens, kind, variables)
        if kind in LOGIC_KINDS:
            budget = tokens.integer("the budget", 0, MAX_GRAPH_COUNT) if kind == "BUDGET" else 0
            graph.logic.append(Logic(kind, literals, budget))
        else:
            graph.structures.append(
                Structure(kind, line[0], literals, *_fields(tokens, kind, len(literals)))
            )
        tokens.finish(f"the {kind} factor")
    return graph


def _count(line: tuple[int, str], what: str) -> int:
    tokens = Tokens([line], "the line")
    count = tokens.integer(what, 0, MAX_GRAPH_COUNT)
    tokens.finish(what)
    return count


def is_libdai(opening: list[str]) -> bool:
    """libDAI's .fg: the number of factors; the first one's size, variables, states and entries."""
    rows = [line.split() for line in opening]
    size = rows[1][0] if len(rows) == 5 else ""
    is_whole = all(field.isdecimal() for row in rows for field in row)
    return is_whole and [str(len(row)) for row in rows] == ["1", "1", size, size, "1"]


def _literals(tokens: Tokens, kind: str, variables: int) -> list[int]:
    count = tokens.integer(f"the size of {kind}", kind.endswith(("OUT", "COMPRESSOR")), variables)
    least = -variables if kind in LOGIC_KINDS else 1
    numbers = tokens.integers(count, f"the variables of {kind}", least, variables)
    if 0 in numbers:
        raise tokens.error("variables count from 1, so there is no variable 0")
    if len(set(map(abs, numbers))) < count:
        raise tokens.error(f"{kind} names a variable twice")
    return [number - 1 if number > 0 else number for number in numbers]


def _fields(tokens: Tokens, kind: str, size: int) -> tuple[list[int], list[int], int, list[Floats]]:
    def table(*shape: int) -> Floats:
        return tokens.scores(math.prod(shape), f"a table of {kind}").reshape(shape)

    if kind == "PAIR":
        if size != 2:
            raise tokens.error(f"PAIR takes 2 variables, not {size}")
        return [], [], 0, [table(1)]
    if kind == "ARBORESCENCE":
        nodes = tokens.integer("the number of nodes", 1, MAX_GRAPH_COUNT)
        return [], tokens.integers(2 * size, "the arcs' ends", 0, nodes - 1), nodes, []
    if kind in AUTOMATON_KINDS:
        has_incoming = kind == "GRANDPARENT_HEAD_AUTOMATON"
        incoming = tokens.integer("the number of incoming arcs", 0, size) if has_incoming else 0
        modifiers = size - incoming - (kind == "SEQUENCE_COMPRESSOR")
        own, pairs = table(incoming, modifiers), table((modifiers + 1) * (modifiers + 2) // 2)
        siblings = np.zeros((modifiers + 2, modifiers + 2))
        siblings[np.triu_indices(modifiers + 2, 1)] = pairs
        return [], [], incoming, [own, siblings]

    length = tokens.integer(f"the length of {kind}", 1, size)
    budget = tokens.integer("the budget", 0, MAX_GRAPH_COUNT) if kind == "SEQUENCE_BUDGET" else 0
    sizes = tokens.integers(length, "the numbers of states", 1, size)
    needed = sum(sizes) + (length + 1) * (kind == "GENERAL_TREE_COUNTS")
    if needed != size:
        raise tokens.error(f"{kind} has {size} variables, but its states need {needed}")
    if kind == "DENSE":
        if sum(map(math.log, sizes)) > math.log(MAX_TABLE_ENTRIES):
            raise tokens.error(f"the table has over the limit of {MAX_TABLE_ENTRIES:,} entries")
        return sizes, [], 0, [table(math.prod(sizes))]
    if kind.startswith("SEQUENCE"):
        return sizes, [], budget, [table(*shape) for shape in pairwise([1, *sizes, 1])]
    parents = tokens.integers(1, "the root's parent", -1, -1)
    parents += tokens.integers(length - 1, "the parents", 0, length - 1)
    return sizes, parents, 0, [table(sizes[parents[v]], sizes[v]) for v in range(1, length)]

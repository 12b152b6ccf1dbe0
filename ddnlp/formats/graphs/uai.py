"""Markov and Bayesian networks in the format of the UAI competitions, and their evidence."""

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate, chain, islice

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.graphs.tokens import FIELDS_AT_ONCE, FormatError, Tokens
from ddnlp.formats.limits import MAX_GRAPH_COUNT, MAX_TABLE_ENTRIES

KINDS = ("MARKOV", "BAYES")


@dataclass(frozen=True)
class Network:
    """`tables[t]` holds natural logs, flat, with the last variable of `scopes[t]` fastest."""

    sizes: list[int]
    scopes: list[list[int]]
    tables: list[NDArray[np.float64]]


def may_fold(network: Network) -> bool:
    """Whether its tables' entries are small enough to be added to each other ahead of solving.
    Rounding then stays below 1e-10, far under a certificate's tolerance."""
    entries = np.concatenate([[], *network.tables])
    return bool(np.abs(entries[entries > -np.inf]).max(initial=0) <= 1e5)


def parse_network(lines: Iterable[tuple[int, str]], has_logs: bool = False) -> Network:
    """Under `has_logs` the entries are natural logs, as in toulbar2's .LG files."""
    read_logs = Tokens.scores if has_logs else _logs
    tokens = Tokens(lines)
    kind = tokens.take(1, "the kind of network")[0]
    if kind.upper() not in KINDS:
        raise tokens.error(f"a UAI file starts with MARKOV or BAYES, not {kind[:40]!r}")
    count = tokens.integer("the number of variables", 0, MAX_GRAPH_COUNT)
    sizes = tokens.integers(count, "the numbers of states", 1, MAX_GRAPH_COUNT)
    if sum(sizes) > MAX_GRAPH_COUNT:
        raise tokens.error(f"the variables have more than the limit of {MAX_GRAPH_COUNT:,} states")
    scopes = []
    for table in range(tokens.integer("the number of tables", 0, MAX_GRAPH_COUNT)):
        width = tokens.integer(f"the size of scope {table}", 0, count)
        scopes.append(tokens.integers(width, f"the variables of scope {table}", 0, count - 1))
        if len(set(scopes[-1])) < width:
            raise tokens.error(f"scope {table} names a variable twice")
    tables, room = [], MAX_TABLE_ENTRIES
    for table, scope in enumerate(scopes):
        name = f"table {table}"
        size = _table_size(tokens, name, [sizes[variable] for variable in scope])
        if (room := room - size) < 0:
            raise tokens.error(f"the tables have over the limit of {MAX_TABLE_ENTRIES:,} entries")
        pieces = [
            read_logs(tokens, min(size - done, FIELDS_AT_ONCE), name)
            for done in range(0, size, FIELDS_AT_ONCE)
        ]
        tables.append(np.concatenate(pieces) if pieces[1:] else pieces[0])
    tokens.finish("the last table")
    return Network(sizes, scopes, tables)


def _table_size(tokens: Tokens, name: str, shape: list[int]) -> int:
    declared = tokens.integer(f"the size of {name}", 0, 10**18)
    if sum(map(math.log, shape)) > 50 or declared != math.prod(shape):
        states = " x ".join(map(str, shape[:8])) + " x ..." * (len(shape) > 8) or "1"
        raise tokens.error(f"{name} declares {declared} entries, but its scope has {states} states")
    return declared


def _logs(tokens: Tokens, count: int, name: str) -> NDArray[np.float64]:
    weights = tokens.numbers(count, name, -math.inf, sys.float_info.max)
    if weights.min() < 0:
        raise tokens.error(
            f"{name} has the entry {weights.min():g}, but UAI entries are weights and cannot be "
            "negative; if the file holds log scores, exponentiate them first, "
            "or give --input-format lg",
            count - int(weights.argmin()),
        )
    with np.errstate(divide="ignore"):
        logs = np.log(weights)
    # A weight too small for double precision is not a zero, which would forbid.
    for place in np.flatnonzero(weights < sys.float_info.min).tolist():
        digits, _, exponent = tokens.field(count - place).lower().partition("e")
        if exponent and float(digits) > 0:
            logs[place] = math.log(float(digits)) + max(float(exponent), -1e20) * math.log(10)
    return logs


def parse_evidence(lines: Iterable[tuple[int, str]]) -> dict[int, int]:
    """Each observed variable's state."""
    lines = [*islice(lines, 2 * MAX_GRAPH_COUNT + 3)]
    if (samples := _count_samples([text.split() for _, text in lines])) > 1:
        raise FormatError(
            lines[0][0], f"the file has {samples} samples of evidence; give one sample at a time"
        )
    tokens = Tokens(lines)
    if not (fields := tokens.left(2 * MAX_GRAPH_COUNT + 3)):
        return {}
    # A count and its pairs are an odd number of fields. The older layout has one more in front.
    if fields % 2 == 0 and tokens.integer("the number of samples", 0, MAX_GRAPH_COUNT) != 1:
        raise tokens.error("expected a count and that many pairs of variable and state")
    evidence: dict[int, int] = {}
    for _ in range(tokens.integer("the number of observed variables", 0, MAX_GRAPH_COUNT)):
        variable, state = tokens.integers(2, "a variable and its state", 0, MAX_GRAPH_COUNT)
        if evidence.setdefault(variable, state) != state:
            raise tokens.error(f"variable {variable} is observed in two states")
    try:
        tokens.finish("the evidence")
    except FormatError as error:
        raise FormatError(error.line, f"{error}, and give one sample at a time") from None
    return evidence


def _count_samples(lines: list[list[str]]) -> int:
    """The number of samples in an evidence file, or 0 if it is not laid out as samples.

    The same numbers could be one long sample, so each sample must begin a line.
    """
    fields, starts = [*chain(*lines)], {*accumulate(map(len, lines))}
    if len(starts) == len(fields) or not all(f.isdecimal() and len(f) < 10 for f in fields):
        return 0
    place, samples = 1, 0
    while place < len(fields) and place in starts:
        place, samples = place + 1 + 2 * int(fields[place]), samples + 1
    return samples if (place, samples) == (len(fields), int(fields[0])) else 0

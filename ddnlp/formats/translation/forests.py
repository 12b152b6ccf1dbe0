"""Translation forests in files: cdec's JSON, and tree-to-string forests (`.tforest`)."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import chain, dropwhile
from typing import Any, Literal, NamedTuple

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import (
    MAX_DERIVATION_HEIGHT,
    MAX_DERIVATION_SYMBOLS,
    MAX_FOREST_CHARACTERS,
    MAX_FOREST_LINES,
    MAX_RULE_SYMBOLS,
)
from ddnlp.formats.model_text import excerpt
from ddnlp.formats.streams import PathLike, display_name, read_lines, split_tokens
from ddnlp.formats.translation.phrase_table import BARS
from ddnlp.formats.translation.rules import Rule, parse_target, parse_value, parse_values

_Lines = Iterator[tuple[int, str]]


class Edge(NamedTuple):
    """A number in the rule's target is a place in `tails`."""

    head: int
    tails: tuple[int, ...]
    rule: Rule


@dataclass
class Forest:
    """One record. Nodes count from 0, and the last is the root. `length` is of its source.

    `text_hash` is the SHA-256 of its lines, joined by LF.
    """

    file: str
    line: int
    format: Literal["json", "tforest"]
    length: int = 1
    nodes: int = 0
    edges: list[Edge] = field(default_factory=list)
    error: str | None = None
    text_hash: str = ""


class _Fault(ValueError):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def read_forests(path: PathLike) -> Iterator[Forest]:
    """The forests of one file, bad ones included. The format is told by the first line."""
    name = display_name(path)
    lines = dropwhile(lambda entry: _is_filler(entry[1]), enumerate(read_lines(path), 1))
    if (first := next(lines, None)) is None:
        return
    if first[1].lstrip().startswith("{"):
        yield from _json_forests(name, chain([first], lines))
    elif "\t" in first[1]:
        yield from _tree_forests(name, chain([first], lines))
    else:
        raise DdnlpError(
            f"{name}:{first[0]}: expected a cdec JSON forest or a .tforest, but found "
            f"{excerpt(first[1])}; for text, leave out --forest"
        )


def _is_filler(line: str) -> bool:
    """A blank line or a comment, between forests."""
    return not line.strip() or line.startswith(("#", "//"))


def _hash(lines: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(lines).encode(errors="surrogatepass")).hexdigest()


def _fail(forest: Forest, line: int, error: object) -> None:
    forest.line, forest.error, forest.edges = getattr(error, "line", line), str(error), []


def _check_size(name: str, line: int, lines: int, characters: int) -> None:
    if lines > MAX_FOREST_LINES or characters > MAX_FOREST_CHARACTERS:
        raise DdnlpError(
            f"{name}:{line}: the forest is longer than the limit of {MAX_FOREST_LINES:,} lines "
            f"or {MAX_FOREST_CHARACTERS:,} characters; prune it"
        )


def _check(forest: Forest) -> None:
    incoming: list[list[Edge]] = [[] for _ in range(forest.nodes)]
    for edge in forest.edges:
        incoming[edge.head].append(edge)
        if len(edge.tails) > MAX_RULE_SYMBOLS:
            message = f"an edge has over the limit of {MAX_RULE_SYMBOLS:,} tails; split it"
            raise _Fault(edge.rule.line, message)
    below = {v: {t for e in edges for t in e.tails} for v, edges in enumerate(incoming)}
    try:
        order = [*TopologicalSorter(below).static_order()]
    except CycleError as error:
        tail, head = error.args[1][:2]
        line = next(edge.rule.line for edge in incoming[head] if tail in edge.tails)
        raise _Fault(
            line, f"the forest has a cycle through {incoming[head][0].rule.label!r}, node {head} "
            "counting from 0; a node cannot be built from itself"
        ) from None  # fmt: skip
    heights, sizes = [0] * forest.nodes, [0] * forest.nodes
    for node in order:
        heights[node] = 1 + max((heights[tail] for tail in below[node]), default=0)
        for _, tails, rule in incoming[node]:
            sizes[node] = max(sizes[node], len(rule.target) + sum(sizes[tail] for tail in tails))
        if heights[node] > MAX_DERIVATION_HEIGHT or sizes[node] > MAX_DERIVATION_SYMBOLS:
            raise _Fault(
                forest.line,
                f"a derivation is over {MAX_DERIVATION_HEIGHT} rules deep or "
                f"{MAX_DERIVATION_SYMBOLS:,} symbols long; "
                "split the sentence",
            )


def _json_forests(name: str, lines: _Lines) -> Iterator[Forest]:
    """A forest begins on a line whose first character is {, unless one is still open there."""
    held: list[str] = []
    start = depth = size = 0
    for number, line in chain(lines, [(0, "")]):
        if held and (depth <= 0 or number == 0 or line.startswith('{"rules"')):
            forest = Forest(name, start, "json", text_hash=_hash(held))
            try:
                _fill_from_json(forest, json.loads("\n".join(held), object_pairs_hook=list))
                _check(forest)
            except json.JSONDecodeError as error:
                where = f"{error.msg} at column {error.colno}"
                _fail(forest, start + error.lineno - 1, f"the JSON is cut or broken: {where}")
            except (TypeError, AttributeError, RecursionError):
                _fail(forest, start, "the JSON is not laid out as a cdec forest")
            except ValueError as error:
                _fail(forest, start, error)
            yield forest
            held, depth, size = [], 0, 0
        if held or not _is_filler(line):
            start = start if held else number
            held.append(line)
            _check_size(name, start, len(held), size := size + len(line))
            bare = re.sub(r'"(?:[^"\\]|\\.)*+"', "", line)
            depth += bare.count("{") - bare.count("}")


def _fill_from_json(forest: Forest, pairs: list[tuple[str, Any]]) -> None:
    texts: dict[Any, str] = {}
    names: dict[Any, str] = {}
    edges: list[dict[str, Any]] = []
    nodes: list[dict[str, Any]] = []
    for key, value in ((key, value or []) for key, value in pairs):
        if key == "rules":
            texts.update(zip(value[::2], value[1::2], strict=False))
        elif key == "features":
            names = dict(enumerate(map(str, value)))
        elif key == "edges":
            edges += map(dict, value)
        elif key == "node":
            nodes.append(dict(value))
    if not nodes:
        raise ValueError('the JSON has no "node"; it is not a cdec forest')
    forest.nodes = len(nodes)
    for head, node in enumerate(nodes):
        for number in node.get("in_edges") or []:
            edge = edges[_index(number, len(edges), f"node {head} has the edge")]
            tails = tuple(
                _index(tail, len(nodes), f"edge {number} has as a tail the node")
                for tail in edge.get("tail") or []
            )
            fields = str(texts.get(edge.get("rule"), edge.get("rule"))).split(BARS)
            if len(fields) < 3:
                raise ValueError(
                    f"edge {number} has the rule {excerpt(fields[0])}, which is missing"
                )
            if "\n" in fields[2]:
                raise ValueError(f"edge {number} writes a line break; remove it from the rule")
            feats = edge.get("feats") or []
            if len(feats) % 2 or not all(isinstance(k, str) or k in names for k in feats[::2]):
                raise ValueError(f"edge {number} has a feature without a name or a value")
            rule = Rule(
                str(node.get("cat") or fields[0].strip("[] ")),
                (),
                parse_target(fields[2], len(tails)),
                tuple(names.get(key, key) for key in feats[::2]),
                [*map(parse_value, feats[1::2])],
                forest.line,
            )
            forest.edges.append(Edge(head, tails, rule))
    spans = (edges[-1].get("spans") if edges else None) or [0, 0]
    if len(spans) > 1 and spans[0] == 0 and isinstance(spans[1], int) and 0 < spans[1] < 10_000:
        forest.length = spans[1]


def _index(number: object, count: int, what: str) -> int:
    if not isinstance(number, int) or not 0 <= number < count:
        raise ValueError(f"{what} {number}, which is missing; there are {count}, counted from 0")
    return number


def _tree_forests(name: str, lines: _Lines) -> Iterator[Forest]:
    for number, line in lines:
        if _is_filler(line):
            continue
        forest = Forest(name, number, "tforest", max(1, len(split_tokens(line)) - 1))
        block, size = [(number, line)], 0
        for entry in _rest_of_forest(lines):
            block.append(entry)
            _check_size(name, number, len(block), size := size + len(entry[1]))
        forest.text_hash = _hash(text for _, text in block)
        try:
            _fill_from_lines(forest, block)
            _check(forest)
        except _Fault as fault:
            _fail(forest, number, fault)
        yield forest


def _rest_of_forest(lines: _Lines) -> _Lines:
    references = 0  # These lines may be blank.
    for i, (number, line) in enumerate(lines):
        if i == 0 and re.fullmatch(r"\s*[0-9]{1,3}\s*", line):
            references = int(line)
        if i > references and not line.strip():
            return
        yield number, line


def _fill_from_lines(forest: Forest, block: list[tuple[int, str]]) -> None:
    try:
        head_lines = 3 + int(block[1][1])
        node_count, edge_count = map(int, block[max(2, head_lines - 1)][1].split())
    except (ValueError, IndexError):
        message = "expected the number of references, those, and the counts of nodes and edges"
        raise _Fault(forest.line, message) from None
    body = block[head_lines:]
    numbers: dict[str, int] = {}
    for number, line in body:
        if line[0] not in " \t":
            if (key := line.split()[0]) in numbers:
                raise _Fault(number, f"the node {key} comes twice; give each its own number")
            numbers[key] = len(numbers)
    head, label, shared = -1, "", ""
    for number, line in body:
        if line[0] not in " \t":
            description, _, shared = line.partition(BARS)
            head, label = head + 1, "".join(description.split()[1:3])
            label = re.sub(r"\[(\d+-\d+)\]$", r"{\1}", label)
            continue
        try:
            if head < 0 or line.count(BARS) < 2:
                raise ValueError("expected a node, or its edge: target ||| rule ||| features")
            tails, target = _tree_target(line, numbers)
            names, values = parse_values(f"{line.rpartition(BARS)[2]} {shared}", "")
        except ValueError as error:
            raise _Fault(number, str(error)) from None
        forest.edges.append(Edge(head, tails, Rule(label, (), target, names, values, number)))
    forest.nodes = len(numbers)
    if not numbers or (forest.nodes, len(forest.edges)) != (node_count, edge_count):
        raise _Fault(
            block[head_lines - 1][0],
            f"the forest should have {node_count} nodes and {edge_count} edges, but has "
            f"{forest.nodes} and {len(forest.edges)}; is the file cut short?",
        )


def _tree_target(line: str, nodes: dict[str, int]) -> tuple[tuple[int, ...], tuple[str | int, ...]]:
    tails: list[int] = []
    target: list[str | int] = []
    for token in split_tokens(line):
        if token == BARS:
            break
        if len(token) > 1 and token[0] == token[-1] == '"':
            target += filter(None, [re.sub(r'\\(["\\])', r"\1", token[1:-1])])
        elif token in nodes:
            target.append(len(tails))
            tails.append(nodes[token])
        else:
            raise ValueError(f"the node {excerpt(token)} is missing; add it, or quote the word")
    return tuple(tails), tuple(target)

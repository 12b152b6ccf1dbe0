"""SHA-256 of model files and of input records, as proofs name them."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Set
from json.encoder import encode_basestring_ascii as quoted
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.graphs.fg import FactorGraph
from ddnlp.formats.graphs.uai import Network
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.documents import Document
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.translation.bitext import SentencePair
from ddnlp.formats.translation.forests import Forest

# Where a record stood, and how a message about it is worded, are not its content.
_NOT_CONTENT = frozenset({"file", "line", "place", "error", "is_first"})


def file_hash(path: PathLike) -> str:
    """Of the bytes as they are stored, as `sha256sum` gives it."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise DdnlpError(f"{path}: cannot be read: {error.strerror}") from None


def options_hash(command: str, options: Any) -> str:
    """Of [command, options] as compact ASCII JSON with sorted keys."""
    return hashlib.sha256(_ENCODER.encode([command, options]).encode()).hexdigest()


def record_hash(record: Any) -> str:
    """Of a record's content as compact ASCII JSON, so the same however its file was saved.

    A sentence is [words, Tree.preorder, CoNLL word rows], with null for what it lacks. A pair is
    [source, target, fixed links, forbidden links]. Documents, forests and graphs are laid out
    below. Any other record is an object of its fields.
    """
    content: Any
    if isinstance(record, SentencePair) and not (record.fixed or record.forbidden):
        # The same text, in a quarter of the time.
        text = f"[{quoted(record.text[0])},{quoted(record.text[1])},[],[]]"
        return hashlib.sha256(text.encode()).hexdigest()
    if isinstance(record, Sentence):
        content = [
            record.words,
            record.tree and record.tree.preorder(),
            record.block and record.block.word_rows,
        ]
    elif isinstance(record, SentencePair):
        content = [*record.text[:2], sorted(record.fixed), sorted(record.forbidden)]
    elif isinstance(record, Forest):
        content = record.text_hash
    elif isinstance(record, Document):
        sentences = [(s.forms, s.spellings, s.gaps, s.position, s.syntax) for s in record.sentences]
        content = [record.name, record.is_json, sentences]
    elif isinstance(graph := getattr(record, "value", None), Network):
        content = [graph.sizes, graph.scopes, _doubles_hash(graph.tables)]
    elif isinstance(graph, FactorGraph):
        shapes = [(s.kind, s.variables, s.sizes, s.links, s.number) for s in graph.structures]
        tables = [graph.scores, *(table for s in graph.structures for table in s.tables)]
        content = [graph.logic, shapes, _doubles_hash(tables)]
    else:
        content = _plain(record)
    return hashlib.sha256(_ENCODER.encode(content).encode()).hexdigest()


def _doubles_hash(arrays: Iterable[Any]) -> str:
    """Of the arrays' values, end to end, as little-endian doubles."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array.astype("<f8", copy=False).tobytes())
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        names = getattr(value, "_fields", None) or [f.name for f in dataclasses.fields(value)]
        fields = ((name, getattr(value, name)) for name in names if name not in _NOT_CONTENT)
        return {name: _plain(field) for name, field in fields if field is not None}
    if hasattr(value, "tobytes"):  # An array: its shape, and the hash of its values as doubles.
        return [value.shape, _doubles_hash([value])]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return [*map(_plain, sorted(value) if isinstance(value, Set) else value)]


_ENCODER = json.JSONEncoder(separators=(",", ":"), sort_keys=True, check_circular=False)

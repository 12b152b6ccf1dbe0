"""SHA-256 of model files and of input records, as proofs name them."""

import dataclasses
import hashlib
import json
from collections.abc import Set
from json.encoder import encode_basestring_ascii as quoted
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.bitext import SentencePair
from ddnlp.formats.sentences import Sentence
from ddnlp.formats.streams import PathLike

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
    [source, target, fixed links, forbidden links]. Any other record is an object of its fields.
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
    else:
        content = _plain(record)
    return hashlib.sha256(_ENCODER.encode(content).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        names = getattr(value, "_fields", None) or [f.name for f in dataclasses.fields(value)]
        fields = ((name, getattr(value, name)) for name in names if name not in _NOT_CONTENT)
        return {name: _plain(field) for name, field in fields if field is not None}
    if hasattr(value, "tobytes"):  # An array: its shape, and the hash of its values as doubles.
        import numpy as np

        doubles = np.ascontiguousarray(value, "<f8")
        return [doubles.shape, hashlib.sha256(doubles.tobytes()).hexdigest()]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return [*map(_plain, sorted(value) if isinstance(value, Set) else value)]


_ENCODER = json.JSONEncoder(separators=(",", ":"), sort_keys=True, check_circular=False)

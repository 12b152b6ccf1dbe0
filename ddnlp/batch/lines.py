"""The JSON lines of stats files and proof files."""

import json
import math
from collections.abc import Mapping
from typing import Any

from ddnlp.batch.description import Description
from ddnlp.formats.encodings import assumed_encoding
from ddnlp.formats.proofs import PROOF_FORMAT, PROOF_VERSION

_STATS = json.JSONEncoder(allow_nan=False)
# Multipliers are most of a proof, so it goes without spaces.
_PROOF = json.JSONEncoder(allow_nan=False, check_circular=False, separators=(",", ":"))
_CLAIMS = ("id", "file", "line", "status", "score", "bound", "pruned")


def stats_line(stats: dict[str, Any]) -> str:
    return _line(_STATS, stats)


def proof_header(description: Description, inputs: list[str], extras: Mapping[str, Any]) -> str:
    from ddnlp.formats.hashes import options_hash

    header = {"format": PROOF_FORMAT, "version": PROOF_VERSION} | description.as_json()
    header["options_sha256"] = options_hash(description.command, header["options"])
    return _line(_PROOF, header | {"inputs": inputs, "encoding": assumed_encoding(), **extras})


def proof_line(stats: dict[str, Any], text: str, input_hash: str, entry: Any) -> str:
    claims = {name: stats.get(name) for name in _CLAIMS}
    return _line(_PROOF, claims | {"output": text, "input": input_hash, "proof": entry})


def proof_end(records: int) -> str:
    return _line(_PROOF, {"end": True, "records": records})


def _line(encoder: json.JSONEncoder, values: dict[str, Any]) -> str:
    try:
        return encoder.encode(values) + "\n"
    except ValueError:
        return encoder.encode(_finite(values)) + "\n"


def _finite(value: Any) -> Any:
    """JSON has no infinity, so null takes its place."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""The JSON lines of stats files and proof files."""

import json
import math
from collections.abc import Mapping
from json.encoder import encode_basestring_ascii as quoted
from typing import Any

from ddnlp.formats.encodings import assumed_encoding
from ddnlp.formats.own.proofs import PROOF_FORMAT, PROOF_VERSION
from ddnlp.run.description import Description

_STATS = json.JSONEncoder(allow_nan=False)
_ANSWER = json.JSONEncoder(allow_nan=False, ensure_ascii=False)
# Multipliers are most of a proof, so it goes without spaces.
_PROOF = json.JSONEncoder(allow_nan=False, check_circular=False, separators=(",", ":"))


def stats_line(stats: dict[str, Any]) -> str:
    return _line(_STATS, stats)


def answer_line(members: dict[str, Any]) -> str:
    """Python's `splitlines` and some others would cut at the three marks that are escaped here."""
    line = _line(_ANSWER, members)
    return line.replace("\x85", "\\u0085").replace("\u2028", "\\u2028").replace("\u2029", "\\u2029")


def proof_header(description: Description, inputs: list[str], carried: Mapping[str, Any]) -> str:
    from ddnlp.formats.records.hashes import options_hash

    header = {"format": PROOF_FORMAT, "version": PROOF_VERSION} | description.as_json()
    header["options_sha256"] = options_hash(description.command, header["options"])
    header |= {"inputs": inputs, "encoding": assumed_encoding()}
    return _line(_PROOF, header | {"carried": carried} if carried else header)


def proof_line(
    place: Mapping[str, Any], stats: Mapping[str, Any], text: str, input_hash: str
) -> str:
    """Spelled out, since the encoder would take a tenth of the time that aligning a pair does."""
    return (
        f'{{"id":{place["id"]},"file":{quoted(place["file"])},"line":{place["line"]},'
        f'"status":"{stats["status"]}","score":{_number(stats.get("score"))},'
        f'"bound":{_number(stats.get("bound"))},'
        f'"pruned":{"true" if stats.get("pruned") else "false"},"output":{quoted(text)},'
        f'"input":"{input_hash}","proof":{_entry(stats.get("proof"))}}}\n'
    )


def _entry(entry: Any) -> str:
    steps = entry.get("steps") if isinstance(entry, dict) and len(entry) == 1 else None
    if steps and steps[-1] == ("end",):
        try:
            # Most have only `dual` and `end` steps, whose words and base64 need no escapes.
            return '{"steps":[["' + '"],["'.join(map('","'.join, steps)) + '"]]}'
        except TypeError:
            pass
    return _encoded(_PROOF, entry)


def _number(value: float | None) -> str:
    return "null" if value is None or not math.isfinite(value) else repr(float(value))


def proof_end(records: int) -> str:
    return _line(_PROOF, {"end": True, "records": records})


def _line(encoder: json.JSONEncoder, values: dict[str, Any]) -> str:
    return _encoded(encoder, values) + "\n"


def _encoded(encoder: json.JSONEncoder, values: Any) -> str:
    try:
        return encoder.encode(values)
    except ValueError:
        return encoder.encode(_finite(values))


def _finite(value: Any) -> Any:
    """JSON has no infinity, so null takes its place."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""What must be the same for --resume to go on: the version, command, options, models and input."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.encodings import assumed_encoding
from ddnlp.formats.streams import STDIN
from ddnlp.run.description import Description, Model

FORMAT, VERSION = "ddnlp-resume", 1
START_AGAIN = "drop --resume to start again"

_MOST_QUOTED = 500
_FILES = {"models": "other models", "encoder": "another encoder", "inputs": "other input"}

Identity = dict[str, Any]


def is_file(path: str) -> bool:
    """Whether it can be read twice."""
    return path != STDIN and os.path.isfile(path)


def state_path(output: str) -> str:
    """A hidden name beside the output, so that a folder of outputs can be the next input."""
    folder, name = os.path.split(
        os.path.realpath(output) if os.path.islink(output) else os.path.normpath(output)
    )
    return os.path.join(folder, f".{name}.resume")


def identify(description: Description, inputs: Sequence[str], **more_options: Any) -> Identity:
    """A pipe has neither a lasting name nor a hash; its records are compared as they come."""
    identity: Identity = {"format": FORMAT, "version": VERSION} | description.as_json()
    identity["options"] = dict(identity["options"], encoding=assumed_encoding(), **more_options)
    identity["inputs"] = [
        {"path": path, "sha256": Model(path).sha256} if is_file(path) else {"path": STDIN}
        for path in inputs
    ]
    return identity


def require_same(stored: bytes, now: Identity, output: str) -> None:
    try:
        difference = _difference(json.loads(stored), json.loads(json.dumps(now)))
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        difference = "a state file that is now damaged"
    if difference is not None:
        raise refusal(output, difference)


def refusal(output: str, difference: str) -> DdnlpError:
    return DdnlpError(
        f"{output}: cannot be resumed: it was begun with {difference[:_MOST_QUOTED]}; "
        f"repeat the first command, or {START_AGAIN}"
    )


def _difference(old: Identity, new: Identity) -> str | None:
    if any(old[key] != new[key] for key in ("format", "version", "ddnlp")):
        return "another version of ddnlp"
    if old["command"] != new["command"]:
        return f"`ddnlp {old['command']}`"
    for name in sorted(old["options"] | new["options"]):
        if (value := old["options"].get(name)) != new["options"].get(name):
            return f"other options ({_show(name, value)})"
    for key, kind in _FILES.items():
        old_files, new_files = old.get(key, []), new.get(key, [])
        for before, after in zip(old_files, new_files, strict=False):
            if before != after:
                has_changed = _name(before) == _name(after)
                return f"{kind} ({_name(before)}{' has changed' * has_changed})"
        if len(old_files) != len(new_files):
            return f"{kind} ({len(old_files):,} files, not {len(new_files):,})"
    return None


def _show(name: str, value: Any) -> str:
    option = "--" + name.replace("_", "-")
    if value is None or value is False or value == []:
        return f"no {option}"
    return option if value is True else f"{option} {value}"


def _name(file: Mapping[str, str]) -> str:
    name = file.get("path") or file["default"]
    return "a pipe" if name == STDIN else name

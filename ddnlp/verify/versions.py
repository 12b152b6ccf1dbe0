"""Proofs of format version 1, in the terms of today's."""

from collections.abc import Iterator
from typing import Any

from ddnlp.formats.found_files import CONFIGURATION

Line = dict[str, Any]

# Version 1 had these under the names of the commands' parameters.
_RENAMED = {"as_json": "json", "filtered": "filter", "weights_file": "weights"}


def upgraded(header: Line, lines: Iterator[Line | None]) -> tuple[Line, Iterator[Line | None]]:
    if header["version"] != 1:
        return header, lines
    options = {_RENAMED.get(name, name): value for name, value in header["options"].items()}
    models, form = [*header["models"]], _form(header["command"], options)
    if header["command"] == "translate" and (options["model"] or options["config"]):
        models[0] = models[0] | {"name": CONFIGURATION}

    def upgraded_line(line: Line | None) -> Line | None:
        if line is None or "proof" not in line:
            return line
        return line | {"proof": (line["proof"] or {}) | {"form": form, "cause": "other"}}

    return header | {"options": options, "models": models}, map(upgraded_line, lines)


def _form(command: str, options: Line) -> list[str]:
    """Version 1 left the formulation to follow from the options."""
    solver = options["solver"]
    if command == "map":
        return ["trees"] * (solver == "subgradient" or options["step_size"] is not None)
    if command == "summarize":
        has_constraints = solver != "ad3" and (options["k_best"] or 1) == 1
        return ["knapsack"] * (solver in (None, "subgradient")) + ["constraints"] * has_constraints
    return []

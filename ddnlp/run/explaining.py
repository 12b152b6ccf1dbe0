"""`--explain`: the iterations of the chosen records, as one page."""

import math
import os
import re
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.text_output import replace_file
from ddnlp.pages.html import render_page

FIRST_RECORDS, MAX_RECORDS = 20, 200
MAX_OUTPUT_CHARACTERS = 20_000

_STATS = ("id", "file", "line", "status", "score", "bound", "iterations", "branches", "pruned")


class Explanation:
    """Gets the `ids` of its records in order. `chosen` lists ids and ranges, as in "2,5-7"."""

    def __init__(self, path: str | None, chosen: str | None, command: str) -> None:
        if path is None:
            raise DdnlpError("--explain-records chooses what a page shows; give --explain FILE too")
        if (
            path in ("", "-")
            or os.path.isdir(path)
            or not os.path.isdir(os.path.dirname(path) or ".")
        ):
            raise DdnlpError(f"{path}: --explain needs the name of a file in a folder that exists")
        self.path, self._command, self._is_default = path, command, chosen is None
        self.ids = _ids(f"1-{FIRST_RECORDS}" if chosen is None else chosen)
        self._records: list[dict[str, Any]] = []

    def write(self, text: str, stats: dict[str, Any], entry: dict[str, Any]) -> None:
        shown = {key: _plain(stats.get(key)) for key in (*_STATS, "constraints", "message")}
        shown["output"] = text[:MAX_OUTPUT_CHARACTERS] + "…" * (len(text) > MAX_OUTPUT_CHARACTERS)
        self._records.append(shown | entry)

    def close(self, records: int) -> str | None:
        """Write the page of a run over so many records. It may return a remark."""
        data = {"command": f"ddnlp {self._command}", "records": self._records}
        page = render_page(
            "Decoding, step by step", data, ["chart.js", "drawings.js", "explain.js"]
        )
        replace_file(self.path, page)
        if self._is_default and records > FIRST_RECORDS:
            return f"{self.path} has the first {FIRST_RECORDS} records; see --explain-records"
        if not self._is_default and max(self.ids) > records:
            return f"{self.path} lacks record {max(self.ids)}: the run ended after {records}"
        return None


def _ids(chosen: str) -> frozenset[int]:
    ids: set[int] = set()
    for item in chosen.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,15})(?:-([0-9]{1,15}))?\s*", item)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 1 <= first <= last:
            raise DdnlpError(f"--explain-records takes ids from 1, as in 2,5-7, not {item!r}")
        ids.update(range(first, min(last, first + MAX_RECORDS) + 1))
        if len(ids) > MAX_RECORDS:
            raise DdnlpError(f"one page explains at most {MAX_RECORDS} records; choose fewer")
    return frozenset(ids)


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""`--explain`: the chosen records are decoded under a recording, and written as one page."""

import math
import os
import re
from dataclasses import replace
from typing import Any

import click

from ddnlp.cli.decoding import ON_WORKER
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.explain.walk import walk_through, without_steps
from ddnlp.pages.html import render_page, save
from ddnlp.run.job import Answer, Job, R
from ddnlp.solve.options import Options
from ddnlp.solve.recording import record

FIRST_RECORDS, MAX_RECORDS = 20, 200
MAX_OUTPUT_CHARACTERS = 20_000

_STATS = ("id", "file", "line", "status", "score", "bound", "iterations", "branches", "pruned")


class Explanation:
    """The batch layer's Explainer. `chosen` lists ids and ranges of them, as in "2,5-7"."""

    def __init__(
        self, path: str | None, chosen: str | None, command: str, options: Options
    ) -> None:
        if path is None:
            raise DdnlpError("--explain-records chooses what a page shows; give --explain FILE too")
        if not _can_hold_a_page(path):
            raise DdnlpError(f"{path}: --explain needs the name of a file in a folder that exists")
        self.path, self._command, self._options = path, command, options
        self._is_default = chosen is None
        self._ids = _ids(f"1-{FIRST_RECORDS}" if chosen is None else chosen)
        self._records: list[dict[str, Any]] = []
        self._seen = 0

    def watching(self, job: Job[R]) -> Job[R]:
        """The same job, with an "explain" entry for the chosen records."""

        def decode(item: R, record_id: int) -> Answer:
            if record_id not in self._ids:
                return job.decode(item, record_id)
            with record() as recording:
                text, stats = job.decode(item, record_id)
            entry = walk_through(item, recording, self._options, stats)
            return Answer(text, stats | {"explain": entry})

        def decode_block(items: list[R], ids: list[int]) -> list[Answer]:
            if job.decode_block is None or not (job.together or self._ids.isdisjoint(ids)):
                raise RecordError("these go to `decode`, one by one")
            # Records that are decoded together have no iterations of their own.
            return [
                Answer(text, stats | {"explain": without_steps(item)} if n in self._ids else stats)
                for item, n, (text, stats) in zip(
                    items, ids, job.decode_block(items, ids), strict=True
                )
            ]

        return replace(job, decode=decode, decode_block=decode_block)

    def write(self, text: str, stats: dict[str, Any], entry: Any) -> None:
        self._seen += 1
        if stats["id"] not in self._ids:
            return
        shown = {key: _plain(stats.get(key)) for key in (*_STATS, "constraints", "message")}
        shown["output"] = text[:MAX_OUTPUT_CHARACTERS] + "…" * (len(text) > MAX_OUTPUT_CHARACTERS)
        self._records.append(shown | (entry or without_steps(None)))

    def close(self) -> None:
        data = {"command": f"ddnlp {self._command}", "records": self._records}
        scripts = ["chart.js", "drawings.js", "explain.js"]
        save(self.path, render_page("Decoding, step by step", data, scripts))
        if self._is_default and self._seen > FIRST_RECORDS:
            self._say(f"has the first {FIRST_RECORDS} records; --explain-records chooses others")
        elif not self._is_default and max(self._ids) > self._seen:
            self._say(f"lacks record {max(self._ids)}: the run ended after {self._seen}")

    def _say(self, message: str) -> None:
        click.echo(f"ddnlp {self._command}: {self.path} {message}", err=True)


def _can_hold_a_page(path: str) -> bool:
    context = click.get_current_context(silent=True)
    if context is not None and context.meta.get(ON_WORKER):
        return True  # The client writes it, on its own machine.
    is_name = path not in ("", "-") and not os.path.isdir(path)
    return is_name and os.path.isdir(os.path.dirname(path) or ".")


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

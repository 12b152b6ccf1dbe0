"""Where a run reads and writes, and with how many threads."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import STDIN, expand_paths


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The command line's options, under the same names. `ranked` stands for a --k-best of any N."""

    inputs: Sequence[str] = ()
    output: str | None = None
    output_dir: str | None = None
    output_format: Literal["native", "jsonl"] = "native"
    stats: str | None = None
    proof: str | None = None
    explain: str | None = None
    explain_records: str | None = None
    ranked: bool = False
    skip_empty: bool = False
    jobs: int | None = None
    on_error: Literal["continue", "ignore", "stop"] = "continue"
    quiet: bool = False
    resume: bool = False
    cluster: str | None = None

    def __post_init__(self) -> None:
        if self.on_error not in ("continue", "ignore", "stop"):
            raise DdnlpError(f"on_error must be continue, ignore or stop, not {self.on_error!r}")

    @property
    def files(self) -> list[str]:
        return expand_paths(self.inputs or [STDIN])

    @property
    def threads(self) -> int:
        return self.jobs or available_cores()

    def require_stats(self, option: str) -> None:
        if self.stats is None and self.output_format != "jsonl":
            raise DdnlpError(f"{option} adds to the stats lines; give --stats FILE too")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1

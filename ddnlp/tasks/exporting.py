"""`--export`, for the tasks whose records are whole problems."""

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.fields import option
from ddnlp.formats.overwrites import refuse_overwrites
from ddnlp.formats.records.json_answers import Form
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem, check_program_name
from ddnlp.tasks.results import A, D, Found
from ddnlp.tasks.settings import Settings
from ddnlp.tasks.task import Task


class ExportingTask(Task[A, D]):
    _: KW_ONLY
    export: str | None = option(
        None,
        "Also write the problem as an .lp or .mps file. Later records get -2, -3 in the name.",
        role="output",
    )

    def load(self) -> None:
        self._read_files: Sequence[str] = ()
        self._written_files: Sequence[str] = ()
        if self.export is not None:
            check_program_name(self.export)

    def begin(self, settings: Settings, options: Options) -> Settings:
        if self.export is not None and settings.cluster is not None:
            raise DdnlpError("--export would write on the workers' disks; drop it or --cluster")
        self._read_files = [*settings.files, *self.named_files("model").values()]
        self._written_files = [*filter(None, [settings.output, settings.stats, settings.proof])]
        return settings

    def search_block(
        self, records: Sequence[Any], ids: Sequence[int], options: Options
    ) -> list[Found[A]]:
        return [
            self.search(record, options, record_id=n)
            for record, n in zip(records, ids, strict=True)
        ]

    def write_program(self, problem: Problem, options: Options, record_id: int = 1) -> None:
        if self.export is not None:
            stem, suffix = os.path.splitext(self.export)
            path = self.export if record_id == 1 else f"{stem}-{record_id}{suffix}"
            refuse_overwrites([path, *self._written_files], self._read_files)
            problem.export(path, options)

    def json_form(self) -> Form:
        return "numbers"

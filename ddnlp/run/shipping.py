"""A task for a cluster: its fields and its model files, from which a worker loads the same task."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ddnlp import __version__
from ddnlp.errors import DdnlpError
from ddnlp.formats.encodings import assumed_encoding, assuming
from ddnlp.run.description import models_of
from ddnlp.run.threads import one_core_for_each_thread
from ddnlp.tasks.task import Task


@dataclass(frozen=True)
class Shipment:
    """A file is named by its absolute path less the root, so folders keep their layout.

    `moved` has such names for the fields that hold them, and `found` for what loading has found.
    Default models stay behind, since each worker has its own ddnlp; `defaults` has their hashes.
    """

    version: str
    kind: type[Task[Any, Any]]
    fields: Mapping[str, Any]
    encoding: str | None
    files: Mapping[str, bytes]
    moved: Mapping[str, str]
    found: Mapping[str, str]
    defaults: Mapping[str, str]

    @classmethod
    def of(cls, task: Task[Any, Any]) -> "Shipment":
        models, fields = models_of(task), task.fields_to_copy()
        sent = {_name(model.path): model.path for model in models if model.default is None}
        found = {asked: _name(path) for asked, path in task.found_files.paths.items()}
        return cls(
            __version__,
            type(task),
            fields,
            assumed_encoding(),
            files={name: Path(path).read_bytes() for name, path in sent.items()},
            moved={k: _name(path) for k, path in task.named_files("model").items() if fields[k]},
            found={
                k: v for k, v in found.items() if any(Path(own).is_relative_to(v) for own in sent)
            },
            defaults={model.default: model.sha256 for model in models if model.default},
        )

    def unpack(self, folder: str) -> Task[Any, Any]:
        if self.version != __version__:
            raise DdnlpError(f"it has ddnlp {__version__}; install version {self.version} there")
        for name, data in self.files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(data)
        moved, found = (
            {key: os.path.join(folder, name) for key, name in names.items()}
            for names in (self.moved, self.found)
        )
        one_core_for_each_thread()
        with assuming(self.encoding):
            task = self.kind.from_fields({**self.fields, **moved}, found)
        for model in models_of(task):
            if model.default and model.sha256 != self.defaults.get(model.default):
                raise DdnlpError(
                    f"{model.path} is not the client's model; install the same ddnlp there"
                )
        return task


def _name(path: str) -> str:
    """Always relative, so that a worker writes inside its own folder."""
    drive, rest = os.path.splitdrive(os.path.abspath(path))
    return (drive.replace(":", "") + rest).replace(os.sep, "/").lstrip("/")

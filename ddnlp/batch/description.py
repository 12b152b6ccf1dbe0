"""What a run computes: its command, options and models. Proofs, --resume and --cluster use it."""

import math
import os
import stat
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ddnlp.errors import DdnlpError


@dataclass(frozen=True)
class Model:
    """A file that decoding reads beside its input. `default` is its name in the package's data."""

    path: str
    default: str | None = None

    @cached_property
    def sha256(self) -> str:
        from ddnlp.formats.hashes import file_hash

        if not stat.S_ISREG(os.stat(self.path).st_mode):
            raise DdnlpError(
                f"{self.path}: --proof, --resume and --cluster read a model twice, and this is a "
                "pipe; save it as a file"
            )
        return file_hash(self.path)


@dataclass(frozen=True)
class Description:
    """`options` are all that can change an answer, under the command's parameter names."""

    command: str
    options: Mapping[str, Any] = field(default_factory=dict)
    models: Sequence[Model] = ()

    def as_json(self) -> dict[str, Any]:
        """This hashes the models."""
        from importlib.metadata import version

        return {
            "ddnlp": version("ddnlp"),
            "command": self.command,
            "options": {name: _plain(value) for name, value in sorted(self.options.items())},
            "models": [
                {"path": model.path, "sha256": model.sha256}
                if model.default is None
                else {"default": model.default, "sha256": model.sha256}
                for model in self.models
            ],
        }


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value

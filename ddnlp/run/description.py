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
    """A file that decoding reads beside its input.

    `default` is its name in the package's data, and `encoder` its name as a part of an encoder.
    """

    path: str
    default: str | None = None
    encoder: str | None = None

    def as_json(self) -> dict[str, str]:
        if self.default is not None:
            return {"default": self.default, "sha256": self.sha256}
        return {"path": self.encoder or self.path, "sha256": self.sha256}

    @cached_property
    def sha256(self) -> str:
        from ddnlp.formats.own.hashes import file_hash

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
        """This hashes the models. An encoder stands apart, since `verify` does without it."""
        from importlib.metadata import version

        encoder = [model.as_json() for model in self.models if model.encoder]
        return {
            "ddnlp": version("ddnlp"),
            "command": self.command,
            "options": {name: _plain(value) for name, value in sorted(self.options.items())},
            "models": [model.as_json() for model in self.models if not model.encoder],
        } | ({"encoder": encoder} if encoder else {})


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value

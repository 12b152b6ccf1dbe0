"""What a run computes: its command, options and models. Proofs, --resume and --cluster use it."""

import math
import os
import stat
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ddnlp import __version__
from ddnlp.errors import DdnlpError
from ddnlp.formats.found_files import DEFAULT
from ddnlp.formats.streams import expand_paths
from ddnlp.models.defaults import default_name
from ddnlp.solve.options import Options

if TYPE_CHECKING:
    from ddnlp.tasks.settings import Settings
    from ddnlp.tasks.task import Task

SOLVER_OPTIONS = ("solver", "max_iterations", "time_limit", "step_size", "trace")


@dataclass(frozen=True)
class Model:
    """A file that decoding reads beside its input.

    `default` is its name in the package's data, `encoder` its name as a part of an encoder, and
    `name` what another file calls it.
    """

    path: str
    default: str | None = None
    encoder: str | None = None
    name: str | None = None

    def as_json(self) -> dict[str, str]:
        place = {"default": self.default} if self.default else {"path": self.encoder or self.path}
        return place | {"sha256": self.sha256} | ({"name": self.name} if self.name else {})

    @cached_property
    def sha256(self) -> str:
        from ddnlp.formats.records.hashes import file_hash

        if not stat.S_ISREG(os.stat(self.path).st_mode):
            raise DdnlpError(
                f"{self.path}: --proof, --resume and --cluster read a model twice, and this is a "
                "pipe; save it as a file"
            )
        return file_hash(self.path)


@dataclass(frozen=True)
class Description:
    """`options` are all that can change an answer, each named after its flag."""

    command: str
    options: Mapping[str, Any] = field(default_factory=dict)
    models: Sequence[Model] = ()

    def as_json(self) -> dict[str, Any]:
        """This hashes the models. An encoder stands apart, since `verify` does without it."""
        encoder = [model.as_json() for model in self.models if model.encoder]
        return {
            "ddnlp": __version__,
            "command": self.command,
            "options": {name: _plain(value) for name, value in sorted(self.options.items())},
            "models": [model.as_json() for model in self.models if not model.encoder],
        } | ({"encoder": encoder} if encoder else {})


def describe(task: "Task[Any, Any]", options: Options, settings: "Settings") -> Description:
    shared = {name: getattr(options, name) for name in SOLVER_OPTIONS}
    shared |= {"no_exact": not options.exact, "k_best": options.k_best if settings.ranked else None}
    shared |= {"skip_empty": True} if settings.skip_empty else {}
    shared |= {"output_format": "jsonl"} if settings.output_format == "jsonl" else {}
    return Description(task.command, task.option_values() | shared, models_of(task))


def models_of(task: "Task[Any, Any]") -> list[Model]:
    """The files that its fields name, and those that its loading has found."""
    found = task.found_files
    models = {path: Model(path) for path in expand_paths(task.named_files("model").values())}
    has_defaults = any(name.startswith(DEFAULT) for name in found.paths)
    for name, path in found.paths.items():
        if path not in found.encoders:
            default = default_name(path) if has_defaults else None
            models.setdefault(path, Model(path, default, name=None if DEFAULT in name else name))
    parts = (pair for files in found.encoders.values() for pair in files.items())
    return [*models.values(), *(Model(path, encoder=name) for path, name in parts)]


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)
    if isinstance(value, str | int | float | None):
        return value
    if not isinstance(value, os.PathLike):
        raise DdnlpError(
            f"a proof or a resumed run needs a file for each {type(value).__name__}; save it"
        )
    return os.fspath(value)

"""A command for a cluster: its options and model files, from which a worker builds the same job."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import click

from ddnlp.cli.decoding import ON_WORKER, JobBuiltError
from ddnlp.errors import DdnlpError
from ddnlp.formats.encodings import assumed_encoding, assuming
from ddnlp.formats.translation import model_paths
from ddnlp.run.description import Description, Model
from ddnlp.run.job import Job

_ON_WORKERS = {"inputs": (), "jobs": 1, "quiet": True, "cluster": None, "resume": False}


@dataclass(frozen=True)
class Shipment:
    """A file is named by its absolute path less the root, so folders keep their layout.

    `moved` has such names for the options that hold them, and `found` for what models refer to.
    """

    version: str
    command: str
    options: Mapping[str, Any]
    encoding: str | None
    files: Mapping[str, bytes]
    hashes: Mapping[str, str]
    moved: Mapping[str, str | tuple[str, ...]]
    found: Mapping[str, str]

    def __call__(self, folder: str) -> Job[Any]:
        if (own := version("ddnlp")) != self.version:
            raise DdnlpError(f"it has ddnlp {own}; install version {self.version} there")
        for name, data in self.files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(data)
        options = {**self.options, "inputs": (os.devnull,)}
        for option, names in self.moved.items():
            if isinstance(names, str):
                options[option] = os.path.join(folder, names)
            else:
                options[option] = tuple(os.path.join(folder, name) for name in names)
        found = {written: os.path.join(folder, name) for written, name in self.found.items()}
        with assuming(self.encoding), model_paths.relocated(found):
            built = self._build(options)
        for model in built.description.models:
            # A worker serves many runs, so it may have loaded defaults that this one does not use.
            copy = _name(model.path).removeprefix(f"{_name(folder)}/")
            expected = self.hashes.get(model.default or copy)
            if (expected or not model.default) and model.sha256 != expected:
                raise DdnlpError(
                    f"{model.path} is not the client's model; install the same ddnlp there"
                )
        return built.job

    def _build(self, options: Mapping[str, Any]) -> JobBuiltError:
        from ddnlp.cli import ddnlp

        command = ddnlp.get_command(click.Context(ddnlp), self.command)
        assert command is not None and command.callback is not None
        context = click.Context(command, info_name=self.command)
        context.meta[ON_WORKER] = True
        try:
            context.invoke(command.callback, **options)
        except JobBuiltError as built:
            return built
        raise DdnlpError(f"`ddnlp {self.command}` made no job to run")


def pack(context: click.Context, job: Job[Any], description: Description) -> Shipment:
    """Default models stay behind, since each worker has its own ddnlp."""
    with tempfile.TemporaryDirectory(prefix="ddnlp-") as folder:
        options: dict[str, Any] = context.params | _ON_WORKERS | dict(job.for_workers(folder))
        made = [Model(os.path.join(folder, name)) for name in os.listdir(folder)]
        models = [*description.models, *made]
        moved: dict[str, str | tuple[str, ...]] = {}
        sent = {_name(model.path): model for model in models if model.default is None}
        for parameter in context.command.params:
            name = parameter.name or ""
            if not (value := options.get(name)) or not isinstance(parameter.type, click.Path):
                continue
            names = tuple(map(_name, [value] if isinstance(value, str) else value))
            inside = {_name(m.path): m for m in models if any(_holds(n, m) for n in names)}
            if inside and name != "output_dir":
                moved[name] = names[0] if isinstance(value, str) else names
                sent |= inside
        found = {written: _name(path) for written, path in model_paths.found_files().items()}
        return Shipment(
            version=version("ddnlp"),
            command=description.command,
            options=options,
            encoding=assumed_encoding(),
            hashes={key: m.sha256 for m in models for key in (_name(m.path), m.default) if key},
            files={name: Path(model.path).read_bytes() for name, model in sent.items()},
            moved=moved,
            found={w: n for w, n in found.items() if any(_holds(n, m) for m in sent.values())},
        )


def _name(path: str) -> str:
    """Relative on any system, or a worker would write its copy over the file itself."""
    drive, rest = os.path.splitdrive(os.path.abspath(path))
    return (drive.replace(":", "") + rest).replace(os.sep, "/").lstrip("/")


def _holds(name: str, model: Model) -> bool:
    return Path(_name(model.path)).is_relative_to(name)

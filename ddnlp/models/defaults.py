"""Where the default English models are, and the defaults that are part of an objective."""

from __future__ import annotations

from pathlib import Path

from ddnlp.errors import DdnlpError
from ddnlp.formats.found_files import DEFAULT, locate

DEPENDENCY_WEIGHT = 1.0  # Of `parse-lex`.
CONSISTENCY_WEIGHT = 3.0  # Of `tag --consistent`.

_PACKAGE = Path(__file__).resolve().parent.parent
_FOLDERS = _PACKAGE / "data", _PACKAGE.parent / "data"


def default_model(name: str) -> Path:
    """The file `name` in the installed package's data, or else in the checkout's."""
    return Path(locate(DEFAULT + name, lambda: _installed(name)))


def default_name(path: str) -> str | None:
    """The inverse of `default_model`; None for any other file."""
    names = (Path(path).relative_to(data) for data in _FOLDERS if Path(path).is_relative_to(data))
    return next((name.as_posix() for name in names), None)


def _installed(name: str) -> str:
    for folder in _FOLDERS:
        if (folder / name).is_file():
            return str(folder / name)
    raise DdnlpError(
        f"The default model {name} is missing. Install ddnlp again, or name a model of your own."
    )

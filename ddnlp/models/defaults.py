"""Where the default English models are, and the defaults that are part of an objective."""

from __future__ import annotations

from pathlib import Path

from ddnlp.errors import DdnlpError

DEPENDENCY_WEIGHT = 1.0  # Of `parse-lex`.
CONSISTENCY_WEIGHT = 3.0  # Of `tag --consistent`.

_asked_for: dict[str, Path] = {}


def default_model(name: str) -> Path:
    """The file `name` in the installed package's data, or else in the checkout's."""
    package = Path(__file__).resolve().parent.parent
    for folder in (package / "data", package.parent / "data"):
        if (folder / name).is_file():
            return _asked_for.setdefault(name, folder / name)
    raise DdnlpError(
        f"The default model {name} is missing. Install ddnlp again, or name a model of your own."
    )


def defaults_in_use() -> dict[str, Path]:
    """The default models that this process has asked for, so that a proof can name them."""
    return dict(sorted(_asked_for.items()))


def forget_defaults() -> None:
    _asked_for.clear()

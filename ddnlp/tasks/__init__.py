"""The tasks: a folder for each of ours, and whatever other packages offer as entry points.

A folder is named after its command, and its docstring is the command's line in `ddnlp --help`.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ddnlp.plugins import load_plugin, plugin_names

if TYPE_CHECKING:
    from ddnlp.tasks.task import Task


def task_names() -> list[str]:
    return [*dict.fromkeys([*_own_names(), *plugin_names()])]


def task_summary(command: str) -> str:
    """One line. For our own tasks, this imports no code."""
    if command in _own_names():
        return import_module(_package(command)).__doc__ or ""
    try:
        return (load_plugin(command).__doc__ or "").strip().partition("\n")[0]
    except ValueError as error:  # One broken package must not hide the other commands.
        return str(error)


def find_task(command: str) -> "type[Task[Any, Any]] | None":
    if command not in _own_names():
        return load_plugin(command) if command in plugin_names() else None
    members = vars(import_module(f"{_package(command)}.task")).values()
    return next(
        own for own in members if isinstance(own, type) and vars(own).get("command") == command
    )


def _own_names() -> list[str]:
    folders = sorted(os.listdir(__path__[0]))
    return [
        folder.replace("_", "-")
        for folder in folders
        if os.path.isfile(os.path.join(__path__[0], folder, "task.py"))
    ]


def _package(command: str) -> str:
    return f"{__name__}.{command.replace('-', '_')}"

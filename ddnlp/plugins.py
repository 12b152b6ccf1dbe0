"""The tasks of other packages, each an entry point named after its command."""

import os
import sys
from typing import Any

from ddnlp.errors import DdnlpError

GROUP = "ddnlp.tasks"


def plugin_names() -> list[str]:
    from importlib.metadata import entry_points

    return sorted(entry_points(group=GROUP).names)


def load_plugin(command: str) -> Any:
    """The task's class."""
    from importlib.metadata import entry_points

    point = entry_points(group=GROUP)[command]
    try:
        task = point.load()
    except Exception as error:
        raise DdnlpError(f"the task {point.value} cannot be loaded: {error!r}") from error
    if getattr(task, "command", None) != command:
        raise DdnlpError(f'{point.value} must be declared as a ddnlp.Task with command="{command}"')
    return task


def blamed(task: type, error: Exception) -> str | None:
    """A message for an exception in another package's task, with the place in its code.

    None for our own tasks, for errors that have a message already, and under PYTHONDEVMODE.
    """
    package = task.__module__.partition(".")[0]
    if package == "ddnlp" or isinstance(error, DdnlpError | MemoryError) or sys.flags.dev_mode:
        return None
    import traceback

    places = [
        f"{frame.f_code.co_qualname}() at {os.path.basename(frame.f_code.co_filename)}:{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] == package
    ]
    place = places[-1] if places else f"the task {task.__name__}"
    return f"{place} raised {error!r}; PYTHONDEVMODE=1 shows the traceback"

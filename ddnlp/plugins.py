"""The tasks of other packages, each an entry point named after its command."""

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

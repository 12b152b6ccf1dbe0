"""Commands that are imported on use, so that none pays for another's imports."""

import os
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from ddnlp.cli.file_input import ENCODING
from ddnlp.cli.loading import not_collecting
from ddnlp.errors import saying_warnings

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

# So that a script can give it to any command.
_QUIET = click.Option(["-q", "--quiet"], is_flag=True, expose_value=False, help="No warnings.")


def _say_warnings(context: click.Context, _: click.Parameter, quiet: bool) -> bool:
    def say(message: str) -> None:
        if not quiet:
            with suppress(OSError):
                click.echo(f"{context.command_path}: {message}", err=True)

    if quiet:  # huggingface_hub reads these when it is imported.
        os.environ.update(HF_HUB_DISABLE_PROGRESS_BARS="1", HF_HUB_VERBOSITY="error")
    context.with_resource(saying_warnings(say))
    return quiet


class Entry(NamedTuple):
    """A command as "module:name" within ddnlp.cli, and its line in the list of commands."""

    place: str
    summary: str


class LazyGroup(click.Group):
    """The context's object, if any, is a list that collects the names of the chosen commands."""

    def __init__(
        self, *args: Any, table: Mapping[str, Entry], with_tasks: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self.context_settings.update(help_option_names=["-h", "--help"], max_content_width=100)
        self._table, self._with_tasks = table, with_tasks

    @property
    def _tasks(self) -> Any:
        """Imported late, so that `verify` runs without it."""
        return import_module("ddnlp.tasks")

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [
            *dict.fromkeys([*(self._tasks.task_names() if self._with_tasks else ()), *self._table])
        ]

    def _summary(self, name: str) -> str:
        return (
            self._table[name].summary
            if name in self._table
            else str(self._tasks.task_summary(name))
        )

    @not_collecting()
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command: click.Command
        if cmd_name in self._table:
            module, _, name = self._table[cmd_name].place.partition(":")
            command = getattr(import_module(f".{module}", __package__), name)
        elif self._with_tasks and (task := self._tasks.find_task(cmd_name)) is not None:
            from ddnlp.cli.decoding import task_command

            command = task_command(task)
        else:
            return None
        if ctx.obj is not None:
            ctx.obj.append(cmd_name)
        command.name = cmd_name
        if not isinstance(command, click.Group) and ENCODING not in command.params:
            command.params.append(ENCODING)
            if not any(parameter.name == "quiet" for parameter in command.params):
                command.params.append(_QUIET)
            next(p for p in command.params if p.name == "quiet").callback = _say_warnings
        return command

    def shell_complete(self, ctx: click.Context, incomplete: str) -> "list[CompletionItem]":
        """From the table, where click would import every command."""
        from click.shell_completion import CompletionItem

        names = (name for name in self.list_commands(ctx) if name.startswith(incomplete))
        commands = [CompletionItem(name, help=self._summary(name)) for name in names]
        return [*commands, *click.Command.shell_complete(self, ctx, incomplete)]

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, self._summary(name)) for name in self.list_commands(ctx)])

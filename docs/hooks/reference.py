"""Fills in the two reference pages: cli.md from click, and python.md from the docstrings."""

import dataclasses
import html
import inspect
from collections.abc import Iterable, Iterator
from typing import Any

import click
import griffe

import ddnlp
from ddnlp import cli
from ddnlp.tasks import find_task

# The headings of python.md. A public name goes under the first whose module or name it has.
SECTIONS = {
    "Decoding": ("Task", "Options", "Decoded", "Certificate", "ddnlp.run"),
    "Dependency parsing": ("ddnlp.tasks.depparse",),
    "Phrase-structure parsing": ("ddnlp.tasks.parse_tag", "ddnlp.tasks.parse_lex"),
    "Tagging": ("ddnlp.tasks.tag",),
    "Alignment and projection": ("ddnlp.tasks.align", "ddnlp.tasks.project"),
    "Translation": ("ddnlp.tasks.translate",),
    "Summaries": ("ddnlp.tasks.summarize",),
    "Graphs and tours": ("ddnlp.tasks.map", "ddnlp.tasks.tsp"),
    "Problems": ("Problem", "Variables", "Result", "Solution"),
    "Factors": ("ddnlp.solve",),
    "Training and scoring": ("ddnlp.training", "ddnlp.evaluate", "ddnlp.integrations"),
    "Reading files": ("ddnlp.formats",),
    "Checking proofs": ("ddnlp.verify",),
    "Errors": ("ddnlp.errors",),
    "Writing a task": ("ddnlp",),
}
LOSSES = ("hinge_loss", "tags_loss", "dependencies_loss", "alignment_loss", "spans_loss")


def on_page_markdown(markdown: str, **_: Any) -> str:
    for mark, make in {"<!-- commands -->": commands, "<!-- public names -->": names}.items():
        if mark in markdown:
            markdown = markdown.replace(mark, "\n\n".join(make()))
    return markdown


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    header = [*header]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def prose(text: str) -> str:
    """Help is plain text, but for what it has in backquotes."""
    parts = text.split("`")
    parts[::2] = (html.escape(part, quote=False).replace("|", "&#124;") for part in parts[::2])
    return "`".join(parts)


def subcommands(group: click.Group, parent: click.Context | None = None) -> Iterator[click.Context]:
    context = click.Context(group, parent, info_name=group.name)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield click.Context(command, context, info_name=name)
        if isinstance(command, click.Group):
            yield from subcommands(command, context)


def options(context: click.Context) -> list[tuple[str, str]]:
    records = (parameter.get_help_record(context) for parameter in context.command.params)
    return [(f"`{record[0]}`", prose(record[1])) for record in records if record]


def commands() -> Iterator[str]:
    contexts = [*subcommands(cli.ddnlp)]
    decoding = [c for c in contexts if c.parent.parent is None and find_task(c.info_name)]
    shared = [row for row in options(decoding[0]) if all(row in options(c) for c in decoding)]
    yield from ("## Shared options", table(("option", "meaning"), shared))
    for context in contexts:
        name = context.command_path.removeprefix("ddnlp ")
        usage = " ".join(context.command.collect_usage_pieces(context))
        yield from (f"{'#' * (2 + name.count(' '))} {name}", f"`ddnlp {name} {usage}`")
        for paragraph in inspect.cleandoc(context.command.help).split("\n\n"):
            is_verbatim = paragraph.startswith("\b")
            yield f"```text{paragraph[1:]}\n```" if is_verbatim else prose(paragraph)
        if own := [r for r in options(context) if context not in decoding or r not in shared]:
            yield table(("option", "meaning"), own)
        if context in decoding:
            yield "It also takes the [shared options](#shared-options)."


def names() -> Iterator[str]:
    homes = {
        **{name: getattr(ddnlp, name).__module__ for name in ddnlp.__all__ if name != "io"},
        **{f"io.{name}": "ddnlp.io" for name in ddnlp.io.__all__ if name not in ddnlp.__all__},
        **{f"integrations.torch.{name}": "ddnlp.integrations" for name in LOSSES},
    }
    for heading, members in SECTIONS.items():
        yield f"## {heading}"
        found = [name for name in members if name in homes]
        others = (name for name in homes if name not in found and homes[name].startswith(members))
        for name in found + sorted(others, key=lambda name: not is_task(name)):
            del homes[name]
            yield f"::: ddnlp.{name}"


def is_task(name: str) -> bool:
    """Whether this public name is the class of a command."""
    kind = getattr(ddnlp, name, None)
    return isinstance(kind, type) and bool(vars(kind).get("command"))


def keywords(task: type[ddnlp.Task]) -> Iterator[tuple[str, str, str]]:
    for field in task.option_fields():
        if field.group is None:
            default = "" if field.default is dataclasses.MISSING else f"={field.default!r}"
            meaning = f"If False: {field.help}" if field.default is True else field.help
            yield f"`{field.field}{default}`", f"`{field.flags[-1]}`", prose(meaning)


class TaskArguments(griffe.Extension):
    """A task's docstring is its command's help. In its place, list the constructor's arguments."""

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        if is_task(cls.name) and (task := getattr(ddnlp, cls.name)).__module__ == cls.module.path:
            cls.docstring.value = (
                f"The task behind [`ddnlp {task.command}`](cli.md#{task.command}). "
                "It has the methods of [`Task`][ddnlp.Task] too.\n\n"
                + table(("argument", "option", "meaning"), keywords(task))
            )

"""The options that say how files were saved."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from ddnlp.formats.encodings import assuming

Command = TypeVar("Command", bound=Callable[..., Any])


def _assume(context: click.Context, _: click.Parameter, encoding: str | None) -> None:
    if encoding is not None and not context.resilient_parsing:
        context.with_resource(assuming(encoding))


# Every command gets this one. The readers find its value by themselves.
ENCODING = click.Option(
    ["--encoding"],
    metavar="NAME",
    expose_value=False,
    callback=_assume,
    help="Of the text files read, such as windows-1252. Default: UTF-8, or by byte-order mark.",
)


def format_option(*formats: str, of: str = "the files read") -> Callable[[Command], Command]:
    """Add `input_format`: one of `formats`, or None to detect it. "conll" adds its variants."""
    meanings = {"auto": None} | {name: name for name in formats}
    if "conll" in formats:
        meanings |= {"conllu": "conll", "conllx": "conll", "columns": "columns"}
    return click.option(
        "--input-format",
        type=click.Choice(list(meanings), case_sensitive=False),
        default="auto",
        callback=lambda _, __, name: meanings.get(name),
        help=f"Of {of}. Default: detected.",
    )

"""A task's fields, which are also its command's options and its proofs' header."""

import dataclasses
import os
import typing
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, TypeGuard, TypeVar

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import PathLike

Model = TypeVar("Model")

# A model is hashed into proofs and sent to workers. An input is read in step with the records.
# A place is a name or a folder, in which the task finds its models by itself.
Role = Literal["model", "input", "output", "place"]
PYTHON_ONLY = {"python_only": True}

_NUMBERS = {int: Integral, float: Real}


class File(Generic[Model]):
    """The type of a task's field that names a model file: `model: ddnlp.File[MyModel]`.

    The field is given a path, and then holds `MyModel.load(path)`.
    """

    if TYPE_CHECKING:

        def __get__(self, task: object, owner: object = None) -> Model: ...
        def __set__(self, task: object, value: "PathLike | Model") -> None: ...


def option(
    default: Any = dataclasses.MISSING,
    help: str = "",
    *flags: str,
    role: Role | None = None,
    **for_click: Any,
) -> Any:
    """Declare a task's field, with the help and flags of its command-line option.

    Args:
        default: The field's default. Without one, the option is required.
        help: The option's line in `--help`.
        *flags: Flags to use in place of the field's name, such as "-w" and "--weight".
        role: What a path is for. A "model" is hashed into proofs and sent to workers, an "input"
            is read in step with the records, an "output" is written, and a "place" is a name or
            folder in which the task finds its models by itself.
        **for_click: `choices` and `minimum` limit the values. Other keywords go to `click.Option`.
    """
    about = {"help": help, "flags": flags, "role": role, "for_click": for_click}
    return dataclasses.field(default=default, metadata=about)


def is_path(value: object) -> TypeGuard[PathLike]:
    """A field that names a model may also hold the model itself."""
    return isinstance(value, str | os.PathLike)


def python_only(default: Any = None) -> Any:
    """A field that has no option, and is in no proof."""
    return dataclasses.field(default=default, metadata=PYTHON_ONLY)


class Setting(NamedTuple):
    """One option. `group` names the task's field that holds it, if it is a reader's or a writer's.

    `loader` is the class in a `File[...]`.
    """

    field: str
    group: str | None
    kind: Any
    default: Any
    flags: tuple[str, ...]
    help: str
    role: Role | None
    loader: Any
    for_click: Mapping[str, Any]

    @property
    def name(self) -> str:
        """Its name in a proof: the first long flag, with _ for -."""
        flag = next(flag for flag in self.flags if flag.startswith("--"))
        return flag[2:].partition("/")[0].replace("-", "_")

    def flipped(self, value: Any) -> Any:
        """From the option's value to the field's, or back. `--no-prune` turns `prune` off."""
        return not value if self.default is True else value

    def from_option(self, value: Any) -> Any:
        """A proof has an infinite number as text, and a path as text."""
        is_converted = isinstance(value, str) and self.kind in (float, Path)
        return self.kind(value) if is_converted else self.flipped(value)

    def check(self, value: Any) -> None:
        """What the command line checks, for a value that was given in Python."""
        literals = typing.get_args(self.kind) if typing.get_origin(self.kind) is Literal else None
        choices, least = self.for_click.get("choices", literals), self.for_click.get("minimum")
        if value is None:
            return
        if self.kind in _NUMBERS and not isinstance(value, _NUMBERS[self.kind]):
            raise DdnlpError(
                f"{self.field} must be of the type {self.kind.__name__}, not {value!r}"
            )
        if choices is not None and value not in choices:
            raise DdnlpError(
                f"{self.field} must be one of {', '.join(map(str, choices))}, not {value!r}"
            )
        if least is not None and value < least:
            raise DdnlpError(f"{self.field} must be at least {least}, not {value!r}")


def settings_of(owner: Any) -> tuple[Setting, ...]:
    """Those of a task: its own, and then its reader's and its writer's."""
    return tuple(sorted(_settings(owner, None), key=lambda setting: setting.group is not None))


def _settings(owner: Any, group: str | None) -> Iterator[Setting]:
    kinds = typing.get_type_hints(owner if group is None else type(owner))
    for field in dataclasses.fields(owner):
        about, default = field.metadata, getattr(owner, field.name, dataclasses.MISSING)
        if field.name in ("reads", "writes"):
            if isinstance(default, type):
                raise DdnlpError(
                    f"{owner.__name__}.{field.name} must be {default.__name__}(), with the brackets"
                )
            yield from _settings(default, field.name) if dataclasses.is_dataclass(default) else ()
        elif field.init and not about.get("python_only"):
            kind, loader = _without_none(kinds[field.name]), None
            if typing.get_origin(kind) is File:
                (loader,) = typing.get_args(kind)
                if not hasattr(loader, "load"):
                    raise DdnlpError(f"{owner.__name__}.{field.name}: its class has no load(path)")
            flag = ("--no-" if default is True else "--") + field.name.replace("_", "-")
            flags = about.get("flags", ())
            yield Setting(
                *(field.name, group, kind, default),
                flags=flags if any(own.startswith("--") for own in flags) else (*flags, flag),
                help=about.get("help", ""),
                role="model" if loader else about.get("role"),
                loader=loader,
                for_click=about.get("for_click", {}),
            )


def _without_none(kind: Any) -> Any:
    members = typing.get_args(kind)
    return members[0] if members[1:] == (type(None),) else kind

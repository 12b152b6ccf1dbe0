"""A task's fields, which are also its command's options and its proofs' header."""

import dataclasses
import os
import typing
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, TypeGuard, TypeVar

from ddnlp.formats.streams import PathLike

Model = TypeVar("Model")

# A model is hashed into proofs and sent to workers. An input is read in step with the records.
# A place is a name or a folder, in which the task finds its models by itself.
Role = Literal["model", "input", "output", "place"]
PYTHON_ONLY = {"python_only": True}


class File(Generic[Model]):
    """The type of a field that is given a path, and then holds `Model.load(path)`."""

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
    """A field with help for its option, and with flags other than its own name.

    `choices` and `minimum` limit the values. Other keywords are those of `click.Option`.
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


def settings_of(owner: Any) -> tuple[Setting, ...]:
    """Those of a task: its own, and then its reader's and its writer's."""
    return tuple(sorted(_settings(owner, None), key=lambda setting: setting.group is not None))


def _settings(owner: Any, group: str | None) -> Iterator[Setting]:
    kinds = typing.get_type_hints(owner if group is None else type(owner))
    for field in dataclasses.fields(owner):
        about, default = field.metadata, getattr(owner, field.name, dataclasses.MISSING)
        if field.name in ("reads", "writes"):
            yield from _settings(default, field.name) if dataclasses.is_dataclass(default) else ()
        elif field.init and not about.get("python_only"):
            kind, loader = _without_none(kinds[field.name]), None
            if typing.get_origin(kind) is File:
                (loader,) = typing.get_args(kind)
            flag = ("--no-" if default is True else "--") + field.name.replace("_", "-")
            yield Setting(
                *(field.name, group, kind, default),
                flags=about.get("flags") or (flag,),
                help=about.get("help", ""),
                role="model" if loader else about.get("role"),
                loader=loader,
                for_click=about.get("for_click", {}),
            )


def _without_none(kind: Any) -> Any:
    members = typing.get_args(kind)
    return members[0] if members[1:] == (type(None),) else kind

"""A task as data: its fields, the models that they name, and how it pickles."""

import dataclasses
import os
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar, Self, cast, dataclass_transform

from ddnlp.fields import Role, Setting, is_path, settings_of
from ddnlp.formats.found_files import DEFAULT, finding
from ddnlp.formats.streams import expand_paths


@dataclass_transform(eq_default=False)
class Configured:
    """A subclass is a dataclass, unless it only extends a task and has no `command` of its own.

    Only the fields pickle, and unpickling loads the models again.
    """

    command: ClassVar[str] = ""

    def __init_subclass__(cls, command: str | None = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        if command is None and cls.command:
            return
        cls.command, doc = command or "", cls.__doc__
        for name in {"reads", "writes"} & {*vars(cls)}:  # These are fields without an annotation.
            cls.__annotations__.setdefault(name, Any)
            setattr(cls, name, dataclasses.field(default=vars(cls)[name], kw_only=True))
        dataclasses.dataclass(cls, eq=False, repr=False)
        cls.__doc__ = doc  # Or a class without one would get its signature.

    @classmethod
    @cache
    def option_fields(cls) -> tuple[Setting, ...]:
        """The fields that are options."""
        return settings_of(cls)

    def __post_init__(self) -> None:
        self._loaded_paths: dict[str, Any] = {}
        self._folder = os.getcwd()  # Where relative paths start.
        with finding() as self.found_files:
            for setting in self.option_fields():
                if setting.loader and is_path(path := getattr(self, setting.field)):
                    self._loaded_paths[setting.field] = expand_paths(path) and path
                    setattr(self, setting.field, setting.loader.load(path))
            self.load()
        for setting in self.option_fields():
            if setting.group is None:
                setting.check(getattr(self, setting.field))

    def load(self) -> None:
        """Check the fields, and make whatever all records share."""

    @classmethod
    def fields_for(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        """The constructor's arguments for a command's options, named as in a proof."""
        values: dict[str, Any] = {}
        groups: dict[str, dict[str, Any]] = {}
        for setting in cls.option_fields():
            if setting.name in options:
                own = values if setting.group is None else groups.setdefault(setting.group, {})
                own[setting.field] = setting.from_option(options[setting.name])
        return values | {
            name: dataclasses.replace(getattr(cls, name), **own) for name, own in groups.items()
        }

    def option_values(self) -> dict[str, Any]:
        """The inverse of `fields_for`."""
        values = self._field_values()
        return {
            own.name: own.flipped(
                values[own.field] if own.group is None else getattr(values[own.group], own.field)
            )
            for own in self.option_fields()
        }

    def named_files(self, role: Role) -> dict[str, str]:
        """The paths that the fields with this role hold, by field."""
        values = self._field_values()
        fields = (own.field for own in self.option_fields() if own.role == role)
        return {name: os.fspath(values[name]) for name in fields if is_path(values.get(name))}

    def _field_values(self) -> dict[str, Any]:
        fields = dataclasses.fields(cast(Any, self))
        return {
            own.name: getattr(self, own.name) for own in fields if own.init
        } | self._loaded_paths

    @classmethod
    def from_fields(cls, values: Mapping[str, Any], copies: Mapping[str, str]) -> Self:
        """Unlike the constructor, which a subclass may narrow, this takes every field.

        `copies` are where to take the files that loading would otherwise search for.
        """
        task = cls.__new__(cls)
        vars(task).update(values)
        with finding(copies):
            task.__post_init__()
        return task

    def fields_to_copy(self) -> dict[str, Any]:
        paths = self.named_files("model").items()
        return self._field_values() | {
            name: os.path.join(self._folder, path) for name, path in paths
        }

    def __reduce__(self) -> tuple[Any, ...]:
        found = self.found_files.paths.items()
        copies = {
            name: os.path.join(self._folder, path) for name, path in found if DEFAULT not in name
        }
        return self.from_fields, (self.fields_to_copy(), copies)

    def __repr__(self) -> str:
        values = self._field_values().items()
        given = (f"{k}={v!r}" for k, v in values if v is not getattr(type(self), k, ...))
        return f"{type(self).__name__}({', '.join(given)})"

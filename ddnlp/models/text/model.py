"""The segmenter and the lemmatiser: part of a dependency model's file, or a file of their own."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ddnlp.formats.own.modelfile import (
    Arrays,
    ModelFile,
    Provenance,
    is_model_of_kind,
    read_model,
    write_model,
)
from ddnlp.formats.streams import PathLike
from ddnlp.models.defaults import default_model

if TYPE_CHECKING:
    from ddnlp.models.text.lemmatizer import Lemmatizer
    from ddnlp.models.text.segmenter import Segmenter

KIND = "segmenter"
# The newest version of each kind of file that may hold them.
VERSIONS = {KIND: 1, "neural-dependency": 2, "dependency": 2}
ENGLISH = "default"  # In place of an option: the default English model.
_PREFIXES = ("segmenter.", "lemmatizer.")


@dataclass(frozen=True)
class TextModel:
    """Either part may be missing. Each is unpacked on first use; `path` is for messages."""

    arrays: Arrays = field(default_factory=dict)
    path: str = ""

    @cached_property
    def segmenter(self) -> "Segmenter | None":
        if "segmenter.keys" not in self.arrays:
            return None
        from ddnlp.models.text.segmenter import Segmenter

        return Segmenter.read(self._file())

    @cached_property
    def lemmatizer(self) -> "Lemmatizer | None":
        if "lemmatizer.weights" not in self.arrays:
            return None
        from ddnlp.models.text.lemmatizer import Lemmatizer

        return Lemmatizer.read(self._file())

    def _file(self) -> ModelFile:
        return ModelFile(self.path, 1, Provenance(), self.arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        return TextModel, (self.arrays, self.path)

    @classmethod
    def read(cls, file: ModelFile) -> "TextModel":
        return cls({k: v for k, v in file.arrays.items() if k.startswith(_PREFIXES)}, file.path)

    @classmethod
    def load(cls, path: PathLike | None = None) -> "TextModel":
        """From any file that holds one, or else the default English one."""
        if path is None:
            return _english(default_model("english.segmenter"))
        kind = next((kind for kind in VERSIONS if is_model_of_kind(path, kind)), "dependency")
        return cls.read(read_model(path, kind, VERSIONS[kind]))

    @classmethod
    def of_option(cls, name: str | None, value_of: Callable[[str], Any]) -> "TextModel":
        """The one that a proof names. The option may hold a model in place of its path."""
        if name is None:
            return cls()
        value: Any = None if name == ENGLISH else value_of(name)
        return value.text if hasattr(value, "text") else cls.load(value)

    def save(self, path: PathLike, credit: str = "") -> None:
        write_model(path, KIND, VERSIONS[KIND], self.arrays, Provenance({}, credit))


@cache
def _english(path: Path) -> TextModel:
    return TextModel.load(path)

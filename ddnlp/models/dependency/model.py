"""A trained dependency model, and its file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ddnlp.formats.own.modelfile import (
    PickledAsFile,
    Provenance,
    pack_strings,
    read_model,
    write_model,
)
from ddnlp.formats.streams import PathLike
from ddnlp.models.defaults import default_model
from ddnlp.models.dependency import tables
from ddnlp.models.dependency.labeller import Labeller
from ddnlp.models.dependency.pruner import Pruner
from ddnlp.models.dependency.tagger import MaxentTagger
from ddnlp.models.dependency.templates import PARTS
from ddnlp.models.text.model import VERSIONS, TextModel

KIND = "dependency"
VERSION = VERSIONS[KIND]  # Version 1 is a pipeline, with no classes, segmenter or lemmatiser.


@dataclass(frozen=True)
class DependencyModel(PickledAsFile):
    """`templates` has those of each kind of part that the model scores, with weights in `table`."""

    tagger: MaxentTagger
    pruner: Pruner
    labeller: Labeller
    templates: Mapping[str, Sequence[str]]
    table: tables.Table
    projective: bool
    provenance: Provenance
    text: TextModel = field(default_factory=TextModel)

    @property
    def is_joint(self) -> bool:
        """Whether it decides tags, heads and relations together. If not, it is a pipeline."""
        return self.provenance.options.get("joint") is True

    @classmethod
    def load(cls, path: PathLike | None = None) -> "DependencyModel":
        """Read a file, or the default English model."""
        file = read_model(
            default_model("english.dependency") if path is None else path, KIND, VERSION
        )
        parts = file.strings("parts")
        file.require("arcs" in parts and set(parts) <= set(PARTS), "it has unknown parts")
        return cls(
            MaxentTagger.read(file),
            Pruner.read(file),
            Labeller.read(file),
            {part: tables.read_templates(file, f"tree.{part}", part) for part in parts},
            tables.Table.read(file, "tree"),
            file.provenance.options.get("projective") is True,
            file.provenance,
            TextModel.load() if path is None else TextModel.read(file),
        )

    def save(self, path: PathLike) -> None:
        arrays = self.tagger.arrays() | self.pruner.arrays() | self.labeller.arrays()
        arrays |= self.table.arrays("tree") | {"parts": pack_strings(list(self.templates))}
        for part, lines in self.templates.items():
            arrays |= tables.template_arrays(f"tree.{part}", lines)
        is_old = not (self.text.arrays or self.is_joint or self.tagger.classes)
        version = 1 if is_old else VERSION
        write_model(path, KIND, version, arrays | self.text.arrays, self.provenance)

"""Trained layers with the encoder that they read, and their file.

The file names the encoder and its revision, and holds its vectors for one sentence, by which a copy
in any folder is known to be the same. A fine-tuned model also holds the encoder's changed weights.
"""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.own.modelfile import (
    ModelFile,
    PickledAsFile,
    Provenance,
    pack_strings,
    read_model,
    write_model,
)
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.dependencies import ABSENT, Tag
from ddnlp.models.dependency.shortlist import RankedTags
from ddnlp.models.neural.encoder import FEWEST_ROWS, Encoder
from ddnlp.models.neural.examples import Names
from ddnlp.models.neural.inputs import Features, attributes, make_batch, word_features
from ddnlp.models.neural.network import WIDTH_STEP, Network, Shape
from ddnlp.models.neural.runtime import torch
from ddnlp.models.neural.scores import (
    DEPENDENCY_KIND,
    POINTERS,
    SPAN_KIND,
    VERSION,
    DependencyScores,
    SpanScores,
    span_places,
)
from ddnlp.models.text.model import VERSIONS, TextModel

# The constants here were chosen by hand.
# The weight of a sibling's and a grandparent's log probability, against 1 for the head's.
SECOND_ORDER_WEIGHT = 0.4
# The weight of a head's log probability, against 1 for a span's log odds.
HEAD_WEIGHT = 0.7

_LEAST_LIKENESS = 0.98
_TUNED = "encoder."
_BLOCK_SPANS = 4096
_NAME_LISTS = ("relations", "root_relations", "labels")


def new_network(
    names: Names,
    inputs: int,
    pointers: Sequence[str],
    size: tuple[int, int, int],
    dropout: float = 0.0,
) -> Network:
    """`size` is the width, the depth and the number of buckets for hashed features."""
    by_tag = list(map(attributes, names.tags))
    columns = {name: i for i, name in enumerate(sorted({a for own in by_tag for a in own} or {""}))}
    relations = len(names.relations) + len(names.root_relations)
    counts = len(by_tag), len(columns), relations, len(names.labels)
    network = Network(Shape(inputs, pointers, *counts, *size), dropout)
    membership = np.zeros(counts[:2], np.float32)
    for row, own in zip(membership, by_tag, strict=True):
        row[[columns[name] for name in own]] = 1
    network.tag_attributes = torch.from_numpy(membership)
    return network


@dataclass(frozen=True)
class NeuralModel(PickledAsFile):
    """Threads may share it. `probe` is that of the encoder before any fine-tuning."""

    encoder: Encoder
    network: Network
    names: Names
    probe: NDArray[np.float32]
    provenance: Provenance
    text: TextModel = field(default_factory=TextModel)

    @classmethod
    def load(cls, path: PathLike, kind: str, encoder: PathLike | None = None) -> NeuralModel:
        """`encoder` is another name or folder for the encoder that the file names."""
        file = read_model(path, kind, VERSIONS.get(kind, VERSION))
        columns = [file.strings(f"tags.{column}") for column in Tag._fields]
        file.require(columns[0] and len(set(map(len, columns))) == 1, "its tags are incomplete")
        names = Names(list(map(Tag, *columns)), *map(file.strings, _NAME_LISTS))
        has_classes = names.labels if kind == SPAN_KIND else all(names[1:3])
        file.require(has_classes and not all(names[1:]), "it has the wrong labels")
        pointers = file.strings("pointers")
        known = [part for part in POINTERS if part in pointers or part == "arcs"]
        file.require(pointers == known, "it has unknown or repeated parts")
        layers = file.indices("layers", 1000, None).tolist()
        probe = file.finite("probe", np.float32, len(layers), None, None)
        width = len(file.array("blocks.0.down.weight", np.float16, None, None))
        depth = sum(name.endswith(".down.weight") and name[:7] == "blocks." for name in file.arrays)
        for block in range(depth):
            file.array(f"blocks.{block}.down.weight", np.float16, width, width)
        buckets = len(file.array("features.weight", np.float16, None, width // 8))
        inputs = len(layers) * probe.shape[2]
        file.require(
            inputs and buckets and width and width % WIDTH_STEP == 0, "its layers are empty"
        )
        file.array("project.weight", np.float16, width, inputs)
        with torch.random.fork_rng([]):
            network = new_network(names, inputs, pointers, (width, depth, buckets))
        _fill(network, file, "", list(network.state_dict()))
        found = _matching_encoder(file, encoder, layers, probe)
        if file.provenance.options.get("finetune"):
            _fill(found.network, file, _TUNED, tuned_weights(found))
        network.eval().requires_grad_(False).to(found.device.place)
        for part in (network.project, network.blocks):
            found.device.for_inference(part)
        return cls(found, network, names, probe, file.provenance, TextModel.read(file))

    def save(self, path: PathLike) -> None:
        weights = self.network.state_dict()
        if self.provenance.options.get("finetune"):
            own = self.encoder.network.state_dict()
            weights |= {_TUNED + name: own[name] for name in tuned_weights(self.encoder)}
        arrays = {name: tensor.cpu().half().numpy() for name, tensor in weights.items()}
        lists = {f"tags.{c}": [getattr(tag, c) for tag in self.names.tags] for c in Tag._fields}
        lists |= {name: getattr(self.names, name) for name in _NAME_LISTS}
        name = self.encoder.name if self.encoder.revision else os.path.abspath(self.encoder.name)
        lists["source"] = [name, self.encoder.revision or ""]
        lists["pointers"] = list(self.network.shape.pointers)
        arrays |= {name: pack_strings(strings) for name, strings in lists.items()}
        arrays |= {"layers": np.array(self.encoder.layers, np.int32), "probe": self.probe}
        if self.encoder.avoids_norm:
            arrays["avoids_norm"] = np.ones(1, np.uint8)
        version = VERSIONS[self.kind] if self.text.arrays or self.is_joint else VERSION
        write_model(path, self.kind, version, arrays | self.text.arrays, self.provenance)

    @property
    def kind(self) -> str:
        return SPAN_KIND if self.names.labels else DEPENDENCY_KIND

    @property
    def is_joint(self) -> bool:
        """Layers from before joint decoding lack the option, and decode as a pipeline."""
        return self.provenance.options.get("joint") is True

    def _load_arguments(self) -> tuple[str]:
        return (self.kind,)

    def dependency_scores(
        self,
        sentences: Sequence[Sequence[str]],
        lemmas: Sequence[Sequence[str]],
        tags: Sequence[Sequence[Tag]],
    ) -> Iterator[DependencyScores]:
        """Each sentence's scores in turn. Lemmas and tags are ABSENT where they are not given."""
        features = list(map(word_features, sentences, lemmas, tags))
        return map(self._dependency_scores, self._states(sentences, features), tags)

    def span_scores(self, sentences: Sequence[Sequence[str]]) -> Iterator[SpanScores]:
        features = list(map(word_features, sentences))
        return map(self._span_scores, self._states(sentences, features))

    def _states(
        self, sentences: Sequence[Sequence[str]], features: Sequence[Features]
    ) -> list[torch.Tensor]:
        """As in the encoder, only sentences of one length go together."""
        with torch.no_grad():
            vectors = [side_by_side(own) for own in self.encoder.word_tensors(sentences)]
            groups = defaultdict(list)
            for number, words in enumerate(sentences):
                groups[len(words)].append(number)
            states: dict[int, torch.Tensor] = {}
            for length, group in groups.items():
                group += group[:1] * (FEWEST_ROWS // length + 1 - len(group))
                rows = torch.cat([vectors[n] for n in group])
                with self.encoder.device.computing():
                    read = self.network(make_batch(rows, [features[n] for n in group]))
                states |= dict(zip(group, read, strict=True))
        if not all(own.isfinite().all() for own in states.values()):
            raise RecordError("the encoder's vectors are not finite; set DDNLP_PRECISION=float32")
        return [states[number][None].clone() for number in range(len(sentences))]

    def _pointer(self, part: str, states: torch.Tensor, weight: float = 1.0) -> NDArray[np.float64]:
        """By target and word."""
        lengths = torch.tensor([states.shape[1] - 2], device=states.device)
        scores = weight * self.network.point(part, states[:, :-1], lengths)[0]
        return np.ascontiguousarray(scores.cpu().numpy().T, np.float64)

    def _dependency_scores(self, states: torch.Tensor, given: Sequence[Tag]) -> DependencyScores:
        first_order = self._pointer("arcs", states)
        parts, cube = {"arcs": first_order.copy()}, (len(first_order),) * 3
        for part in self.network.shape.pointers[1:]:
            pairs = self._pointer(part, states, SECOND_ORDER_WEIGHT)
            parts["arcs"][0] += pairs[0]  # The root's dependent is in no other part.
            parts[part] = np.broadcast_to(pairs if part == "siblings" else pairs[:, None], cube)
        sides, tags = self.network.relations.sides(states[0]), self._tags(states, given)
        relations, scores = partial(self._relations, *sides), partial(self._relation_scores, *sides)
        return DependencyScores(parts, first_order, relations, tags, self.relation_names, scores)

    @cached_property
    def relation_names(self) -> list[str]:
        return [*dict.fromkeys([*self.names.relations, *self.names.root_relations])]

    def _relation_scores(self, as_head: torch.Tensor, as_word: torch.Tensor) -> NDArray[np.float32]:
        """Log probabilities, by head, dependent and relation."""
        side, inner = len(as_head) - 1, len(self.names.relations)
        blocks = torch.split(as_head[:-1, None], max(1, _BLOCK_SPANS // side))
        scores = torch.cat([self.network.relations.score(own, as_word[:-1]) for own in blocks])
        found = np.full((side, side, len(self.relation_names)), -np.inf, np.float32)
        found[1:, :, :inner] = scores[1:, :, :inner].log_softmax(-1).cpu().numpy()
        at_root = [*map(self.relation_names.index, self.names.root_relations)]
        found[0][:, at_root] = scores[0, :, inner:].log_softmax(-1).cpu().numpy()
        return found

    def _relations(
        self, as_head: torch.Tensor, as_word: torch.Tensor, heads: NDArray[np.int32]
    ) -> list[str]:
        pairs = as_head[heads[1:].tolist()], as_word[1:-1]
        scores = self.network.relations.score(*pairs).cpu().numpy()
        inner, top = self.names.relations, self.names.root_relations
        relations = [inner[best] for best in scores[:, : len(inner)].argmax(1).tolist()]
        root = int(heads[1:].argmin())
        relations[root] = top[int(scores[root, len(inner) :].argmax())]
        return relations

    def _tags(self, states: torch.Tensor, given: Sequence[Tag]) -> RankedTags:
        """The tags that have most of the columns given come far ahead of the rest."""
        scores = self.network.tags(states[0, 1:-1]).cpu().numpy().astype(np.float64)
        for row, own in zip(scores, given, strict=True):
            for value, (numbers, column) in zip(own, self._tag_columns, strict=True):
                if value != ABSENT and value in numbers:
                    row += 1e6 * (column == numbers[value])
        return RankedTags(self.names.tags, scores)

    @cached_property
    def _tag_columns(self) -> list[tuple[dict[str, int], NDArray[np.int64]]]:
        columns = list(zip(*self.names.tags, strict=True))
        numbers = [{value: number for number, value in enumerate(column)} for column in columns]
        return [(n, np.array([n[v] for v in c])) for n, c in zip(numbers, columns, strict=True)]

    def _span_scores(self, states: torch.Tensor) -> SpanScores:
        starts, ends = (side[0] for side in self.network.span_ends(states))
        places = [torch.from_numpy(p).to(states.device) for p in span_places(len(starts) - 1)]
        blocks = zip(*(torch.split(place, _BLOCK_SPANS) for place in places), strict=True)
        score = self.network.labels.score
        spans = torch.cat(
            [score(starts.index_select(0, i), ends.index_select(0, j)) for i, j in blocks]
        )
        return SpanScores(
            spans.cpu().numpy(),
            self._pointer("arcs", states, HEAD_WEIGHT),
            self.network.tags(states[0, 1:-1]).cpu().numpy(),
            self.names.labels,
            [tag.xpos for tag in self.names.tags],
        )


def side_by_side(vectors: torch.Tensor) -> torch.Tensor:
    """From [layer, word, width] to a row for each word."""
    return vectors.transpose(0, 1).flatten(1)


def tuned_weights(encoder: Encoder) -> list[str]:
    """Fine-tuning leaves the table of sub-words alone: most of its rows would never be seen."""
    table = encoder.network.get_input_embeddings().weight
    return [name for name, weight in encoder.network.named_parameters() if weight is not table]


def _fill(network: torch.nn.Module, file: ModelFile, prefix: str, names: Sequence[str]) -> None:
    weights = network.state_dict()
    for name in names:
        stored = file.finite(prefix + name, np.float16, *weights[name].shape)
        weights[name].copy_(torch.from_numpy(stored.copy()))


def _matching_encoder(
    file: ModelFile, given: PathLike | None, layers: list[int], probe: NDArray[np.float32]
) -> Encoder:
    source = file.strings("source")
    file.require(len(source) == 2, "it names no encoder")
    name, revision = source
    wanted = name if given is None else os.fspath(given)
    if revision and wanted == name.partition("/")[2] and not os.path.isdir(wanted):
        wanted = name
    mismatch = DdnlpError(
        f"{file.path}: these layers were trained on the encoder {name}, and {wanted} gives other "
        f"vectors. Use that one, or make layers for this one with `ddnlp train --encoder {wanted}`."
    )

    def checked(depth: int) -> list[int]:
        if depth < max(layers):
            raise mismatch
        return layers

    try:
        encoder = Encoder(
            wanted,
            checked,
            revision=revision if wanted == name and revision else None,
            norm_highest="avoids_norm" not in file.arrays,
        )
    except DdnlpError:
        if given is not None or revision or os.path.isdir(name):
            raise
        raise DdnlpError(
            f"{file.path}: its encoder was in {name}, which is gone; name it with --encoder"
        ) from None
    found = encoder.probe()
    if found.shape != probe.shape:
        raise mismatch
    # Centred, since a few large coordinates are nearly the same for every word and checkpoint.
    a, b = (vectors - vectors.mean(1, keepdims=True) for vectors in (found, probe))
    if not (a * b).sum() >= _LEAST_LIKENESS * np.linalg.norm(a) * np.linalg.norm(b):
        raise mismatch
    return encoder

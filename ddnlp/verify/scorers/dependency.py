"""A dependency model: its tagger, its prior over arcs, and the scores of a tree's parts."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import ModelFile, read_model
from ddnlp.formats.text.dependencies import ABSENT, Tag
from ddnlp.models.defaults import default_model
from ddnlp.models.dependency.attributes import word_attributes
from ddnlp.models.dependency.tag_set import TagSet, components, read_tags
from ddnlp.models.text.model import VERSIONS
from ddnlp.verify.claims import require
from ddnlp.verify.problem import Floats, Ints
from ddnlp.verify.scorers.features import Templates, Words
from ddnlp.verify.scorers.prior import arc_prior

# The scores of parts of one kind, which have a column for each of its roles.
PartScorer = Callable[[Ints], Floats]

_PRIOR_FLOOR = math.log(0.001)
_PARTS_AT_ONCE = 20_000


class _Table:
    """Hashed weights, each scale * code * |code|."""

    def __init__(self, file: ModelFile, name: str) -> None:
        self.codes = file.unpacked(f"{name}.codes", 2**27)
        self.scale = file.finite(f"{name}.scale", np.float32, 1)

    def scorer(self, templates: Templates, words: Words) -> PartScorer:
        keys = templates.keys(words)

        def score(parts: Ints) -> Floats:
            sums = np.zeros(len(parts))
            for first in range(0, len(parts), _PARTS_AT_ONCE):
                some = slice(first, first + _PARTS_AT_ONCE)
                for chosen, hashes in templates.hashes(words, keys, parts[some]):
                    codes = self.codes[hashes % len(self.codes)].astype(np.int32)
                    sums[some][chosen] += (codes * np.abs(codes)).sum(1)
            return sums * float(self.scale[0])

        return score


class _Tagger(TagSet):
    """A feature has a run of weights, one for each component of a tag. The model's sums are in
    single precision, so they are taken in its order."""

    def __init__(self, file: ModelFile) -> None:
        super().__init__(read_tags(file))
        self._file = file
        columns: dict[object, int] = {}
        members = [[columns.setdefault(c, len(columns)) for c in components(t)] for t in self.tags]
        most = max(map(len, members))
        self._members = np.array([own + [-1] * (most - len(own)) for own in members]).T
        self._width = len(columns)

    @cached_property
    def _passes(self) -> list[tuple[Templates, _Table]]:
        names = ("tagger.0", "tagger.1")
        return [(_templates(self._file, name), _Table(self._file, name)) for name in names]

    def _pass_scores(
        self, turn: int, words: Sequence[str], tags: Sequence[Tag]
    ) -> NDArray[np.float32]:
        templates, table = self._passes[turn]
        seen = Words(word_attributes(words, [ABSENT] * len(words), tags))
        arcs = np.array([(0, m) for m in range(1, len(words) + 1)])
        sums = np.zeros((len(words), self._width + 1), np.float32)
        for chosen, hashes in templates.hashes(seen, templates.keys(seen), arcs):
            starts = hashes.T % (len(table.codes) - self._width)
            for codes in table.codes[starts[..., None] + np.arange(self._width)].astype(np.float32):
                sums[chosen, :-1] += codes * (np.abs(codes) * table.scale)
        return sum((sums[:, column] for column in self._members[1:]), sums[:, self._members[0]])


class PlainDependencyModel:
    def __init__(self, path: str | None, default: str) -> None:
        named = default_model(default) if path is None else path
        file = read_model(named, "dependency", VERSIONS["dependency"])
        self.tagger = _Tagger(file)
        self.projective = file.provenance.options.get("projective") is True
        self._pruner, self._pruner_table = _templates(file, "pruner"), _Table(file, "pruner")
        self._projectivity = float(file.finite("pruner.projectivity", np.float64, 1)[0])
        self._kinds = [_templates(file, f"tree.{kind}", kind) for kind in file.strings("parts")]
        self._table = _Table(file, "tree")

    def scorers(
        self,
        words: Sequence[str],
        lemmas: Sequence[str],
        tags: Sequence[Tag],
        guide: Sequence[int],
        weight: float = 1.0,
    ) -> tuple[dict[str, PartScorer], Floats]:
        """By kind of part; and the pruner's arc scores. Features follow each word's likeliest head
        under the prior. Rounding breaks ties there, so `guide` says how."""
        seen = Words(word_attributes(words, lemmas, self.tagger.complete(words, tags)))
        side = len(words) + 1
        pairs = np.indices((side, side)).reshape(2, -1).T
        scores = self._pruner_table.scorer(self._pruner, seen)(pairs).reshape(side, side)
        prior = arc_prior(scores, self._projectivity)
        is_likeliest = prior[guide, range(1, side)] >= prior.max(0)[1:] - 1e-6
        require(
            min(guide) >= 0 and len(guide) == len(words) and is_likeliest.all(),
            "the guide is not the likeliest heads",
        )
        seen.set_prior(prior, guide)
        scorers = {kind.kind: self._table.scorer(kind, seen) for kind in self._kinds}
        learnt, unlikely = scorers["arcs"], np.minimum(0, seen.log_prior - _PRIOR_FLOOR)
        scorers["arcs"] = lambda arcs: learnt(arcs) + unlikely[arcs[:, 0], arcs[:, 1]]
        return {kind: partial(_weighted, weight, score) for kind, score in scorers.items()}, scores


def _weighted(weight: float, score: PartScorer, parts: Ints) -> Floats:
    return weight * score(parts)


def _templates(file: ModelFile, name: str, kind: str = "arcs") -> Templates:
    return Templates(kind, file.strings(f"{name}.templates"))

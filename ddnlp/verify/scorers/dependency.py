"""A dependency model: its tagger, its prior over arcs, and the scores of a tree's parts."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import ModelFile, read_model
from ddnlp.formats.text.dependencies import ABSENT, Tag
from ddnlp.formats.trees.ud_rules import is_universal
from ddnlp.models.defaults import default_model
from ddnlp.models.dependency.attributes import shortlist_attributes, word_attributes
from ddnlp.models.dependency.choices import FEATURE_BEAM, RELATION_WEIGHT, Choices
from ddnlp.models.dependency.shortlist import TAG_WEIGHT, Shortlists, Wish
from ddnlp.models.dependency.tag_set import TagSet, components, read_tags
from ddnlp.models.dependency.templates import columns_of, relation_components
from ddnlp.models.text.model import VERSIONS
from ddnlp.models.words.classes import WordClasses
from ddnlp.verify.claims import require
from ddnlp.verify.problem import NO, Floats, Ints
from ddnlp.verify.scorers.features import Hashes, Templates, Words
from ddnlp.verify.scorers.network import JointScores, Scored
from ddnlp.verify.scorers.prior import arc_prior

# The scores of parts of one kind, which have a column for each of its roles.
PartScorer = Callable[[Ints], Floats]

_PRIOR_FLOOR = math.log(0.001)
_PARTS_AT_ONCE = 2000


class _Table:
    """Hashed weights, each scale * code * |code|."""

    def __init__(self, file: ModelFile, name: str) -> None:
        self.codes = file.unpacked(f"{name}.codes", 2**27)
        self.scale = file.finite(f"{name}.scale", np.float32, 1)

    def scorer(self, templates: Templates, words: Words) -> PartScorer:
        keys = templates.keys(words)

        def score(parts: Ints) -> Floats:
            sums = self.runs(templates, words, keys, parts)[:, 0]
            return sums.astype(np.float64) * float(self.scale[0])

        return score

    def runs(
        self, templates: Templates, words: Words, keys: Hashes, parts: Ints, width: int = 0
    ) -> Ints:
        """By part: the sum of its features' runs of weights, before scaling. A `width` of 0 is
        for features with one weight."""
        sums = np.zeros((len(parts), width or 1), np.int64)
        at_once = _PARTS_AT_ONCE // (1 + width // 8)
        for first in range(0, len(parts), at_once):
            some = slice(first, first + at_once)
            single, owners, repeated = templates.features(words, keys, parts[some])
            sums[some] = self._sums(single, width)
            if len(owners):
                for column, more in zip(sums[some].T, self._sums(repeated, width).T, strict=True):
                    np.add.at(column, owners, more)
        return sums

    def codes_of(self, hashes: Hashes, width: int) -> NDArray[np.int8]:
        """By template, part and place in the run."""
        count = len(self.codes) - width
        starts = hashes.T - hashes.T // count * count  # numpy's % is several times slower.
        if not width:
            return self.codes.take(starts)[..., None]
        runs: NDArray[np.int8] = np.ndarray((count, width), np.int8, self.codes, 0, (1, 1))[starts]
        return runs

    def _sums(self, hashes: Hashes, width: int) -> Ints:
        codes = self.codes_of(hashes, width).astype(np.int16)
        sums: Ints = (codes * np.abs(codes)).sum(0, np.int64)
        return sums


class _Tagger(TagSet):
    """A feature has a run of weights, one for each component of a tag. The model's sums are in
    single precision, so they are taken in its order."""

    def __init__(self, file: ModelFile) -> None:
        super().__init__(read_tags(file))
        self._file, self.classes = file, WordClasses.from_file(file)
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
        seen = Words(word_attributes(words, [ABSENT] * len(words), tags, self.classes))
        arcs = np.array([(0, m) for m in range(1, len(words) + 1)])
        sums = np.zeros((len(words), self._width + 1), np.float32)
        single, owners, repeated = templates.features(seen, templates.keys(seen), arcs)

        def weights(hashes: Hashes) -> NDArray[np.float32]:
            codes = table.codes_of(hashes, self._width).astype(np.float32)
            codes *= np.abs(codes) * table.scale
            return codes

        sums[:, :-1] = sum(weights(single))
        if len(owners):
            np.add.at(sums[:, :-1], owners[:, None], weights(repeated).swapaxes(0, 1))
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
        self.is_joint = file.provenance.options.get("joint") is True
        if self.is_joint:
            self._names, self._relations = (
                file.strings("labeller.labels"),
                _templates(file, "labeller"),
            )
            self._relation_columns = columns_of([*map(relation_components, self._names)])
            self._relation_table = _Table(file, "labeller")
            self._places = file.indices("labeller.places", 2, len(self._names), 2)
            self._is_universal = is_universal(self._names, (tag.upos for tag in self.tagger.tags))

    def scored(
        self,
        words: Sequence[str],
        lemmas: Sequence[str],
        tags: Sequence[Tag],
        guide: Sequence[int],
        wishes: Iterable[Wish] = (),
        weight: float = 1.0,
    ) -> tuple[Scored, Floats]:
        """And the pruner's arc scores. Features follow each word's likeliest head under the prior.
        Rounding breaks ties there, so `guide` says how."""
        ranked, classes = self.tagger.rank(words, tags), self.tagger.classes
        if self.is_joint:
            lists = ranked.shortlists(wishes)
            seen = Words(*shortlist_attributes(words, lemmas, lists, classes))
        else:
            seen = Words(word_attributes(words, lemmas, ranked.best(), classes))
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
        known = np.full((len(seen.word_of),) * 2, np.nan)

        def arc_scores(arcs: Ints) -> Floats:
            if len(new := arcs[np.isnan(known[*arcs.T])]):
                known[*new.T] = learnt(new) + unlikely[*seen.word_of[new].T]
            return known[arcs[:, 0], arcs[:, 1]]

        scorers["arcs"] = arc_scores
        joint = None
        if self.is_joint:
            choices = partial(self._choices, seen, lists, scorers["arcs"])
            joint = JointScores(lists, self._names, choices, FEATURE_BEAM, self._is_universal)
        weighted = {kind: partial(_weighted, weight, score) for kind, score in scorers.items()}
        return Scored(weighted, np.ones((side, side), bool), joint), scores

    def _choices(
        self, seen: Words, lists: Shortlists, arc_scorer: PartScorer, heads: Any, dependents: Any
    ) -> Choices:
        """A relation's weighted log probability, and what the tags change in that of its arc."""
        rows: list[list[int]] = [[] for _ in seen.word_of]
        for row, word in enumerate(seen.word_of.tolist()):
            rows[word].append(row)
        ends = zip(heads.tolist(), dependents.tolist(), strict=True)
        tagged = np.array(
            [pair for h, m in ends for pair in product(rows[h], rows[m])], np.int64
        ).reshape(-1, 2)
        (starts, members, width), templates = self._relation_columns, self._relations
        sums = self._relation_table.runs(templates, seen, templates.keys(seen), tagged, width)
        scores = np.add.reduceat(sums[:, members], starts[:-1], axis=1) * float(
            self._relation_table.scale[0]
        )
        scores[self._places.T[(tagged[:, 0] == 0).astype(int)] == 0] = NO
        scores -= scores.max(1, keepdims=True)
        scores = RELATION_WEIGHT * (scores - np.log(np.exp(scores).sum(1, keepdims=True)))
        # An arc's first row has its words themselves.
        by_tags, is_first = arc_scorer(tagged), (tagged <= seen.n).all(1)
        scores += (by_tags - by_tags[is_first][is_first.cumsum() - 1])[:, None]
        return Choices(heads, dependents, lists.counts(), lists.scores(TAG_WEIGHT), scores)


def _weighted(weight: float, score: PartScorer, parts: Ints) -> Floats:
    return weight * score(parts)


def _templates(file: ModelFile, name: str, kind: str = "arcs") -> Templates:
    return Templates(kind, file.strings(f"{name}.templates"))

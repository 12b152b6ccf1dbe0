"""A network's scores for `depparse`: those of --scores, or else those that the proof carries."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ddnlp.formats.own.modelfile import is_model_of_kind, read_model
from ddnlp.formats.own.part_scores import KINDS, Mask, open_parts, unpack_scores
from ddnlp.formats.text.dependencies import Tag
from ddnlp.formats.trees.ud_rules import is_universal
from ddnlp.models.dependency.choices import NETWORK_BEAM, Choices
from ddnlp.models.dependency.shortlist import Shortlists
from ddnlp.models.neural.given import GivenDependencyScores
from ddnlp.models.neural.scores import DEPENDENCY_KIND
from ddnlp.models.text.model import VERSIONS
from ddnlp.verify.checker import Header
from ddnlp.verify.claims import Claim, number, require
from ddnlp.verify.problem import NO, Floats, Ints

# By kind of part: the scores of some parts, which have a column for each of their words.
Scorers = Mapping[str, Callable[[Ints], Floats]]


class JointScores(NamedTuple):
    """`choices(heads, dependents)` scores the tags and the relations on those arcs."""

    lists: Shortlists
    names: Sequence[str]
    choices: Callable[[Any, Any], Choices]
    beam: float
    is_universal: bool


class Scored(NamedTuple):
    """A sentence under a model. `possible` has the arcs that the scores do not forbid."""

    scorers: Scorers
    possible: Mask
    joint: JointScores | None = None


def uses_network(header: Header, model_option: str, kind: str) -> bool:
    model = header.model(model_option)
    is_asked = any(header.options.get(option) is not None for option in ("encoder", "scores"))
    return is_asked or (model is not None and is_model_of_kind(model, kind))


class NetworkScores:
    def __init__(self, header: Header) -> None:
        path, model = header.model("scores"), header.model("model")
        self._given = None if path is None else GivenDependencyScores(path)
        newest = VERSIONS[DEPENDENCY_KIND]
        file = read_model(model, DEPENDENCY_KIND, newest) if model else None
        options = file.provenance.options if file else {}
        self._upos = file.strings("tags.upos") if file else []
        self.projective = options.get("projective") is True
        # In proofs of version 1, which lack the option, the default layers were a pipeline.
        is_default = path is None and model is None and "joint" in header.options
        self.is_joint = is_default or True in (options.get("joint"), header.options.get("joint"))

    def scored(self, claim: Claim, kept: Mask, tags: Sequence[Tag]) -> Scored:
        if self._given is None:
            scorers = self._carried(claim, kept)
            return Scored(
                scorers,
                np.ones_like(kept),
                _carried_joint(claim, kept, self._upos) if self.is_joint else None,
            )
        record = self._given.record(claim.id, tags)
        scorers = {kind: partial(_from_array, array) for kind, array in record.parts.items()}
        possible = record.parts["arcs"] > NO
        if not self.is_joint:
            return Scored(scorers, possible)
        scores, names = record.relation_scores(), record.relation_names
        joint = _joint(record.tags.shortlists(), names, scores, is_universal(names, ()))
        return Scored(scorers, possible & (scores.max(-1) > NO), joint)

    def _carried(self, claim: Claim, kept: Mask) -> Scorers:
        carried = claim.proof["scores"]
        require("arcs" in carried and set(carried) <= set(KINDS), "the scores are of other parts")
        tables = {}
        for kind, packed in carried.items():
            scores = unpack_scores(*packed)
            require((np.abs(scores) < 1e150).all(), "a score is not a usable number")
            parts = zip(*(axis.tolist() for axis in open_parts(kind, kept)), strict=True)
            tables[kind] = dict(zip(parts, scores.tolist(), strict=True))
        return {kind: partial(_from_table, table) for kind, table in tables.items()}


def _carried_joint(claim: Claim, kept: Mask, upos: Sequence[str]) -> JointScores:
    (tags, losses), (names, *packed) = claim.proof["tags"], claim.proof["relation_scores"]
    lists = Shortlists(
        [[Tag(*tag) for tag in own] for own in tags], [[*map(number, own)] for own in losses]
    )
    require([*map(len, tags)] == [*map(len, losses)], "the tags do not fit their scores")
    scores = np.full((*kept.shape, len(names)), NO)
    scores.swapaxes(0, 1)[kept.T] = unpack_scores(*packed).reshape(-1, len(names))
    require(((np.abs(scores) < 1e150) | (scores == NO)).all(), "a score is not a usable number")
    return _joint(lists, names, scores, is_universal(names, upos))


def _joint(lists: Shortlists, names: Sequence[str], scores: Any, is_ud: bool) -> JointScores:
    def choices(heads: Any, dependents: Any) -> Choices:
        return Choices.of_network(heads, dependents, lists, scores[heads, dependents])

    return JointScores(lists, names, choices, NETWORK_BEAM, is_ud)


def _from_array(array: Floats, parts: Ints) -> Floats:
    """The step to a side's stop, which lies past the words, scores 0."""
    scores, is_inside = np.zeros(len(parts)), (parts < len(array)).all(1)
    scores[is_inside] = array[tuple(parts[is_inside].T)]
    return scores


def _from_table(table: Mapping[Any, float], parts: Ints) -> Floats:
    """A step to a stop scores 0. An arc that the proof has no score for is in no answer."""
    otherwise = NO if parts.shape[1] == 2 else 0.0
    return np.array([table.get(tuple(part), otherwise) for part in parts.tolist()])

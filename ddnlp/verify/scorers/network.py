"""A network's scores for `depparse`: those of --scores, or else those that the proof carries."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ddnlp.formats.own.modelfile import is_model_of_kind, read_model
from ddnlp.formats.own.part_scores import KINDS, Mask, open_parts, unpack_scores
from ddnlp.formats.text.dependencies import NO_TAG
from ddnlp.models.neural.given import GivenDependencyScores
from ddnlp.models.neural.scores import DEPENDENCY_KIND
from ddnlp.models.text.model import VERSIONS
from ddnlp.verify.checker import Header
from ddnlp.verify.claims import Claim, require
from ddnlp.verify.problem import NO, Floats, Ints

# By kind of part: the scores of some parts, which have a column for each of their words.
Scorers = Mapping[str, Callable[[Ints], Floats]]


def uses_network(header: Header, model_option: str, kind: str) -> bool:
    model = header.model(model_option)
    is_asked = any(header.options.get(option) is not None for option in ("encoder", "scores"))
    return is_asked or (model is not None and is_model_of_kind(model, kind))


class NetworkScores:
    def __init__(self, header: Header) -> None:
        path, model = header.model("scores"), header.model("model")
        self._given = None if path is None else GivenDependencyScores(path)
        newest = VERSIONS[DEPENDENCY_KIND]
        options = read_model(model, DEPENDENCY_KIND, newest).provenance.options if model else {}
        self.projective = options.get("projective") is True

    def scorers(self, claim: Claim, kept: Mask) -> tuple[Scorers, Mask]:
        """And the arcs that the scores do not forbid."""
        if self._given is not None:
            arrays = self._given.record(claim.id, [NO_TAG] * (len(kept) - 1)).parts
            scorers = {kind: partial(_from_array, array) for kind, array in arrays.items()}
            return scorers, arrays["arcs"] > NO
        carried = claim.proof["scores"]
        require("arcs" in carried and set(carried) <= set(KINDS), "the scores are of other parts")
        tables = {}
        for kind, packed in carried.items():
            scores = unpack_scores(*packed)
            require((np.abs(scores) < 1e150).all(), "a score is not a usable number")
            parts = zip(*(axis.tolist() for axis in open_parts(kind, kept)), strict=True)
            tables[kind] = dict(zip(parts, scores.tolist(), strict=True))
        scorers = {kind: partial(_from_table, table) for kind, table in tables.items()}
        return scorers, np.ones_like(kept)


def _from_array(array: Floats, parts: Ints) -> Floats:
    """The step to a side's stop, which lies past the words, scores 0."""
    scores, is_inside = np.zeros(len(parts)), (parts < len(array)).all(1)
    scores[is_inside] = array[tuple(parts[is_inside].T)]
    return scores


def _from_table(table: Mapping[Any, float], parts: Ints) -> Floats:
    """So does it here. An arc that the proof has no score for is in no answer."""
    otherwise = NO if parts.shape[1] == 2 else 0.0
    return np.array([table.get(tuple(part), otherwise) for part in parts.tolist()])

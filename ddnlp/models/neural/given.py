"""Scores from someone else's network, checked against a sentence. This module needs no torch.

Entries that name no part may hold anything.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.limits import MAX_GRAPH_SCORE as MAX_SCORE
from ddnlp.formats.own.score_file import ScoreFile
from ddnlp.formats.own.tensors import number_array
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.dependencies import Tag
from ddnlp.formats.trees import ptb
from ddnlp.models.dependency.shortlist import RankedTags
from ddnlp.models.neural.scores import POINTERS, DependencyScores, Floats, SpanScores, span_places


class GivenDependencyScores:
    def __init__(self, path: PathLike) -> None:
        self._file = ScoreFile(path, (*POINTERS, "relations"), ["relations"])
        self.relations = _checked_names(self._file.names("relations"), f"{path}: relations")

    def record(self, record_id: int, tags: Sequence[Tag]) -> DependencyScores:
        arrays, side, names = self._file.record(record_id), len(tags) + 1, self.relations
        where = f"{self._file.path}: {record_id}/"
        parts = {
            part: tree_part_scores(part, _shaped(arrays, part, [side] * rank, where), where + part)
            for part, rank in zip(POINTERS, (2, 3, 3), strict=True)
            if part in arrays or part == "arcs"
        }
        labelled = None
        if "relations" in arrays:
            labelled = _shaped(arrays, "relations", [side, side, _count(names, "relations")], where)
            is_arc = _is_tree_part("arcs", side)[..., None]
            labelled = _checked(labelled, is_arc, f"{where}relations")

        def relations(heads: NDArray[np.int32]) -> list[str]:
            if labelled is None:
                return ["dep" if head else "root" for head in heads[1:]]
            return [names[best] for best in labelled[heads[1:], range(1, side)].argmax(1)]

        def relation_scores() -> Floats:
            if labelled is None:
                raise RecordError(f"{where}relations is missing, and --joint needs it")
            return labelled

        ranked = RankedTags(tags)
        return DependencyScores(parts, parts["arcs"], relations, ranked, names, relation_scores)


class GivenSpanScores:
    def __init__(self, path: PathLike) -> None:
        self._file = ScoreFile(path, ("spans", "arcs", "tags"), ["labels", "tags"])
        labels, tags = map(self._file.names, ("labels", "tags"))
        self._names = checked_span_names(labels, tags, f"{path}: ")

    def record(self, record_id: int, words: int) -> SpanScores:
        where = f"{self._file.path}: {record_id}/"
        return span_scores(self._file.record(record_id), words, *self._names, where)


def checked_span_names(
    labels: Sequence[str] | None, tags: Sequence[str] | None, where: str = ""
) -> tuple[list[str], list[str]]:
    if not (label_names := _checked_names(labels, f"{where}labels", " ")):
        raise DdnlpError(f"{where}labels must list the name of each label of the spans")
    return label_names, _checked_names(tags, f"{where}tags")


def span_scores(
    arrays: Mapping[str, Any], words: int, labels: list[str], tags: list[str], where: str = ""
) -> SpanScores:
    """Without arcs, every head is as good. Without tags, each word is an XX."""
    side, arrays = words + 1, {name: own for name, own in arrays.items() if own is not None}
    spans = _shaped(arrays, "spans", [side, side, len(labels)], where)
    is_span = np.triu(np.ones((side, side), bool), 1)[..., None]
    spans = _checked(spans, is_span, f"{where}spans")[span_places(words)]
    arcs, tag_scores = np.zeros((side, side)), np.zeros((words, 1))
    if "arcs" in arrays:
        arcs = tree_part_scores("arcs", _shaped(arrays, "arcs", [side] * 2, where), f"{where}arcs")
    if "tags" in arrays:
        given = _shaped(arrays, "tags", [words, _count(tags, "tags")], where)
        tag_scores = _checked(given, np.True_, f"{where}tags")
    return SpanScores(spans, arcs, tag_scores, labels, tags if "tags" in arrays else [ptb.NO_TAG])


def tree_part_scores(part: str, array: NDArray[Any], name: str, *item: int) -> Floats:
    """In double precision, with 0 in the entries that name no part."""
    return _checked(array, _is_tree_part(part, len(array)), name, *item)


def _is_tree_part(part: str, side: int) -> Any:
    place = np.ix_(*[np.arange(side)] * (2 if part == "arcs" else 3))
    if part == "arcs":
        h, m = place
        return (m > 0) & (m != h)
    if part == "siblings":
        h, s, m = place
        return (h > 0) & (m > 0) & ((s - h) * (m - s) > 0)
    g, h, m = place
    return (h > 0) & (m > 0) & (g != h) & (h != m) & (g != m)


def _checked(array: NDArray[Any], is_part: Any, name: str, *item: int) -> Floats:
    scores = np.ascontiguousarray(np.where(is_part, array, 0), np.float64)
    is_bad = ~(np.abs(scores) <= MAX_SCORE) & (scores != -np.inf)
    if is_bad.any():
        index = np.argwhere(is_bad)[0].tolist()
        raise RecordError(
            f"{name}{[*item, *index]} is {scores[tuple(index)]}; "
            f"use numbers up to {MAX_SCORE:g} in size, or -inf to forbid"
        )
    return scores


def _shaped(arrays: Mapping[str, Any], name: str, shape: list[int], where: str) -> NDArray[Any]:
    if name not in arrays:
        raise RecordError(f"{where}{name} is missing")
    array = number_array(where + name, arrays[name])
    if list(array.shape) != shape:
        raise RecordError(
            f"{where}{name} has the shape {list(array.shape)}, but this sentence needs {shape}"
        )
    return array


def _count(names: Sequence[str], kind: str) -> int:
    if not names:
        raise DdnlpError(f"scores for {kind} need a list of their names too")
    return len(names)


def _checked_names(names: Sequence[str] | None, what: str, joiner: str | None = None) -> list[str]:
    listed = [] if names is None else list(names)
    for name in listed:
        if not isinstance(name, str) or not name or (joiner or "").join(name.split()) != name:
            raise DdnlpError(f"{what} has {name!r}, which is empty or has stray white space")
    if isinstance(names, str) or len(set(listed)) < len(listed):
        raise DdnlpError(f"{what} must be a list with no name twice")
    return listed

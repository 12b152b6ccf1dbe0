"""The best phrase-structure tree and dependency tree that agree, under a network's scores.

    maximise  labelled spans + tags + weight * arcs

Parts: a span has a label; a word has a tag; word h heads word m. The one factor is the chart in
core/tasks/spans/headed_chart.hpp. No heuristic prunes it.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.limits import MAX_PARSE_SPANS_WORDS
from ddnlp.formats.own.span_proofs import Choices, pack_choices
from ddnlp.formats.trees import ptb
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.neural import given
from ddnlp.models.neural.scores import Floats, SpanScores, span_places, weighted
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.factors.logic import AtMostOne, Xor
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.result import Result, Solution
from ddnlp.solve.variables import Variables
from ddnlp.tasks.parse_tag.task import SOLVERS, Parse, check_bracket
from ddnlp.tasks.tag.task import check_words


@dataclass(frozen=True, kw_only=True)
class HeadedParse(Parse):
    """`dependencies` has, for each tree, each word's head: from 1, with 0 for the root."""

    dependencies: list[list[int]] = field(default_factory=list, repr=False)

    @property
    def heads(self) -> list[int] | None:
        """Those of the best tree, or None if there is no answer."""
        return self.dependencies[0] if self.dependencies else None


class Kept(NamedTuple):
    """What the user holds fixed, as in `ParseTagger.parse`."""

    tags: Sequence[str | None] | None = None
    brackets: Sequence[tuple[str, int, int]] = ()


class SpanProblem(Problem):
    """`tags[word, tag]` and `arcs[head, dependent]` are variables, and `phrase` gives the others.

    With `most`, only that many of the best labels of each span and word get a variable. The `most`
    best trees need no others. Without `with_arcs`, answers that differ only in heads are one.
    """

    def __init__(
        self,
        words: Sequence[str],
        scores: SpanScores,
        kept: Kept,
        most: int | None = None,
        with_arcs: bool = True,
    ) -> None:
        super().__init__()
        self.words, self.tag_names = list(words), scores.tag_names
        self._given, self._with_arcs = scores, with_arcs
        self._starts, self._ends = span_places(len(words))
        spans, needed = _keeping_brackets(scores, kept.brackets, len(words))
        self._labels, self._label_scores = _best_columns(spans, most)
        self._tags, self._tag_scores = _best_columns(_keeping_tags(scores, kept.tags), most)
        self._spans = self._add_variables(self._label_scores)
        self.tags = self._add_variables(self._tag_scores)
        if with_arcs:
            self.arcs = self._add_variables(np.zeros_like(scores.arcs))
        side = len(words) + 1
        span_cells = self._starts * side + self._ends
        cells = [
            np.repeat(span_cells, self._labels.shape[1]),
            np.repeat(np.arange(side - 1) * (side + 1), self._tags.shape[1]),
        ]
        arrays = np.concatenate(cells).astype(np.int32), span_cells[needed].astype(np.int32)
        parts = Variables(self._owner, np.arange(self._size, dtype=np.int32))
        self.add(CoreFactor(parts, partial(_core.headed_chart, *arrays, scores.arcs, with_arcs)))
        self.default_solver = "subgradient"

    def phrase(self, start: int, end: int, label: str = "?") -> Variables:
        """The variables of which one is on if `words[start:end]` is a phrase with this label."""
        span = _span_number(label, start, end, len(self.words))
        fits = _labels_with(self._given.label_names, label)[self._labels[span]]
        return self._spans[span, np.flatnonzero(fits)]

    def read(self, result: Result) -> HeadedParse:
        return HeadedParse(
            candidates=[(found.score, self._tree(found)) for found in result.solutions],
            dependencies=[self._heads(found) for found in result.solutions if self._with_arcs],
            **result.certificate(),
        )

    def _outline(self) -> Iterator[Xor | AtMostOne]:
        yield from map(Xor, self.tags)
        yield from map(AtMostOne, self._spans)
        if self._with_arcs:
            yield from (Xor(self.arcs[:, word]) for word in range(1, len(self.words) + 1))

    def _chosen(self, solution: Solution) -> tuple[Any, Any, Any]:
        """The spans' numbers, their labels, and the words' tags."""
        on, first_tag = np.sort(solution.on), self._labels.size
        spans, tags = on[on < first_tag], on[on >= first_tag][: len(self.words)] - first_tag
        return spans // self._labels.shape[1], self._labels.flat[spans], self._tags.flat[tags]

    def _heads(self, solution: Solution) -> list[int]:
        arcs = solution.on - self._labels.size - self._tags.size
        side = len(self.words) + 1
        heads, words = np.divmod(arcs[(arcs >= 0) & (arcs < side * side)], side)
        return list(heads[np.argsort(words)].tolist())

    def _tree(self, solution: Solution) -> Tree:
        spans, labels, tags = self._chosen(solution)
        # By start: the largest subtree so far, and its end.
        built = [
            (Tree(self.tag_names[tag], (word,)), end)
            for end, (word, tag) in enumerate(zip(self.words, tags.tolist(), strict=True), 1)
        ]
        starts, ends = self._starts[spans], self._ends[spans]
        names = [self._given.label_names[label] for label in labels.tolist()]
        phrases = sorted(zip((ends - starts).tolist(), starts.tolist(), names, strict=True))
        for width, start, name in [*phrases, (len(self.words), 0, ptb.ROOT)]:
            children, end = [], start
            while end < start + width:
                child, end = built[end]
                children.append(child)
            for label in reversed(name.split(" ")):
                children = [Tree(label, tuple(children))]
            built[start] = children[0], end
        return built[0][0]

    def _with_best_heads(self, solution: Solution, scores: SpanScores) -> HeadedParse:
        """The solution's tree under these scores, with the heads that suit it best."""
        spans, labels, tags = self._chosen(solution)
        only = np.full(scores.spans.shape, -np.inf)
        only[spans, labels] = scores.spans[spans, labels]
        brackets = [("?", self._starts[span], self._ends[span]) for span in spans]
        kept = Kept([self.tag_names[tag] for tag in tags], brackets)
        problem = SpanProblem(self.words, scores._replace(spans=only), kept, 1)
        return problem.read(problem.solve(Options(time_limit=1e9)))

    def _carried(self, arcs: Floats) -> dict[str, Any]:
        """The scores, for a proof."""
        labels, tags = (
            {name: number for number, name in enumerate(names)}
            for names in (self._given.label_names, self.tag_names)
        )
        return pack_choices(
            Choices(labels, self._labels, self._label_scores),
            Choices(tags, self._tags, self._tag_scores),
            arcs,
        )


def parse_spans(
    words: Sequence[str],
    scores: SpanScores,
    weight: float,
    kept: Kept,
    options: Options,
    *,
    heads_count: bool = False,
) -> HeadedParse:
    """With `heads_count`, the k best may differ in their heads alone."""
    started = time.perf_counter()
    whole = scores._replace(arcs=weighted(scores.arcs, weight))
    searched = whole
    if options.solver == "independent":
        searched = whole._replace(arcs=np.zeros_like(whole.arcs))
    elif options.solver == "pipeline":
        searched = whole._replace(arcs=_only_best_arcs(scores.arcs, whole.arcs))
    is_independent = options.solver == "independent"
    with_arcs = not is_independent and (heads_count or options.k_best == 1)
    problem = SpanProblem(words, searched, kept, options.k_best, with_arcs)
    result = problem.solve(replace(options.without_baseline(), proof=False))
    parse = problem.read(result)
    if not with_arcs:
        headed = [problem._with_best_heads(found, whole) for found in result.solutions]
        parse = replace(parse, dependencies=[own.heads or [] for own in headed])
        if is_independent:
            trees = zip(headed, parse.candidates, strict=True)
            parse = replace(parse, candidates=[(own.score, tree) for own, (_, tree) in trees])
    if searched is not whole:
        found = parse.candidates
        status: Any = "uncertified" if found else "unsolved"
        parse = replace(parse, status=status, score=found[0][0] if found else None, bound=None)
    if options.proof:
        parse = replace(parse, proof=problem._carried(whole.arcs))
    return replace(parse, solve_seconds=time.perf_counter() - started)


def decode_spans(
    words: Sequence[str],
    spans: ArrayLike,
    arcs: ArrayLike | None = None,
    tags: ArrayLike | None = None,
    *,
    label_names: Sequence[str],
    tag_names: Sequence[str] | None = None,
    options: Options | None = None,
) -> HeadedParse:
    """The best tree under scores of your own, as arrays or tensors. Minus infinity forbids a part.

    spans[i, j, label]   words[i:j] is a phrase; "S VP" names an S over a VP
    arcs[h, m]           word h heads word m, counted from 1 with 0 for the root
    tags[i, tag]         words[i] has the tag
    """
    options = options or Options()
    options.require_solver(SOLVERS)
    check_words(words, MAX_PARSE_SPANS_WORDS)
    names = given.checked_span_names(label_names, tag_names)
    if not words:
        return HeadedParse(status="empty")
    scores = given.span_scores({"spans": spans, "arcs": arcs, "tags": tags}, len(words), *names)
    return parse_spans(words, scores, 1.0, Kept(), options)


def relations_of(tree: Tree, heads: Sequence[int]) -> list[str]:
    """As with head rules, a word's relation is the label of the largest phrase that it heads."""
    relations = ["dep" if head else "root" for head in heads]
    for label, start, end in reversed(ptb.spans(tree, tags=False)):
        word = next(word for word in range(start, end) if not start < heads[word] <= end)
        if heads[word]:
            relations[word] = label.lower()
    return relations


def _only_best_arcs(scores: Floats, arcs: Floats) -> Floats:
    """`arcs`, with all forbidden but those of the best projective tree under `scores`."""
    words = len(scores) - 1
    flat = SpanScores(
        np.zeros((words * (words + 1) // 2, 1)), scores, np.zeros((words, 1)), "X", "X"
    )
    problem = SpanProblem(["x"] * words, flat, Kept())
    only = np.full(arcs.shape, -np.inf)
    if heads := problem.read(problem.solve(Options(time_limit=1e9))).heads:
        only[heads, range(1, words + 1)] = arcs[heads, range(1, words + 1)]
    return only


def _best_columns(scores: NDArray[np.floating], most: int | None) -> tuple[NDArray[Any], Floats]:
    if most is None or most >= scores.shape[1]:
        columns = np.broadcast_to(np.arange(scores.shape[1]), scores.shape)
    elif most == 1:
        columns = scores.argmax(1)[:, None]
    else:
        columns = np.argsort(-scores, 1, kind="stable")[:, :most]
    return columns, scores[np.arange(len(scores))[:, None], columns].astype(np.float64)


def _keeping_tags(scores: SpanScores, tags: Sequence[str | None] | None) -> NDArray[np.floating]:
    if tags is None:
        return scores.tags
    if isinstance(tags, str) or len(tags) != len(scores.tags):
        raise DdnlpError(
            f"tags must have a string or None for each of the {len(scores.tags)} words"
        )
    if unknown := [tag for tag in tags if tag is not None and tag not in scores.tag_names]:
        raise RecordError(f"the model has no tag {unknown[0]!r}")
    allowed = [[tag in (None, name) for name in scores.tag_names] for tag in tags]
    return np.where(allowed, scores.tags, -np.inf)


def _keeping_brackets(
    scores: SpanScores, brackets: Sequence[tuple[str, int, int]], words: int
) -> tuple[NDArray[np.floating], list[int]]:
    """The spans' scores with the labels that do not fit forbidden, and the spans that need one."""
    spans, needed = scores.spans.copy() if brackets else scores.spans, []
    for label, start, end in brackets:
        span = _span_number(label, start, end, words)
        fits = _labels_with(scores.label_names, label)
        if not fits.any():
            if end - start == 1 and label in scores.tag_names:
                continue  # A word's tag, which only `tags` fixes.
            raise RecordError(
                f"the model has no phrase label {label!r}; write ? for a bracket of any label"
            )
        spans[span, ~fits] = -np.inf
        needed.append(span)
    return spans, needed


def _labels_with(names: Sequence[str], label: str) -> NDArray[np.bool_]:
    return np.array([label == "?" or label in name.split(" ") for name in names])


def _span_number(label: str, start: int, end: int, words: int) -> int:
    check_bracket(label, start, end, words)
    return start * words - start * (start - 1) // 2 + end - start - 1

"""The best phrase-structure tree and dependency tree that agree, under a network's scores.

    maximise  labelled spans + tags + weight * arcs

Parts: a span has a label; a word has a tag; word h heads word m. The one factor is the chart in
core/tasks/spans/headed_chart.hpp. No heuristic prunes it.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.formats.own.span_proofs import Choices, pack_choices
from ddnlp.formats.trees import ptb
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.neural.scores import Floats, SpanScores, span_places, weighted
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.factors.logic import AtMostOne, Xor
from ddnlp.solve.options import Options
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Solution
from ddnlp.solve.variables import Ints, Variables, gather
from ddnlp.tasks.depparse.labelled import is_tree
from ddnlp.tasks.parse_lex.headed import HeadedParse, HeadedTree
from ddnlp.tasks.results import Found, TaskProblem
from ddnlp.tasks.sentences import Kept, check_bracket
from ddnlp.tasks.views import ChartView

_UNLIMITED = Options(time_limit=math.inf)


class SpanProblem(TaskProblem[HeadedTree, HeadedParse]):
    """`tags[word, tag]` and `arcs[head, dependent]` are variables, and `phrase` gives the others.

    With `most`, only that many of the best labels of each span and word get a variable. The `most`
    best trees need no others. Without `with_arcs`, answers that differ only in heads are one.
    A baseline searches by `searched_arcs` in place of the arcs' scores.
    """

    result_type = HeadedParse

    def __init__(
        self,
        words: Sequence[str],
        scores: SpanScores,
        kept: Kept,
        most: int | None = None,
        with_arcs: bool = True,
        searched_arcs: Floats | None = None,
    ) -> None:
        super().__init__()
        self.words, self.tag_names = list(words), scores.tag_names
        self.default_solver, self._with_arcs = "subgradient", with_arcs
        self._starts, self._ends = span_places(len(words))
        spans, self._needed = _keeping_brackets(scores, kept, len(words))
        tags = np.where(kept.allowed_tags(len(words), scores.tag_names), scores.tags, -np.inf)
        self._given = scores._replace(spans=spans, tags=tags)
        self._labels, self._label_scores = _best_columns(spans, most)
        self._tags, self._tag_scores = _best_columns(tags, most)
        self._spans = self._add_variables(self._label_scores, "span")
        self.tags = self._add_variables(self._tag_scores, "tag")
        if with_arcs:
            self.arcs = self._add_variables(np.zeros_like(scores.arcs), "arc")
        side = len(words) + 1
        span_cells = self._starts * side + self._ends
        cells = [
            np.repeat(span_cells, self._labels.shape[1]),
            np.repeat(np.arange(side - 1) * (side + 1), self._tags.shape[1]),
        ]
        arrays = np.concatenate(cells).astype(np.int32), span_cells[self._needed].astype(np.int32)
        arcs = scores.arcs if searched_arcs is None else searched_arcs
        chart = partial(_core.headed_chart, *arrays, arcs, with_arcs)
        self.add(CoreFactor(gather([*self.named.values()]), chart))

    def phrase(self, start: int, end: int, label: str = "?") -> Variables:
        """The variables of which one is on if `words[start:end]` is a phrase with this label."""
        check_bracket(label, start, end, len(self.words))
        span = _span_number(start, end, len(self.words))
        fits = _labels_with(self._given.label_names, label)[self._labels[span]]
        return self._spans[span, np.flatnonzero(fits)]

    def answer(self, solution: Solution) -> HeadedTree:
        on = solution.on
        return HeadedTree(
            self._tree(on), self._heads(on) if self._with_arcs else self._best_heads(on)
        )

    def score(self, answer: HeadedTree) -> float:
        (tree, heads), scores, words = answer, self._given, len(self.words)
        if tree.words() != self.words or len(heads) != words or not is_tree(heads, projective=True):
            return -math.inf
        chains: dict[int, list[str]] = {}
        for label, start, end in ptb.spans(tree, tags=False):
            if sum(not start < head <= end for head in heads[start:end]) != 1:
                return -math.inf  # A phrase has one head word.
            chains.setdefault(_span_number(start, end, words), []).append(label)
        try:
            labels = [scores.label_names.index(" ".join(chain)) for chain in chains.values()]
            tags = [scores.tag_names.index(tag or "") for _, tag in tree.tagged_words()]
        except ValueError:
            return -math.inf
        terms = [
            *scores.spans[[*chains], labels].tolist(),
            *scores.tags[range(words), tags].tolist(),
            *scores.arcs[heads, range(1, words + 1)].tolist(),
        ]
        return math.fsum(terms) if chains.keys() >= {*self._needed} else -math.inf

    def view(self, solve: Solve) -> ChartView:
        return ChartView(solve, self.words, lambda on, _: (self._tree(on), self._heads(on)))

    def proof_entries(self) -> dict[str, Any]:
        labels, tags = (
            {name: number for number, name in enumerate(names)}
            for names in (self._given.label_names, self.tag_names)
        )
        return pack_choices(
            Choices(labels, self._labels, self._label_scores),
            Choices(tags, self._tags, self._tag_scores),
            self._given.arcs,
        )

    def _outline(self) -> Iterator[Xor | AtMostOne]:
        yield from map(Xor, self.tags)
        yield from map(AtMostOne, self._spans)
        if self._with_arcs:
            yield from (Xor(self.arcs[:, word]) for word in range(1, len(self.words) + 1))

    def _chosen(self, on: Ints) -> tuple[Any, Any, Any]:
        """The spans' numbers, their labels, and the words' tags."""
        on, first_tag = np.sort(on), self._labels.size
        spans, tags = on[on < first_tag], on[on >= first_tag][: len(self.words)] - first_tag
        return spans // self._labels.shape[1], self._labels.flat[spans], self._tags.flat[tags]

    def _heads(self, on: Ints) -> list[int]:
        arcs = on - self._labels.size - self._tags.size
        side = len(self.words) + 1
        heads, words = np.divmod(arcs[(arcs >= 0) & (arcs < side * side)], side)
        return list(heads[np.argsort(words)].tolist())

    def _tree(self, on: Ints) -> Tree:
        spans, labels, tags = self._chosen(on)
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

    def _best_heads(self, on: Ints) -> list[int]:
        """Those that suit the tree best."""
        (spans, labels, tags), scores = self._chosen(on), self._given
        only = np.full(scores.spans.shape, -np.inf)
        only[spans, labels] = scores.spans[spans, labels]
        brackets = [("?", self._starts[span], self._ends[span]) for span in spans]
        kept = Kept([self.tag_names[tag] for tag in tags], brackets)
        return _heads_of_best(SpanProblem(self.words, scores._replace(spans=only), kept, 1))


def search_spans(
    words: Sequence[str],
    scores: SpanScores,
    weight: float,
    kept: Kept,
    options: Options,
    *,
    heads_count: bool = False,
) -> Found[HeadedTree]:
    """With `heads_count`, the k best may differ in their heads alone."""
    started = time.perf_counter()
    whole, searched = scores._replace(arcs=weighted(scores.arcs, weight)), None
    if is_independent := options.solver == "independent":
        searched = np.zeros_like(whole.arcs)
    elif options.solver == "pipeline":
        searched = _only_best_arcs(scores.arcs, whole.arcs)
    with_arcs = not is_independent and (heads_count or options.k_best == 1)
    problem = SpanProblem(words, whole, kept, options.k_best, with_arcs, searched)
    found = problem.search(replace(options.without_baseline(), proof=False))
    if options.proof:  # The checker fills the whole chart, so it needs no steps.
        found.add_to_proof(**problem.proof_entries())
    found.fields["solve_seconds"] = time.perf_counter() - started
    return found if searched is None else found.as_baseline()


def _heads_of_best(problem: SpanProblem) -> list[int]:
    best = problem.solve(_UNLIMITED).solutions
    return problem.answer(best[0]).heads if best else []


def _only_best_arcs(scores: Floats, arcs: Floats) -> Floats:
    """`arcs`, with all forbidden but those of the best projective tree under `scores`."""
    words = len(scores) - 1
    flat = SpanScores(
        np.zeros((words * (words + 1) // 2, 1)), scores, np.zeros((words, 1)), "X", "X"
    )
    only = np.full(arcs.shape, -np.inf)
    if heads := _heads_of_best(SpanProblem(["x"] * words, flat, Kept())):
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


def _keeping_brackets(
    scores: SpanScores, kept: Kept, words: int
) -> tuple[NDArray[np.floating], list[int]]:
    """The spans' scores with the labels that do not fit forbidden, and the spans that need one."""
    if not kept.brackets:
        return scores.spans, []
    labels = [label for name in scores.label_names for label in name.split(" ")]
    spans, needed = scores.spans.copy(), []
    for label, start, end in kept.phrases(words, labels, scores.tag_names):
        needed.append(_span_number(start, end, words))
        spans[needed[-1], ~_labels_with(scores.label_names, label)] = -np.inf
    return spans, needed


def _labels_with(names: Sequence[str], label: str) -> NDArray[np.bool_]:
    return np.array([label == "?" or label in name.split(" ") for name in names])


def _span_number(start: int, end: int, words: int) -> int:
    return start * words - start * (start - 1) // 2 + end - start - 1

"""Projection: where each span of the source goes in the target.

    maximise   the sum over spans of the score of the stretch of words that each is given
    such that  spans that are apart in the source share no word, and no placeholder is inside one
               a tag stays inside the pair of tags that held it

Parts: each span gives each target word a state. Factors: one chain of states for each span, which
makes its words one stretch. An extra word, after the last, stands for the end of the line.
"""

import math
from collections.abc import Sequence
from itertools import combinations, groupby

import numpy as np

import ddnlp
from ddnlp.formats.spans.marked import Marked, Span
from ddnlp.solve.variables import Floats
from ddnlp.tasks.project.scores import END, START, WORD

# "point" is the word after a span that has no words. On the last word, it drops a labelled span.
STATES = ("before", "first", "inside", "next", "point", "after")
BEFORE, FIRST, INSIDE, NEXT, POINT, AFTER = range(len(STATES))
_FOLLOWING = {
    BEFORE: [BEFORE, FIRST, POINT],
    FIRST: [INSIDE, NEXT],
    INSIDE: [INSIDE, NEXT],
    NEXT: [AFTER],
    POINT: [AFTER],
    AFTER: [AFTER],
}
_MOVES = np.array([[0 if b in _FOLLOWING[a] else -np.inf for b in range(6)] for a in range(6)])
# By hand: a pair of tags is left without words only where the target has too few.
_EMPTIED = -100.0

Range = tuple[int, int]


def projection_problem(source: Marked, words: Sequence[str], scores: Floats) -> ddnlp.Problem:
    problem, spans = ddnlp.Problem(), source.spans
    axes = [f"{span.label} {n}" for n, span in enumerate(spans, 1)], [*words, "(end)"], STATES
    y = problem.binary(_state_scores(source, scores), name="state", axes=axes)
    problem.default_solver = "subgradient"
    for own in y:
        problem.add(ddnlp.Sequence(own, _MOVES))
    if len(spans) < 2:
        return problem
    covers = y[..., FIRST] + y[..., INSIDE]
    groups, pairs = _sets_apart(source)
    if pairs:
        problem.add(covers[np.array(pairs)].sum(axis=1) <= 1)
    for group in groups:
        problem.add(covers[group].sum(axis=0) <= 1)
        if spans[0].opening:
            is_inside = y[group, :, INSIDE]
            problem.add(y[group, :, POINT] + is_inside.sum(axis=0) <= 1)
    if inner := [n for n, span in enumerate(spans) if span.parent is not None]:
        outer = [spans[n].parent for n in inner]
        problem.add(covers[inner] <= covers[outer])
        problem.add(y[inner, :, POINT] <= y[outer, :, FIRST:AFTER].sum(axis=-1))
    return problem


def _state_scores(source: Marked, scores: Floats) -> Floats:
    states = np.zeros((len(scores), scores.shape[2], len(STATES)))
    states[..., FIRST] = scores[:, START] + scores[:, WORD]
    states[..., INSIDE], states[..., NEXT] = scores[:, WORD], scores[:, END]
    for own, span, given in zip(states, source.spans, scores, strict=True):
        own[:, POINT] = _point_scores(source, span, given)
        if not _has_words(source, span):
            own[:, FIRST] = -np.inf
    states[:, 0, [INSIDE, NEXT, AFTER]] = states[:, -1, [BEFORE, FIRST, INSIDE]] = -np.inf
    return states


def _point_scores(source: Marked, span: Span, scores: Floats) -> Floats:
    if span.opening:
        return np.asarray(scores[START] + scores[END] + _EMPTIED * _has_words(source, span))
    return np.append(np.full(scores.shape[1] - 1, -np.inf), scores[WORD, -1])


def _has_words(source: Marked, span: Span) -> bool:
    first, last = source.word_range(span)
    return first < last


def _sets_apart(source: Marked) -> tuple[list[list[int]], list[tuple[int, int]]]:
    """Groups, and pairs, of spans that must share no word. Tags nest, so siblings are enough."""
    spans, numbers = source.spans, range(len(source.spans))
    if spans[0].opening:
        parents = [-1 if span.parent is None else span.parent for span in spans]
        siblings = groupby(sorted(numbers, key=parents.__getitem__), parents.__getitem__)
        return [group for _, own in siblings if len(group := [*own]) > 1], []
    overlaps = (
        own for own in combinations(numbers, 2) if not _are_apart(spans[own[0]], spans[own[1]])
    )
    tangled = sorted({number for pair in overlaps for number in pair})
    free = [number for number in numbers if number not in tangled]
    pairs = [(a, b) for a, b in combinations(tangled, 2) if _are_apart(spans[a], spans[b])]
    return [[*free, number] for number in tangled if free] if tangled else [free], pairs


def _are_apart(one: Span, other: Span) -> bool:
    return one.end <= other.start or other.end <= one.start


def ranges_of(solution: ddnlp.Solution) -> list[Range]:
    """Each span's first word, and the word after its last."""
    states = solution["state"].argmax(axis=-1)
    starts = (states == BEFORE).sum(axis=1)
    ends = starts + np.isin(states, [FIRST, INSIDE]).sum(axis=1)
    return [*zip(starts.tolist(), ends.tolist(), strict=True)]


def score_ranges(source: Marked, scores: Floats, ranges: Sequence[Range]) -> float:
    """Without the solver; minus infinity if the ranges break a rule."""
    spans, terms = source.spans, []
    for span, own, (start, end) in zip(spans, scores, ranges, strict=True):
        outer = (0, scores.shape[2] - 1) if span.parent is None else ranges[span.parent]
        if not outer[0] <= start <= end <= outer[1] or (
            start < end and not _has_words(source, span)
        ):
            return -math.inf
        if start == end:
            terms.append(_point_scores(source, span, own)[start])
        else:
            terms += [own[START, start], *own[WORD, start:end], own[END, end]]
    for a, b in combinations(range(len(spans)), 2):
        must_be_apart = spans[a].parent == spans[b].parent and _are_apart(spans[a], spans[b])
        if must_be_apart and ranges[a][0] < ranges[b][1] and ranges[b][0] < ranges[a][1]:
            return -math.inf
    return math.fsum(terms)


def confidences(source: Marked, scores: Floats, ranges: Sequence[Range]) -> list[float]:
    """Each range's probability among all that its span could have had, were it alone."""
    shares = []
    for span, own, (start, end) in zip(source.spans, scores, ranges, strict=True):
        points, totals = _point_scores(source, span, own), np.append(0, own[WORD, :-1].cumsum())
        starts, ends = own[START] - totals, own[END] + totals
        everything = np.logaddexp.reduce(points)
        if _has_words(source, span):
            stretches = np.logaddexp.accumulate(starts)[:-1] + ends[1:]
            everything = np.logaddexp.reduce(stretches, initial=everything)
        chosen = points[start] if start == end else starts[start] + ends[end]
        shares.append(round(math.exp(chosen - everything), 4))
    return shares

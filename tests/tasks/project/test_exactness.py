"""Projection against every way to place the spans."""

import itertools
import math
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest

import ddnlp
from ddnlp.tasks.project.scores import END, START, WORD

TARGET = "w x y z"
SOURCES = [
    "<a>p</a> <b>q</b> <c>r</c>",
    "<a>p <b>q</b></a> <c>r</c>",
    "<a>p <x/>q</a><y/> r",
    "<a><b>p</b> <c>q</c></a>",
    [("p", "B-A"), ("q", "B-B"), ("r", "B-A")],
    {"text": "p q r", "spans": [[0, 3, "A"], [2, 5, "B"], [4, 5, "C"]]},
    {"text": "p q r", "spans": [[0, 3, "A"], [2, 3, "B"], [4, 5, "C"]]},
]


def may_be(spans, ranges):
    """The rules of the manual, word by word."""
    for (one, (i, j)), (other, (k, m)) in itertools.permutations(
        zip(spans, ranges, strict=True), 2
    ):
        if one.parent is not None and spans[one.parent] is other and not k <= i <= j <= m:
            return False
        are_apart = one.end <= other.start or other.end <= one.start
        do_meet = set(range(i, j)) & set(range(k, m)) or (i == j and k < i < m)
        if are_apart and one.parent == other.parent and do_meet:
            return False
    return True


def places(span, scores):
    """Each range that a span may have, with its score."""
    gaps = range(scores.shape[1])
    stretches = {
        (i, j): scores[START, i] + scores[WORD, i:j].sum() + scores[END, j]
        for i, j in itertools.combinations(gaps, 2)
    }
    if not span.opening:
        return stretches | {(gaps[-1], gaps[-1]): scores[WORD, -1]}
    points = {(i, i): scores[START, i] + scores[END, i] for i in gaps}
    return stretches | {at: own - 100 for at, own in points.items()} if span.closing else points


@pytest.mark.parametrize("source", SOURCES, ids=range(len(SOURCES)))
@pytest.mark.parametrize("seed", range(4))
def test_the_k_best_are_those_of_brute_force(source, seed):
    task = ddnlp.Projector()
    spans = task.record((source, TARGET)).source.spans
    evidence = np.random.default_rng(seed).normal(0.5, 2, (len(spans), 3, 5))
    choices = [places(*own).items() for own in zip(spans, evidence, strict=True)]
    truth = {
        ranges: sum(scores)
        for ranges, scores in (zip(*chosen, strict=True) for chosen in itertools.product(*choices))
        if may_be(spans, ranges)
    }
    found = task.decode((source, TARGET), ddnlp.Options(k_best=4), evidence=evidence)
    assert found.certified
    assert [score for score, _ in found.ranked] == pytest.approx(sorted(truth.values())[::-1][:4])
    for score, answer in found.ranked:
        assert truth[tuple(answer.ranges)] == pytest.approx(score)
        if isinstance(source, str):
            written, given = (
                ElementTree.fromstring(f"<s>{own}</s>") for own in (answer.text, source)
            )
            assert "".join(written.itertext()) == TARGET
            assert nesting(written) == nesting(given)
    for span, own, at in zip(found.answer.spans, choices, found.answer.ranges, strict=True):
        share = math.exp(dict(own)[at]) / sum(math.exp(score) for _, score in own)
        assert span.confidence == pytest.approx(share, abs=1e-4)


def nesting(element):
    return element.tag, sorted(map(nesting, element))

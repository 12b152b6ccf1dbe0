"""examples/entities.py against a search over ranked trees and all sets of entities."""

import random
import runpy
from itertools import combinations
from pathlib import Path

import pytest

from ddnlp import DependencyParser, Options

EXAMPLE = Path(__file__).parents[1] / "examples/entities.py"


def best_entities(heads, scores):
    def is_connected(first, last):
        return sum(not first <= heads[m - 1] <= last for m in range(first, last + 1)) == 1

    spans = sorted(span for span in scores if is_connected(*span))
    return max(
        sum(scores[span] for span in chosen)
        for size in range(len(spans) + 1)
        for chosen in combinations(spans, size)
        if all(a[1] < b[0] for a, b in combinations(chosen, 2))
    )


def test_the_example_is_exact_and_short():
    find_entities = runpy.run_path(str(EXAMPLE))["find_entities"]
    parser, words = DependencyParser(prune=False), ["Dogs", "chase", "big", "cats"]
    trees = parser.parse(words, Options(k_best=100)).trees
    assert len(trees) == 4**3
    changed = 0
    for seed in range(10):
        chance = random.Random(seed)
        spans = chance.sample([(i, j) for j in range(1, 5) for i in range(1, j + 1)], 4)
        scores = {span: chance.uniform(-5, 30) for span in spans}
        parse, _ = find_entities(parser, words, scores)
        best = max(tree.score + best_entities(tree.heads, scores) for tree in trees)
        assert parse.certified
        assert parse.score == pytest.approx(best)
        changed += parse.heads != trees[0].heads
    assert changed
    assert len(EXAMPLE.read_text().splitlines()) < 60

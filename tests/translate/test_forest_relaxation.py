"""The forests' relaxation, on forests whose dual stalls, against the chart."""

import json
import os
import random
from itertools import combinations

import pytest
from translate.toy_models import arpa_text, random_lm

from ddnlp import Options
from ddnlp.formats.forests import read_forests
from ddnlp.solve.paths import Limits
from ddnlp.tasks.translate.forests import ForestDecoder

ROUNDS = int(os.environ.get("DDNLP_ROUNDS", 1))
WORDS = "abcd"


def bracketing_forest(seed, order, folder):
    """Every bracketing of six words, straight or inverted. In some, a word may be dropped."""
    rng, parts, nodes, edges = random.Random(seed), ['"features":["F"]'], {}, 0
    for start, end in sorted(combinations(range(7), 2), key=lambda span: span[1] - span[0]):
        sides = [
            ([nodes[start, middle], nodes[middle, end]], side)
            for middle in range(start + 1, end)
            for side in ("[1] [2]", "[2] [1]")
        ] or [([], word) for word in rng.sample([*WORDS, *[""] * (seed % 4 == 0)], 2)]
        own = [
            {"tail": tails, "feats": [0, rng.uniform(0, 1)], "rule": f"[X] ||| x ||| {side}"}
            for tails, side in sides
        ]
        node = {"in_edges": [*range(edges, edges + len(own))]}
        parts += [f'"edges":{json.dumps(own)}', f'"node":{json.dumps(node)}']
        nodes[start, end], edges = len(nodes), edges + len(own)
    (folder / "forest").write_text("{" + ",".join(parts) + "}")
    (folder / "lm").write_text(arpa_text(random_lm(rng, order, WORDS, False)))
    (folder / "weights").write_text(f"F 1\nLanguageModel {rng.choice([1, 2, -1])}\n")
    decoder = ForestDecoder(str(folder / "weights"), str(folder / "lm"), {}, Limits())
    return decoder, next(read_forests(folder / "forest"))


def test_every_dual_bounds_the_best_as_the_partition_is_refined(tmp_path):
    refined, traced = 0, Options(solver="subgradient", trace=True, time_limit=1)
    for seed in range(24 * ROUNDS):
        order = 2 + seed % 3
        decoder, forest = bracketing_forest(seed, order, tmp_path)
        best = decoder.translate(forest, Options(), distinct=False).score
        found = decoder.translate(forest, traced, distinct=False)
        assert found.status == "certified" and found.score == pytest.approx(best, abs=1e-4), seed
        assert all(point["dual"] >= best - 1e-9 for point in found.trace), seed
        refined += found.constraints > order - 2  # The others only lengthened their paths.

        budget = Options(solver="subgradient", max_iterations=max(1, found.iterations - 3))
        stopped = decoder.translate(forest, budget, distinct=False)
        assert stopped.score <= best + 1e-9 and stopped.bound >= best - 1e-9, seed
    assert refined >= 5

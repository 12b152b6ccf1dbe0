"""The forests' relaxation, on forests whose dual stalls, against the chart."""

import json
import random
from itertools import combinations

import pytest
from seeded import seeds, stress, tally
from tasks.translate.test_forest_exactness import wide_forest
from tasks.translate.toy_models import arpa_text, random_lm

from ddnlp import Options, Translator
from ddnlp.formats.translation.forests import read_forests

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
    tally(*((folder / name).read_text() for name in ("forest", "lm", "weights")))
    decoder = Translator(forest=True, weights_file=folder / "weights", lm=folder / "lm")
    return decoder, next(read_forests(folder / "forest"))


@stress("forests")
def test_every_dual_bounds_the_best_as_the_partition_is_refined(tmp_path):
    refined, traced = 0, Options(solver="subgradient", trace=True, time_limit=1)
    for seed in seeds(24, 12):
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


def test_where_ad3_cannot_answer_cube_pruning_does(tmp_path):
    for seed in range(6):
        decoder, forest = wide_forest(seed, tmp_path)  # Its derivations can use a node twice.
        cubes = decoder.translate(
            forest, Options(solver="subgradient", max_iterations=1), distinct=False
        )
        found = decoder.translate(forest, Options(solver="ad3"), distinct=False)
        assert found.score >= cubes.score - 1e-9, seed


def test_a_forest_too_deep_to_split_is_left_to_the_chart(tmp_path):
    decoder, shallow = bracketing_forest(1, 3, tmp_path)
    parts, edges = [(tmp_path / "forest").read_text()[:-1]], len(shallow.edges)
    empty = shallow.nodes
    below = [empty - 1, *range(empty + 1, empty + 98)]
    for edge, tails in enumerate([[], *([empty] * 999 + [node] for node in below)], edges):
        side = " ".join(f"[{k + 1}]" for k in range(len(tails)))
        own = {"tail": tails, "feats": [], "rule": f"[X] ||| x ||| {side}"}
        parts += [f'"edges":[{json.dumps(own)}]', f'"node":{{"in_edges":[{edge}]}}']
    (tmp_path / "deep").write_text(",".join(parts) + "}")
    deep = next(read_forests(tmp_path / "deep"))
    found = decoder.translate(deep, Options(solver="subgradient", time_limit=60), distinct=False)
    assert found.status == "certified"
    assert found.score == pytest.approx(decoder.translate(shallow, Options(), distinct=False).score)

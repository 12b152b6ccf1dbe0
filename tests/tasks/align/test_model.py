"""The core's scores, posteriors and counts against the manual's formulas; the model file."""

import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest

from ddnlp import Aligner, DdnlpError
from ddnlp.formats.own.modelfile import read_model, write_model
from ddnlp.formats.translation.bitext import as_text
from ddnlp.models.alignment import training as aligner_training
from ddnlp.models.alignment.corpus import Block, sample
from ddnlp.models.alignment.estimates import REACH
from ddnlp.models.alignment.training import Pass, expect, train_aligner


class Direction:
    """One HMM, computed word by word from a model's counts. `given` is the side linked to."""

    def __init__(self, model, given):
        self.model, self.given, self.settings = model, given, model.settings
        words = [vocabulary.words for vocabulary in model.vocabularies]
        self.links, self.totals, self.linked, self.seen = (Counter() for _ in range(4))
        for key, count in zip(model.links.keys, model.links.counts[given], strict=True):
            pair = words[0][key >> 32], words[1][key & 0xFFFFFFFF]
            for e, f in zip(self.units(pair[given]), self.units(pair[1 - given]), strict=True):
                self.links[e, f] += float(count)
                self.totals[e] += float(count)
                self.linked[f] += float(count)
        made = model.vocabularies[1 - given]
        for word, frequency in zip(made.words, made.frequencies, strict=True):
            self.seen.update(dict.fromkeys(self.units(word), int(frequency)))
        self.tokens = made.tokens

    def units(self, word):
        return list(enumerate([*(word[:n] for n in self.settings.prefixes), word]))

    def ratio(self, e, f):
        settings = self.settings
        a, b = (self.model.vocabularies[0].describe([word])[0]["spelling"] for word in (e, f))
        dice = 2 * np.bitwise_count(a & b).sum() / np.bitwise_count([a, b]).sum()
        alike = max(0, int(32 * dice) / 32 - settings.likeness_floor) / (
            1 - settings.likeness_floor
        )
        ratio = 1 + settings.spelling_prior * alike**2
        for x, y in zip(self.units(e), self.units(f), strict=True):
            count = self.links[x, y]
            kept = count**2 / (count + settings.discount) * self.tokens / max(1, self.seen[y])
            ratio = (kept + settings.strength * ratio) / (self.totals[x] + settings.strength)
        return ratio * (1 + settings.spelling_boost * alike**2)

    def null(self, f):
        unlinked = sum(n - self.linked[unit] for unit, n in self.seen.items() if unit[0] == 0)
        rate = overall = (1 + unlinked) / (1 + self.tokens)
        strength = self.settings.null_strength
        for y in self.units(f):
            rate = (self.seen[y] - self.linked[y] + strength * rate) / (self.seen[y] + strength)
        return self.settings.null_odds * rate / overall

    def paths(self, pair):
        """The weight of each choice of a position, or None, for every generated word."""
        given, made = pair[self.given], pair[1 - self.given]
        emit = [
            {None: self.null(f), **{p: self.ratio(e, f) for p, e in enumerate(given)}} for f in made
        ]

        def jump(p, q):
            return self.model.jumps[self.given, min(max(q - p, -REACH), REACH) + REACH]

        weights = {}
        for path in product(*emit):
            stops = [-1, *(p for p in path if p is not None), len(given)]
            weight = math.prod(row[p] for row, p in zip(emit, path, strict=True))
            weight *= math.prod(jump(p, q) for p, q in pairwise(stops))
            totals = (sum(jump(p, q) for q in range(len(given) + 1)) for p in stops[1:-1])
            weights[path] = weight / math.prod(totals)
        return weights

    def posteriors(self, pair):
        weights = self.paths(pair)
        table = np.zeros((len(pair[self.given]), len(pair[1 - self.given])))
        for path, weight in weights.items():
            for word, p in enumerate(path):
                if p is not None:
                    table[p, word] += weight
        return (table.T if self.given else table) / sum(weights.values())

    def chained(self, pair):
        """The posteriors and the expected jumps by products of matrices, for longer pairs."""
        given, made = pair[self.given], pair[1 - self.given]
        places = np.arange(len(given) + 2)
        buckets = np.clip(places - places[:-1, None], -REACH, REACH) + REACH
        jumps = self.model.jumps[self.given][buckets]
        emit = np.array([[0, *(self.ratio(e, f) for e in given)] for f in made])
        moves = jumps[:, :-1] * (emit / jumps[:, 1:].sum(axis=1))[:, None, :]
        steps = moves + np.multiply.outer([*map(self.null, made)], np.eye(len(given) + 1))
        before, after = [np.eye(len(given) + 1)[0]], [jumps[:, -1]]
        for early, late in zip(steps, steps[::-1], strict=True):
            before.append(before[-1] @ early)
            after.insert(0, late @ after[0])
        used = np.einsum("jq,jqp,jp->jqp", before[:-1], moves, after[1:]) / after[0][0]
        table = used.sum(axis=1)[:, 1:]
        counts = np.bincount(buckets[:, :-1].ravel(), used.sum(axis=0).ravel(), 2 * REACH + 1)
        return (table if self.given else table.T), counts


@pytest.fixture(scope="module")
def model(pairs):
    # On so little text, many words are in doubt.
    return train_aligner(map(as_text, pairs[:40]))


@pytest.fixture(scope="module")
def whole_model(model):
    """With the pairs that are too weak to matter kept, as the formulas have them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ddnlp.models.alignment.estimates._NEGLIGIBLE", -1)
        return type(model)(model.settings, model.vocabularies, model.links, model.jumps)


def test_scores_and_posteriors_follow_the_formulas(whole_model, pairs):
    directions = Direction(whole_model, 0), Direction(whole_model, 1)
    aligner = Aligner(whole_model, links="one-to-one")
    for source, target in pairs[35:50]:
        pair = [*source[:2], "name"], [target[0], target[1][:5] + "z", "names", "zo"]
        ahead, back = (direction.paths(pair) for direction in directions)
        scores = []
        for path, weight in ahead.items():
            links = {i: j for j, i in enumerate(path) if i is not None}
            if len(links) == 4 - path.count(None):
                both = weight * back[tuple(map(links.get, range(3)))]
                scores.append(math.log(both) + 2 * whole_model.settings.link_bonus * len(links))
        assert aligner.align(*pair).score == pytest.approx(max(scores), abs=1e-3)
        mean = sum(direction.posteriors(pair) for direction in directions) / 2
        assert aligner.posteriors(*pair) == pytest.approx(mean, abs=1e-4)


def test_a_pass_counts_the_product_of_the_posteriors(whole_model, pairs):
    pair = pairs[0][0][:3], pairs[1][1][:3]
    source, target = (
        whole_model.vocabularies[side].numbers(" ".join(pair[side])) for side in (0, 1)
    )
    block = Block(source, target, np.array([3, 3], np.int32))
    expected = expect(whole_model, Pass(True, 2, True, 0, 0), iter([block]), 1)
    forward, reverse = Direction(whole_model, 0), Direction(whole_model, 1)
    agreed = forward.posteriors(pair) * reverse.posteriors(pair)
    counts = {key: count / 2**20 for key, count, _ in expected.links.tolist()}
    found = [[counts[int(e) << 32 | int(f)] for f in target] for e in source]
    assert np.array(found) == pytest.approx(agreed, abs=1e-4)
    jumps, weights = np.zeros(2 * REACH + 1), forward.paths(pair)
    for path, weight in weights.items():
        for p, q in pairwise([-1, *(p for p in path if p is not None)]):
            jumps[q - p + REACH] += weight / sum(weights.values())
    assert expected.jumps[: len(jumps)] / 2**20 == pytest.approx(jumps, abs=1e-4)


def test_a_pass_is_the_same_at_every_width_of_row(whole_model):
    """One block has them all, so that each pair finds the buffers of another."""
    rng, vocabularies = np.random.default_rng(0), whole_model.vocabularies
    lengths = [(7, 8), (33, 1), (15, 16), (2, 70), (23, 24), (25, 31), (3, 5)]
    pairs = [
        [rng.choice([*own.words], n).tolist() for own, n in zip(vocabularies, two, strict=True)]
        for two in lengths
    ]
    links, jumps = Counter(), 0
    directions = Direction(whole_model, 0), Direction(whole_model, 1)
    for pair in pairs:
        tables, counts = zip(*(direction.chained(pair) for direction in directions), strict=True)
        jumps += np.concatenate(counts)
        source, target = (vocabularies[side].numbers(" ".join(pair[side])) for side in (0, 1))
        for (i, j), share in np.ndenumerate(tables[0] * tables[1]):
            links[int(source[i]) << 32 | int(target[j])] += share
    sides = (
        vocabularies[side].numbers(" ".join(word for pair in pairs for word in pair[side]))
        for side in (0, 1)
    )
    block = Block(*sides, np.array(lengths, np.int32).ravel())
    expected = expect(whole_model, Pass(True, 2, True, 0, 0), iter([block]), 1)
    found = {key: count / 2**20 for key, count, _ in expected.links.tolist()}
    assert found == pytest.approx(dict(links), abs=1e-3)
    assert expected.jumps / 2**20 == pytest.approx(jumps, abs=1e-2)


def test_a_warm_up_on_part_of_the_text_learns_the_rest(monkeypatch, bitext, pairs):
    monkeypatch.setattr(aligner_training, "_WARM_UP_TOKENS", 10)
    late = (["a", "rare", *pairs[0][0]], ["un", "xxxx", *pairs[0][1]])
    aligner = Aligner.train([*pairs, late, (["rare"], ["xxxx"])], jobs=2)
    assert aligner.align(["rare", pairs[5][0][0]], ["zo", "zo", "xxxx"]).links == [(0, 2)]
    assert set(aligner.align(*pairs[-1]).links) == bitext[-1][2]


def test_a_sample_is_seeded_in_order_and_of_the_size_asked():
    pairs = [(str(n), "x", 1, 1) for n in range(10_000)]
    chosen = [int(source) for source, *_ in sample(pairs, 100)]
    assert len(chosen) == 100 and chosen == sorted(chosen) and chosen[0] < 1000 < 9000 < chosen[-1]
    assert [*sample(pairs, 100)] == [pairs[n] for n in chosen]
    assert [*sample(pairs[:5], 100)] == pairs[:5]
    assert len(train_aligner(pairs, lines=100).vocabularies[0].words) == 100


def test_a_version_1_file_still_aligns():
    aligner = Aligner(Path(__file__).parent / "data/v1.aligner")
    alignment = aligner.align(["the", "door"], ["la", "porte"])
    assert alignment.links == [(0, 0), (1, 1)]
    assert alignment.score == pytest.approx(8.7112, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("counts", -1),
        ("jumps", 0),
        ("source_links", 10**6),
        ("target_links", 0),
        ("source_frequencies", -1),
        ("strength", 0.0),
        ("prefixes", [1, 2, 3, 4]),
    ],
)
def test_a_damaged_model_is_refused(model, tmp_path, name, value):
    path = tmp_path / "model"
    model.save(path)
    file = read_model(path, "aligner", 1)
    arrays, provenance = dict(file.arrays), file.provenance
    if name in arrays:
        arrays[name] = np.full_like(arrays[name], value)
    else:
        provenance = replace(provenance, options={**provenance.options, name: value})
    write_model(path, "aligner", 1, arrays, provenance)
    with pytest.raises(DdnlpError, match="damaged"):
        Aligner(path)

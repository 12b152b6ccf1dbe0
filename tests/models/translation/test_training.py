"""Training, against definitions and worked examples."""

import math
import random
from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest
import sacrebleu

from ddnlp.models.translation.features import Features
from ddnlp.models.translation.language_model import LanguageModel
from ddnlp.models.translation.lm_training import train_lm
from ddnlp.models.translation.phrase_extraction import AlignedPair, consistent_spans
from ddnlp.models.translation.phrase_training import PhraseCounts
from ddnlp.models.translation.tuning import tune


def kneser_ney(sentences, order):
    """p(word, history), written out from Chen and Goodman's definition."""
    texts = [("<s>", *words, "</s>") for words in sentences]
    raw = Counter(
        text[i : i + n]
        for text in texts
        for n in range(1, order + 1)
        for i in range(len(text) - n + 1)
    )
    before = Counter(ngram[1:] for ngram in raw)
    counts = {g: c if len(g) == order or g[0] == "<s>" else before[g] for g, c in raw.items()}
    del counts["<s>",]
    words = sum(len(g) == 1 for g in counts) + 1
    discounts = {}
    for size in range(1, order + 1):
        n = Counter(c for g, c in counts.items() if len(g) == size)
        y = n[1] / (n[1] + 2 * n[2])
        discounts[size] = [0, *(k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3))]

    def p(word, history):
        lower = p(word, history[1:]) if history else 1 / words
        seen = {g[-1]: c for g, c in counts.items() if g[:-1] == history}
        if not seen:
            return lower
        cut = {w: discounts[len(history) + 1][min(c, 3)] for w, c in seen.items()}
        return (seen.get(word, 0) - cut.get(word, 0) + sum(cut.values()) * lower) / sum(
            seen.values()
        )

    return p


@pytest.mark.parametrize("order", [1, 2, 3])
def test_language_model_is_modified_kneser_ney(order):
    rng = random.Random(1)
    words, odds = [f"w{i}" for i in range(300)], [1 / (i + 1) ** 1.2 for i in range(300)]
    sentences = [rng.choices(words, odds, k=rng.randint(1, 8)) for _ in range(500)]
    p, model = kneser_ney(sentences[5:], order), LanguageModel(train_lm(sentences[5:], order))
    for sentence in [*sentences[:10], ["never", "w0", "seen"]]:
        text = ("<s>", *sentence, "</s>")
        steps = (p(text[i], text[max(0, i - order + 1) : i]) for i in range(1, len(text)))
        assert model.score_sentence(sentence) == pytest.approx(sum(map(math.log10, steps)))


def test_a_tiny_language_model_sums_to_one():
    arpa = train_lm([["a", "b"], ["a"], ["b", "b"]], order=6)
    assert len(arpa.orders) == 4
    model = LanguageModel(arpa)

    def score(*words):
        return model.score_phrases(np.array([0, len(words)], np.int32), model.numbers(words))[0]

    for history in product(["<s>", "a", "b"], repeat=3):
        chances = [10 ** (score(*history, w) - score(*history)) for w in ("a", "b", "</s>", "?")]
        assert sum(chances) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(40))
def test_extraction_finds_every_consistent_box(seed):
    rng = random.Random(seed)
    n, m, longest = rng.randint(1, 7), rng.randint(1, 7), rng.randint(1, 5)
    links = [link for link in product(range(n), range(m)) if rng.random() < 0.15]
    expected = [
        (a, b, c, d)
        for (a, b), (c, d) in product(combinations(range(n + 1), 2), combinations(range(m + 1), 2))
        if max(b - a, d - c) <= longest
        and any(a <= i < b for i, _ in links)
        and all((a <= i < b) == (c <= j < d) for i, j in links)
    ]
    assert sorted(consistent_spans(AlignedPair("f" * n, "e" * m, links), longest)) == expected


def test_scores_of_a_worked_corpus():
    pairs = [
        AlignedPair("ab", "yx", [(0, 1), (1, 0)]),
        *[AlignedPair("a", e, [(0, 0)]) for e in "xz"],
    ]
    counts = PhraseCounts(pairs)
    table = {(f, e): row for f, e, row in counts.phrase_table()}
    assert [*table] == [("a", "x"), ("a", "z"), ("a b", "y x"), ("b", "y")]
    # Three pairs are seen once and one twice, so the discount is 3 / 5.
    kept = 2 - 0.6 + 0.6 * 2 * 1 / 4
    assert table["a", "x"] == pytest.approx([kept / 2, 1, kept / 3, 2 / 3])
    assert table["a b", "y x"][1::2] == pytest.approx([1, 2 / 3])
    turns = {(f, e): row for f, e, row in counts.reordering_table()}
    assert turns["a", "x"] == pytest.approx(np.array([1.5, 1.5, 0.5, 1.5, 0.5, 1.5]) / 3.5)
    assert turns["b", "y"] == pytest.approx(np.array([0.5, 0.5, 1.5, 0.5, 1.5, 0.5]) / 2.5)


def test_tuning_finds_the_feature_that_tells_good_from_bad():
    rng = random.Random(0)
    references = [rng.choices("abcdefgh", k=10) for _ in range(40)]
    lists = []
    for reference in references:
        rows = []
        for _ in range(30):
            words = [w if rng.random() < 0.7 else "?" for w in reference[: rng.randint(8, 10)]]
            right = sum(word != "?" for word in words)
            rows.append((tuple(words), np.array([rng.gauss(0, 3), 50.0 * right, 0.0])))
        lists.append(rows)

    def decode(features):
        return [sorted(rows, key=lambda row: -row[1] @ features.weights)[:10] for rows in lists]

    def bleu(features):
        best = [" ".join(rows[0][0]) for rows in decode(features)]
        return sacrebleu.corpus_bleu(best, [[*map(" ".join, references)]], tokenize="none").score

    start = Features({"noise": [1], "signal": [-0.01], "fixed": [7]}, fixed=["fixed"])
    tuned, score = tune(start, decode, references)
    assert score == pytest.approx(bleu(tuned))
    assert score >= bleu(start.reweighted({"noise": [0], "signal": [1]})) - 3 > bleu(start) + 20
    assert tuned.weights[2] == 7

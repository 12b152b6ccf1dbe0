"""Estimates a `Lexicon` from tagged sentences."""

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ddnlp.models.words.classes import WordClasses
from ddnlp.models.words.lexicon import COST_STEPS, FORBIDDEN, Lexicon
from ddnlp.models.words.spelling import classes_of, features, word_forms

TaggedSentence = Sequence[tuple[str, str]]

# The constants here were chosen by hand.
# A word seen this often keeps to the tags that it was seen with.
FREQUENT = 200
_GUESS_COUNT = 0.7
_LEAST_PROBABILITY = 5e-6
_LEAST_FEATURE_COUNT = 3
_MOST_FEATURES = 6000
_EPOCHS = 5
_BATCH = 256
_RATE = 0.25
_PENALTY = 1.0


def train_lexicon(
    sentences: Iterable[TaggedSentence], tags: Sequence[str], classes: WordClasses | None = None
) -> Lexicon:
    pairs: Counter[tuple[str, str]] = Counter()
    for sentence in sentences:
        sentence_forms = word_forms([word for word, _ in sentence])
        pairs.update(zip(sentence_forms, (tag for _, tag in sentence), strict=True))
    forms = sorted({form for form, _ in pairs})
    form_index = {form: index for index, form in enumerate(forms)}
    tag_index = {tag: index for index, tag in enumerate(tags)}
    counts = np.zeros((len(forms), len(tags)), np.int32)
    for (form, tag), count in pairs.items():
        counts[form_index[form], tag_index[tag]] = count
    totals = counts.sum(1, dtype=np.int32)
    observed = counts / totals[:, None]

    new_words = counts[totals == 1].sum(0) + 1 / len(tags)
    raw_costs = _costs(observed)
    usual_tag = dict(zip(forms, raw_costs.argmin(1).tolist(), strict=True))
    examples = [features(form, usual_tag, classes_of(form, classes)) for form in forms]
    names, weights = _fit_guesser(examples, observed)
    tag_counts = counts.sum(0, dtype=np.int32)
    open_tags = new_words / new_words.sum()
    raw = Lexicon(forms, totals, raw_costs, tag_counts, open_tags, names, weights, classes)

    smoothed = observed.copy()
    for index in np.flatnonzero(totals < FREQUENT):
        guessed = _GUESS_COUNT * raw.guess(forms[index])
        smoothed[index] = (counts[index] + guessed) / (totals[index] + _GUESS_COUNT)
    smoothed[(smoothed < _LEAST_PROBABILITY) & (counts == 0)] = 0.0
    return replace(raw, costs=_costs(smoothed))


def _costs(probabilities: NDArray[np.float64]) -> NDArray[np.uint8]:
    costs = np.full(probabilities.shape, FORBIDDEN, np.uint8)
    allowed = probabilities > 0
    steps = np.rint(-COST_STEPS * np.log(probabilities[allowed]))
    costs[allowed] = np.minimum(steps, FORBIDDEN - 1)
    return costs


def _fit_guesser(
    examples: list[list[str]], targets: NDArray[np.float64]
) -> tuple[list[str], NDArray[np.float16]]:
    """Logistic regression by AdaGrad. Each form counts once, so that rare ones prevail."""
    counts = Counter(feature for example in examples for feature in example)
    names = sorted(n for n, c in counts.most_common(_MOST_FEATURES) if c >= _LEAST_FEATURE_COUNT)
    index = {name: row for row, name in enumerate(names)}
    padding = len(names)
    active = np.full((len(examples), max(map(len, examples))), padding)
    for slots, example in zip(active, examples, strict=True):
        slots[: len(example)] = [index.get(feature, padding) for feature in example]
    # Each use of a feature bears an equal share of its L2 penalty.
    penalty = _PENALTY / np.array([counts[name] for name in names] + [1])

    weights = np.zeros((padding + 1, targets.shape[1]))
    squares = np.full_like(weights, 0.01)
    for epoch in range(_EPOCHS):
        # A hash shuffles alike in every version of numpy.
        order = np.argsort([zlib.crc32(b"%d %d" % (i, epoch)) for i in range(len(active))])
        for begin in range(0, len(order), _BATCH):
            batch = order[begin : begin + _BATCH]
            logits = weights[active[batch]].sum(1)
            predicted = np.exp(logits - logits.max(1, keepdims=True))
            errors = predicted / predicted.sum(1, keepdims=True) - targets[batch]
            example_of, slot = np.nonzero(active[batch] != padding)
            used = active[batch][example_of, slot]
            by_feature = np.argsort(used, kind="stable")
            rows, starts, uses = np.unique(used[by_feature], return_index=True, return_counts=True)
            gradient = np.add.reduceat(errors[example_of[by_feature]], starts)
            gradient += (uses * penalty[rows])[:, None] * weights[rows]
            squares[rows] += gradient**2
            weights[rows] -= _RATE * gradient / np.sqrt(squares[rows])
    return names, weights[:padding].astype(np.float16)

"""Trains the maxent tagger, a trigram conditional random field.

Its features include the tags that a word had in training. So that it learns how far to trust them,
and what to do without them, each tenth of the data sees only the counts of the other nine.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.formats.own.modelfile import Provenance
from ddnlp.models.checkpoints import epochs, in_place
from ddnlp.models.tagging.maxent import WEIGHT_STEP, TagRows, WordScorer
from ddnlp.models.tagging.maxent_features import FeatureReader
from ddnlp.models.tagging.tagger_data import checked_data
from ddnlp.models.tagging.trigram_tagger import Column, TrigramTagger
from ddnlp.models.words.classes import WordClasses
from ddnlp.models.words.lexicon_training import TaggedSentence
from ddnlp.models.words.places import OTHER_PLACE
from ddnlp.models.words.spelling import word_forms

Ints = NDArray[np.int32]
_Example = tuple[list[str], list[int]]  # Forms and tags.

# The weights were chosen on slices of the training sets, and the rest by hand.
DEFAULT_WEIGHT, WEIGHT_WITH_PLACES = 0.6, 0.9
_FOLDS = 10
_FIRST_HISTORY = 0.05
# A feature seen this often has a weight for every tag; any other, for those it was seen with.
_DENSE = 15
_LEAST_WEIGHT = 0.08
_WORDS_A_STEP = 250_000
_EPOCHS_IF_LARGE = 6
_MOST_PLACES, _LEAST_PLACE_COUNT = 80, 15
_EPOCHS, _RATE, _DROPOUT, _LOCAL_SHARE = 8, 0.15, 0.2, 0.2


class _Features(NamedTuple):
    keys: NDArray[np.uint32]
    starts: Ints  # Where each word's list begins in `numbers`.
    numbers: Ints  # Places in `keys`.


class _Weights(NamedTuple):
    """The entries of a sparse matrix from features to outcomes, in multiples of WEIGHT_STEP."""

    rows: NDArray[np.integer]
    columns: NDArray[np.integer]
    steps: NDArray[np.int8]


class _Moves(NamedTuple):
    """As in `TrigramTagger`."""

    bigram: NDArray[np.float64]
    backoff: NDArray[np.float64]
    trigrams: Ints
    trigram_scores: NDArray[np.float64]


def train_tagger(
    sentences: Iterable[TaggedSentence],
    *,
    places: Sequence[Sequence[str]] = (),
    column: Column | None = None,
    weight: float | None = None,
    classes: WordClasses | None = None,
    credit: str = "",
) -> TrigramTagger:
    """Train on sentences of (word, tag) pairs, and on all their words' places if given."""
    if weight is None:
        weight = WEIGHT_WITH_PLACES if places else DEFAULT_WEIGHT
    data, tags, column = checked_data(sentences, column, weight)
    index = {tag: i for i, tag in enumerate(tags)}
    examples = [(word_forms([w for w, _ in s]), [index[tag] for _, tag in s]) for s in data]
    features = _read_features(examples, tags, classes)
    weights, moves = _fit(features, [path for _, path in examples], len(tags))
    names: list[str] = []
    if places:
        names, by_place = _fit_places(features, places)
        by_place = by_place._replace(columns=by_place.columns + len(tags))
        weights = _Weights._make(map(np.concatenate, zip(weights, by_place, strict=True)))
    order = np.argsort(weights.rows, kind="stable")
    used, rows = np.unique(weights.rows[order], return_inverse=True)
    table = TagRows(
        _offsets(rows, len(used)), weights.columns[order].astype(np.int16), weights.steps[order]
    )
    counts = _count_rows(_count(examples))
    scorer = WordScorer(tags, *counts, features.keys[used], table, names, classes)
    provenance = Provenance({"kind": "maxent", "column": column, "weight": weight}, credit)
    return TrigramTagger(tags, *moves, scorer, weight, column, provenance)


def _fit_places(features: _Features, places: Sequence[Sequence[str]]) -> tuple[list[str], _Weights]:
    """A second CRF. Its transitions are dropped, since the grammar knows those better."""
    counts = Counter(place for own in places for place in own if place != OTHER_PLACE)
    frequent = (name for name, n in counts.most_common(_MOST_PLACES) if n >= _LEAST_PLACE_COUNT)
    names = [OTHER_PLACE, *sorted(frequent)]
    index = {name: i for i, name in enumerate(names)}
    paths = [[index.get(place, 0) for place in own] for own in places if own]
    return names, _fit(features, paths, len(names))[0]


def _fit(features: _Features, paths: Sequence[list[int]], edge: int) -> tuple[_Weights, _Moves]:
    """A trigram CRF over the outcomes below `edge`, which is the boundary."""
    keys, starts, numbers = features
    gold = np.array([outcome for path in paths for outcome in path], np.int32)

    # After the words' features come one for each tag and one for each pair: they score the next.
    width = edge + 1
    padded = ([edge, edge, *path, edge] for path in paths)
    a, b, c = np.array([p[i : i + 3] for p in padded for i in range(len(p) - 2)]).T
    pairs, pair_of = np.unique(a * width + b, return_inverse=True)
    first_pair = len(keys) + width
    after_tag = np.arange(len(keys), first_pair, dtype=np.int32)
    after_pair = np.full(width * width, -1, np.int32)
    after_pair[pairs] = first_pair + np.arange(len(pairs))

    least = _DENSE * max(1, width // 50) * _scale(len(gold))
    dense = np.flatnonzero(np.bincount(numbers) >= least)
    support = [
        _distinct(numbers.astype(np.int64) * width + np.repeat(gold, np.diff(starts))),
        (dense[:, None] * width + np.arange(edge)).ravel(),
        np.arange(len(keys) * width, first_pair * width),
        (first_pair + pair_of) * width + c,
    ]
    rows, columns = np.divmod(_distinct(np.concatenate(support)), width)
    offsets = _offsets(rows, first_pair + len(pairs))
    sentence_starts = np.array([0, *accumulate(map(len, paths))], np.int32)
    corpus = sentence_starts, gold, starts, numbers, after_tag, after_pair
    count = _EPOCHS if _scale(len(gold)) == 1 else _EPOCHS_IF_LARGE
    weights = _train(edge, offsets, columns.astype(np.int32), corpus, count)
    # A dropped feature is present at test time, so it must count for less.
    weights[rows < len(keys)] *= 1 - _DROPOUT
    steps = np.clip(np.rint(weights / WEIGHT_STEP), -127, 127).astype(np.int8)
    steps[np.abs(weights) < _LEAST_WEIGHT] = 0

    moves = steps.astype(np.float64) * WEIGHT_STEP
    bigram = moves[offsets[len(keys)] : offsets[first_pair]].reshape(width, width)
    listed = (rows >= first_pair) & (steps > 0)
    trigrams = np.stack([*np.divmod(pairs[rows[listed] - first_pair], width), columns[listed]], 1)
    scores = bigram[trigrams[:, 1], trigrams[:, 2]] + moves[listed]
    top = max(bigram.max(), scores.max(initial=0))  # No move scores above zero.
    kept = (rows < len(keys)) & (steps != 0)
    return _Weights(rows[kept], columns[kept], steps[kept]), _Moves(
        bigram - top, np.zeros_like(bigram), trigrams.astype(np.int32), scores - top
    )


def _distinct(values: NDArray[np.int64]) -> NDArray[np.int64]:
    """Sorts `values` in place. On tens of millions, that is several times faster than np.unique."""
    values.sort()
    return values.compress(np.append(True, values[1:] != values[:-1]))


def train_binary(features: Ints, answers: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Logistic regression, as a CRF of two tags on sentences of one word. Gives log odds.

    `features` has a row of feature numbers for each example. The first, which takes the bias, must
    come from a template that has few values.
    """
    count, width = int(features.max()) + 1, 3
    sizes = [0, *[2] * count, *[width] * width]
    offsets = np.cumsum(sizes, dtype=np.int32)
    columns = np.concatenate([np.tile([0, 1], count), np.tile(range(width), width)])
    starts = np.arange(len(answers) + 1, dtype=np.int32)
    moves = np.arange(count, count + width, dtype=np.int32), np.full(width * width, -1, np.int32)
    corpus = starts, answers.astype(np.int32), starts * features.shape[1], features.ravel(), *moves
    weights = _train(2, offsets, columns.astype(np.int32), corpus, _EPOCHS)
    odds = (weights[1 : 2 * count : 2] - weights[: 2 * count : 2]) * (1 - _DROPOUT)
    bigram = weights[2 * count :].reshape(width, width)
    odds[np.unique(features[:, 0])] += np.diff(bigram[2, :2] + bigram[:2, 2])
    return odds


def _train(
    tags: int,
    offsets: Ints,
    columns: Ints,
    corpus: tuple[Ints, Ints, Ints, Ints, Ints, Ints],
    count: int,
) -> NDArray[np.float32]:
    """The mean weights of the later epochs, which are steadier than the last."""
    weights, mean = np.zeros((2, len(columns)), np.float32)
    history = np.full_like(weights, _FIRST_HISTORY)
    order, draws = np.arange(len(corpus[0]) - 1, dtype=np.int32), [0]
    state = in_place(weights=weights, mean=mean, history=history, order=order, draws=draws)
    fixed = tags, offsets, columns, *corpus, _RATE, _DROPOUT, _LOCAL_SHARE
    for epoch in epochs("maxent", count, *state):
        draws[0] = _core.train_crf(*fixed, weights, history, order, draws[0])
        if epoch >= count // 2:
            mean += weights / np.float32(count - count // 2)
    return np.asarray(mean)


def _read_features(
    examples: Sequence[_Example], tags: Sequence[str], classes: WordClasses | None
) -> _Features:
    found = []
    # Folds are runs of sentences, so that a document's own words look as new as they will in use.
    for start, end in pairwise(len(examples) * fold // _FOLDS for fold in range(_FOLDS + 1)):
        counts = _count([*examples[:start], *examples[end:]])
        usual_tag = {form: _ranked(seen)[0][0] for form, seen in counts.items()}
        reader = FeatureReader(tags, counts.__getitem__, usual_tag, classes, _core.TaggerWord)
        found += [_core.tagger_features(reader.read(forms)) for forms, _ in examples[start:end]]
    flat, lengths = map(np.concatenate, zip(*found, strict=True))
    keys, numbers, uses = np.unique(flat, return_inverse=True, return_counts=True)
    is_kept = uses >= _scale(len(lengths))
    stays = is_kept[numbers]
    starts = np.append(0, np.add.reduceat(stays, lengths.cumsum() - lengths, dtype=int).cumsum())
    renumbered = is_kept.cumsum(dtype=np.int32) - 1
    return _Features(keys[is_kept], starts.astype(np.int32), renumbered[numbers[stays]])


def _scale(words: int) -> int:
    """A large treebank's features must be this many times commoner, to keep the model small."""
    return 1 + words // _WORDS_A_STEP


def _count(examples: Iterable[_Example]) -> defaultdict[str, dict[int, int]]:
    pairs = Counter(pair for forms, path in examples for pair in zip(forms, path, strict=True))
    counts: defaultdict[str, dict[int, int]] = defaultdict(dict)
    for (form, tag), times in pairs.items():
        counts[form][tag] = times
    return counts


def _ranked(counts: Mapping[int, int]) -> list[tuple[int, int]]:
    return sorted(counts.items(), key=lambda item: (-item[1], item[0]))


def _count_rows(counts: Mapping[str, Mapping[int, int]]) -> tuple[list[str], TagRows]:
    forms = sorted(counts)
    tags, times = np.array([item for form in forms for item in _ranked(counts[form])]).T
    offsets = np.array([0, *accumulate(len(counts[form]) for form in forms)], np.int32)
    return forms, TagRows(offsets, tags.astype(np.int16), times.astype(np.int32))


def _offsets(rows: NDArray[np.integer], size: int) -> Ints:
    return np.searchsorted(rows, np.arange(size + 1)).astype(np.int32)

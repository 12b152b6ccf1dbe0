"""Trains the lemmatiser.

The ranker learns from each tenth of the data in turn, with candidates from the other nine.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.text.dependencies import ABSENT, AnnotatedTree, Tag
from ddnlp.models.text.edits import CASINGS, KEEP, LOWER, SKELETON, TITLE, edit_between, skeleton
from ddnlp.models.text.hashed import Weights, bits_for, places
from ddnlp.models.text.lemmatizer import Lemmatizer, Proposer

# Chosen on slices of the training sets.
_FOLDS = 10
_STEPS, _RATE, _PENALTY = 80, 0.3, 0.5
_LEAST_WEIGHT = 0.03
_LEAST_SHARE = 0.01  # An edit is tried on an ending if it serves this share of the words with it.

_Entries = Counter[tuple[str, Tag, str]]
_Edits = list[tuple[str, str]]


def train_lemmatizer(
    trees: Sequence[AnnotatedTree], guesses: Sequence[Sequence[Tag]] = ()
) -> Lemmatizer | None:
    """None if the treebank has no lemmas. Predicted tags teach it how far to trust a tag."""
    folds = _folds(trees)
    if not (everything := sum(folds, _Entries())):
        return None
    edits = {(word, lemma): _edits(word, lemma) for word, _, lemma in everything}
    keys, answers = [], []
    guessed = [tree._replace(tags=tags) for tree, tags in zip(trees, guesses, strict=False)]
    for fold, other_view in zip(folds, _folds(guessed), strict=True):
        proposer = _proposer(everything - fold, edits)
        for word, tag, lemma in fold + other_view:
            if proposer.listed(word, tag) is None:
                lemmas, own = proposer.candidates(word, tag)
                if len(lemmas) > 1 and lemma in lemmas:
                    keys.append(own)
                    answers.append(lemmas.index(lemma))
    return Lemmatizer(_proposer(everything, edits), _ranker(keys, answers))


def _folds(trees: Sequence[AnnotatedTree]) -> list[_Entries]:
    folds = []
    for start, end in pairwise(len(trees) * fold // _FOLDS for fold in range(_FOLDS + 1)):
        words = (zip(own.words, own.tags, own.lemmas, strict=True) for own in trees[start:end])
        folds.append(Counter(own for own in chain.from_iterable(words) if own[2] != ABSENT))
    return folds


def _edits(word: str, lemma: str) -> _Edits:
    """Each with the ending under which it is filed."""
    found = []
    edits = (edit_between(CASINGS[case](word), lemma) for case in (LOWER, KEEP, TITLE))
    edit = min(filter(None, edits), key=lambda own: len("".join(own)), default=None)
    if edit and any(edit):  # It may make a new lemma, so the letter before must match too.
        found.append((f"\t{word.lower()[-len(edit.old_suffix) - 1 :]}", "\t".join(edit)))
    if edit := edit_between(skeleton(word), skeleton(lemma)):
        found.append((f"{SKELETON}\t{edit.old_suffix}", "\t".join(edit)))
    return found


def _proposer(entries: _Entries, edits: dict[tuple[str, str], _Edits]) -> Proposer:
    counts = [(word, tag, lemma, times) for (word, tag, lemma), times in entries.items()]
    lemmas = _usual((key, lemma, n) for w, t, lemma, n in counts for key in (w, f"{w}\t{t.upos}"))
    by_tag = _usual(("\t".join((w, *t)), lemma, n) for w, t, lemma, n in counts)
    lemmas |= {key: own for key, own in by_tag.items() if own != lemmas[key.rsplit("\t", 2)[0]]}
    known = _usual(
        (skeleton(lemma) + upos, lemma, times)
        for _, tag, lemma, times in counts
        for upos in ("", f"\t{tag.upos}")
    )
    filed: dict[str, list[str]] = {}
    pairs = {(word, lemma) for word, _, lemma in entries}
    uses = Counter(own for pair in pairs for own in edits[pair])
    endings = Counter(
        w.lower()[-n:] if n else "" for w, _ in pairs for n in range(min(len(w), 3) + 1)
    )
    for (ending, edit), times in sorted(uses.items()):
        if times >= _LEAST_SHARE * endings[ending.partition("\t")[2]]:
            filed.setdefault(ending, []).append(edit)
    return Proposer(lemmas, known, {ending: "\t".join(own) for ending, own in filed.items()})


def _usual(counts: Iterable[tuple[str, str, int]]) -> dict[str, str]:
    """Each key's most frequent value."""
    totals: Counter[tuple[str, str]] = Counter()
    for key, value, times in counts:
        totals[key, value] += times
    return dict(reversed([pair for pair, _ in totals.most_common()]))


def _ranker(keys: Sequence[NDArray[np.uint64]], answers: Sequence[int]) -> Weights:
    """AdaGrad on the penalised likelihood of each word's lemma among its candidates."""
    if not keys:
        return Weights(np.zeros(2, np.int8))
    sizes = [*map(len, keys)]
    starts, table = np.cumsum([0, *sizes[:-1]]), np.concatenate(keys)
    bits = bits_for(table.size // 16)
    used, numbers = np.unique(places(table, bits), return_inverse=True)
    numbers = numbers.reshape(table.shape)
    weights, history = np.zeros(len(used)), np.ones(len(used))
    for _ in range(_STEPS):
        scores = weights[numbers].sum(axis=1)
        shares = np.exp(scores - np.maximum.reduceat(scores, starts).repeat(sizes))
        errors = -shares / np.add.reduceat(shares, starts).repeat(sizes)
        errors[starts + answers] += 1
        gradient = np.bincount(numbers.ravel(), errors.repeat(table.shape[1])) - _PENALTY * weights
        history += gradient**2
        weights += _RATE * gradient / np.sqrt(history)
    weights[np.abs(weights) < _LEAST_WEIGHT] = 0
    return Weights.rounded(bits, used, weights)

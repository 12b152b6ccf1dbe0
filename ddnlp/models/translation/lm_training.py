"""Interpolated modified Kneser-Ney estimation (Chen and Goodman, 1998).

    p(w | h) = (a(h w) - D(a(h w))) / a(h *) + backoff(h) p(w | h less its oldest word)

a is the count in the highest order and for n-grams that begin with `<s>`; elsewhere it is the
number of different words seen before the n-gram. backoff(h) is the share that the discounts take.
Unigrams are interpolated with the uniform distribution, which is all that `<unk>` gets.
"""

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.translation.arpa import LOG_ZERO
from ddnlp.formats.translation.ngrams import BEGIN, END, UNKNOWN, Arpa, Ngrams

DEFAULT_ORDER = 4

# For a corpus too small to estimate discounts from.
_FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)
_BEGIN, _END = 1, 2

_Ints = NDArray[np.int64]


class _Counts(NamedTuple):
    """The n-grams of one order. `prefix` and `suffix` are rows of the order below."""

    words: NDArray[np.int32]
    counts: _Ints
    prefix: _Ints
    suffix: _Ints


def without_markers(words: Sequence[str]) -> Sequence[str]:
    """A sentence less its own `<s>` and `</s>`, which some corpora write."""
    inner = words[words[:1] == [BEGIN] : len(words) - (words[-1:] == [END])]
    if BEGIN in inner or END in inner:
        raise RecordError(f"{BEGIN} and {END} may only begin and end a line; remove or escape them")
    return inner


def train_lm(sentences: Iterable[Sequence[str]], order: int = DEFAULT_ORDER) -> Arpa:
    """The sentences have no markers. An order that no sentence fills is left out."""
    numbers = {UNKNOWN: 0, BEGIN: _BEGIN, END: _END}
    text = array("i")
    for sentence in sentences:
        text.extend([_BEGIN, *[numbers.setdefault(word, len(numbers)) for word in sentence], _END])
    if not text:
        raise DdnlpError("there is no sentence to train on")
    levels = _count(np.array(text, np.int64), len(numbers), order)

    lower = np.array([1 / (len(numbers) - 1)])
    orders: list[Ngrams] = []
    for n, level in enumerate(levels, 1):
        counts = level.counts.copy()
        if n < len(levels):
            preceded = level.words[:, 0] != _BEGIN
            counts[preceded] = np.bincount(levels[n].suffix, minlength=len(counts))[preceded]
        if n == 1:
            counts[_BEGIN] = 0
        discounts = _discounts(counts)[np.minimum(counts, 3)]
        totals = np.bincount(level.prefix, counts, len(lower))
        backoffs = np.ones(len(lower))
        np.divide(
            np.bincount(level.prefix, discounts, len(lower)), totals, backoffs, where=totals > 0
        )
        lower = (counts - discounts) / totals[level.prefix] + backoffs[level.prefix] * lower[
            level.suffix
        ]
        if orders:
            orders[-1].backoffs[:] = np.log10(backoffs)
        orders.append(Ngrams(level.words, np.log10(lower), np.zeros(len(lower))))
    orders[0].scores[_BEGIN] = LOG_ZERO
    return Arpa([*numbers], orders)


def _count(text: _Ints, vocabulary: int, order: int) -> list[_Counts]:
    nothing = np.zeros(vocabulary, np.int64)
    unigrams = np.arange(vocabulary, dtype=np.int32).reshape(-1, 1)
    levels = [_Counts(unigrams, np.bincount(text, minlength=vocabulary), nothing, nothing)]
    # ending[i] is the row of the n-gram that ends at word i, or -1 if it would leave its sentence.
    ending = text
    for _ in range(1, order):
        places = 1 + np.flatnonzero((ending[:-1] >= 0) & (text[1:] != _BEGIN))
        if not places.size:
            break
        keys, first, rows, counts = np.unique(
            ending[places - 1] * vocabulary + text[places],
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        prefix, last = np.divmod(keys, vocabulary)
        words = np.column_stack([levels[-1].words[prefix], last.astype(np.int32)])
        levels.append(_Counts(words, counts, prefix, ending[places[first]]))
        ending = np.full(len(text), -1)
        ending[places] = rows
    return levels


def _discounts(counts: _Ints) -> NDArray[np.float64]:
    """For the counts 0, 1, 2 and more: D(k) = k - (k + 1) Y n(k + 1) / n(k)."""
    n = np.bincount(np.minimum(counts, 5), minlength=5)
    if n[1:4].all():
        y = n[1] / (n[1] + 2 * n[2])
        discounts = [k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3)]
        if all(0 < discount <= k for k, discount in enumerate(discounts, 1)):
            return np.array([0.0, *discounts])
    return np.array(_FALLBACK_DISCOUNTS)

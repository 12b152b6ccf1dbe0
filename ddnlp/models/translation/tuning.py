"""Tuning the weights of a linear translation model for BLEU, from n-best lists.

Each round decodes the development set and adds its lists to a pool. It then climbs the BLEU of the
pool's expected n-gram counts under p(candidate) ~ exp(weights . features) (Smith and Eisner, 2006).
Nothing is random, and the weights returned are those whose own translations scored best.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ddnlp.models.translation.features import Features, Vector

ORDER = 4
DEFAULT_ROUNDS = 6

# A sentence's candidates, best first: their words and their feature values.
Candidates = Sequence[tuple[tuple[str, ...], Vector]]
_Matrix = NDArray[np.float64]

# The constants here were chosen by hand.
_STEPS, _STEP_SIZE = 120, 0.1
# The pool says little about weights far from those that made it.
_PULL_TO_START = 1e-4
# Keeps the logarithm finite where a tiny set matches no 4-gram.
_SMOOTHING = 0.01


def tune(
    features: Features,
    decode: Callable[[Features], Iterable[Candidates]],
    references: Sequence[Sequence[str]],
    rounds: int = DEFAULT_ROUNDS,
    report: Callable[[int, float], None] = lambda *_: None,
) -> tuple[Features, float]:
    """The best weights of round 0, which is `features`, to `rounds`; and their BLEU in percent.

    `decode` gives candidates for each reference. `report` gets each round's number and BLEU.
    """
    pools = [_Pool(reference) for reference in references]
    length = sum(map(len, references))
    weights, best = features.weights, (features, -1.0)
    for number in range(rounds + 1):
        size = sum(map(len, pools))
        lists = zip(pools, decode(features), strict=True)
        counts = np.sum([pool.add(candidates) for pool, candidates in lists], axis=0)
        bleu = 100 * float(np.exp(_log_bleu(counts, length)[0]))
        report(number, bleu)
        best = max(best, (features, bleu), key=lambda entry: entry[1])
        if number == rounds or sum(map(len, pools)) == size:
            break
        weights = _climb([pool for pool in pools if pool], length, weights, features.tunable)
        # As they will be written: summing to 1 in size, like Moses' own, and to six decimals.
        scaled = np.round(weights / np.abs(weights[features.tunable]).sum(), 6)
        features = features.reweighted(features.named(scaled))
    return best


def ngram_counts(words: Sequence[str]) -> Counter[tuple[str, ...]]:
    counts: Counter[tuple[str, ...]] = Counter()
    for n in range(1, ORDER + 1):
        counts.update(zip(*[words[i:] for i in range(n)], strict=False))
    return counts


class _Pool:
    """One sentence's candidates so far, each with its matches and its n-grams, order by order."""

    def __init__(self, reference: Sequence[str]) -> None:
        self._reference = ngram_counts(reference)
        self._seen: set[tuple[tuple[str, ...], bytes]] = set()
        self.vectors: list[Vector] = []
        self.counts: list[list[int]] = []

    def __len__(self) -> int:
        return len(self.vectors)

    def add(self, candidates: Candidates) -> list[int]:
        """Returns the counts of the first candidate."""
        for words, vector in candidates:
            if (key := (words, vector.tobytes())) not in self._seen:
                self._seen.add(key)
                self.vectors.append(vector)
                self.counts.append(self._count(words))
        return self._count(candidates[0][0] if candidates else ())

    def _count(self, words: Sequence[str]) -> list[int]:
        matches, counts = [0] * ORDER, ngram_counts(words)
        for ngram in counts.keys() & self._reference.keys():
            matches[len(ngram) - 1] += min(counts[ngram], self._reference[ngram])
        return matches + [max(0, len(words) - n) for n in range(ORDER)]


def _log_bleu(counts: Vector, reference_length: int) -> tuple[float, Vector]:
    """The value for a corpus with these counts, and its gradient."""
    matches, totals = np.split(np.maximum(counts, _SMOOTHING), 2)
    shortfall = min(0.0, 1 - reference_length / totals[0])
    gradient = np.concatenate([1 / matches, -1 / totals]) / ORDER
    gradient[ORDER] += (shortfall < 0) * reference_length / totals[0] ** 2
    return float(np.log(matches / totals).mean() + shortfall), gradient


def _climb(pools: list[_Pool], length: int, start: Vector, tunable: NDArray[np.bool_]) -> Vector:
    """Adam, on features scaled to the same spread within a list."""
    sizes = np.array([len(pool) for pool in pools])
    firsts = np.cumsum(sizes) - sizes

    def by_list(reduce: np.ufunc, values: _Matrix) -> _Matrix:
        return np.repeat(reduce.reduceat(values, firsts), sizes, axis=0)

    counts = np.array([row for pool in pools for row in pool.counts], np.float64)
    vectors = np.array([vector for pool in pools for vector in pool.vectors])
    vectors -= by_list(np.add, vectors) / np.repeat(sizes, sizes)[:, None]
    spread = vectors.std(axis=0)
    scale = np.divide(1, spread, np.zeros_like(spread), where=tunable & (spread > 1e-9))
    change, mean, square = np.zeros((3, len(start)))
    for step in range(1, _STEPS + 1):
        scores = vectors @ (start + scale * change)
        odds = np.exp(scores - by_list(np.maximum, scores))
        chances = odds / by_list(np.add, odds)
        gains = counts @ _log_bleu(chances @ counts, length)[1]
        advantages = chances * (gains - by_list(np.add, chances * gains))
        gradient = scale * (advantages @ vectors) - 2 * _PULL_TO_START * change
        mean += 0.2 * (gradient - mean)
        square += 0.02 * (gradient**2 - square)
        size = _STEP_SIZE * (1 - step / _STEPS) / (1 - 0.8**step)
        change += size * mean / (np.sqrt(square / (1 - 0.98**step)) + 1e-12)
    return np.asarray(start + scale * change)

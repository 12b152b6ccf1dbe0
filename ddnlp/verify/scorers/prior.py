"""Each arc's probability under a first-order model of single-root trees, by head and dependent."""

from collections.abc import Callable

import numpy as np

from ddnlp.verify.problem import Floats, Mask

_WIDEST_GAP, _MOST_LEAN, _LEAST_TOTAL = 25, 0.95, 1e-280
_SHORTEST_PRUNED, _MOST_HEADS, _LEAST_SHARE = 5, 10, 0.002
_ROUNDING = 1e-4  # Of a share. An arc this near to the pruner's cut may fall on either side.


def arc_prior(scores: Floats, projectivity: float) -> Floats:
    """A mixture of the probabilities among projective trees and among all."""
    lean = min(projectivity, _MOST_LEAN)
    weights = _weights(scores)
    prior = lean * _projective(*weights) + (1 - lean) * _matrix_tree(*weights)
    return np.pad(prior, ((0, 0), (1, 0)))


def unprunable(scores: Floats, allowed: Mask) -> Mask:
    """The allowed arcs that the pruner must keep: each word's likeliest heads."""
    if len(allowed) <= _SHORTEST_PRUNED:
        return allowed
    marginals = _matrix_tree(*_weights(np.where(allowed, scores, -1e30)))
    shares = np.where(allowed, np.pad(marginals, ((0, 0), (1, 0))), 0.0)
    shares /= shares.max(0).clip(1e-300)
    first_dropped = np.sort(shares, 0)[::-1][_MOST_HEADS : _MOST_HEADS + 1]
    is_kept: Mask = shares > first_dropped.max(0, initial=_LEAST_SHARE) + _ROUNDING
    return is_kept


def _weights(scores: Floats) -> tuple[Floats, Floats]:
    """Those of the root's arcs, and those of the words'."""
    is_arc = ~np.eye(len(scores), dtype=bool)[:, 1:]
    gaps = np.where(is_arc, scores[:, 1:], -np.inf)
    weights = np.exp(np.maximum(gaps - gaps.max(0), -_WIDEST_GAP)) * is_arc
    weights /= weights.sum(0)
    return weights[0], weights[1:]


def _matrix_tree(roots: Floats, arcs: Floats) -> Floats:
    """Koo, Globerson, Carreras and Collins (2007)."""
    laplacian = np.diag(arcs.sum(0)) - arcs
    laplacian[0] = roots
    inverse = np.linalg.inv(laplacian).T
    from_root = roots * inverse[0]
    inverse[0] = 0
    marginals: Floats = np.vstack([from_root, arcs * (inverse.diagonal() - inverse)])
    return marginals.clip(0, 1)


def _projective(roots: Floats, weights: Floats) -> Floats:
    """Inside and outside sums over Eisner's items: an arc from h to e with all between, and the
    half of h's phrase that ends at e."""
    n = len(roots)
    arc, half, weights = np.zeros((n, n)), np.eye(n), np.ascontiguousarray(weights)
    items = [_Items(n, width, step) for width in range(1, n) for step in (1, -1)]
    for own in items:
        inner = np.einsum("ij,ij->i", own.head_to_split(half), own.end_to_word(half))
        own.head_to_end(arc)[:] = own.head_to_end(weights) * inner[:, None]
        whole = np.einsum("ij,ij->i", own.head_to_word(arc), own.word_to_end(half))
        own.head_to_end(half)[:] = whole[:, None]
    trees = roots * half[:, 0] * half[:, -1]
    if (total := trees.sum()) < _LEAST_TOTAL:
        return np.zeros((n + 1, n))
    outside_arc, outside_half = np.zeros((n, n)), np.zeros((n, n))
    outside_half[:, 0] += roots / total * half[:, -1]
    outside_half[:, -1] += roots / total * half[:, 0]
    for own in reversed(items):
        share = own.head_to_end(outside_half).copy()
        own.head_to_word(outside_arc)[:] += share * own.word_to_end(half)
        own.word_to_end(outside_half)[:] += share * own.head_to_word(arc)
        share = own.head_to_end(outside_arc) * own.head_to_end(weights)
        own.head_to_split(outside_half)[:] += share * own.end_to_word(half)
        own.end_to_word(outside_half)[:] += share * own.head_to_split(half)
    return np.vstack([trees / total, arc * outside_arc])


class _Items:
    """Views of an n by n array for the items of one width and direction, with a row for each.

    An item goes from h to e. The splits k run from h up to e, and m is the word after each.
    """

    def __init__(self, n: int, width: int, step: int) -> None:
        h, e = (0, width)[::step]

        def view(row: int, column: int, move: int) -> Callable[[Floats], Floats]:
            shape, strides = (n - width, width if move else 1), (8 * (n + 1), 8 * step * move)
            return lambda array: np.ndarray(shape, float, array, 8 * (row * n + column), strides)

        self.head_to_end, self.head_to_split = view(h, e, 0), view(h, h, 1)  # [h, e] and [h, k]
        self.head_to_word = view(h, h + step, 1)  # [h, m]
        self.end_to_word, self.word_to_end = view(e, h + step, 1), view(h + step, e, n)

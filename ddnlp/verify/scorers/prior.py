"""Each arc's probability under a first-order model of single-root trees, by head and dependent."""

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
    arc, half = np.zeros((n, n)), np.eye(n)
    items = []
    for width in range(1, n):
        left = np.arange(n - width)
        h, e = np.append(left, left + width)[:, None], np.append(left + width, left)[:, None]
        k = h + np.sign(e - h) * np.arange(width)
        m = k + np.sign(e - h)
        arc[h, e] = weights[h, e] * (half[h, k] * half[e, m]).sum(1, keepdims=True)
        half[h, e] = (arc[h, m] * half[m, e]).sum(1, keepdims=True)
        items.append((h, e, k, m))
    trees = roots * half[:, 0] * half[:, -1]
    if (total := trees.sum()) < _LEAST_TOTAL:
        return np.zeros((n + 1, n))
    outside_arc, outside_half = np.zeros((n, n)), np.zeros((n, n))
    outside_half[:, 0] += roots / total * half[:, -1]
    outside_half[:, -1] += roots / total * half[:, 0]
    for h, e, k, m in reversed(items):
        np.add.at(outside_arc, (h, m), outside_half[h, e] * half[m, e])
        np.add.at(outside_half, (m, e), outside_half[h, e] * arc[h, m])
        share = outside_arc[h, e] * weights[h, e]
        np.add.at(outside_half, (h, k), share * half[e, m])
        np.add.at(outside_half, (e, m), share * half[h, k])
    return np.vstack([trees / total, arc * outside_arc])

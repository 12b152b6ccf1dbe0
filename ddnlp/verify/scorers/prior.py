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
    return _with_root(prior)


def unprunable(scores: Floats, allowed: Mask) -> Mask:
    """The allowed arcs that the pruner must keep: each word's likeliest heads."""
    if len(allowed) <= _SHORTEST_PRUNED:
        return allowed
    marginals = _matrix_tree(*_weights(np.where(allowed, scores, -1e30)))
    shares = np.where(allowed, _with_root(marginals), 0.0)
    shares /= shares.max(0).clip(1e-300)
    first_dropped = np.sort(shares, 0)[::-1][_MOST_HEADS : _MOST_HEADS + 1]
    is_kept: Mask = shares > first_dropped.max(0, initial=_LEAST_SHARE) + _ROUNDING
    return is_kept


def _with_root(marginals: Floats) -> Floats:
    return np.hstack([np.zeros((len(marginals), 1)), marginals])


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
    half of h's phrase that ends at e.

    Arrays are by direction, width, and h; or e for `by_end`. Leftward items are the rightward ones
    of the mirrored sentence.
    """
    n = len(roots)
    heads, ends = np.nonzero(~np.tri(n, dtype=bool))
    inside, outside = np.zeros((2, 3, 2, n, n))
    (arc, half, by_end), own = inside, np.zeros((2, n, n))
    own[:, ends - heads, heads] = weights[heads, ends], weights[~heads, ~ends]
    half[:, 0] = by_end[:, 0] = 1

    def children(items: Floats, w: int) -> tuple[Floats, Floats, Floats, Floats]:
        """By direction, split and h: the two of an arc of width w, and the two of a half."""
        return (
            items[1, :, :w, : n - w],
            items[1, ::-1, w - 1 :: -1, n - w - 1 :: -1],
            items[0, :, 1 : w + 1, : n - w],
            items[2, :, w - 1 :: -1, w:],
        )

    for w in range(1, n):
        a, b, c, d = children(inside, w)
        arc[:, w, : n - w] = own[:, w, : n - w] * np.einsum("dkh,dkh->dh", a, b)
        half[:, w, : n - w] = by_end[:, w, w:] = np.einsum("dkh,dkh->dh", c, d)
    left, right = by_end[1, :, -1], by_end[0, ::-1, -1]
    if (total := (trees := roots * left * right).sum()) < _LEAST_TOTAL:
        return np.zeros((n + 1, n))
    outside[2, 1, :, -1], outside[2, 0, ::-1, -1] = roots / total * right, roots / total * left
    for w in range(n - 1, 0, -1):
        (a, b, c, d), (to_a, to_b, to_c, to_d) = children(inside, w), children(outside, w)
        share = outside[1, :, w, None, : n - w] + outside[2, :, w, None, w:]
        to_c += share * d
        to_d += share * c
        share = outside[0, :, w, None, : n - w] * own[:, w, None, : n - w]
        to_a += share * b
        to_b += share * a
    marginals = np.zeros((n, n))
    marginals[heads, ends], marginals[~heads, ~ends] = (arc * outside[0])[:, ends - heads, heads]
    return np.vstack([trees / total, marginals])

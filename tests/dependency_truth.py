"""Dependency trees by enumeration, and their scores from the definitions of the parts."""

from functools import cache
from itertools import combinations, product

import numpy as np

DIMENSIONS = {
    "arcs": 2,
    "siblings": 3,
    "grandparents": 3,
    "grand-siblings": 4,
    "tri-siblings": 4,
    "all-siblings": 3,
    "head-bigrams": 3,
    "non-projective": 2,
    "paths": 2,
}


def ancestors(heads, word):
    """Those above a word, ending in 0; or None on a cycle. `heads[0]` is -1."""
    above = []
    while word:
        word = heads[word]
        if word in above:
            return None
        above.append(word)
    return above


def is_tree(heads):
    return list(heads).count(0) == 1 and all(ancestors(heads, m) for m in range(1, len(heads)))


def non_projective_arcs(heads):
    return [
        (h, m)
        for m, h in enumerate(heads)
        if m and any(h not in ancestors(heads, k) for k in range(min(h, m) + 1, max(h, m)))
    ]


@cache
def all_trees(words, projective=False):
    trees = filter(is_tree, ((-1, *heads) for heads in product(range(words + 1), repeat=words)))
    return [tree for tree in trees if not (projective and non_projective_arcs(tree))]


@cache
def parts_of(heads):
    n = len(heads) - 1
    words = range(1, n + 1)
    parts = {name: [] for name in DIMENSIONS}
    parts["arcs"] = [(heads[m], m) for m in words]
    parts["grandparents"] = [(heads[heads[m]], heads[m], m) for m in words if heads[m]]
    parts["head-bigrams"] = [(heads[m - 1], heads[m], m) for m in words[1:]]
    parts["non-projective"] = non_projective_arcs(heads)
    parts["paths"] = [(h, m) for m in words for h in ancestors(heads, m) if h]
    for h in words:
        below = [m for m in words if heads[m] == h]
        parts["all-siblings"] += [(h, *pair) for pair in combinations(below, 2)]
        right = [h, *(m for m in below if m > h), n + 1]
        left = [h, *(m for m in below[::-1] if m < h), n + 2]
        for chain in (right, left):
            for i in range(1, len(chain)):
                parts["siblings"].append((h, *chain[i - 1 : i + 1]))
                parts["grand-siblings"].append((heads[h], h, *chain[i - 1 : i + 1]))
                if i > 1:
                    parts["tri-siblings"].append((h, *chain[i - 2 : i + 1]))
    return parts


def tree_score(heads, scores):
    parts = parts_of(tuple(heads))
    return sum(array[part] for name, array in scores.items() for part in parts[name])


def random_scores(rng, words, names, ties=False, forbidden=0.0):
    scores = {}
    for name in names:
        shape = (words + 3,) * DIMENSIONS[name]
        scores[name] = rng.integers(-2, 3, shape).astype(float) if ties else rng.normal(size=shape)
        scores[name][rng.random(shape) < forbidden * (3 if name == "arcs" else 1)] = -np.inf
    return scores

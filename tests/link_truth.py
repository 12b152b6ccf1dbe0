"""Every alignment of a small pair with its score, by enumeration."""

from itertools import pairwise, product

import numpy as np


def derivations(scores):
    """The best score of each set of (word, position) that one direction can make."""
    link, adjacent, null, jumps = scores
    words, width = link.shape
    sides = [(), (-1,), (1,), (-1, 1)] if adjacent.size else [()]
    options = [None] + [
        (p, [p + d for d in side])
        for p in range(width)
        for side in sides
        if all(0 <= p + d < width for d in side)
    ]
    best = {}
    for choice in product(options, repeat=words):
        path = [-1, *(option[0] for option in choice if option), width]
        score = sum(jumps[q - p + width + 1] for p, q in pairwise(path))
        links = []
        for word, option in enumerate(choice):
            if option is None:
                score += null[word]
            else:
                score += link[word, option[0]] + sum(adjacent[word, q] for q in option[1])
                links += [(word, p) for p in (option[0], *option[1])]
        best[frozenset(links)] = max(score, best.get(frozenset(links), -np.inf))
    return best


def joint_scores(forward, reverse):
    backward = derivations(reverse)
    flipped = (
        (frozenset((i, j) for j, i in links), s) for links, s in derivations(forward).items()
    )
    return {links: score + backward[links] for links, score in flipped if links in backward}


def array_scores(links, adjacent, jumps):
    """Under the arrays of `decode_alignment`, with five jumps: the mean of the two directions."""

    def direction(main, beside):
        width = main.shape[1]
        steps = [jumps[2 + max(-2, min(2, d))] for d in range(-width - 1, width + 2)]
        return main, beside, np.zeros(len(main), int), np.array(steps)

    adjacent = np.zeros(0) if adjacent is None else np.where(links > -np.inf, adjacent, -np.inf)
    both = joint_scores(direction(links.T, adjacent.T), direction(links, adjacent))
    return {chosen: score / 2 for chosen, score in both.items()}

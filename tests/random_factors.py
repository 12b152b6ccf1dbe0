"""Random factors, each with its meaning written out in plain Python.

A maker takes a generator and variables, uses some of them, and returns the factor, the places
of the variables that it uses, and a function from their 0/1 values to its own score.
"""

import math
from contextvars import ContextVar
from fractions import Fraction
from itertools import combinations, pairwise, product

import numpy as np
from seeded import exact, tally

import ddnlp

NO = -np.inf
# Draws the factors' own scores, where a test wants another kind.
OWN_SCORES = ContextVar("own scores", default=None)


def number(scores):
    """Fractions are slow, so they are for the awkward scores alone."""
    return scores if OWN_SCORES.get() is None else exact(scores)


def draw_scores(rng, shape, forbid=0.05):
    """Half the time small integers, so that ties are common."""
    if (draw := OWN_SCORES.get()) is not None:
        return draw(shape)
    whole = rng.random() < 0.5
    scores = rng.integers(-2, 3, shape).astype(float) if whole else rng.normal(0, 1.5, shape)
    return np.where(rng.random(shape) < forbid, NO, scores)


def pick(rng, x, least, most):
    return rng.permutation(len(x))[: rng.integers(least, min(most, len(x)) + 1)]


def logic(build, holds, least=1):
    def make(rng, x):
        places = pick(rng, x, least, 5)
        negated = rng.random(len(places)) < 0.3
        literals = [~x[p] if flip else x[p] for p, flip in zip(places, negated, strict=True)]
        count, costs = int(rng.integers(0, 4)), rng.integers(-2, 6, len(places))

        def own(values):
            return 0.0 if holds(np.array(values) ^ negated, count, costs) else NO

        return build(literals, count, costs), places, own

    return make


def pair(rng, x):
    places, score = pick(rng, x, 2, 2), float(draw_scores(rng, ()))
    return ddnlp.Pair(*x[places], score), places, lambda v: number(score) if all(v) else 0.0


def parity(rng, x):
    places, odd = pick(rng, x, 1, 5), bool(rng.integers(2))
    return ddnlp.Parity(x[places], odd=odd), places, lambda v: 0.0 if sum(v) % 2 == odd else NO


def multi_valued(rng, x):
    places = pick(rng, x, 2, 7)
    cuts = np.sort(rng.permutation(np.arange(1, len(places)))[: rng.integers(1, 3)])

    def with_states(score):
        def own(values):
            groups = np.split(np.array(values), cuts)
            if any(group.sum() != 1 for group in groups):
                return NO
            return score([int(group.argmax()) for group in groups])

        return own

    return places, [x[group] for group in np.split(places, cuts)], with_states


def dense(rng, x):
    places, groups, with_states = multi_valued(rng, x)
    table = draw_scores(rng, [len(group) for group in groups])
    return ddnlp.Dense(groups, table), places, with_states(lambda s: table[tuple(s)])


def markov_tree(rng, x):
    places, groups, with_states = multi_valued(rng, x)
    order = rng.permutation(len(groups)).tolist()
    parents = [-1] * len(groups)
    for rank, v in enumerate(order[1:], 1):
        parents[v] = order[rng.integers(rank)]
    tables = [draw_scores(rng, (len(groups[p]), len(groups[v]))) for v, p in enumerate(parents)]
    own = with_states(lambda s: sum(number(tables[v][s[parents[v]], s[v]]) for v in order[1:]))
    return ddnlp.MarkovTree(groups, parents, tables), places, own


def sequence(rng, x):
    places, moves = pick(rng, x, 6, 6), draw_scores(rng, (2, 2))

    def own(values):
        rows = np.reshape(values, (3, 2))
        if (rows.sum(axis=1) != 1).any():
            return NO
        return sum(number(moves[s, t]) for s, t in pairwise(rows.argmax(axis=1)))

    return ddnlp.Sequence(x[places.reshape(3, 2)], moves), places, own


def is_tree(arcs, nodes, single_root):
    heads = {dependent: head for head, dependent in arcs}
    if len(arcs) != nodes - 1 or set(heads) != set(range(1, nodes)):
        return False
    reached = {0}
    for _ in range(nodes):
        reached |= {dependent for dependent, head in heads.items() if head in reached}
    return len(reached) == nodes and (not single_root or list(heads.values()).count(0) == 1)


def arborescence(rng, x):
    places, nodes = pick(rng, x, len(x) - 1, len(x)), int(rng.integers(2, 6))
    ends = rng.integers(0, nodes, (len(places), 2))
    ends[: nodes - 1] = [(rng.integers(node), node) for node in range(1, nodes)]
    single_root = bool(rng.integers(2))

    def own(values):
        return 0.0 if is_tree(ends[np.array(values) == 1].tolist(), nodes, single_root) else NO

    return ddnlp.Arborescence(x[places], ends, nodes, single_root=single_root), places, own


def head_automaton(rng, x):
    places = pick(rng, x, 0, 4)
    siblings = draw_scores(rng, (len(places) + 2,) * 2)

    def own(values):
        return sum(number(siblings[a, b]) for a, b in pairwise(np.flatnonzero([1, *values, 1])))

    return ddnlp.HeadAutomaton(x[places], siblings), places, own


def hypergraph(rng, x):
    """Its derivations may use a variable several times."""
    places, edges, derivations = pick(rng, x, 2, 5), [], []
    for node in range(4):
        derivations.append([])
        for score in draw_scores(rng, 3):
            tails = rng.integers(0, node, rng.integers(0, 3)).tolist() if node else []
            uses = rng.integers(0, len(places), rng.integers(0, 2)).tolist()
            edges.append(ddnlp.Edge(node, tails, score, uses))
            for below in product(*(derivations[tail] for tail in tails)):
                used = sorted(uses + [place for other, _ in below for place in other])
                if len(set(used)) == len(used):
                    derivations[node].append(
                        (used, number(score) + sum(value for _, value in below))
                    )

    def own(values):
        on = np.flatnonzero(values).tolist()
        return max((score for used, score in derivations[-1] if used == on), default=NO)

    return ddnlp.Hypergraph(x[places], edges, 3), places, own


class Listed(ddnlp.Factor):
    """A user's factor: it has a best-answer oracle and nothing else."""

    def __init__(self, variables, answers):
        super().__init__(variables)
        self.answers = answers

    def best(self, scores):
        return max(
            self.answers.items(),
            key=lambda item: math.fsum([*scores * item[0], item[1]]),
            default=None,
        )


def oracle(rng, x):
    places = pick(rng, x, 1, 4)
    settings = list(product((0, 1), repeat=len(places)))
    scores = draw_scores(rng, len(settings), forbid=0.3)
    answers = {values: s for values, s in zip(settings, scores, strict=True) if s > NO}
    return Listed(x[places], answers), places, lambda v: answers.get(tuple(v), NO)


def crosses(spans):
    return any(a < c < b < d or c < a < d < b for (a, b), (c, d) in combinations(spans, 2))


MAKERS = {
    "xor": logic(lambda x, n, c: ddnlp.Xor(x), lambda v, n, c: v.sum() == 1),
    "at-most-one": logic(lambda x, n, c: ddnlp.AtMostOne(x), lambda v, n, c: v.sum() <= 1),
    "or": logic(lambda x, n, c: ddnlp.Or(x), lambda v, n, c: v.any()),
    "budget": logic(lambda x, n, c: ddnlp.Budget(x, n), lambda v, n, c: v.sum() <= n),
    "exactly": logic(
        lambda x, n, c: ddnlp.Budget(x, n, exactly=True), lambda v, n, c: v.sum() == n, least=2
    ),
    "xor-out": logic(
        lambda x, n, c: ddnlp.XorOut(x[:-1], x[-1]), lambda v, n, c: v[:-1].sum() == v[-1]
    ),
    "or-out": logic(
        lambda x, n, c: ddnlp.OrOut(x[:-1], x[-1]), lambda v, n, c: v[:-1].any() == v[-1]
    ),
    "and-out": logic(
        lambda x, n, c: ddnlp.AndOut(x[:-1], x[-1]), lambda v, n, c: v[:-1].all() == v[-1]
    ),
    "knapsack": logic(lambda x, n, c: ddnlp.Knapsack(x, c, 2 * n), lambda v, n, c: v @ c <= 2 * n),
    "pair": pair,
    "parity": parity,
    "dense": dense,
    "markov-tree": markov_tree,
    "sequence": sequence,
    "arborescence": arborescence,
    "head-automaton": head_automaton,
    "hypergraph": hypergraph,
    "oracle": oracle,
}


def random_problem(seed, kinds, size=9, scale=1.0, scores=None):
    """A problem, its variables, and the score of every setting of them that is allowed."""
    rng = np.random.default_rng(seed)
    problem = ddnlp.Problem()
    if scores is None:
        scores = draw_scores(rng, size, forbid=0.02) * scale
    x = problem.binary(scores)
    settings = np.array(list(product((0, 1), repeat=size)))
    totals = np.where(settings == 1, number(scores), number(0.0)).sum(axis=1)
    for kind in rng.choice(kinds, rng.integers(1, 5)).tolist() + ["pair"] * rng.integers(0, 12):
        factor, places, own = MAKERS[kind](rng, x)
        problem.add(factor)
        table = [own(values) for values in product((0, 1), repeat=len(places))]
        table = np.array([s if isinstance(s, Fraction) else number(s) for s in table])
        totals = totals + table[settings[:, places] @ 2 ** np.arange(len(places))[::-1]]
    if rng.random() < 0.3:
        weights, limit = rng.integers(-2, 4, size), rng.integers(0, 5)
        relation = str(rng.choice(["<=", "==", ">="]))
        problem.constrain(x, relation, limit / 10, coefficients=weights / 10)
        sums = settings @ weights
        totals[~{"<=": sums <= limit, "==": sums == limit, ">=": sums >= limit}[relation]] = NO
    allowed = {tuple(s): t for s, t in zip(settings.tolist(), totals, strict=True) if t > NO}
    tally(scores, totals)
    return problem, x, allowed

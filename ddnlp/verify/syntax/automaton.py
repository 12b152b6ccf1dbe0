"""Each word's choice of a head g and of its dependents, whether or not they fit a tree.

A path picks g, and then steps from state a to a later state b of the right chain, and then of the
left one, whose start is the right one's stop. A node is g and a state; under tri-siblings, also the
state t before it. The places are the arcs from the candidate heads, if any score depends on g, and
then those to each chain's candidates.
"""

from itertools import chain, pairwise

import numpy as np

from ddnlp.verify.paths import SINK, SOURCE, Graph
from ddnlp.verify.problem import NO, NO_PART, Problem
from ddnlp.verify.ranges import each_below, starts_of
from ddnlp.verify.syntax.candidates import GRAND, Candidates


def add_automata(problem: Problem, arcs: Candidates) -> None:
    has_heads, has_triples = bool(arcs.scorers.keys() & GRAND), "tri-siblings" in arcs.scorers
    # By word. Where no score depends on g, there is one g, which has no place.
    above = arcs.heads_of[1:] if has_heads else [[NO_PART]] * arcs.n
    g_counts, g_words = np.array([*map(len, above)]), np.array([*chain(*above)], np.int64)
    head_places = g_counts * has_heads
    # By chain. Word w has the chains 2w and 2w + 1.
    stops = np.array([len(own.states) - 1 for own in arcs.chains])
    states, firsts = np.array([*chain(*(c.states for c in arcs.chains))]), starts_of(stops + 1)
    is_left = np.arange(len(stops)) % 2
    first_levels = stops[::2].repeat(2) * is_left
    first_places = head_places.repeat(2) + first_levels - is_left
    levels = stops[::2] + stops[1::2] + 1
    memories = levels if has_triples else np.ones_like(levels)

    # By state b, and then by step from a to b.
    side_of, number = each_below(stops + 1)
    state, a = each_below(number)
    side, b = side_of[state], number[state]
    word = side // 2
    steps = np.array([word + 1, states[firsts[side] + a], states[state]])
    sibling = arcs.scores("siblings", steps.T)
    is_stop = b == stops[side]
    level, first = first_levels[side] + b, first_places[side] + a
    end = first + b - a - is_stop
    tail = (level - b + a) * memories[word] + 2
    head = level * memories[word] + 2 + a * (has_triples & ~is_stop)
    edges = np.array([tail, head, level, first, end, np.where(is_stop, NO_PART, end - 1)])

    # By state and g.
    g_firsts, state_counts = starts_of(g_counts), g_counts[side_of // 2]
    at, g = each_below(state_counts)
    h = side_of[at] // 2
    triples = np.array([g_words[g_firsts[h] + g], h + 1, states[at]])
    grand = np.where(triples[0] == triples[2], NO, 0.0)  # No word is its own grandparent.
    is_part = (grand == 0) & (number[at] > 0) & (number[at] < stops[side_of[at]])
    grand[is_part] = arcs.scores("grandparents", triples.T[is_part])

    # By step and g; and then by t too.
    step, g = each_below(g_counts[word])
    terms = [sibling[step], grand[starts_of(state_counts)[state[step]] + g]]
    if "grand-siblings" in arcs.scorers:
        parts = np.vstack([g_words[g_firsts[word[step]] + g], steps[:, step]])
        is_part = (parts[2:] != parts[0]).all(0)
        terms.append(np.full(len(step), NO))
        terms[-1][is_part] = arcs.scores("grand-siblings", parts.T[is_part])
    t = np.zeros_like(step)
    if has_triples:
        at, earlier = each_below(a)
        parts = np.insert(steps[:, at], 1, states[firsts[side[at]] + earlier], 0)
        triple = np.append(arcs.scores("tri-siblings", parts.T), 0)
        at, t = each_below(a.clip(1)[step])
        step, g = step[at], g[at]
        terms = [term[at] for term in terms]
        terms.append(triple[np.where(a[step] > 0, starts_of(a)[step] + t, -1)])
    edges, word, strides = edges.take(step, 1), word[step], levels * memories
    edges[:2] += g * strides[word]
    edges[0] += t
    edges[1, (is_stop & (side % 2 == 1))[step]] = SINK
    highest = np.zeros(arcs.n)
    np.maximum.at(highest, word, sum(np.maximum(term, 0) for term in terms))
    own = sum(terms[1:], terms[0])

    # Each word's edges follow those that pick its g.
    h, g = each_below(g_counts)
    picks = np.zeros((6, len(g)), np.int64)
    picks[0], picks[1], picks[4] = SOURCE, 2 + g * strides[h], head_places[h]
    picks[5] = g if has_heads else NO_PART
    owners = np.concatenate([h, word])
    order = owners.argsort(kind="stable")
    edges, own = np.hstack([picks, edges]).take(order, 1), np.append(np.zeros(len(g)), own)[order]
    spans = pairwise(owners[order].searchsorted(np.arange(arcs.n + 1)).tolist())
    nodes, gains = (2 + g_counts * strides).tolist(), (highest * levels).tolist()
    for w, (start, stop) in enumerate(spans):
        scope = arcs.entering(w + 1) if has_heads else []
        scope += arcs.chains[2 * w].arcs + arcs.chains[2 * w + 1].arcs
        graph = Graph(len(scope), nodes[w], edges[:, start:stop], own[start:stop], gains[w])
        problem.add(graph, scope)

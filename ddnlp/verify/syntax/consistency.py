"""The sentences that rare words link, as one problem:

    maximise  their tagger scores - penalty * the linked words that lack their type's commonest tag

Take any reference tagging. Where another leaves it and later rejoins it, going back costs at most
the penalty for each linked word on that detour. So a detour that loses at least as much in tagger
score is not needed. The proof names the reference, and candidates that cover the other detours.

Part 0 is always on, and scores what is settled. The rest are the candidates of the words that have
several. Factors are each stretch of such words, and then each type that they leave in doubt.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import count, groupby
from typing import NamedTuple

import numpy as np

from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.models.tagging.word_types import UNLINKED
from ddnlp.verify.claims import require
from ddnlp.verify.hypergraph import Edge, Hypergraph
from ddnlp.verify.problem import NO, NO_PART, Floats, Problem
from ddnlp.verify.syntax.trigram import Lattice, Step

_TIE = 1e-10


class Word(NamedTuple):
    """`kind` is the word's type, or UNLINKED."""

    kind: int
    reference: int
    candidates: Sequence[int]


class Linked(NamedTuple):
    emissions: Floats
    words: Sequence[Word]


def dissenters(tagged: Iterable[tuple[int, Hashable]]) -> int:
    """How many of these (type, tag) lack their type's commonest tag."""
    counts = Counter(pair for pair in tagged if pair[0] != UNLINKED)
    most: dict[int, int] = {}
    for (kind, _), size in counts.items():
        most[kind] = max(size, most.get(kind, 0))
    return counts.total() - sum(most.values())


def corpus_problem(tagger: TrigramTagger, sentences: Sequence[Linked], penalty: float) -> Problem:
    numbers = count(1)
    parts = [
        [{tag: next(numbers) for tag in w.candidates if len(w.candidates) > 1} for w in words]
        for _, words in sentences
    ]
    problem = Problem(np.zeros(next(numbers)))
    problem.fix([0], True)
    types: dict[int, list[tuple[Word, Mapping[int, int]]]] = {}
    for sentence, own in zip(sentences, parts, strict=True):
        _add_stretches(problem, _needed_steps(tagger, sentence, penalty), own)
        for word, choices in zip(sentence.words, own, strict=True):
            if word.kind != UNLINKED:
                types.setdefault(word.kind, []).append((word, choices))
    for _, words in sorted(types.items()):
        settled = Counter({word.reference: 0 for word, _ in words})
        settled.update(word.reference for word, choices in words if not choices)
        _add_type(problem, settled, [choices for _, choices in words if choices], penalty)
    return problem


def _needed_steps(tagger: TrigramTagger, sentence: Linked, penalty: float) -> list[Step]:
    emissions, words = sentence
    path = [word.reference for word in words]
    require((emissions[range(len(path)), path] > NO).all(), "a reference tag is not allowed")
    is_linked = np.array([[word.kind != UNLINKED] for word in words])
    gains = penalty * is_linked * (np.arange(emissions.shape[1]) != np.array(path)[:, None])
    only_path = np.where(np.eye(emissions.shape[1], dtype=bool)[path], 0, NO)
    own = list(Lattice(tagger, emissions, only_path, 1).steps_above(NO))
    require(own, "the reference tags are not allowed")
    floor = sum(step[-1] for step in own) + _TIE
    steps = sorted({*own, *Lattice(tagger, emissions, gains, 1).steps_above(floor, path)})
    is_covered = all(c in words[i].candidates for i, _, _, c, _ in steps if i < len(words))
    require(is_covered, "a tag that could be best is no candidate")
    return steps


def _add_stretches(problem: Problem, steps: list[Step], parts: Sequence[Mapping[int, int]]) -> None:
    """A stretch ends after two settled words, when a single state is left."""
    edges: list[Edge] = []
    places: dict[int, int] = {}
    choices, is_first = [*parts, {}, {}], True
    for i, some in groupby(steps, lambda step: step[0]):
        places |= {part: len(places) + n for n, part in enumerate(choices[i].values())}
        for _, a, b, c, score in some:
            place = places[choices[i][c]] if choices[i] else NO_PART
            edges.append(Edge((i + 1, b, c), () if is_first else ((i, a, b),), place, score))
        if is_first := not choices[i] and not choices[i - 1]:
            if places:
                problem.add(Hypergraph(edges[-1].head, edges), [*places])
            else:
                problem.scores[0] += edges[0].score
            edges, places = [], {}


def _add_type(
    problem: Problem, settled: Counter[int], doubtful: list[Mapping[int, int]], penalty: float
) -> None:
    """The type picks a tag, and each occurrence either has it or pays."""
    leader = max(sorted(settled), key=settled.__getitem__)
    at_most = settled + Counter(tag for choices in doubtful for tag in choices)
    possible = {leader, *(tag for tag in at_most if at_most[tag] > settled[leader])}
    if len(possible) == 1 or len(doubtful) == 1:  # Then the cost falls on single words.
        problem.scores[0] -= penalty * (settled.total() - settled[leader])
        for choices in doubtful:
            problem.scores[[part for tag, part in choices.items() if tag not in possible]] -= (
                penalty
            )
        return
    scope = [part for choices in doubtful for part in choices.values()]
    place, edges = {part: n for n, part in enumerate(scope)}, []
    for i, choices in enumerate(doubtful):
        edges += [Edge(i, (), place[part], -penalty) for part in choices.values()]
        edges += [Edge((i, tag), (), place[choices[tag]]) for tag in possible & choices.keys()]
        edges += [Edge((i, tag), (i,)) for tag in possible]
    for tag in possible:
        tails = tuple((i, tag) for i in range(len(doubtful)))
        edges.append(Edge("type", tails, score=-penalty * (settled.total() - settled[tag])))
    problem.add(Hypergraph("type", edges), scope)

"""Learn the scores of a tree's parts, and in a joint model how its arcs depend on the tags.

This is averaged, cost-augmented MIRA (Crammer et al., 2006) with the relaxed decoder in the loop,
with steps in AdaGrad's metric and with dropout of features.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.formats.text.dependencies import Tag
from ddnlp.models import checkpoints
from ddnlp.models.dependency import tables
from ddnlp.models.dependency.choices import Choices, Floats, Ints, Mask
from ddnlp.models.dependency.classifier import Tick
from ddnlp.models.dependency.shortlist import TAG_WEIGHT, Shortlists

# The best tree that the relaxation finds among the candidates, or None if they are too many. Given
# the choices of tags too, it is an analysis.
Decode = Callable[[_core.Candidates | None, Choices | None], Ints | None]

# Chosen on slices of the training sets of UD's EWT, PTNK, BSUT and CIRCSE.
_STEP_LIMIT = 0.14
_DROPOUT = 0.3
_ANNOTATED_TURN = 3  # Every third visit to a sentence is to its annotated view.
_FEATURES_A_WORD = 200
_MOST_BITS = 24
# What mistakes cost, against 1 for a wrong head. Chosen on a slice of EWT's training set.
_UPOS_COST, _OTHER_TAG_COST = 0.6, 0.2


class View(NamedTuple):
    """A sentence under some tags, and its right heads; or its right analysis, if tags are in doubt.

    `prior` is the pruner's. The last three are for the tags in doubt.
    """

    sentence: _core.DependencySentence
    arcs: Mask
    prior: Floats
    gold: Ints
    tag_counts: list[int] = []  # noqa: RUF012 - a tuple's default
    tag_scores: Floats = np.zeros(0)
    tag_costs: Floats = np.zeros(0)

    @property
    def heads(self) -> Ints:
        return self.gold if self.gold.ndim == 1 else self.gold[0]

    def joint(self, lists: Shortlists, tags: Sequence[Tag]) -> "View":
        """Where a shortlist lacks the right tag, its nearest one counts as right."""
        if max(lists.counts()) == 1:
            return self
        costs = [
            [_UPOS_COST * (tag.upos != gold.upos) + _OTHER_TAG_COST * (tag != gold) for tag in own]
            for own, gold in zip(lists.tags, tags, strict=True)
        ]
        places = [own.index(min(own)) for own in costs]
        return self._replace(
            gold=np.array([self.gold, [0, *places]], np.int32),
            tag_counts=lists.counts(),
            tag_scores=lists.scores(TAG_WEIGHT),
            tag_costs=np.array([cost - min(own) for own in costs for cost in own]),
        )


Example = list[View]  # The annotated view first.


class Trial(NamedTuple):
    """On held-out words: the percentage with the right head, and for the predicted arcs of bare
    words, their priors and whether each is right."""

    accuracy: float
    priors: Floats
    is_right: Mask


class Mira:
    def __init__(self, scorer: _core.TreeScorer, decode: Decode, words: int) -> None:
        self._scorer, self._decode = scorer, decode
        self._weights = tables.new_weights(_FEATURES_A_WORD * words, most_bits=_MOST_BITS)
        self._history, self._timed = np.zeros((2, len(self._weights)), np.float32)
        self._time = 0
        self._draws = random.Random(0)

    def restart(self) -> None:
        self._weights[:] = self._history[:] = self._timed[:] = self._time = 0

    def epochs(self, count: int, best: dict[str, Any]) -> Iterator[int]:
        """From 1, or from the last checkpoint, which holds the caller's `best` too."""
        save, restore = checkpoints.in_place(
            weights=self._weights, history=self._history, timed=self._timed, draws=self._draws
        )

        def restore_all(state: checkpoints.State) -> None:
            restore(state)
            self._time = state["time"]
            best.update({name: state[name] for name in best})

        for done in checkpoints.epochs(
            "mira", count, lambda: {**save(), **best, "time": self._time}, restore_all
        ):
            yield done + 1

    def run_epoch(self, examples: Sequence[Example], epoch: int, tick: Tick) -> int:
        """Returns how many sentences were too long for the model's parts."""
        table, too_large = _core.Weights(self._weights), 0
        for number in self._draws.sample(range(len(examples)), len(examples)):
            view = examples[number][-1 if (number + epoch) % _ANNOTATED_TURN else 0]
            scorer = self._scorer.on(table, view.sentence)
            scorer.practise(view.heads, _DROPOUT, self._time)
            if (found := self._best(scorer, view, is_practice=True)) is None:
                too_large += 1
            elif (found != view.gold).any():
                state, lead = (self._weights, self._history, self._timed), self._lead(view, found)
                scorer.learn(*state, view.gold, found, lead, _STEP_LIMIT, self._time)
            self._time += 1
            tick(view.sentence.words)
        return too_large

    def _best(self, scorer: _core.SentenceScorer, view: View, *, is_practice: bool) -> Ints | None:
        """In practice, mistakes earn their costs and some features are hidden."""
        candidates = scorer.candidates(view.arcs)
        if candidates is None or not view.tag_counts:
            return self._decode(candidates, None)
        changes = scorer.tag_changes(candidates)
        tags = view.tag_counts, view.tag_scores + view.tag_costs * is_practice
        choices = Choices(candidates.heads(), candidates.dependents(), *tags, changes[:, None])
        found = self._decode(candidates, choices)
        return None if found is None else found[:2]

    def _lead(self, view: View, found: Ints) -> float:
        """By how much the tagger's scores and the tags' costs favour `found`."""
        if not view.tag_counts:
            return 0.0
        starts, tags = np.cumsum(view.tag_counts[:-1]) - 1, view.tag_scores + view.tag_costs
        return float((tags[starts + found[1, 1:]] - tags[starts + view.gold[1, 1:]]).sum())

    def average(self) -> tables.Weights:
        average = (self._weights - self._timed / max(1, self._time)) * (1 - _DROPOUT)
        return average.astype(np.float32, copy=False)

    def trial(self, weights: tables.Weights, examples: Sequence[Example]) -> Trial:
        table, right, words = _core.Weights(weights), 0, 0
        priors, heads_right = [np.zeros(0)], [np.zeros(0, bool)]
        for views in examples:
            for view in views:
                words += view.sentence.words
                scorer = self._scorer.on(table, view.sentence)
                if (found := self._best(scorer, view, is_practice=False)) is None:
                    continue
                heads = np.atleast_2d(found)[0, 1:]
                right += int((agrees := heads == view.heads[1:]).sum())
                if view is views[-1]:
                    priors.append(view.prior[heads, np.arange(1, len(heads) + 1)])
                    heads_right.append(agrees)
        return Trial(100 * right / words, np.concatenate(priors), np.concatenate(heads_right))

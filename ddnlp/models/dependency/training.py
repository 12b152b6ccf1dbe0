"""Train a dependency model: its tagger, labeller and pruner, then the scores of the tree's parts.

The last is averaged, cost-augmented MIRA (Crammer et al., 2006) with the relaxed decoder in the
loop, with steps in AdaGrad's metric and with dropout of features. Each sentence has two views: as
annotated, and as bare words under predicted tags. Tags and arc probabilities come from jackknifed
models, so that the weights learn how far to trust them on new text.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.own.modelfile import Provenance
from ddnlp.formats.text.dependencies import ABSENT, NO_TAG, AnnotatedTree, Tag
from ddnlp.formats.text.source import GoldSentence
from ddnlp.models import checkpoints
from ddnlp.models.dependency import features, labeller, pruner, tables, tagger
from ddnlp.models.dependency.classifier import Ints, Tick
from ddnlp.models.dependency.folds import FOLDS, jackknife
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.dependency.scorer import Mask, likely_arcs, tree_scorer
from ddnlp.models.dependency.words import encode
from ddnlp.models.text.training import train_text_model

# The best tree that the relaxation finds among the candidates, or None if they are too many.
Decode = Callable[[_core.Candidates | None], Ints | None]

# Chosen on slices of the training sets of UD's EWT, PTNK, BSUT and CIRCSE.
EPOCHS = 8
_STEP_LIMIT = 0.14
_DROPOUT = 0.3
_BARE_TURN = 3  # Every third visit to a sentence is to its bare view.
_FEATURES_A_WORD = 200
_MOST_BITS = 24
_PATIENCE = 3
# One run of 10 sentences in every 8 is held back, or fewer runs to make about 250 sentences.
_HELD_RUN, _HELD_SHARE, _MOST_HELD = 10, 8, 250
_ENOUGH_DATA = 0.97


@dataclass(frozen=True)
class Settings:
    parts: tuple[str, ...]
    projective: bool = False
    epochs: int = EPOCHS


class Reporter(NamedTuple):
    """`stage` is told a stage's name and its words of work, and returns what counts them."""

    stage: Callable[[str, int], Tick] = lambda name, words: lambda done: None
    say: Callable[[str], object] = lambda message: None


class _View(NamedTuple):
    sentence: _core.DependencySentence
    arcs: Mask


class _Example(NamedTuple):
    views: list[_View]  # The annotated one first.
    heads: Ints


def train_dependency(
    trees: Sequence[AnnotatedTree],
    dev: Sequence[AnnotatedTree],
    settings: Settings,
    decode: Decode,
    credit: str = "",
    reporter: Reporter = Reporter(),  # noqa: B008
    sentences: Sequence[GoldSentence] = (),
) -> DependencyModel:
    """`sentences` are the trees' tokens, from which the segmenter learns."""
    if not trees:
        raise DdnlpError("there is no tree to train on")
    words = sum(len(tree.words) for tree in trees)
    heads = [_gold_heads(tree, settings.projective) for tree in trees]

    tagged = [number for number, tree in enumerate(trees) if NO_TAG not in tree.tags]
    tagged = tagged or list(range(len(trees)))
    own_tagger, predicted = tagger.train_tagger(
        [(trees[number].words, trees[number].tags) for number in tagged],
        reporter.stage("tagger", tagger.PASSES * words),
    )
    guesses = dict(zip(tagged, predicted, strict=True))
    views = [_views(tree, guesses.get(number), own_tagger) for number, tree in enumerate(trees)]

    own_labeller = labeller.train_labeller(
        [(v, h, t.relations) for own, h, t in zip(views, heads, trees, strict=True) for v in own],
        reporter.stage("labeller", labeller.EPOCHS * 2 * words),
    )

    tick = reporter.stage("pruner", pruner.EPOCHS * FOLDS * words)
    pairs = list(zip(views, heads, strict=True))
    own_pruner = pruner.train_pruner(pairs, tick)
    examples = [
        _example(views[number], heads[number], model, settings.projective)
        for number, model in jackknife(pairs, lambda some: pruner.train_pruner(some, tick))
    ]

    held = [
        _example(
            _views(tree, None, own_tagger),
            np.array([-1, *tree.heads], np.int32),
            own_pruner,
            settings.projective,
        )
        for tree in dev
    ]
    templates = {part: features.TREE[part] for part in settings.parts}
    learner = _Mira(tree_scorer(templates), decode, words)
    weights, epoch = _learn(learner, examples, held, settings.epochs, reporter)
    reporter.stage("segmenter and lemmatiser", words)
    tags = [guesses.get(number, tree.tags) for number, tree in enumerate(trees)]
    return DependencyModel(
        own_tagger,
        own_pruner,
        own_labeller,
        templates,
        tables.Table.rounded(weights),
        settings.projective,
        Provenance(asdict(settings) | {"best_epoch": epoch}, credit),
        train_text_model(sentences, trees, tags),
    )


def _gold_heads(tree: AnnotatedTree, projective: bool) -> Ints:
    heads = np.array([-1, *tree.heads], np.int32)
    return _core.nearest_projective(heads) if projective else heads


def _views(
    tree: AnnotatedTree, guess: Sequence[Tag] | None, own_tagger: tagger.MaxentTagger
) -> list[_core.DependencySentence]:
    if guess is None:
        return [encode(tree.words, tree.lemmas, own_tagger.complete(tree.words, tree.tags))]
    bare = encode(tree.words, [ABSENT] * len(tree.words), guess)
    return [encode(tree.words, tree.lemmas, tree.tags), bare]


def _example(
    sentences: Sequence[_core.DependencySentence],
    heads: Ints,
    model: pruner.Pruner,
    projective: bool,
) -> _Example:
    views = []
    for sentence in sentences:
        marginals = model.guide(sentence)
        views.append(_View(sentence, likely_arcs(marginals, None, projective)))
    return _Example(views, heads)


class _Mira:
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

    def run_epoch(self, examples: Sequence[_Example], epoch: int, reporter: Reporter) -> None:
        tick = reporter.stage(f"epoch {epoch}", sum(len(gold) - 1 for _, gold in examples))
        table, too_large = _core.Weights(self._weights), 0
        for number in self._draws.sample(range(len(examples)), len(examples)):
            views, gold = examples[number]
            sentence, arcs = views[0 if (number + epoch) % _BARE_TURN else -1]
            lesson = gold, _DROPOUT, self._time
            found = self._decode(self._scorer.candidates(table, sentence, arcs, *lesson))
            if found is None:
                too_large += 1
            else:
                state = self._weights, self._history, self._timed
                self._scorer.learn(*state, sentence, *lesson, found, _STEP_LIMIT, self._time)
            self._time += 1
            tick(len(gold) - 1)
        if too_large and epoch == 1:
            reporter.say(f"sentences left out as too long for these parts: {too_large:,}")

    def average(self) -> tables.Weights:
        average = (self._weights - self._timed / max(1, self._time)) * (1 - _DROPOUT)
        return average.astype(np.float32, copy=False)

    def accuracy(self, weights: tables.Weights, examples: Sequence[_Example]) -> float:
        table, right, words = _core.Weights(weights), 0, 0
        for views, gold in examples:
            for sentence, arcs in views:
                found = self._decode(self._scorer.candidates(table, sentence, arcs))
                right += 0 if found is None else int((found[1:] == gold[1:]).sum())
                words += len(gold) - 1
        return 100 * right / words


def _learn(
    learner: _Mira,
    examples: Sequence[_Example],
    dev: Sequence[_Example],
    epochs: int,
    reporter: Reporter,
) -> tuple[tables.Weights, int]:
    """The averaged weights after the best epoch, and its number."""
    rest, held = (examples, dev) if dev else _hold_back(examples)
    best: dict[str, Any] = {"accuracy": -1.0, "epoch": epochs, "average": None}
    for epoch in learner.epochs(epochs if held else 0, best):
        learner.run_epoch(rest, epoch, reporter)
        average = learner.average()
        accuracy = learner.accuracy(average, held)
        reporter.say(f"epoch {epoch}: UAS {accuracy:.2f} on {len(held):,} held-out sentences")
        if accuracy >= best["accuracy"]:
            best.update(accuracy=accuracy, epoch=epoch, average=average)
        elif epoch - best["epoch"] >= _PATIENCE:
            break
    if dev or (held and len(rest) > _ENOUGH_DATA * len(examples)):
        return best["average"], best["epoch"]
    # A small treebank cannot spare the slice.
    learner.restart()
    for epoch in learner.epochs(best["epoch"], {}):
        learner.run_epoch(examples, epoch, reporter)
    return learner.average(), best["epoch"]


def _hold_back(examples: Sequence[_Example]) -> tuple[list[_Example], list[_Example]]:
    """Runs of sentences from all over the data, or none if there are too few to tell by."""
    period = _HELD_RUN * max(_HELD_SHARE, len(examples) // _MOST_HELD)
    rest: list[_Example] = []
    held: list[_Example] = []
    for number, example in enumerate(examples):
        (held if number % period >= period - _HELD_RUN else rest).append(example)
    return rest, held

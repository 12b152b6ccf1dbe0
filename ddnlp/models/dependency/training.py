"""Train a dependency model: its tagger, pruner and labeller, and then the scores of the tree.

Each sentence has two views: as annotated, and as bare words under predicted tags. Tags and arc
probabilities come from jackknifed models, so that the weights learn how far to trust them on new
text.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.own.modelfile import Provenance
from ddnlp.formats.text.dependencies import ABSENT, NO_TAG, AnnotatedTree
from ddnlp.formats.text.source import GoldSentence
from ddnlp.models.dependency import features, labeller, pruner, tables, tagger
from ddnlp.models.dependency.calibration import Calibration
from ddnlp.models.dependency.classifier import Ints, Tick
from ddnlp.models.dependency.folds import FOLDS, jackknife
from ddnlp.models.dependency.mira import Decode, Example, Mira, View
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.dependency.scorer import likely_arcs, tree_scorer
from ddnlp.models.dependency.shortlist import RankedTags, Shortlists
from ddnlp.models.dependency.words import encode
from ddnlp.models.text.model import TextModel
from ddnlp.models.text.training import train_text_model
from ddnlp.models.words.classes import WordClasses

# Chosen on slices of the training sets of UD's EWT, PTNK, BSUT and CIRCSE.
EPOCHS = 8
_PATIENCE = 3
# One run of 10 sentences in every 8 is held back, or fewer runs to make about 250 sentences.
_HELD_RUN, _HELD_SHARE, _MOST_HELD = 10, 8, 250
_ENOUGH_DATA = 0.97


@dataclass(frozen=True)
class Settings:
    """Without `joint`, the model is a pipeline: first tags, then heads, then relations."""

    parts: tuple[str, ...]
    projective: bool = False
    epochs: int = EPOCHS
    joint: bool = True


class Reporter(NamedTuple):
    """`stage` is told a stage's name and its words of work, and returns what counts them."""

    stage: Callable[[str, int], Tick] = lambda name, words: lambda done: None
    say: Callable[[str], object] = lambda message: None


class _Tagged(NamedTuple):
    """A tree, with the tags and the encoding of each of its views."""

    tree: AnnotatedTree
    heads: Ints
    tags: list[Shortlists]
    sentences: list[_core.DependencySentence]


def train_dependency(
    trees: Sequence[AnnotatedTree],
    dev: Sequence[AnnotatedTree],
    settings: Settings,
    decode: Decode,
    credit: str = "",
    reporter: Reporter = Reporter(),  # noqa: B008
    sentences: Sequence[GoldSentence] | None = (),
    classes: WordClasses | None = None,
) -> DependencyModel:
    """`sentences` are the trees' tokens, from which the segmenter learns. With None, the model has
    neither a segmenter nor a lemmatiser."""
    if not trees:
        raise DdnlpError("there is no tree to train on")
    words = sum(len(tree.words) for tree in trees)
    lines = {
        name: features.templates(name, classes is not None)
        for name in ("pruner", "relations", *settings.parts)
    }
    own_tagger, guesses = _train_tagger(
        trees, classes, reporter.stage("tagger", tagger.PASSES * words)
    )
    tagged = [_tagged(tree, guesses.get(n), own_tagger, settings) for n, tree in enumerate(trees)]

    tick = reporter.stage("pruner", pruner.EPOCHS * FOLDS * words)

    def train_pruner(some: Sequence[_Tagged]) -> pruner.Pruner:
        return pruner.train_pruner([(t.sentences, t.heads) for t in some], lines["pruner"], tick)

    own_pruner = train_pruner(tagged)
    folded = sorted(jackknife(tagged, train_pruner), key=itemgetter(0))
    examples = [_example(tagged[number], model, settings) for number, model in folded]
    held = []
    for tree in dev:
        guess = own_tagger.rank(tree.words, [NO_TAG] * len(tree.words)).shortlists()
        held.append(_example(_tagged(tree, guess, own_tagger, settings), own_pruner, settings))

    own_labeller = labeller.train_labeller(
        [
            (view.sentence, view.gold, t.relations)
            for own, t in zip(examples, trees, strict=True)
            for view in own
        ],
        lines["relations"] + features.DOUBTS[-3:] * settings.joint,
        settings.joint,
        reporter.stage("labeller", labeller.EPOCHS * 2 * words),
    )
    templates = {part: lines[part] for part in settings.parts}
    templates["arcs"] += features.DOUBTS * settings.joint
    learner = Mira(tree_scorer(templates), decode, words)
    weights, best = _learn(learner, examples, held, settings, reporter)
    text = TextModel()
    if sentences is not None:
        reporter.stage("segmenter and lemmatiser", words)
        text = train_text_model(sentences, trees, [own.tags[-1].best for own in tagged])
    provenance = Provenance(asdict(settings) | best, credit)
    table = tables.Table.rounded(weights)
    return DependencyModel(
        own_tagger,
        own_pruner,
        own_labeller,
        templates,
        table,
        settings.projective,
        provenance,
        text,
    )


def _train_tagger(
    trees: Sequence[AnnotatedTree], classes: WordClasses | None, tick: Tick
) -> tuple[tagger.MaxentTagger, dict[int, Shortlists]]:
    """It learns from the trees that have all their tags, and gives those their predicted ones."""
    numbers = [number for number, tree in enumerate(trees) if NO_TAG not in tree.tags]
    numbers = numbers or [*range(len(trees))]
    sentences = [(trees[number].words, trees[number].tags) for number in numbers]
    own_tagger, predicted = tagger.train_tagger(sentences, classes, tick)
    return own_tagger, dict(zip(numbers, predicted, strict=True))


def _tagged(
    tree: AnnotatedTree,
    guess: Shortlists | None,
    own_tagger: tagger.MaxentTagger,
    settings: Settings,
) -> _Tagged:
    heads = np.array([-1, *tree.heads], np.int32)
    if guess is None:
        views = [(tree.lemmas, own_tagger.rank(tree.words, tree.tags).shortlists())]
    else:
        given = RankedTags(tree.tags).shortlists()
        views = [(tree.lemmas, given), ([ABSENT] * len(tree.words), guess)]
    sentences = [
        encode(tree.words, lemmas, lists if settings.joint else lists.best, own_tagger.classes)
        for lemmas, lists in views
    ]
    heads = _core.nearest_projective(heads) if settings.projective else heads
    return _Tagged(tree, heads, [lists for _, lists in views], sentences)


def _example(tagged: _Tagged, model: pruner.Pruner, settings: Settings) -> Example:
    views = []
    for sentence, lists in zip(tagged.sentences, tagged.tags, strict=True):
        marginals, prior = model.marginals_and_prior(sentence)
        view = View(
            sentence, likely_arcs(marginals, None, settings.projective), prior, tagged.heads
        )
        views.append(view.joint(lists, tagged.tree.tags) if settings.joint else view)
    return views


def _learn(
    learner: Mira,
    examples: Sequence[Example],
    dev: Sequence[Example],
    settings: Settings,
    reporter: Reporter,
) -> tuple[tables.Weights, dict[str, Any]]:
    """The averaged weights after the best epoch, and what the model's options record of that."""

    def run_epoch(some: Sequence[Example], epoch: int) -> None:
        tick = reporter.stage(f"epoch {epoch}", sum(views[0].sentence.words for views in some))
        if (too_large := learner.run_epoch(some, epoch, tick)) and epoch == 1:
            reporter.say(f"sentences left out as too long for these parts: {too_large:,}")

    rest, held = (examples, dev) if dev else _hold_back(examples)
    best: dict[str, Any] = {"accuracy": -1.0, "epoch": settings.epochs, "average": None}
    best["calibration"] = Calibration()
    for epoch in learner.epochs(settings.epochs if held else 0, best):
        run_epoch(rest, epoch)
        trial = learner.trial(average := learner.average(), held)
        reporter.say(f"epoch {epoch}: UAS {trial.accuracy:.2f} on {len(held):,} held-out sentences")
        if trial.accuracy >= best["accuracy"]:
            calibration = Calibration.fit(trial.priors, trial.is_right)
            best.update(
                accuracy=trial.accuracy, epoch=epoch, average=average, calibration=calibration
            )
        elif epoch - best["epoch"] >= _PATIENCE:
            break
    options = {"best_epoch": best["epoch"], "calibration": [*best["calibration"]]}
    if dev or (held and len(rest) > _ENOUGH_DATA * len(examples)):
        return best["average"], options
    # A small treebank cannot spare the slice.
    learner.restart()
    for epoch in learner.epochs(best["epoch"], {}):
        run_epoch(examples, epoch)
    return learner.average(), options


def _hold_back(examples: Sequence[Example]) -> tuple[list[Example], list[Example]]:
    """Runs of sentences from all over the data, or none if there are too few to tell by."""
    period = _HELD_RUN * max(_HELD_SHARE, len(examples) // _MOST_HELD)
    rest: list[Example] = []
    held: list[Example] = []
    for number, example in enumerate(examples):
        (held if number % period >= period - _HELD_RUN else rest).append(example)
    return rest, held

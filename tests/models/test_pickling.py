"""A model that has been used pickles, and its copy gives the same scores."""

import pickle

import numpy as np
import pytest
from sample_runs import stage, write_networks

from ddnlp.formats.text.dependencies import NO_TAG
from ddnlp.models.alignment.model import AlignmentModel
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.grammar.lexicalized import LexicalizedGrammar
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.summary.model import SummaryModel
from ddnlp.models.tagging.maxent_core import compiled
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.models.translation.config import Overrides, configure_hiero, configure_phrases
from ddnlp.models.translation.hiero_model import HieroModel
from ddnlp.models.translation.phrase_model import PhraseModel

WORDS = ["the", "dog", "fish"]
GERMAN = ["das", "haus"]


def phrases(path):
    return PhraseModel.load(configure_phrases(path, Overrides()))


def hiero(path):
    return HieroModel.load(configure_hiero(path, "cdec", Overrides(), None), None)


def assert_copy_agrees(model, use):
    expected = use(model)
    np.testing.assert_equal(use(pickle.loads(pickle.dumps(model))), expected)


@pytest.fixture(autouse=True)
def samples(tmp_path, monkeypatch):
    stage(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("load", "name", "use"),
    [
        (Grammar.load, "v1.pcfg", lambda m: m.leaves(WORDS)),
        (Grammar.load, "grammar.txt", lambda m: m.leaves(WORDS)),
        (TrigramTagger.load, "v1.tagger", lambda m: m.emissions(WORDS)),
        (TrigramTagger.load, "tagger.txt", lambda m: m.emissions(WORDS)),
        (lambda p: compiled(TrigramTagger.load(p)), "v2.tagger", lambda m: m.emissions(WORDS)),
        (LexicalizedGrammar.load, "v1.lexicalized", lambda m: m.emissions(WORDS)),
        (
            DependencyModel.load,
            "version-1.dependency",
            lambda m: m.tagger.rank(WORDS, [NO_TAG] * 3).best(),
        ),
        (
            AlignmentModel.load,
            "v1.aligner",
            lambda m: m.posteriors(("das haus", "the house", 2, 2)),
        ),
        (SummaryModel.load, "v1.summarizer", lambda m: m.weights),
        (phrases, "moses.ini", lambda m: (m.options(GERMAN).features, m.lm.score_sentence(WORDS))),
        (hiero, "cdec.ini", lambda m: (m.parse(GERMAN).rules, m.scoring.lm.score_sentence(WORDS))),
    ],
)
def test_models(load, name, use):
    assert_copy_agrees(load(name), use)


def test_networks():
    write_networks()
    from ddnlp.models.neural.model import NeuralModel

    model = NeuralModel.load("neural.spans", "neural-lexicalized")
    assert_copy_agrees(model, lambda m: next(m.span_scores([WORDS])).arcs)
    assert_copy_agrees(model.encoder, lambda m: m.probe())

"""The tagger's scores for words' places, from a maxent tagger and from an encoder."""

import itertools
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from proof_runs import changed, failures, run, spoiled
from sample_runs import TESTS, call
from tiny_encoder import build_tiny_encoder

import ddnlp
from ddnlp.formats.own.span_proofs import pack_word_scores, unpack_word_scores
from ddnlp.models.neural.scores import SpanScores
from ddnlp.models.neural.tagger import PLACE_WEIGHT, EncoderTagger

SENTENCES = ["The dog barks .", "cats walked", "Will zork the cook"]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """Some trees are repeated, so that there are both frequent and rare places."""
    folder = tmp_path_factory.mktemp("places")
    lines = (TESTS / "models/data/tiny.ptb").read_text().splitlines(keepends=True)
    (folder / "trees").write_text("".join(lines[:6] * 15 + lines[6:]))
    (folder / "text").write_text("\n".join(SENTENCES))
    ddnlp.train("pcfg", folder / "trees", folder / "pcfg")
    ddnlp.train("tagger", folder / "trees", folder / "tagger", kind="maxent")
    return folder


@pytest.fixture
def here(trained, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(trained, tmp_path / "copy"))


def joint_score(models, tree, grammar_score):
    """By the manual's words, from an NLTK tree."""
    tagger, words = models.tagger.model, tree.leaves()
    tags = {symbol: models.grammar.tags[t] for symbol, t in enumerate(models.grammar.symbol_tag)}
    sites = {(tags[symbol], own) for symbol, own in enumerate(models.grammar.symbol_places)}
    score = tagger.score(words, [tag for _, tag in tree.pos()])
    for word, row in enumerate(tagger.word_scores(words).places):
        *above, child, _ = tree.leaf_treeposition(word)
        parent = tree[above]
        edge = {(0, 0): "", (1, 0): " first", (0, 1): " last", (1, 1): " only"}
        place = parent.label() + edge[child == 0, child == len(parent) - 1]
        is_known = place in tagger.places and (parent[child].label(), place) in sites
        score += row[tagger.places.index(place if is_known else "")]
    return grammar_score + models.tagger.weight * score


@pytest.mark.parametrize("solver", ["subgradient", "ad3", "ilp"])
@pytest.mark.parametrize("sentence", SENTENCES)
def test_the_best_trees_equal_those_of_a_long_list_rescored(trained, sentence, solver):
    """The tagger's scores are at most 0, so no tree beyond the list beats the list's last."""
    words, models = sentence.split(), (trained / "pcfg", trained / "tagger")
    parser = ddnlp.ParseTagger(*models, 0.2)
    alone = ddnlp.ParseTagger(*models, 0).parse(words, ddnlp.Options(k_best=400))
    pairs = [(tree.to_nltk(), score) for score, tree in alone.candidates]
    wanted = sorted((joint_score(parser.models, *pair) for pair in pairs), reverse=True)[:2]
    assert alone.certified and wanted[-1] > pairs[-1][1]

    parse = parser.parse(words, ddnlp.Options(solver=solver, k_best=2))
    assert parse.certified
    assert [score for score, _ in parse.candidates] == pytest.approx(wanted)
    baseline = parser.parse(words, ddnlp.Options(solver="independent"))
    assert baseline.score == pytest.approx(joint_score(parser.models, *pairs[0]))


def test_the_tagger_learns_places_from_trees(trained):
    tagger = ddnlp.ParseTagger(trained / "pcfg", trained / "tagger").models.tagger.model
    best = tagger.word_scores(["The", "old", "dog", "barks", "."]).places.argmax(1)
    assert [tagger.places[n] for n in best] == ["NP first", "NP", "NP last", "VP only", "S last"]


@pytest.mark.parametrize("options", ["", "--k-best 3", "--solver pipeline", "--tagger-weight 0"])
def test_proofs_hold(here, options):
    lines = run(f"parse-tag --grammar pcfg --tagger tagger text {options}")
    assert not failures(lines)
    assert options or all(failures(copy) for _, copy in spoiled(lines))


def test_places_from_spans_equal_enumeration():
    words, labels = 3, ["S A", "B"]
    spans = list(itertools.combinations(range(words + 1), 2))
    odds = np.random.default_rng(0).normal(size=(len(spans), 2))
    tagger = EncoderTagger(["T"], labels)
    shares = np.exp(np.c_[odds, np.zeros(len(spans))])
    shares /= shares.sum(1, keepdims=True)
    wanted = np.zeros((words, len(tagger.places)))
    for choice in itertools.product(range(3), repeat=len(spans)):
        probability = math.prod(shares[range(len(spans)), choice])
        for word in range(words):
            over = [(a, b, c) for (a, b), c in zip(spans, choice, strict=True) if a <= word < b]
            for a, b, c in (phrases := [own for own in over if own[2] < 2]):
                if sum(a <= i and j <= b for i, j, _ in phrases) == 1:
                    edge = ["", " first", " last", " only"][(a == word) + 2 * (b == word + 1)]
                    wanted[word, tagger.places.index("AB"[c] + edge)] += probability
    found = tagger.word_scores(SpanScores(odds, None, np.zeros((words, 1)), labels, ["T"])).places
    assert np.exp(found / PLACE_WEIGHT) == pytest.approx(wanted, abs=1e-3)


def test_an_encoder_as_the_tagger(here):
    build_tiny_encoder("encoder")
    layers = TESTS / "neural/data/v1.lexicalized"
    Path("text").write_text("a dog saw the cat .\n\nthe zork barks\n")
    command = f"parse-tag --grammar pcfg --tagger {layers} --encoder encoder text"
    lines = run(f"{command} --k-best 2")
    assert [line["status"] for line in lines[1:-1]] == ["certified", "empty", "certified"]
    assert "(VP (VBD saw) (NP (DT the) (NN cat)))" in lines[1]["output"].splitlines()[0]
    assert not failures(lines) and not failures(run(f"{command} --solver pipeline"))

    emissions, places = unpack_word_scores(lines[1]["proof"], 6)
    for forged in [(emissions, places - 1), (emissions, places[:, 1:]), (-emissions, places)]:
        assert failures(changed(lines, 1, proof=lines[1]["proof"] | pack_word_scores(*forged)))
    refused = call("parse-tag", "--tagger", "tagger", "--encoder", "encoder", "text")
    assert refused.status == 2 and "not trained on an encoder" in refused.messages

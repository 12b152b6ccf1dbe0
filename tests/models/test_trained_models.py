import functools
import math
import random
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest

from ddnlp.errors import DdnlpError
from ddnlp.formats.text.treebank import read_treebank
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.grammar.pcfg_options import GrammarOptions
from ddnlp.models.grammar.pcfg_training import train_grammar
from ddnlp.models.tagging.hmm_training import train_tagger
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.solve.options import Options
from ddnlp.tasks.parse_tag.task import ParseTagger

TREEBANKS = Path(__file__).parents[3] / "shared/data/treebanks"
ODD_WORDS = ["Will", "the", "THE", "zorbed", "3.14", "(", "þú", "İ", "a b", "", "x" * 500, "."]
OPTIONS = [
    GrammarOptions(),
    GrammarOptions(horizontal=1, split_words=0),
    GrammarOptions(horizontal=0),
    GrammarOptions(parent=False, tag_parent=False, marks=False),
    GrammarOptions(max_rules=500),
]


class Derivations:
    """Draws and counts derivations from the grammar's arrays alone."""

    def __init__(self, grammar, vocabulary):
        self.grammar = grammar
        self.rules, self.words = defaultdict(list), defaultdict(dict)
        for rules, scores in [
            (grammar.binary, grammar.binary_scores),
            (grammar.unary, grammar.unary_scores),
        ]:
            for (parent, *children), score in zip(rules.tolist(), scores.tolist(), strict=True):
                self.rules[parent].append((children, score))
        for word in vocabulary:
            _, symbols, scores = grammar.leaves([word])
            for symbol, score in zip(symbols.tolist(), scores.tolist(), strict=True):
                self.words[symbol][word] = score

    def draw(self, symbol, rng, depth=0):
        """The nodes that the symbol prints as, and their score. Rare rules are favoured."""
        grammar = self.grammar
        if grammar.symbol_tag[symbol] >= 0:
            word, score = rng.choice(list(self.words[symbol].items()))
            return [Tree(grammar.tags[grammar.symbol_tag[symbol]], (word,))], score
        if depth > 40:
            raise IndexError
        rules = self.rules[symbol]
        weights = [math.exp(score * min(1, 0.1 + depth / 6)) for _, score in rules]
        [(children, score)] = rng.choices(rules, weights)
        drawn = [self.draw(child, rng, depth + 1) for child in children]
        nodes = [node for part, _ in drawn for node in part]
        if grammar.symbol_label[symbol] >= 0:
            nodes = [Tree(grammar.labels[grammar.symbol_label[symbol]], tuple(nodes))]
        return nodes, score + sum(below for _, below in drawn)

    def count(self, tree):
        grammar = self.grammar

        @functools.cache
        def ways(symbol, nodes):
            tag, label = grammar.symbol_tag[symbol], grammar.symbol_label[symbol]
            if tag >= 0 or label >= 0:
                if len(nodes) > 1 or nodes[0].is_tag != (tag >= 0):
                    return 0
                if nodes[0].label != (grammar.tags[tag] if tag >= 0 else grammar.labels[label]):
                    return 0
                nodes = nodes[0].children
                if tag >= 0:
                    return int(nodes[0] in self.words[symbol])
            total = 0
            for children, _ in self.rules[symbol]:
                if len(children) == 1:
                    total += ways(children[0], nodes)
                    continue
                for k in range(1, len(nodes)):
                    if left := ways(children[0], nodes[:k]):
                        total += left * ways(children[1], nodes[k:])
            return total

        return ways(grammar.start, (tree,))


def check_one_derivation(grammar, trees, draws):
    vocabulary = {word.lower() for tree in trees for word in tree.words()}
    derivations = Derivations(grammar, sorted(vocabulary))
    rng = random.Random(1)
    checked = 0
    while checked < draws:
        try:
            [tree], score = derivations.draw(grammar.start, rng)
        except IndexError:  # Too deep, or no word in lower case has this tag.
            continue
        assert grammar.score(tree) == pytest.approx(score)
        if len(tree.words()) <= 12:
            assert derivations.count(tree) == 1
            checked += 1


@pytest.mark.parametrize("options", OPTIONS)
def test_each_tree_has_one_derivation(trees, options):
    grammar = train_grammar(trees, options)
    assert len(grammar.binary) + len(grammar.unary) <= options.max_rules
    check_one_derivation(grammar, trees, 100)


@pytest.mark.parametrize("name", ["gum", "icepahc"])
def test_one_derivation_on_a_real_treebank(name):
    if not TREEBANKS.is_dir():
        pytest.skip("../shared/data/treebanks is absent")
    trees = list(read_treebank(TREEBANKS / name / "dev.ptb"))[:600]
    grammar = train_grammar(trees)
    check_one_derivation(grammar, trees, 60)
    assert all(grammar.score(tree) > -math.inf for tree in trees[::3])


def test_the_decoder_gives_each_tree_its_score_once(grammar, tagger):
    parser = ParseTagger(grammar, tagger)
    for words in ("The cook of Ann 's dogs will walk to the park .", "the of the . zorb"):
        best = parser.parse(words.split(), Options(k_best=20)).candidates
        assert len({tree for _, tree in best}) == 20
        for score, tree in best:
            tagging = tagger.score(*zip(*tree.tagged_words(), strict=True))
            assert score == pytest.approx(grammar.score(tree) + tagger.weight * tagging)


def test_rules_sum_to_one(grammar):
    parents = np.concatenate([grammar.binary[:, 0], grammar.unary[:, 0]])
    scores = np.concatenate([grammar.binary_scores, grammar.unary_scores])
    totals = np.bincount(parents, np.exp(scores))
    assert totals == pytest.approx((grammar.symbol_tag < 0).astype(float))


def test_transitions_sum_to_one_and_never_fall_below_back_off(tagger):
    scores = tagger.backoff[:, :, None] + tagger.bigram[None]
    listed = tuple(tagger.trigrams.T)
    assert (tagger.trigram_scores > scores[listed]).all()
    scores[listed] = tagger.trigram_scores
    assert np.exp(scores).sum(2) == pytest.approx(1)


def test_tagger_score_by_hand():
    tagger = train_tagger([[("a", "A"), ("b", "B")]] * 200)
    # Each context was seen 200 times with one outcome; each outcome has a third of the events.
    bigram = (200 + 2 / 3) / 202
    trigram = (200 + 5 * bigram) / 205
    assert tagger.score(["a", "b"], ["A", "B"]) == pytest.approx(3 * math.log(trigram))
    assert tagger.score(["a", "b"], ["B", "A"]) == -math.inf


def test_both_models_allow_the_same_tags_and_any_words_have_a_parse(grammar, tagger):
    assert grammar.tags == tagger.tags
    offsets, symbols, scores = grammar.leaves(ODD_WORDS)
    assert (offsets.dtype, symbols.dtype, scores.dtype) == (np.int32, np.int32, np.float64)
    assert np.isfinite(scores).all() and (scores <= 0).all()
    allowed = [np.flatnonzero(row > -np.inf).tolist() for row in tagger.emissions(ODD_WORDS)]
    for i, tags in enumerate(allowed):
        assert set(tags) == set(grammar.symbol_tag[symbols[offsets[i] : offsets[i + 1]]])
    rng = random.Random(2)
    for _ in range(50):
        tags = [tagger.tags[rng.choice(choices)] for choices in allowed]
        leaves = tuple(Tree(tag, (word,)) for tag, word in zip(tags, ODD_WORDS, strict=True))
        assert grammar.score(Tree("ROOT", (Tree("GLUE", leaves),))) > -math.inf
        assert tagger.score(ODD_WORDS, tags) > -math.inf


def test_any_brackets_can_be_glued(grammar):
    node = Tree("NN", ("dog",))
    for label in ("WHNP", "SBAR", "ADVP", "ROOT"):
        node = Tree(label, (Tree("GLUE", (Tree(".", (".",)), node)),))
    assert grammar.score(node) > -math.inf


def test_only_frequent_words_keep_to_their_tags(tagger):
    period, dog = tagger.emissions([".", "dog"])
    assert [tagger.tags[t] for t in np.flatnonzero(period > -np.inf)] == ["."]
    assert dog[tagger.tags.index("NN")] > dog[tagger.tags.index("VB")] > -np.inf


def test_unknown_words_follow_their_spelling(tagger):
    def likeliest(*words):
        return tagger.tags[
            np.argmax(tagger.emissions(words)[-1] + np.log(tagger.lexicon.tag_counts))
        ]

    assert likeliest("we", "zorbed") == "VBD"
    assert likeliest("Walked") == "VBD"
    assert likeliest("the", "zorbs") in ("NNS", "VBZ")
    assert tagger.knows("Walked") and tagger.knows("We") and not tagger.knows("zorbed")


def test_saved_models_score_alike(grammar, tagger, trees, tmp_path):
    grammar.save(tmp_path / "grammar")
    tagger.save(tmp_path / "tagger")
    loaded = Grammar.load(tmp_path / "grammar")
    for tree in Counter(trees):
        assert loaded.score(tree) == grammar.score(tree) > -math.inf
    assert np.array_equal(loaded.leaves(ODD_WORDS)[2], grammar.leaves(ODD_WORDS)[2])
    emissions = TrigramTagger.load(tmp_path / "tagger").emissions(ODD_WORDS)
    assert np.array_equal(emissions, tagger.emissions(ODD_WORDS))


def test_one_word_and_a_very_deep_tree_are_enough():
    tree = Tree("N", ("a",))
    for depth in range(2000):
        if depth in (0, 1999):
            rooted = Tree("ROOT", (tree,))
            assert train_grammar([rooted]).score(rooted) > -math.inf
        tree = Tree("GLUE", (Tree("N", ("a",)), tree))


def test_unusable_training_data(trees):
    with pytest.raises(DdnlpError, match="no trees"):
        train_grammar([])
    with pytest.raises(DdnlpError, match="no tagged words"):
        train_tagger([[]])
    with pytest.raises(DdnlpError, match="Raise --max-rules"):
        train_grammar(trees, GrammarOptions(max_rules=5))
    with pytest.raises(DdnlpError, match="coarser tag set"):
        train_tagger([[("a", str(tag)) for tag in range(5000)]])

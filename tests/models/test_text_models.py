import itertools
import math

import nltk
import pytest

from ddnlp.errors import DdnlpError
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.tagging.trigram_tagger import TrigramTagger

GRAMMAR = """\
# Long rules that share a tail, a unary cycle, and A as both a phrase and a tag.
S -> A B C A [0.3] | B B C A [0.2] | A [0.4] \\
   | S S [0.1]
A -> B [0.2] | 'a' [0.5] | "it's" [0.3]
B -> A [0.1] | 'a' [0.3] | 'b' [0.6]
C->'a' [0.5]|'b' [0.5]
"""
TAGGER = """\
# kind      context  outcome  probability
transition  <s> <s>  N        0.6
transition  <s> N    V        0.5  # a remark
transition\tN V\t</s>\t0.9
transition  N V      N        0
emission    N        jet      0.4
emission    N        jet      0.4
emission    V        #        2e-1
emission    V        never    0
"""


def tree(text):
    def convert(node):
        return node if isinstance(node, str) else Tree(node.label(), tuple(map(convert, node)))

    return convert(nltk.Tree.fromstring(text))


def test_scores_match_nltk(write_text, tmp_path):
    grammar = Grammar.load(write_text(GRAMMAR))
    grammar.save(tmp_path / "saved")
    saved = Grammar.load(tmp_path / "saved")
    peer = nltk.ViterbiParser(nltk.PCFG.fromstring(GRAMMAR.replace("C->", "C -> ")))
    for length in range(1, 5):
        for words in itertools.product(["a", "b", "it's"], repeat=length):
            best = next(peer.parse(words))
            printed = tree(nltk.Tree.pformat(best))
            assert grammar.score(printed) == pytest.approx(math.log(best.prob()))
            assert saved.score(printed) == grammar.score(printed)


@pytest.mark.parametrize(
    ("text", "probability"),
    [
        ("(S (A (B (A (B b)))))", 0.4 * 0.2 * 0.1 * 0.2 * 0.6),
        ("(S (A a) (B b) (C b) (A a))", 0.3 * 0.5 * 0.6 * 0.5 * 0.5),
        ("(S (B b) (C b) (A a))", 0),
        ("(S (A b))", 0),
        ("(S (A unknown))", 0),
        ("(S (Z a))", 0),
        ("(A a)", 0),
        ("(S a (A a))", 0),
        ("(S)", 0),
    ],
)
def test_tree_probability(write_text, text, probability):
    assert math.exp(Grammar.load(write_text(GRAMMAR)).score(tree(text))) == pytest.approx(
        probability
    )


@pytest.mark.parametrize(
    ("text", "printed", "probability"),
    [
        ("S -> 'go' N 'now' [.5]\nN -> 'x' [1e-3]", "(S (go go) (N x) (now now))", 5e-4),
        ("S -> 'a' [0.2]\nS -> 'a' [0.3] | 'a' [0.1]", "(S a)", 0.3),
        ("S -> A A [0.3] | A A [0.2]\nA -> 'a' [1]", "(S (A a) (A a))", 0.3),
        ("A -> 'a' [1]\n%start S\nS -> A [0.5] # half", "(S (A a))", 0.5),
        ("\ufeffS -> PRP$ , [1]\r\nPRP$ -> '|' [1]\r\n, -> '[#]' [1]", "(S (PRP$ |) (, [#]))", 1),
        ("S -> '' -LRB- [1]\n'' -> \"''\" [1]\n-LRB- -> '->' [1]", "(S ('' '') (-LRB- ->))", 1),
        ("S -> A [0] | B [1]\nA -> 'a' [1]", "(S (A a))", 0),
    ],
)
def test_grammar_forms(write_text, text, printed, probability):
    score = Grammar.load(write_text(text)).score(tree(printed))
    assert math.exp(score) == pytest.approx(probability)


def test_leaves_of_a_written_grammar(write_text):
    grammar = Grammar.load(write_text(GRAMMAR))
    offsets, symbols, scores = grammar.leaves(["b", "unknown", "it's"])
    assert offsets.tolist() == [0, 2, 2, 3]
    assert [grammar.tags[grammar.symbol_tag[s]] for s in symbols] == ["B", "C", "A"]
    assert scores == pytest.approx([math.log(p) for p in (0.6, 0.5, 0.3)])
    assert [part.tolist() for part in grammar.leaves([])] == [[0], [], []]
    assert grammar.knows("b") and not grammar.knows("B")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("S NP VP [1]", "neither a grammar rule"),
        ("S -> NP VP", "one probability"),
        ("S -> NP [0.5] VP [0.5]", "one probability"),
        ("S -> NP [1] |", "is empty"),
        ("S -> [1]", "is empty"),
        ("S -> 'jet [1]", "Close each quote"),
        ("S -> A -> B [1]", "cannot read"),
        ("S -> A [0,5]", "not a probability"),
        ("S -> A [1.5]", "between 0 and 1"),
        ("S -> A [nan]", "between 0 and 1"),
        ("S -> 'A' A [1]", "is a tag already"),
        ("%start T", "has no rule"),
    ],
)
def test_grammar_errors(write_text, line, cause):
    with pytest.raises(DdnlpError, match=f"model.txt:3: .*{cause}"):
        Grammar.load(write_text(f"A -> 'a' [1]\n\n{line}\n"))


@pytest.mark.parametrize(
    ("words", "tags", "probability"),
    [
        ("jet #", "N V", 0.6 * 0.5 * 0.9 * 0.4 * 0.2),
        ("jet", "N", 0),
        ("jet # jet", "N V N", 0),
        ("jet never", "N V", 0),
        ("jet #", "N Z", 0),
        ("jet #", "N", 0),
    ],
)
def test_tagger_probability(write_text, tmp_path, words, tags, probability):
    written = TrigramTagger.load(write_text(TAGGER))
    written.save(tmp_path / "saved")
    for tagger in (written, TrigramTagger.load(tmp_path / "saved")):
        assert (tagger.tags, tagger.weight) == (["N", "V"], 1)
        assert math.exp(tagger.score(words.split(), tags.split())) == pytest.approx(probability)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("transmission A B C 1", "neither a line of a tagger"),
        ("transition A B 1", "4 fields, not 5"),
        ("emission A new york 1", "5 fields, not 4"),
        ("emission A a -2.3", "between 0 and 1"),
        ("emission N jet 0.5", "line 1 gives this emission another"),
        ("transition A <s> B 1", "misplaced"),
        ("transition A </s> B 1", "misplaced"),
        ("transition A B <s> 1", "misplaced"),
        ("emission <s> a 1", "misplaced"),
    ],
)
def test_tagger_errors(write_text, line, cause):
    with pytest.raises(DdnlpError, match=f"model.txt:2: .*{cause}"):
        TrigramTagger.load(write_text(f"emission N jet 0.4\n{line}\n"))

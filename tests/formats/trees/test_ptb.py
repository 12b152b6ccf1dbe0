from pathlib import Path

import nltk
import pytest
from hypothesis import given, settings, strategies as st

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.limits import MAX_TREE_DEPTH
from ddnlp.formats.text.sentences import read_sentences
from ddnlp.formats.text.treebank import read_tagged, read_treebank
from ddnlp.formats.trees.ptb import escape, format_tree, read_entries, spans, unescape
from ddnlp.formats.trees.tree import Tree

TREEBANKS = Path(__file__).parents[4] / "shared/data/treebanks"
BODY = "(S (NP (N dogs)) (VP (V bark)))"
CLEAN = f"(ROOT {BODY})"
INDENTED = "(S\n  (NP (N dogs))\n  (VP (V bark)))"


def read(text):
    """Each entry as its one-line tree, or as the line of a broken one."""
    return [
        entry.line if entry.problem else format_tree(entry.tree)
        for entry in read_entries(text.split("\n"))
    ]


@pytest.mark.parametrize("between", ["\n", "", " ", "\n\n\n", "\n# tree (2\n"])
@pytest.mark.parametrize(
    "tree",
    [
        CLEAN,
        BODY,
        INDENTED,
        f"( {BODY} )",
        f"({BODY})",
        f"(TOP {BODY})",
        f"(S1 {BODY})",
        f"( {CLEAN})",
        f"(\n{BODY}\n)",
        "(ROOT\n(S\n(NP (N dogs))\n(VP (V bark))\n)\n)",
        "(ROOT (S (NP (N dogs))\n(VP (V bark))\n))",
        "( ROOT ( S ( NP ( N dogs ) ) ( VP ( V\n bark ) ) ) )",
        "( (S-TPC=2 (NP-SBJ-1 (N dogs)) (VP (V bark) (S (NP (-NONE- *-1)) (VP (-NONE- *?*))))))",
    ],
)
def test_layouts_read_alike(tmp_path, tree, between):
    header = "*x* Copyright (C) *x*\n/* a\n(b\n*/\n"
    (tmp_path / "trees").write_text(header + between.join([tree] * 3))
    assert [format_tree(tree) for tree in read_treebank(tmp_path)] == [CLEAN] * 3


@pytest.mark.parametrize("tree", [CLEAN, BODY, INDENTED, f"( {INDENTED})", f"(ROOT\n  {INDENTED})"])
@pytest.mark.parametrize("damage", [lambda tree: tree[:-1], lambda tree: tree + ")"])
def test_a_broken_tree_spoils_itself_alone(tree, damage):
    text = "\n".join([tree, damage(tree), tree, tree])
    assert read(text) == [CLEAN, tree.count("\n") + 2, CLEAN, CLEAN]


def test_trees_swallowed_by_an_open_one_come_back():
    assert read(f"(FRAG (N a)\n{BODY}\n{BODY}") == [1, CLEAN, CLEAN]


@pytest.mark.parametrize(
    "text",
    [
        "stray words",
        "(ROOT (S ( (N a)) (V b)))",
        "(ROOT (S (N :))) (V b)))",
        "(ROOT" + " (S" * MAX_TREE_DEPTH + " (N a" + ")" * (MAX_TREE_DEPTH + 2),
        "(ROOT" + " (N a)" * 200_000 + ")",
    ],
    ids=["outside", "no label", "closed early", "deep", "long"],
)
def test_other_bad_entries(text):
    assert read(f"{text}\n{CLEAN}") == [1, CLEAN]


def test_a_broken_tree_keeps_its_words():
    [entry] = read_entries(["(S (NP (-NONE- *) (N -LRB-)) barks"])
    assert entry.words == ["(", "barks"]


def test_partial_brackets():
    [entry] = read_entries(["(ROOT (NP the (N dog)) barks (? at me))"])
    assert entry.tree.words() == ["the", "dog", "barks", "at", "me"]
    assert spans(entry.tree, tags=True) == [("NP", 0, 2), ("N", 1, 2), ("?", 3, 5)]
    assert spans(entry.tree, tags=False) == [("NP", 0, 2), ("?", 3, 5)]


def test_historical_corpora():
    text = """( (IP-MAT (CODE <p>) (NP-SBJ *con*) (C 0) (NP-OB1 (N-A hest$-hestur) (D-A $inn-hinn))
      (NUM-N 0-0) (, ---) (. .-.)) (ID 1900.X,.1))
( (CODE <end>) (ID 1900.X,.2))
( (. .-.))"""
    trees = read(text)
    assert trees == [
        "(ROOT (IP (NP (N-A hest$) (D-A $inn)) (NUM-N 0) (, -) (. .)))",
        "(ROOT)",
        "(ROOT (. .))",
    ]
    assert read("\n".join(trees)) == trees


@pytest.mark.parametrize(
    "text",
    [
        "( (ADJP (JJ well-known)))",
        "(ROOT (IP (N-D well-known)))",
        "( (IP-MAT (PRO it) (BEP is) (ADJ well-known) (. .)) (ID NO.LEMMAS,1))",
    ],
)
def test_hyphenated_words_stay_whole(text):
    assert "well-known)" in read(text)[0]


def test_stars_and_zeros_are_words_elsewhere():
    assert read("( (NP (CD 0) (SYM *)))") == ["(ROOT (NP (CD 0) (SYM *)))"]


TOKENS = st.text("ab()\\-#*0 \t\"'[\u2009é", min_size=1, max_size=4)
TREES = st.recursive(
    st.builds(lambda tag, word: Tree(tag, (word,)), st.sampled_from(["N-D", "-LRB-"]), TOKENS),
    lambda inner: st.lists(inner, min_size=1, max_size=3).map(lambda all: Tree("NP", tuple(all))),
    max_leaves=8,
).map(lambda body: Tree("ROOT", (body,)))


@settings(derandomize=True, deadline=None, database=None)
@given(TREES)
def test_written_trees_read_back(tree):
    line = format_tree(tree)
    assert [entry.tree for entry in read_entries([line])] == [tree]
    assert [unescape(leaf) for leaf in nltk.Tree.fromstring(line).leaves()] == tree.words()


def test_brackets_inside_tokens():
    assert escape("friend(s)") == "friend-LRB-s-RRB-"


def test_training_skips_bad_trees_by_file_and_line(tmp_path):
    path = tmp_path / "train.ptb"
    path.write_text(f"{CLEAN[:-1]}\n(ROOT (NP a b))\n{CLEAN}\n")
    errors = []
    tagged = [own[:2] for own in read_tagged(path, on_error=errors.append)]
    assert tagged == [(["dogs", "bark"], ["N", "V"])]
    assert [str(error).split(": ")[0] for error in errors] == [f"{path}:1", f"{path}:2"]
    with pytest.raises(RecordError, match="not closed"):
        list(read_treebank(path))
    path.write_text("dogs bark\n")
    with pytest.raises(DdnlpError, match="plain text"):
        list(read_treebank(path))


@pytest.mark.skipif(not TREEBANKS.is_dir(), reason="the treebanks are not in ../shared")
@pytest.mark.parametrize(
    ("name", "sentences", "tokens"),
    [("gum", 1575, 28119), ("craft", 2541, 61604), ("icepahc", 759, 11126)],
)
def test_published_counts(name, sentences, tokens):
    records = list(read_sentences(TREEBANKS / name / "dev.ptb"))
    assert (len(records), sum(record.length for record in records)) == (sentences, tokens)
    assert not any(record.error for record in records)

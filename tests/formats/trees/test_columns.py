"""Files with one word a line, and the columns that a parser does not predict."""

import conllu
import pytest
from sample_runs import call

from ddnlp.formats.text.sentences import read_sentences

ENHANCED = """1\tCats\t_\tNOUN\t_\t_\t2\tnsubj\t2:nsubj\t_
2\tnap\t_\tVERB\t_\t_\t0\troot\t0:root\t_
2.1\tnap\t_\tVERB\t_\t_\t_\t_\t2:conj\t_

"""


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("ID FORM UPOS HEAD", ["1 Cats NOUN 0", "2 nap VERB 1"]),
        ("NE UPOS FORM", ["B-X NOUN Cats", "O VERB nap"]),
        (
            "ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC NE",
            ["1 Cats _ NOUN _ _ _ _ _ _ B-X", "2 nap _ VERB _ _ _ _ _ _ O"],
        ),
    ],
)
def test_conllu_plus_is_read_by_its_header(write, names, rows):
    sentence = "".join(row.replace(" ", "\t") + "\n" for row in rows) + "\n"
    write("in", f"# global.columns = {names}\n{sentence * 2}")
    status, output, _ = call("depparse", "in", "--proof", "proof")
    assert (status, call("verify", "proof").status) == (0, 0)
    first, second = conllu.parse(output)
    assert [*first] == [*second]
    found = [(word["id"], word["form"], word["upos"], word["head"]) for word in first]
    assert found == [(1, "Cats", "NOUN", 2), (2, "nap", "VERB", 0)]
    assert [word.get("ne") for word in first] == (["B-X", "O"] if "NE" in names else [None] * 2)
    assert call("depparse", write("again", output)).output == output


@pytest.mark.parametrize(
    ("text", "cause"),
    [("ID FORM\n1\ta\tb", "3 columns; CoNLL needs 2"), ("ID\n1", "must name FORM")],
)
def test_rows_must_fit_the_header(write, text, cause):
    (sentence,) = read_sentences(write("in", f"# global.columns = {text}\n"))
    assert cause in sentence.error


def test_conll_2003_is_told_by_its_document_marker(write):
    text = "-DOCSTART- -X- O\n\nCats NNS B-X\n# SYM O\n\n\n-DOCSTART- -X- O\nnap VB O\n"
    found = [(s.line, s.words, s.tags()) for s in read_sentences(write("in", text))]
    assert found == [(3, ["Cats", "#"], ["NNS", "SYM"]), (8, ["nap"], ["VB"])]
    first, _ = conllu.parse(call("tag", "in", "--proof", "proof").output)
    assert first[0]["misc"] == {"Column3": "B-X"}
    assert call("verify", "proof").status == 0


@pytest.mark.parametrize(
    "text", ["Cats\tNNS\nnap\tVBP\n.\t.\n", "Cats O\nnap O\n. O", "Cats\nnap\n."]
)
def test_in_doubt_columns_are_text_and_the_option_is_named(write, text):
    _, output, messages = call("tag", write("in", text))
    assert len(conllu.parse(output)) == 3
    assert messages.count("--input-format columns") == 1
    assert "columns" not in call("tag", "in", "--input-format", "text").messages
    (sentence,) = conllu.parse(call("tag", "in", "--input-format", "columns").output)
    assert [word["form"] for word in sentence] == ["Cats", "nap", "."]


def test_a_ragged_sentence_spoils_itself_alone(write):
    bad, good = read_sentences(write("in", "a X\nb\n\n10 000\tCD\n"), "columns")
    assert "line 2 has 1 columns" in bad.error
    assert (good.words, good.error) == (["10 000"], None)


def test_an_enhanced_graph_beside_new_heads_is_named_once(write):
    _, output, messages = call("depparse", write("in", ENHANCED * 2))
    assert (output.count("2:conj"), messages.count("DEPS")) == (2, 1)
    assert "DEPS" not in call("depparse", "in", "--keep-heads").messages


def test_parse_lex_removes_the_whole_enhanced_graph(write):
    (sentence,) = conllu.parse(call("parse-lex", "--conllu", write("in", ENHANCED)).output)
    assert [(word["id"], word["deps"]) for word in sentence] == [(1, None), (2, None)]

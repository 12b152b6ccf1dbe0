"""Strings in Python, and the spaCy component."""

import json
import pickle
from xml.etree import ElementTree

import pytest
from sample_runs import TESTS, call
from toy_language import STOP

import ddnlp

TEXT = " Dogs don't chase <cats>.  The mice\nslept.\n\nGeese flew"


def test_a_text_gives_words_with_places_and_every_view_agrees(english, write):
    found = english.annotate(TEXT)
    assert [own.text for own in found] == [
        "Dogs don't chase <cats>.",
        "The mice slept.",
        "Geese flew",
    ]
    assert [TEXT[word.start : word.end] for word in found.words] == [w.form for w in found.words]
    assert [(w.lemma, w.head) for w in found.sentences[1]][1:3] == [("mouse", 3), ("sleep", 0)]
    assert found.words[2].token == "don't" and found.certified
    assert found.conllu() == call("depparse", "--tokenize", write("prose", TEXT)).output.replace(
        "\t_\t_\n\n", "\t_\tSpaceAfter=No\n\n"
    ).replace("punct\t_\tSpaceAfter=No\n\n", "punct\t_\t_\n\n")
    words = [word for sentence in json.loads(found.json()) for word in sentence["words"]]
    assert words == [{key: row[key] for key in words[0]} for row in found.table()]
    drawn = ElementTree.fromstring(f"<body>{found._repr_html_()}</body>")
    assert {word.form for word in found.words} <= {*drawn.itertext()}
    assert pickle.loads(pickle.dumps(found)).words == found.words


def test_many_texts_keep_their_order_on_threads(english):
    texts = [TEXT, "", "It rains.", " \n", "It stops. It starts."] * 3
    many = english.annotate_many(iter(texts), jobs=2)
    assert [own.words for own in many] == [english.annotate(text).words for text in texts]
    with pytest.raises(ddnlp.DdnlpError, match="several texts"):
        english.annotate_many(TEXT)
    with pytest.raises(ddnlp.DdnlpError, match="a string"):
        english.annotate(["It", "rains"])


def test_a_sentence_that_fails_does_not_stop_the_rest():
    old = ddnlp.DependencyParser(TESTS / "tasks/depparse/data/version-1.dependency")
    long, short = old.annotate("a " * 600 + "\n\nIt rains.")
    assert "limit" in long.parse.message and {word.head for word in long} == {None}
    assert short.parse.certified


def test_given_lemmas_are_kept(english):
    parse = english.parse(["Mice", "ran"], lemmas=["MOUSE", None])
    assert parse.lemmas == ["MOUSE", "run"]


@pytest.mark.parametrize("task", [ddnlp.Tagger, ddnlp.ParseTagger, ddnlp.LexicalizedParser])
def test_a_string_is_one_record_of_any_task(task):
    own, words = task(), ["It", "does", "n't", "rain", ".", "Good", "."]
    assert own.decode("It doesn't rain. Good.").answer == own.decode(words).answer
    assert own.decode(" ").status == "empty"


def test_spacy_gets_a_doc_that_its_own_tools_accept(toy_model):
    import spacy
    from spacy.matcher import DependencyMatcher

    nlp = spacy.blank("en")
    nlp.add_pipe("ddnlp")  # Found by its entry point.
    doc = nlp(TEXT)
    assert doc.text == TEXT and len([*doc.sents]) == len(doc._.certificates) == 3
    matcher = DependencyMatcher(nlp.vocab)
    subject = {"LEFT_ID": "v", "REL_OP": ">", "RIGHT_ID": "s", "RIGHT_ATTRS": {"DEP": "nsubj"}}
    matcher.add("sleeper", [[{"RIGHT_ID": "v", "RIGHT_ATTRS": {"LEMMA": "sleep"}}, subject]])
    ((_, (_, found)),) = matcher(doc)
    assert (doc[found].text, doc[found].morph.get("Number")) == ("mice", ["Plur"])
    assert "nsubj" in spacy.displacy.render(doc, jupyter=False)
    chunks = nlp("Anna Lee put the old map on her desk.").noun_chunks
    assert [chunk.text for chunk in chunks] == ["Anna Lee", "the old map", "her desk"]
    pairs = [("", 1), (" \n", 2), ("It rains.", 3)]
    assert [(own.text, n) for own, n in nlp.pipe(pairs, as_tuples=True)] == pairs
    assert spacy.tokens.Doc(nlp.vocab).from_bytes(doc.to_bytes()).to_json() == doc.to_json()

    other = spacy.blank("xx")
    other.add_pipe("ddnlp", config={"model": toy_model})
    doc = other(f"L'mipukos tofaguent du bakari gidomuque{STOP}")
    assert [token.text for token in doc][3:7] == ["du", "bakari", "gidomu", "que"]
    assert [word["form"] for word in doc[3]._.words] == ["de", "le"] and doc[3].head == doc[2]

"""What is left of a sentence when all that may go is cut."""

import pytest

import ddnlp
from ddnlp.formats.text.documents import SourceSentence, Syntax
from ddnlp.models.summary.pieces import render, render_cuts, split


def sentence_of(annotated):
    """Tokens are `form/head/relation[/tag]`; a leading + joins one to the token before."""
    rows = [[*token.lstrip("+").split("/"), "X"] for token in annotated.split()]
    forms, heads, relations, tags = ([row[n] for row in rows] for n in range(4))
    gaps = ["" if token[0] == "+" else " " for token in annotated.split()[1:]] + [""]
    syntax = Syntax([int(head) - 1 for head in heads], relations, tags, ["_"] * len(rows))
    return SourceSentence(forms, forms, gaps, 0, "", syntax)


def shortest(annotated):
    sentence = sentence_of(annotated)
    return render(sentence, [piece == 0 for piece in split(sentence).of_token])


CUT = {
    "Ann/2/nsubj sold/0/root cars/2/obj in/5/case May/2/obl +./2/punct": "Ann sold cars.",
    "Ann/6/nsubj +,/4/punct a/4/det nurse/1/appos +,/6/punct won/0/root +./6/punct": "Ann won.",
    "Ann/5/nsubj (/3/punct +42/1/dep +)/3/punct won/0/root +!/5/punct": "Ann won!",
    "In/2/case May/5/obl +,/5/punct Ann/5/nsubj won/0/root": "Ann won",
    "Ann/2/nsubj won/0/root and/5/cc Bo/5/nsubj lost/2/conj +./5/punct": "Ann won.",
    ",/3/punct Ann/3/nsubj won/0/root": "Ann won",
    "Ann/2/nsubj won/0/root wow/2/discourse +./3/punct [/6/punct +4/3/dep +]/6/punct": "Ann won.",
    "a/4/det big/4/amod red/4/amod bus/5/nsubj came/0/root": "a red bus came",
}
KEPT = [
    "Ann/4/nsubj did/4/aux +n't/4/advmod sell/0/root cars/4/obj in/7/case May/4/obl",
    "It/5/nsubj is/5/cop not/5/advmod very/5/advmod good/0/root",
    "Ann/3/nsubj allegedly/3/advmod stole/0/root it/3/obj",
    "Ann/2/nsubj lives/0/root in/4/case Rome/2/obl",
    "If/3/mark it/3/nsubj rains/6/advcl +,/3/punct we/6/nsubj stay/0/root",
    "People/4/nsubj who/3/nsubj smoke/1/acl:relcl cough/0/root",
    "an/4/det old/4/amod red/4/amod bus/5/nsubj came/0/root",
    "the/4/det Royal/4/amod Dutch/4/amod Navy/5/nsubj came/0/root",
    "Ann/4/nsubj and/3/cc Bo/1/conj agree/0/root",
    "We/2/nsubj want/0/root tea/2/obj or/5/cc milk/3/conj",
    "It/2/nsubj works/0/root +,/5/punct Ann/5/nsubj said/2/parataxis",
    'Ann/2/nsubj said/0/root "/6/punct +we/6/nsubj really/6/advmod won/2/ccomp +"/6/punct',
    "We/2/nsubj saw/0/root newly/5/advmod +-/3/punct +built/6/amod homes/2/obj",
    "Ann/2/nsubj came/0/root so/2/advmod Bo/5/nsubj left/2/conj",
    "We/2/nsubj ate/0/root between/4/case 5/2/obl and/7/cc 6/7/nsubj came/2/conj",
    "Ann/2/nsubj came/0/root Bo/4/nsubj left/2/parataxis",
    "We/2/nsubj want/0/root spoken/5/amod/VERB street/5/compound names/2/obj",
    "Ann/0/root +,/4/punct a/4/det nurse/1/appos",
    "Ann/2/nsubj sold/0/root cars/2/obj today/2/unheard-of",
]


@pytest.mark.parametrize(("annotated", "expected"), CUT.items())
def test_modifiers_go_with_their_punctuation(annotated, expected):
    assert shortest(annotated) == expected


@pytest.mark.parametrize("annotated", KEPT)
def test_what_grammar_or_truth_needs_is_kept(annotated):
    assert shortest(annotated) == sentence_of(annotated).text


def test_a_list_keeps_its_conjunction():
    pieces = split(
        sentence_of("I/2/nsubj ate/0/root figs/2/obj +,/5/punct ham/3/conj and/7/cc rye/3/conj")
    )
    assert pieces.parents[pieces.of_token[4]] == pieces.of_token[5] != 0


def test_cuts_are_shown_in_place():
    sentence = sentence_of(next(iter(CUT)))
    assert render_cuts(sentence, [1, 1, 1, 0, 0, 1]) == "Ann sold cars [-in May-]."


def test_a_bracket_that_holds_a_negation_stays():
    annotated = "Ann/2/nsubj won/0/root (/6/punct not/6/advmod in/6/case May/2/obl )/6/punct"
    assert shortest(annotated) == sentence_of(annotated).text


def test_the_k_best_read_differently():
    asides = ("a former teacher", "a keen reader")
    source = [f"Ann Lee, {aside}, opened the library." for aside in asides]
    summary = ddnlp.Summarizer().summarize(source, 5, ddnlp.Options(k_best=3))
    texts = [tuple(candidate.sentences) for candidate in summary.candidates]
    assert summary.certified and len(set(texts)) == len(texts)
    assert ("Ann Lee opened the library.",) in texts

"""`eval` on other tokens and sentences than gold's, against UD's own scorer."""

import random
from itertools import pairwise

import pytest
from udtools.udeval import evaluate, load_conllu_file

import ddnlp

NAMES = {"token_f1": "Tokens", "sentence_f1": "Sentences", "word_f1": "Words", "upos": "UPOS"}
NAMES |= {"feats": "UFeats", "lemmas": "Lemmas", "uas": "UAS", "las": "LAS", "clas": "CLAS"}


def sentences(text, parity, draws):
    """Two files of different `parity` share only the sentence ends at full stops.

    Elsewhere udeval may match a word with one from beyond an end that both files have.
    """
    found = [[""]]
    for place, (letter, following) in enumerate(pairwise(text)):
        found[-1][-1] += letter
        if letter == "." or (place % 2 == parity and draws.random() < 0.2):
            found.append([""])
        elif following == "." or draws.random() < 0.7:
            found[-1].append("")
    found[-1][-1] += text[-1]
    return found


def annotated(text, parity, draws):
    lines = []
    for tokens in sentences(text, parity, draws):
        number = 0
        for token in tokens:
            words = (
                draws.choices("abA", k=draws.randint(2, 3))
                if token != "." and draws.random() < 0.2
                else [token]
            )
            if len(words) > 1:
                lines.append(f"{number + 1}-{number + len(words)}\t{token}" + "\t_" * 8)
            for word in words:
                lemma, upos, feats, relation = map(
                    draws.choice, ("_xy", "NV", ("_", "Case=A", "Case=A|Odd=B"), ("obj", "det:a"))
                )
                head = draws.randint(max(number - 1, 1), number) if number else 0
                number += 1
                lines.append(
                    f"{number}\t{word}\t{lemma}\t{upos}\t_\t{feats}\t{head}\t{relation}\t_\t_"
                )
        lines.append("")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("seed", range(5))
def test_every_figure_is_that_of_udeval(seed, write):
    draws = random.Random(seed)
    text = "".join(draws.choices("aaaaabbbbb.", k=1500))
    files = write("gold", annotated(text, 0, draws)), write("predicted", annotated(text, 1, draws))
    theirs = evaluate(*map(load_conllu_file, files))
    ours = ddnlp.score("dependencies", *files)
    assert {key: ours[key] for key in NAMES} == pytest.approx(
        {key: 100 * theirs[name].f1 for key, name in NAMES.items()}
    )
    tags = ddnlp.score("tags", *files)
    assert tags["tags"] == pytest.approx(ours["upos"]) and tags["word_f1"] == ours["word_f1"]


@pytest.mark.parametrize("other", ["abab", "aba", "abbab"])
def test_another_text_is_refused(other, write):
    draws = random.Random(0)
    files = (
        write("gold", annotated("abba", 0, draws)),
        write("predicted", annotated(other, 1, draws)),
    )
    with pytest.raises(ddnlp.DdnlpError, match=r"same text|one prediction for each"):
        ddnlp.score("dependencies", *files)

import random

import pytest

NOUNS = ["dog", "cat", "bird", "farmer", "child", "river", "stone", "garden"]
VERBS = ["sees", "likes", "follows", "paints"]
ADJECTIVES = ["old", "small", "green"]


def made_up_sentence(draws):
    """Rows of (form, upos, xpos, feats, head, relation) from a tiny unambiguous grammar."""
    rows = []

    def phrase(relation, preposition=None):
        before = [[preposition, "ADP", "IN", "_", 0, "case"]] if preposition else []
        before.append([draws.choice(["the", "a"]), "DET", "DT", "PronType=Art", 0, "det"])
        for _ in range(draws.randrange(2)):
            before.append([draws.choice(ADJECTIVES), "ADJ", "JJ", "Degree=Pos", 0, "amod"])
        for row in before:
            row[4] = len(rows) + len(before) + 1
        rows.extend([*before, [draws.choice(NOUNS), "NOUN", "NN", "Number=Sing", None, relation]])
        return len(rows)

    phrase("nsubj")
    rows.append([draws.choice(VERBS), "VERB", "VBZ", "VerbForm=Fin", 0, "root"])
    verb, noun = len(rows), phrase("obj")
    if draws.random() < 0.4:
        rows[phrase("nmod", "of") - 1][4] = noun
    if draws.random() < 0.4:
        phrase("obl:place", "near")
    rows.append([".", "PUNCT", ".", "_", None, "punct"])
    return [[*row[:4], verb if row[4] is None else row[4], row[5]] for row in rows]


def made_up_treebank(sentences, seed):
    draws = random.Random(seed)
    lines = []
    for _ in range(sentences):
        for number, (form, *columns) in enumerate(made_up_sentence(draws), 1):
            lines.append("\t".join(map(str, [number, form, form, *columns, "_", "_"])))
        lines.append("")
    return "\n".join(lines) + "\n"


@pytest.fixture(scope="session")
def treebank(tmp_path_factory):
    """A folder with train.conllu and dev.conllu."""
    folder = tmp_path_factory.mktemp("treebank")
    (folder / "train.conllu").write_text(made_up_treebank(90, 0))
    (folder / "dev.conllu").write_text(made_up_treebank(12, 1))
    return folder

"""The table of word classes, as text and in a model file."""

import random

import pytest
from sample_runs import call

from ddnlp import DdnlpError, LexicalizedParser, ParseTagger, Tagger
from ddnlp.formats.own.modelfile import Provenance, read_model, write_model
from ddnlp.models.words.classes import WordClasses


def test_a_stored_table_gives_the_listed_classes(tmp_path):
    listed = {f"wörd{n}": [f"c{n % 7}", "_" if n % 3 else str(n)] for n in range(500)} | {
        "#": ["c1", "#"]
    }
    lines = ["\t".join([word, *classes]) for word, classes in listed.items()]
    (tmp_path / "classes").write_text("\n".join([*lines, "", "#\tlater\t_"]), encoding="utf-8")
    arrays = WordClasses.read(tmp_path / "classes").to_arrays()
    write_model(tmp_path / "model", "any", 1, arrays, Provenance())
    table = WordClasses.from_file(read_model(tmp_path / "model", "any", 1))
    assert {word: table.of(word.upper()) for word in listed} == listed
    assert table.of("unlisted") == ["_", "_"] and table.numbers("\ud800") == [0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [("dog N\n", ":1: expected"), ("a\tD\nb\tN\tV\n", ":2: expected"), ("\n", "0 words")],
)
def test_bad_text_is_refused(tmp_path, text, message):
    (tmp_path / "classes").write_text(text)
    with pytest.raises(DdnlpError, match=message):
        WordClasses.read(tmp_path / "classes")


@pytest.mark.parametrize("kind", ["pcfg", "hmm", "maxent", "lexicalized"])
def test_a_new_word_is_tagged_like_the_others_of_its_class(kind, tmp_path):
    """Neither spelling nor context tells the two tags apart."""
    draw = random.Random(0)
    tags = {"".join(draw.choices("abcdefgh", k=6)): draw.choice("AB") for _ in range(120)}
    (tmp_path / "classes").write_text("".join(f"{w}\tlike {t}\n" for w, t in tags.items()))
    trees = [f"(ROOT (S ({tag} {word})))\n" for word, tag in tags.items()]
    (tmp_path / "trees").write_text("".join(trees[20:]))
    is_tagger, model = kind in ("hmm", "maxent"), tmp_path / "model"
    command = ["tagger", "--kind", kind] if is_tagger else [kind]
    options = "--word-classes", tmp_path / "classes", "-o", model
    assert call("train", *command, tmp_path / "trees", *options).status == 0
    task = Tagger(model) if is_tagger else ParseTagger(model, None, 0)
    for word in list(tags)[:20]:
        answer = task.decode([word]).answer
        assert (answer[0] if is_tagger else next(answer.tagged_words())[1]) == tags[word]


def test_stored_models_with_classes_and_places_keep_their_meaning(model_data):
    words = ["The", "fox", "howls", "."]
    parse = ParseTagger(model_data / "v2.pcfg", model_data / "v3.tagger").parse(words)
    assert parse.score == pytest.approx(-13.700254)
    path = model_data.parents[1] / "tasks/parse_lex/data/v2.lexicalized"
    assert ParseTagger(path, None, 0).parse(words).score == pytest.approx(-17.613999)
    assert LexicalizedParser(path).weight == 2

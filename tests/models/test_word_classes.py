"""The table of word classes, as text and in a model file."""

import pytest

from ddnlp import DdnlpError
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

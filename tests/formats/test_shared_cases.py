"""The files in ../shared/cases that release 0.1.0 misread, with their right values."""

import pytest
from sample_runs import TESTS, call

CASES = TESTS.parents[1] / "shared/cases"
pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason="needs ../shared/cases")


@pytest.mark.parametrize(
    ("folder", "command", "text", "best"),
    [
        ("iarpa", "--phrase-table pt --lm lm.ilm", "un rouge", "a red"),
        ("lm-order", "-f new.ini", "un rouge", "a red"),
        ("lm-order", "-f old.ini", "un rouge", "a red"),
        ("joshua", "-f order.config", "un rouge", "a red"),
        ("joshua", "-f both.config", "vin", "claret"),
        ("joshua", "-f overwrite.config", "vin", "red"),
        ("joshua", "-f oov.config", "vin", "red"),
        ("joshua", "-f value.config", "feu", "a red"),
        ("joshua", "-f mark.config", "vin blanc", "claret blanc_OOV"),
        ("cdec", "-f seg.ini", '<seg id="0" grammar="sent0.g"> vin rouge </seg>', "wine red"),
        ("cdec", "-f mixed.ini", "vin", "wine"),
    ],
)
def test_translations(tmp_path, monkeypatch, folder, command, text, best):
    monkeypatch.chdir(CASES / "translation" / folder)
    (tmp_path / "in").write_text(text)
    assert call("translate", *command.split(), tmp_path / "in").output == f"{best}\n"


@pytest.mark.parametrize(
    ("folder", "command", "shown"),
    [
        ("translation/joshua", "translate -f class.config g", "-class_map"),
        ("graphs", "map two.LG", "0 0\n"),
        ("graphs", "map n.uai --evidence two-samples.evid", "one sample at a time"),
        ("graphs", "map libdai.fg", "libDAI"),
        ("graphs", "tsp unit-square.tsp", "swamps"),
        ("files", "depparse plus-reordered.conllup", "1\tOwls\towl\tNOUN\t_\t_\t2\tnsubj\t_\t_\tO"),
        ("files", "depparse plus-four.conllup", "2\thunt\thunt\tVERB\t_\t_\t0\troot"),
        ("files", "tag conll2003.txt", "# text = Owls hunt .\n"),
        ("files", "align --source indexed.de --target indexed.en", "a number and a tab"),
        ("files", "eval alignment one-based.gold one-based.links", "--gold-from-one"),
        ("files", "eval rouge russian.txt russian.txt --json", '"rouge2": 100.0'),
        ("files", "summarize --budget 10 paragraph.txt", "--tokenize"),
        ("files", "depparse enhanced.conllu", "DEPS"),
    ],
)
def test_other_files(monkeypatch, folder, command, shown):
    monkeypatch.chdir(CASES / folder)
    _, output, messages = call(*command.split())
    assert shown in output + messages

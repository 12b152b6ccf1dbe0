"""`ddnlp.train` makes what `ddnlp train` makes."""

from pathlib import Path

import pytest
from sample_runs import call, stage

import ddnlp


@pytest.fixture(autouse=True)
def samples(tmp_path, monkeypatch):
    stage(tmp_path)
    monkeypatch.chdir(tmp_path)


def content(path):
    return [file.read_bytes() for file in sorted(Path(path).glob("*")) or [Path(path)]]


@pytest.mark.parametrize(
    ("kind", "data", "options"),
    [
        ("pcfg", "trees.ptb", {"horizontal": 1}),
        ("tagger", "trees.conllu", {"kind": "maxent", "input_format": "conllu"}),
        ("lexicalized", "trees.ptb", {"head_rules": Path("heads.txt")}),
        ("dependency", "trees.conllu", {"epochs": 1, "parts": "first"}),
        ("aligner", "pairs.txt", {"train_lines": 2}),
        ("phrases", "pairs.txt", {"dev": "pairs.txt", "rounds": 1, "lm_text": "target.txt"}),
        ("hiero", "pairs.txt", {"links": "links.txt", "max_span": 3}),
        ("lm", "target.txt", {"order": 2}),
        ("summarizer", "documents.jsonl", {"dependency": "version-1.dependency"}),
    ],
)
def test_every_kind(kind, data, options, capfd):
    model = ddnlp.train(kind, data, "python", credit="Us", **options)
    assert capfd.readouterr() == ("", "")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert model.summary in call("train", kind, data, "-o", "shell", "--credit=Us", *flags).messages
    assert content(model) == content("shell")
    assert content(model) != content(ddnlp.train(kind, data, "plain"))


def test_the_result_serves_as_a_path():
    tagger = ddnlp.Tagger(ddnlp.train("tagger", ["trees.ptb"], Path("my.tagger")))
    assert tagger.tag(["The", "dog", "barks", "."]).certified


def test_a_bad_record_is_raised_or_handed_over():
    Path("data").write_text("(S (A a) (B b))\n(S (A a) (B b)\n(S (C c) (B b))\n")
    with pytest.raises(ddnlp.DdnlpError, match="data:2: "):
        ddnlp.train("pcfg", "data", "out")
    errors = []
    assert "from 2 trees" in ddnlp.train("pcfg", "data", "out", on_error=errors.append).summary
    assert len(errors) == 1


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("parser", {}, "no kind of model 'parser'; choose from pcfg"),
        ("lm", {"epochs": 2}, "no option 'epochs'; choose from input_format, order"),
        ("lm", {"order": 0}, "from 1 to 10, not 0"),
        ("lm", {"input_format": "xml"}, "no format 'xml'"),
        ("pcfg", {"max_rules": "9"}, "from 1 up, not '9'"),
        ("tagger", {"kind": "crf"}, "hmm or maxent"),
        ("dependency", {"dev": "heads.txt"}, "would destroy heads.txt"),
    ],
)
def test_bad_arguments(kind, options, cause):
    with pytest.raises(ddnlp.DdnlpError, match=cause):
        ddnlp.train(kind, "trees.ptb", "heads.txt", **options)

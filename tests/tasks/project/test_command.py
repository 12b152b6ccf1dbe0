import itertools
import json
import shutil
from pathlib import Path

import pytest
from sample_runs import call

import ddnlp

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(scope="module")
def aligner(tmp_path_factory):
    path = tmp_path_factory.mktemp("project") / "aligner"
    assert call("train", "aligner", str(EXAMPLES / "corpus.txt"), "-o", str(path)).status == 0
    return path


@pytest.fixture
def project(write, aligner):
    shutil.copy(aligner, "aligner")

    def run(source, target, *options):
        files = "--source", write("source", source), "--target", write("target", target)
        return call("project", "--model", "aligner", *files, *options)

    return run


@pytest.mark.parametrize(
    ("source", "target", "tagged"),
    [
        ("das <b>haus</b> ist alt.", "the house is old.", "the <b>house</b> is old."),
        (
            "<A HREF='x?a=1&b=<'>das <i>haus</i></A> ist<br> alt",
            "the  house is\told ",
            "<A HREF='x?a=1&b=<'>the  <i>house</i></A> is<br>\told ",
        ),
        (
            "das <b>haus</b> &amp; auto &own;",
            "the house & car &own; &#60; <i>",
            "the <b>house</b> &amp; car &own; &#60; &lt;i>",
        ),
        (
            'das <ph id="1">&lt;br/></ph>haus <!-- c -->ist',
            "the house is",
            'the <ph id="1">&lt;br/></ph>house <!-- c -->is',
        ),
        ("<b>das</b> <i>haus</i>", "", "<b></b><i></i>"),
        (
            "das <0>haus</0> <名>ist</名><1/> <3",
            "the house is <3",
            "the <0>house</0> <名>is</名><1/> &lt;3",
        ),
        ("<x/>", "the house", "the house<x/>"),
        ("<b>2024</b> das haus", "2024年这所房子", "<b>2024</b>年这所房子"),
    ],
)
def test_tags_are_put_in_and_the_text_is_kept(project, source, target, tagged):
    assert project(source + "\n", target + "\n")[:2] == (0, tagged + "\n")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("das <b>haus", "<b> is not closed"),
        ("<b>das <i>haus</b></i>", "</b> closes no open tag"),
        ("das <b></>haus</b>", "has no name"),
        ('das <a href="x haus', "does not end"),
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "target">]> das &e;', "declaration"),
        ("das" + "<x/>" * 201, "the limit is 200"),
    ],
)
def test_a_bad_line_is_written_without_tags(project, source, cause):
    status, output, messages = project(f"{source}\n<b>haus</b>\n", "the & house\nhouse\n")
    assert (status, output) == (1, "the &amp; house\n<b>house</b>\n")
    assert "source:1" in messages and cause in messages


def test_files_of_unequal_length_are_refused(project):
    status, output, messages = project("a\nb\nc\n", "a\nb\n")
    assert (status, output) == (2, "")
    assert "3 lines" in messages and "2 lines" in messages


def test_a_span_without_a_counterpart_is_dropped(project):
    source = "das O\nhaus B-LOC\nist O\nklein B-SIZE\n"
    assert project(source, "the house is\n", "--stats", "stats").output == (
        "the\tO\nhouse\tB-LOC\nis\tO\n\n"
    )
    stats = json.loads(Path("stats").read_text())
    assert stats["dropped"] == 1
    assert [(span["start"], span["end"]) for span in stats["spans"]] == [(1, 2), (None, None)]


def test_json_offsets_count_characters(project):
    line = json.dumps({"text": "é das haus", "spans": [{"start": 6, "end": 10, "label": "L"}]})
    (span,) = json.loads(project(line + "\n", "😀  the house\n").output)["spans"]
    assert (span["start"], span["end"], span["label"]) == (7, 12, "L")


def test_json_keeps_its_other_members_and_drops_a_span_without_words(project):
    spans = '[{"start": 4, "end": 8, "label": "L", "kb": "Q1"}, [3, 4, "A"]]'
    line = f'{{ "id": 7, "text": "das haus", "spans": {spans} }}\n'
    written = json.loads(project(line, "the house\n").output)
    assert written["id"] == 7
    assert [(span["kb"], span["start"]) for span in written["spans"]] == [("Q1", 4)]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ('<bpt i="1">[</bpt>', '<ept i="1">]</ept>'),
        ('<bx id="1" rid="a"/>', '<ex id="2" rid="a"/>'),
        ('<sc id="1"/>', '<ec startRef="1"/>'),
    ],
)
def test_a_start_code_stays_before_its_end_code(aligner, start, end):
    task = ddnlp.Projector(aligner)
    for words in itertools.permutations(["the", "house", "is", "old"]):
        text = task.project(f"das {start}haus ist{end} alt", " ".join(words)).answer.text
        assert text.index(start) + len(start) < text.index(end)


def test_a_proof_holds_until_its_output_is_changed(project):
    project("<b>das</b> <i>haus</i> ist\n", "the house is\n", "--proof", "proof", "--k-best", "3")
    checked = call("verify", "proof")
    assert checked.status == 0 and "taken as given" in checked.output
    text = Path("proof").read_text()
    Path("proof").write_text(text.replace("<i>house</i> is", "<i>house is</i>", 1))
    assert call("verify", "proof").status == 1


def test_explain_shows_both_sentences_as_text(project):
    source, target = "<b>das</b> <i>haus</i> ist\n", "the house is </script>\n"
    assert project(source, target, "--explain", "page.html").status == 0
    page = Path("page.html").read_text()
    assert '"Source"' in page and '"Target"' in page and "is </script>" not in page


def test_eval_counts_spans_with_both_ends_right(write):
    gold = write("gold", "<b>a b</b> c <i>d</i>\n<x/>e\n")
    answer = write("answer", "<b>a</b> b c<i> d</i>\n<x/>e\n")
    scores = json.loads(call("eval", "spans", gold, answer, "--json").output)
    assert scores["f1"] == pytest.approx(200 / 3, abs=0.01) and scores["exact"] == 50


def test_a_user_adds_a_constraint(aligner):
    task, pair = ddnlp.Projector(aligner), ("das <b>haus</b> ist", "the house is")
    problem = task.problem(pair)
    problem.add(problem.named["state"][0, 0, 1] >= 1)  # The span starts at the first word.
    assert task.answer(pair, problem.solve().solutions[0]).text.startswith("<b>the")

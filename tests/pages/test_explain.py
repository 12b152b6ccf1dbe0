"""What `--explain` records: the tutorial's own figures, and answers that it must not change."""

import math
from dataclasses import replace

import numpy as np
import pytest
from page_data import AS_IN_THE_TUTORIAL, DATA, EXAMPLE, TOY, ddnlp, page_data

import ddnlp as library
from ddnlp.run.explaining import Explanation
from ddnlp.solve.recording import MAX_SNAPSHOTS


def explain(tmp_path, *arguments, text="", status=0):
    done = ddnlp(*arguments, "--explain", tmp_path / "page.html", text=text, status=status)
    return done, page_data(tmp_path / "page.html")["records"]


def tags_of(tree):
    return " ".join(tree["nodes"][parent][0] for label, parent in tree["nodes"] if label is None)


def test_the_tutorials_example(tmp_path):
    _, [found] = explain(tmp_path, "parse-tag", *TOY, *AS_IN_THE_TUTORIAL, text=EXAMPLE)
    assert (found["status"], found["iterations"]) == ("certified", 3)
    steps = found["steps"]
    assert [(tags_of(s["panels"][0]), " ".join(s["panels"][1]["tags"])) for s in steps] == [
        ("A N D A V", "N V D A N"),
        ("N V D A N", "A N D A N"),
        ("N V D A N", "N V D A N"),
    ]
    assert [step["panels"][0]["marked"] for step in steps] == [[0, 1, 4], [0, 1], []]
    assert steps[1]["multipliers"] == [
        ["United₁ is A", -1, 0],
        ["United₁ is N", 1, 0],
        ["flies₂ is N", -1, 0],
        ["flies₂ is V", 1, 0],
        ["jet₅ is N", 1, 1],
        ["jet₅ is V", -1, -1],
    ]
    tree = math.log(0.2 * 0.2 * 0.6 * 0.4 * 0.2 * 0.6 * 0.3)
    tags = math.log(0.5 * 0.6 * 0.6 * 0.95 * 0.4 * 0.3 * 0.5 * 0.8 * 0.4)
    assert [panel["score"] for panel in steps[2]["panels"]] == pytest.approx([tree + 1, tags - 1])
    for step in steps:
        assert sum(panel["score"] for panel in step["panels"]) == pytest.approx(step["dual"])


def test_chosen_and_unanswered_records(tmp_path):
    text = f"{EXAMPLE}\n\nsome some\n{'jet ' * 500}\nplanes land\n"
    arguments = "parse-tag", *TOY, "--explain-records", "2-5,9"
    done, records = explain(tmp_path, *arguments, text=text, status=1)
    statuses = {2: "empty", 3: "infeasible", 4: "error", 5: "certified"}
    assert {one["id"]: one["status"] for one in records} == statuses
    assert "lacks record 9" in done.stderr


def test_alignment_is_the_same_and_only_the_first_records_are_kept(tmp_path):
    corpus = DATA / "tiny-de-en/corpus.txt"
    done, records = explain(tmp_path, "align", corpus)
    assert done.stdout == ddnlp("align", corpus).stdout
    assert len(records) == 20 and "has the first 20 records" in done.stderr
    for found, line in zip(records, done.stdout.splitlines(), strict=False):
        assert " ".join(f"{i}-{j}" for i, j in found["answer"][0]["both"]) == line


def test_a_corpus_is_still_tagged_as_one(tmp_path):
    text = "The blick is red .\nA blick was here .\nThey blick .\n"
    arguments = "tag", "--consistency-weight", 50
    done, records = explain(tmp_path, *arguments, text=text)
    assert done.stdout == ddnlp(*arguments, text=text).stdout != ddnlp("tag", text=text).stdout
    assert [one["input"] for one in records] == text.splitlines()


def test_a_networks_own_scores_are_drawn(tmp_path):
    spans, arcs = np.full((4, 4, 2), -1.0), np.zeros((4, 4))
    spans[0, 3, 0] = spans[0, 2, 1] = arcs[0, 3] = arcs[3, 2] = arcs[2, 1] = 5
    np.savez(tmp_path / "s.npz", **{"1/spans": spans, "1/arcs": arcs, "labels": ["S", "NP"]})
    _, [found] = explain(tmp_path, "parse-lex", "--scores", tmp_path / "s.npz", text="a b c")
    tree, heads = found["answer"]
    assert [label for label, _ in tree["nodes"] if label in ("S", "NP")] == ["S", "NP"]
    assert [arc[:2] for arc in heads["arcs"]] == [[2, 1], [3, 2], [0, 3]]


def test_a_baseline_has_an_answer_and_no_steps(tmp_path):
    done, [found] = explain(tmp_path, "parse-tag", *TOY, "--solver", "pipeline", text=EXAMPLE)
    assert (found["steps"], found["output"]) == ([], done.stdout)


def test_a_long_run_keeps_its_first_iterations_and_its_last():
    problem = library.Problem()
    tags = problem.categorical([[0.0, 0.0]] * 2)
    problem.add(library.Dense(tags, [[-1, 0], [0, -1]]))
    problem.add(library.Dense(tags, [[0, -1], [-1, 0]]))
    options = library.Options(exact=False, step_size="inverse", max_iterations=300)
    watched = problem.solve(replace(options, explain=True))
    plain = problem.solve(options)
    assert (watched.score, watched.bound, watched.trace) == (plain.score, plain.bound, None)
    solve = watched.recorded
    assert [shot.iteration for shot in solve.snapshots] == [*range(1, MAX_SNAPSHOTS), 300]


@pytest.mark.parametrize(
    ("path", "chosen", "cause"),
    [
        (None, "1", "give --explain FILE too"),
        ("-", None, "needs the name of a file"),
        ("no/such/page.html", None, "a folder that exists"),
        *(("page.html", ids, "takes ids from 1") for ids in ("0", "3-2", "a", "1,", "")),
        ("page.html", "1-999999999999", "at most 200"),
    ],
)
def test_unusable_options_are_refused(path, chosen, cause):
    with pytest.raises(library.DdnlpError, match=cause):
        Explanation(path, chosen, "tag")


def test_the_page_cannot_overwrite_the_input(tmp_path):
    (text := tmp_path / "in").write_text(EXAMPLE)
    assert "would destroy" in ddnlp("parse-tag", *TOY, text, "--explain", text, status=2).stderr
    assert text.read_text() == EXAMPLE

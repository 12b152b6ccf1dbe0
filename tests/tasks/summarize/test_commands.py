"""`summarize`, `train summarizer` and `eval rouge` as a user runs them, and the Python API."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest

import ddnlp
from ddnlp.formats.text.documents import count_words
from ddnlp.models.summary.concepts import FEATURES

DATA = Path(__file__).parent / "data"
STORY = [
    "The council closed the old bridge on Monday.",
    "Engineers found cracks in the old bridge.",
    "A ferry will carry commuters.",
    "Shop owners fear losses.",
]
TREES = """\
# newdoc id = first
1 Ann Ann PROPN _ _ 2 nsubj _ _
2 sold sell VERB _ _ 0 root _ _
3 cars car NOUN _ _ 2 obj _ _
4 in in ADP _ _ 5 case _ _
5 May May PROPN _ _ 2 obl _ SpaceAfter=No
6 . . PUNCT _ _ 2 punct _ _

# newdoc id = second
1 Il il PRON _ _ 2 nsubj _ _
2 parle parler VERB _ _ 0 root _ _
3-4 du _ _ _ _ _ _ _ _
3 de de ADP _ _ 5 case _ _
4 le le DET _ _ 5 det _ _
4.1 x _ _ _ _ _ _ _ _
5 chat chat NOUN _ _ 2 obl _ _
"""


def run(*arguments, given=""):
    command = [sys.executable, "-m", "ddnlp", *map(str, arguments)]
    done = subprocess.run(command, input=given, capture_output=True, encoding="utf-8", timeout=60)
    assert "Traceback" not in done.stderr and "internal error" not in done.stderr
    return done


def json_lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def test_conllu_gives_a_summary_for_each_document(tmp_path):
    path = tmp_path / "saved.gz"
    path.write_bytes(gzip.compress(("\ufeff" + TREES).replace("\n", "\r\n").encode()))
    assert run("summarize", "--budget", 4, path).stdout == "Ann sold cars.\n\nIl parle du chat\n"
    shown = run("summarize", "--budget", 4, "--show-cuts", "--json", given=TREES).stdout
    first = json.loads(shown.splitlines()[0])
    assert first == {"id": "first", "summary": ["Ann sold cars [-in May-]."]}


def test_a_budget_below_the_shortest_sentence_says_so(tmp_path):
    done = run("summarize", "--budget", 3, "--stats", tmp_path / "stats", given=TREES)
    stats = [json.loads(line) for line in (tmp_path / "stats").read_text().splitlines()]
    assert [(s["status"], s["words"]) for s in stats] == [("certified", 3), ("infeasible", 0)]
    assert done.returncode == 0 and "shortest possible sentence, which has 4 words" in done.stderr


@pytest.mark.parametrize("given", ["", "\n \n", "* * *\n"])
def test_an_empty_document_gives_an_empty_summary(given):
    done = run("summarize", "--budget", 9, "--extractive", given=given)
    assert (done.returncode, done.stdout) == (0, "\n") and "1 empty" in done.stderr


def test_bad_json_lines_keep_their_places():
    given = json_lines({"id": 7, "sentences": STORY[3:]}, {"id": "b", "sentences": "One."})
    given = "```jsonl\n" + given + "{oops\n" + json_lines({"id": "d", "sentences": []})
    done = run("summarize", "--budget", 9, "--extractive", "--tokenize", given=given)
    answers = [(7, STORY[3:]), ("b", []), (3, []), ("d", [])]
    assert done.stdout == json_lines(*({"id": name, "summary": text} for name, text in answers))
    assert done.returncode == 1
    assert (
        '<stdin>:3: "sentences" is not a list' in done.stderr and ":4: this is not" in done.stderr
    )


@pytest.mark.parametrize(
    ("head", "cause"), [("5", "cycle"), ("9", "head '9'"), ("_", "word 2 has no head")]
)
def test_a_broken_tree_spoils_only_its_document(head, cause):
    given = TREES.replace("sell VERB _ _ 0", f"sell VERB _ _ {head}")
    done = run("summarize", "--budget", 9, given=given)
    assert (done.returncode, done.stdout) == (1, "\n\nIl parle du chat\n") and cause in done.stderr


def test_several_files_are_one_topic(tmp_path):
    (tmp_path / "a.txt").write_text(" ".join(STORY[:2]))
    (tmp_path / "b.txt").write_text("\n".join(STORY[2:]))
    command = "summarize", "--budget", 8, "--extractive", "--tokenize", tmp_path
    assert run(*command).stdout == STORY[0] + "\n"
    assert run(*command, "--separately").stdout == f"{STORY[0]}\n\n{STORY[2]}\n"


def test_text_is_parsed_and_shortened():
    given = "Ann Lee, a former teacher, opened the library.\n"
    assert run("summarize", "--budget", 5, given=given).stdout == "Ann Lee opened the library.\n"


def test_an_overlong_line_is_refused():
    done = run("summarize", "--budget", 5, given="Hi .\n" + "a , " * 5000)
    assert done.returncode == 1 and "<stdin>:2" in done.stderr and "limit" in done.stderr


def test_k_best_lists_distinct_summaries():
    given = TREES.partition("\n\n")[0]
    lines = run("summarize", "--budget", 9, "--k-best", 5, given=given).stdout.splitlines()
    assert [line.split("\t")[3] for line in lines] == ["Ann sold cars in May.", "Ann sold cars."]


def test_query_cap_and_added_constraints():
    summarizer = ddnlp.Summarizer()

    def sentences(budget, **settings):
        return summarizer.summarize(STORY, budget, extractive=True, **settings).sentences

    assert sentences(8) == STORY[:1]
    assert sentences(8, query="Ferries") == STORY[2:3]
    assert sentences(8, query="absent") == STORY[:1]
    assert len(sentences(99)) > 1 == len(sentences(99, max_sentences=1))
    problem = summarizer.problem(" ".join(STORY), 12, extractive=True)
    problem.fix(problem.kept(3))
    summary = problem.read(problem.solve())
    assert summary.sentences == [STORY[0], STORY[3]] and summary.candidates[0].sources == [0, 3]


@pytest.mark.parametrize("arguments", [(STORY, -1), (STORY, 2.5), ([1], 5), (None, 5)])
def test_bad_arguments_are_explained(arguments):
    with pytest.raises(ddnlp.DdnlpError):
        ddnlp.Summarizer().summarize(*arguments, extractive=True)


def test_words_are_not_bare_punctuation():
    assert count_words("Well — it's 5 % ... (isn't it) ?") == 5


def test_training_learns_from_the_references_and_repeats_itself(tmp_path):
    def train(reference, name):
        record = {"id": "first", "sentences": [], "summaries": [reference], "split": "train"}
        given = json_lines(*[record] * 30, record | {"split": "dev", "id": "unknown"})
        options = "--trees", tmp_path / "trees", "--split", "train", "-o", tmp_path / name
        assert "from 30 documents" in run("train", "summarizer", *options, given=given).stderr
        return ddnlp.Summarizer(tmp_path / name)._model

    (tmp_path / "trees").write_text(TREES)
    short, long = train("Ann sold cars.", "short"), train("Ann sold cars in May.", "long")
    assert short.cut_costs["obl"] < 0.01 < 0.04 < long.cut_costs["obl"]
    assert short.lexicon["in may"] < 0 < short.lexicon["sold car"]
    assert short.weights[FEATURES.index("early in sentence")] > 0
    train("Ann sold cars.", "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "short").read_bytes()


def test_training_without_references_is_refused(tmp_path):
    done = run("train", "summarizer", "-o", tmp_path / "m", given=json_lines({"sentences": STORY}))
    assert done.returncode == 2 and "summaries" in done.stderr and not (tmp_path / "m").exists()


def test_a_version_1_model_still_loads():
    """It was trained on copies of STORY, with the last sentence as the reference."""
    summarizer = ddnlp.Summarizer(DATA / "v1.summarizer")
    assert summarizer.summarize(STORY, 8, extractive=True).sentences == STORY[3:]


def test_rouge_matches_by_id_and_averages_references(tmp_path):
    gold = tmp_path / "gold"
    references = ["the cats sat down", "the cat ran"]
    gold.write_text(
        json_lines({"id": 1, "summaries": references}, {"id": 2, "summaries": ["dogs"]})
    )
    given = json_lines({"id": 2, "summary": ["cats"]}, {"id": 1, "summary": ["The cat", "sat."]})
    figures = json.loads(run("eval", "rouge", gold, "-", "--json", given=given).stdout)
    assert figures["rouge2"] == pytest.approx(100 * ((2 / 3 + 1 / 2) / 2 + 0) / 2)
    done = run("eval", "rouge", gold, "-", given=given.splitlines()[0])
    assert done.returncode == 2 and "1 of the 2 documents" in done.stderr


def test_rouge_of_text_with_nothing_shared_is_zero(tmp_path):
    (tmp_path / "gold").write_text("dogs\n\nbig dogs\n")
    done = run("eval", "rouge", tmp_path / "gold", "-", "--json", given="cats\n\n\n")
    assert json.loads(done.stdout) == {"rouge1": 0, "rouge2": 0, "rougeL": 0, "documents": 2}

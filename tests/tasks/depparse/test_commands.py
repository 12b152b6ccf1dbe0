"""train dependency, depparse and eval dependencies from end to end."""

import json
import subprocess
import sys
from pathlib import Path

import conllu
import pytest
from dependency_truth import is_tree, non_projective_arcs

from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.head_rules import HeadRules

VERSION_1 = Path(__file__).parent / "data" / "version-1.dependency"

AWKWARD = """\
# newdoc id = a
# text = whatever
1-2\tthedog\t_\t_\t_\t_\t_\t_\t_\tRange=Yes
1\tthe\tthe\tDET\tDT\tPronType=Art\t_\t_\t2:det\t_
2\t10 000\t_\tNOUN\tNEW\t_\t_\t_\t_\tA=b|Confidence=7
2.1\tgo\t_\t_\t_\t_\t_\t_\t2:conj\t_
3\t#tag\t_\tVERB\t_\t_\t9\tx\t_\t_
4\t_\t_\tPUNCT\t.\t_\t_\t_\t_\t_

"""


def ddnlp(*arguments, stdin=""):
    command = [sys.executable, "-m", "ddnlp", *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True)
    assert "internal error" not in done.stderr and "Traceback" not in done.stderr
    return done


def rows(*heads_and_relations):
    """A sentence from items such as "2 det"."""
    items = [f"{item} dep".split()[:2] for item in heads_and_relations]
    lines = (f"{i}\tw{i}\t_\tX\t_\t_\t{h}\t{r}\t_\t_\n" for i, (h, r) in enumerate(items, 1))
    return "".join(lines) + "\n"


def heads_of(sentence):
    return (-1, *(token["head"] for token in sentence if isinstance(token["id"], int)))


def stats_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture(scope="module")
def model(treebank):
    done = ddnlp("train", "dependency", treebank / "train.conllu", "-o", treebank / "model")
    assert done.returncode == 0 and "on 10 held-out sentences" in done.stderr
    return treebank / "model"


def test_a_trained_model_parses_tagged_input_and_plain_text(treebank, model):
    gold = treebank / "dev.conllu"
    sentences = conllu.parse(gold.read_text())
    text = "".join(" ".join(token["form"] for token in own) + "\n" for own in sentences)
    for given in (gold.read_text(), text):
        parsed = ddnlp("depparse", "--model", model, stdin=given)
        assert "12 certified" in parsed.stderr
        figures = json.loads(
            ddnlp("eval", "dependencies", gold, "-", "--json", stdin=parsed.stdout).stdout
        )
        assert figures["uas"] == figures["las"] == 100
        for want, have in zip(sentences, conllu.parse(parsed.stdout), strict=True):
            for column in ("upos", "xpos", "feats", "deprel"):
                assert [token[column] for token in have] == [token[column] for token in want]


def test_training_gives_the_same_bytes_again(treebank, model, tmp_path):
    ddnlp(
        "train",
        "dependency",
        "-o",
        tmp_path / "again",
        stdin=(treebank / "train.conllu").read_text(),
    )
    assert (tmp_path / "again").read_bytes() == model.read_bytes()


def test_only_the_predicted_columns_change(model):
    output = ddnlp("depparse", "--model", model, stdin=AWKWARD).stdout
    assert is_tree(heads_of(conllu.parse(output)[0]))
    for before, after in zip(AWKWARD.split("\n"), output.split("\n"), strict=True):
        old, new = before.split("\t"), after.split("\t")
        if old[0].isdigit():
            del old[6:8], new[6:8]
            old[2] = new[2] if old[2] == "_" else old[2]  # A missing lemma is predicted.
        assert new == old


def test_confidence_joins_misc(model):
    (sentence,) = conllu.parse(
        ddnlp("depparse", "--model", model, "--confidence", stdin=AWKWARD).stdout
    )
    assert list(sentence[2]["misc"]) == ["A", "Confidence"]
    assert all(0 <= float(sentence[row]["misc"]["Confidence"]) <= 1 for row in (1, 2, 4, 5))


def test_keep_heads_fills_in_the_rest_or_proves_that_it_cannot(model, tmp_path):
    given = (
        rows("6 mine", "_", "_", "_", "_", "_", "1 _")
        + rows("2", "1", "_")
        + rows("0", "0")
        + rows("7")
    )
    done = ddnlp(
        "depparse", "--model", model, "--keep-heads", "--stats", tmp_path / "s", stdin=given
    )
    first, *others = conllu.parse(done.stdout)
    assert is_tree(heads_of(first))
    assert (first[0]["head"], first[0]["deprel"], first[6]["head"]) == (6, "mine", 1)
    assert others == conllu.parse(given)[1:]
    statuses = [line["status"] for line in stats_of(tmp_path / "s")]
    assert statuses == ["certified", "infeasible", "infeasible", "error"]
    assert done.returncode == 1 and "out of range" in done.stderr
    assert "<stdin>:9: the given heads fit no tree" in done.stderr


def test_k_best_lists_every_tree_of_a_short_sentence(model):
    listed = conllu.parse(
        ddnlp("depparse", "--model", model, "--k-best", 20, stdin="a dog sees").stdout
    )
    scores = [float(sentence.metadata["score"]) for sentence in listed]
    assert len({heads_of(sentence) for sentence in listed}) == len(listed) == 9
    assert scores == sorted(scores, reverse=True)


def test_pruning_is_reported_and_long_or_blank_lines_keep_their_place(model, tmp_path):
    text = "Yes . No .\n\n" + "a , " * 5000 + "\nthe old dog sees a cat near the river .\n"
    for flags, pruned in ([], True), (["--no-prune"], False):
        done = ddnlp("depparse", "--model", model, "--stats", tmp_path / "s", *flags, stdin=text)
        stats = stats_of(tmp_path / "s")
        assert [line["status"] for line in stats] == ["certified", "empty", "error", "certified"]
        assert [stats[0]["pruned"], stats[3]["pruned"]] == [False, pruned]
        assert "the limit is 500" in stats[2]["message"]
        assert is_tree(heads_of(conllu.parse(done.stdout)[0]))


def test_bad_training_trees_are_named_and_skipped(tmp_path):
    data = tmp_path / "data"
    data.write_text(
        rows("2", "0") + rows("2", "1", "0") + rows("5", "0") + rows("_", "0") + rows("0", "0")
    )
    done = ddnlp("train", "dependency", data, "-o", tmp_path / "model")
    assert f"{data}:4: the heads form a cycle" in done.stderr
    assert f"{data}:8: word 1 has the head '5', which is out of range" in done.stderr
    assert f"{data}:11: word 1 has no head" in done.stderr
    assert "from 2 trees" in done.stderr and "skipped: 3" in done.stderr
    assert done.returncode == 1
    assert ddnlp("depparse", "--model", tmp_path / "model", stdin="a b c").returncode == 0


def test_a_projective_model_learns_from_bracketed_trees(tmp_path):
    trees = "(S (NP (DT the) (NN dog)) (VP (VBZ sees) (NP (DT a) (NN cat))) (. .))\n" * 3
    train = ["train", "dependency", "-o", tmp_path / "model"]
    refused = ddnlp(*train, stdin=trees)
    assert refused.returncode == 2 and "--projective" in refused.stderr
    assert ddnlp(*train, "--projective", stdin=trees).returncode == 0
    parse = ["depparse", "--model", tmp_path / "model", "--k-best", 30, "--no-prune"]
    listed = conllu.parse(ddnlp(*parse, stdin="the dog sees a cat .").stdout)
    assert heads_of(listed[0]) == (-1, 2, 3, 0, 5, 3, 3)
    assert [token["deprel"] for token in listed[0]] == ["dep", "np", "root", "dep", "np", "dep"]
    assert len(listed) == 30
    assert not any(non_projective_arcs(heads_of(sentence)) for sentence in listed)


def test_head_rules_search_in_order_and_avoid_punctuation(tmp_path):
    (tmp_path / "rules").write_text("punctuation .\nA|B right X|Y Z\nA left W\n* right\n")
    rules = HeadRules.load(tmp_path / "rules")
    assert rules.head_child("A", ["X", "Y", "Z"]) == 1
    assert rules.head_child("A", ["Q", "W", "W"]) == 1
    assert rules.head_child("A", [".", "Q", "Q"]) == 1
    assert rules.head_child("other", ["Q", "Q", "."]) == 1
    phrase = Tree("B", (Tree("Z", ("a",)), Tree("Q", ("b",))))
    assert rules.dependencies(Tree("A", (phrase, Tree("W", ("c",))))) == (
        [3, 1, 0],
        ["b", "dep", "root"],
    )


def test_attachment_scores_count_as_conll_2018_does(tmp_path):
    (tmp_path / "gold").write_text(
        rows("2 det", "0 root", "2 obl:agent", "2 punct") + rows("0 root")
    )
    predicted = rows("2 amod", "0 root", "2 obl:tmod", "3 punct") + rows("_ _")
    figures = json.loads(
        ddnlp("eval", "dependencies", tmp_path / "gold", "-", "--json", stdin=predicted).stdout
    )
    # Content words: three in gold and three predicted, of which two are right.
    wanted = {"uas": 60, "las": 40, "clas": 200 / 3, "exact": 0, "words": 5, "sentences": 2}
    assert figures == pytest.approx(figures | wanted | {"failed": 1, "word_f1": 100})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "dependency", "--parts", "cousins", "-o", "model"], "unknown part 'cousins'"),
        (["train", "dependency", "-o", "model"], "reads as plain text"),
        (["depparse", "--model", VERSION_1, "--keep-heads"], "--keep-heads needs CoNLL"),
        (["depparse", "--model", __file__], "not a ddnlp model"),
    ],
)
def test_unusable_options_and_files_are_explained(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = ddnlp(*arguments, stdin="plain words\n")
    assert done.returncode == 2 and message in done.stderr


def test_the_dev_file_is_never_overwritten(tmp_path):
    (dev := tmp_path / "dev").write_text(rows("0"))
    assert ddnlp("train", "dependency", "--dev", dev, "-o", dev, stdin=rows("0")).returncode == 2
    assert dev.read_text() == rows("0")


def test_projective_columns_and_old_ranks_do_not_pass_through():
    given = "# rank = 2\n# score = 1.5\n1\tdog\t_\tNOUN\tNN\t_\t0\tROOT\t0\tROOT\n"
    output = ddnlp("depparse", "--model", VERSION_1, stdin=given).stdout
    assert output == "1\tdog\t_\tNOUN\tNN\t_\t0\troot\t_\t_\n\n"


@pytest.mark.parametrize(("heads", "fault"), [("210", "cycle"), ("002", "several roots")])
def test_eval_refuses_a_prediction_that_is_no_tree(heads, fault, tmp_path):
    (tmp_path / "gold").write_text(rows(*"202"))
    done = ddnlp("eval", "dependencies", tmp_path / "gold", "-", stdin=rows(*heads))
    assert done.returncode == 2 and fault in done.stderr

import json

import pytest
from sample_runs import TESTS, call

from ddnlp import score
from ddnlp.errors import DdnlpError
from ddnlp.evaluate.brackets import score_brackets
from ddnlp.evaluate.rouge import rouge_recall
from ddnlp.evaluate.tags import score_tags

GOLD = "( (S (NP-SBJ (D the) (N dog)) (VP (V saw) (NP (N us)) (NP (-NONE- *))) (. .)))\n"
CONLL = "1\t(\t_\tPUNCT\t{}\t_\t_\t_\t_\t_\n2\tgo\t_\t{}\t{}\t_\t_\t_\t_\t_\n\n"


@pytest.fixture
def files(tmp_path):
    def write(gold, predicted):
        (tmp_path / "gold").write_text(gold)
        (tmp_path / "predicted").write_text(predicted)
        return tmp_path / "gold", tmp_path / "predicted"

    return write


def test_figures_worked_by_hand(files):
    # S and NP(us) match. NP(dog saw) crosses NP(the dog). The full stop is not scored.
    predicted = "(ROOT (S (D the) (NP (N dog) (N saw)) (NP (N us) (N .))))"
    assert score_brackets(*files(GOLD, predicted)).figures() == pytest.approx(
        {"f1": 400 / 7, "precision": 200 / 3, "recall": 50, "exact": 0, "tags": 75}
        | {"crossing": 1, "sentences": 1, "failed": 0}
    )


@pytest.mark.parametrize(
    ("gold", "predicted", "f1"),
    [
        ("(S (NP (N a) (POS ')) (V b))", "(S (NP (N a) ('' ')) (V b))", 100),
        ("(S (NP (N a) (POS ')) (V b))", "(S (NP (N a)) ('' ') (V b))", 50),
        ("(VP (V go) (PRT (RP up)))", "(VP (V go) (ADVP (RP up)))", 100),
        ("(NP (NP (N a)))", "(NP (N a))", 200 / 3),
        ("(S (N a) (X (. .)))", "(S (N a) (. .))", 100),
    ],
)
def test_conventions(files, gold, predicted, f1):
    assert score_brackets(*files(f"(ROOT {gold})", f"(ROOT {predicted})")).f1 == pytest.approx(f1)


@pytest.mark.parametrize(
    "failure", ["(ROOT (FAILED the dog saw us .))", "(ROOT (S (D the)", "(())", "(ROOT (FAILED))"]
)
def test_a_failed_parse_is_a_miss(files, failure):
    paths = files(GOLD * 2, f"{failure}\n{GOLD}")
    figures = score_brackets(*paths).figures()
    assert [figures[key] for key in ("precision", "recall", "tags", "failed")] == [100, 50, 50, 1]
    assert score_tags(*paths).figures()["tags"] == 50


def test_entries_without_words_need_no_prediction(files):
    assert score_brackets(*files(f"( (-NONE- *))\n{GOLD}", f"\n{GOLD}")).f1 == 100


def test_length_counts_punctuation_but_not_empty_elements(files):
    paths = files(GOLD, GOLD)
    assert [score_brackets(*paths, length).sentences for length in (4, 5)] == [0, 1]


@pytest.mark.parametrize(
    ("gold", "predicted", "message"),
    [
        (GOLD * 3, GOLD, "has 3 sentences but .* has 1"),
        (GOLD, GOLD * 3, "has 1 sentences but .* has 3"),
        (GOLD, GOLD.replace("dog", "cat"), "predicted:1: word 2 is 'cat', but 'dog' in .*gold:1"),
        (GOLD, GOLD.replace("(. .)", ""), "word 5 is missing"),
        (GOLD[:-2], GOLD, "gold:1: bad gold"),
        (GOLD, "the dog saw us .", "plain text"),
        ("", "", "no sentences"),
    ],
)
def test_files_that_do_not_match_are_refused(files, gold, predicted, message):
    with pytest.raises(DdnlpError, match=message):
        score_brackets(*files(gold, predicted))


@pytest.mark.parametrize(
    ("gold", "predicted", "column", "accuracy"),
    [
        ("(ROOT (-LRB- -LRB-) (VB go))", CONLL.format("-LRB-", "_", "NN"), None, 50),
        (CONLL.format("(", "VERB", "VB"), "(ROOT (-LRB- -LRB-) (VB go))", None, 100),
        (CONLL.format("(", "VERB", "VB"), CONLL.format("_", "VERB", "_"), None, 100),
        (CONLL.format("(", "VERB", "VB"), CONLL.format("(", "NOUN", "VB"), "upos", 50),
        (CONLL.format("(", "VERB", "VB"), CONLL.format("(", "NOUN", "VB"), "xpos", 100),
        (CONLL.format("(", "VERB", "VB"), CONLL.format("(", "NOUN", "VB"), None, 50),
        (CONLL.format("_", "VERB", "_"), "(ROOT (PUNCT -LRB-) (NOUN go))", None, 50),
    ],
)
def test_tags_across_formats(files, gold, predicted, column, accuracy):
    assert score_tags(*files(gold, predicted), column=column).figures()["tags"] == accuracy


def test_a_placeholder_is_not_scored_by_its_copied_column(files):
    right, placeholder = CONLL.format("(", "VERB", "VB"), CONLL.format("_", "VERB", "_")
    figures = score_tags(*files(right * 2, placeholder + right)).figures()
    assert (figures["tags"], figures["failed"]) == (50, 1)


@pytest.mark.parametrize(
    ("gold", "predicted", "rouge1", "rouge2"),
    [
        ("Кошка спит дома", "кошка спит", 200 / 3, 50),
        ("बिल्ली सो रही", "बिल्ली सो", 200 / 3, 50),
        ("猫在睡觉。", "在睡觉", 75, 200 / 3),
        ("caf\u00e9 ouvert", "cafe\u0301 ferm\u00e9", 50, 0),
    ],
)
def test_rouge_scores_any_script(gold, predicted, rouge1, rouge2):
    figures = rouge_recall([([gold], predicted)])
    assert (figures["rouge1"], figures["rouge2"]) == pytest.approx((rouge1, rouge2))


def test_rouge_of_ascii_is_the_librarys_own():
    from rouge_score.rouge_scorer import RougeScorer

    gold, predicted = "Cats_were running, in 1990's well-kept gardens", "was a cat's 1990 run well?"
    for name, own in (
        RougeScorer(["rouge1", "rouge2", "rougeL"], True).score(gold, predicted).items()
    ):
        assert rouge_recall([([gold], predicted)])[name] == pytest.approx(100 * own.recall)


@pytest.mark.parametrize(
    ("gold", "option", "is_said"),
    [("1-1 2-2", (), True), ("1-1 2-2", ["--gold-from-one"], False), ("1-0 2-1", (), False)],
)
def test_gold_links_that_never_use_0_are_named(files, gold, option, is_said):
    outcome = call("eval", "alignment", *files(gold, "0-0 1-1"), *option)
    assert (outcome.status, "--gold-from-one" in outcome.messages) == (0, is_said)


@pytest.mark.parametrize(
    ("kind", "name", "key"),
    [
        ("brackets", "trees.ptb", "f1"),
        ("tags", "trees.ptb", "tags"),
        ("dependencies", "trees.conllu", "las"),
        ("alignment", "links.txt", "precision"),
        ("bleu", "target.txt", "precision1"),
        ("rouge", "summaries.txt", "rouge1"),
    ],
)
def test_python_gives_the_commands_figures(kind, name, key):
    path = TESTS / "samples" / name
    figures = score(kind, path, path)
    assert figures[key] == pytest.approx(100)
    assert figures == json.loads(call("eval", kind, path, path, "--json").output)
    with pytest.raises(DdnlpError, match="no option 'length'; choose from"):
        score(kind, path, path, length=3)

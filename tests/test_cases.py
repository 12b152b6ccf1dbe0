"""Awkward inputs of the kinds that have broken other tools, each through its command."""

import json
import math
from pathlib import Path

import conllu
import nltk
import pytest
from sample_runs import TESTS, call, stage

from ddnlp.formats.own.modelfile import read_model, write_model
from ddnlp.formats.trees.ptb import unescape

KFTT = TESTS.parents[1] / "shared/data/bitext/kftt-ja-en"
PARSE_TAG = "parse-tag --grammar v1.pcfg --tagger v1.tagger"
TAG = "tag --tagger v2.tagger"
DEPPARSE = "depparse --model version-1.dependency"
PARSE_LEX = "parse-lex --grammar v1.lexicalized --dependency tiny.projective"
TRANSLATE = "translate --config moses.ini"
TRANSLATORS = [TRANSLATE, "translate --config cdec.ini", "translate --config joshua.config"]
PARSERS = [PARSE_TAG, PARSE_LEX]
ANNOTATORS = [TAG, DEPPARSE, f"{PARSE_LEX} --conllu"]
READERS = [*PARSERS, TAG, DEPPARSE]
TREE = "(ROOT (S (NP (NN dog)) (VP (VBZ barks))))"


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    stage(folder, with_trained=True)
    return folder


@pytest.fixture(autouse=True)
def folder(staged, monkeypatch):
    monkeypatch.chdir(staged)


class Run:
    def __init__(self, command, data):
        Path("in").write_bytes(data.encode())
        Path("stats").write_text("")
        self.status, self.output, self.messages = call(*command.split(), "in", "--stats", "stats")
        self.lines = self.output.split("\n")[:-1]
        self.stats = [*map(json.loads, Path("stats").read_text().splitlines())]
        self.statuses = [line["status"] for line in self.stats]


def evaluate(kind, gold, predicted):
    Path("gold").write_text(gold)
    Path("predicted").write_text(predicted)
    return json.loads(call("eval", kind, "gold", "predicted", "--json").output)


def rows(*pairs):
    return "".join(f"{number}\t{form}" + "\t_" * 8 + "\n" for number, form in pairs)


def forms(output):
    return [[word["form"] for word in sentence] for sentence in conllu.parse(output)]


@pytest.mark.parametrize("blank", ["", "  \t"])
@pytest.mark.parametrize("command", READERS + TRANSLATORS)
def test_a_blank_line_is_an_empty_record(command, blank):
    run = Run(command, f"Hi .\n{blank}\nBye .\n")
    assert (run.status, run.statuses) == (0, ["certified", "empty", "certified"])
    assert len(conllu.parse(run.output) if command in ANNOTATORS else run.lines) == 3


@pytest.mark.parametrize("command", ANNOTATORS)
def test_conllu_can_do_without_empty_sentences(command):
    run = Run(f"{command} --skip-empty --proof proof", "a b\xa0c\n\nBye .\n\n")
    assert run.statuses == ["certified", "empty"] * 2
    assert [sentence.metadata["sent_id"] for sentence in conllu.parse(run.output)] == ["1", "3"]
    assert forms(run.output)[0] == ["a", "b\xa0c"]
    assert call("verify", "proof").status == 0


@pytest.mark.parametrize("command", ["parse-tag", "parse-lex"])
def test_a_known_word_in_a_new_role(command):
    run = Run(command, "Will the rain be over\n")
    assert run.statuses == ["certified"] and "(MD Will)" in run.output


@pytest.mark.parametrize("command", READERS + TRANSLATORS)
def test_a_huge_sentence_spoils_itself_alone(command):
    run = Run(command, f"Hi .\n{'a , ' * 5000}\nBye .\n")
    assert (run.status, run.statuses) == (1, ["certified", "error", "certified"])
    assert "the limit is" in run.stats[1]["message"]


MARKUP = ["(", ")", "f(x)", "_", "#", "1-2", "|||", "\\", "*", "0", "a\u00a0b", "[X]", "<s>"]


@pytest.mark.parametrize("command", PARSERS)
def test_markup_in_a_tree_is_escaped(command):
    tree = Run(command, " ".join(["So", *MARKUP])).output
    assert [*map(unescape, nltk.Tree.fromstring(tree).leaves())] == ["So", *MARKUP]
    assert forms(Run(TAG, tree).output) == [["So", *MARKUP]]


@pytest.mark.parametrize("command", ANNOTATORS)
def test_markup_in_conllu_is_a_word(command):
    assert forms(Run(command, " ".join(["So", *MARKUP])).output) == [["So", *MARKUP]]


@pytest.mark.parametrize("command", ANNOTATORS)
def test_ranges_and_empty_nodes_are_copied(command):
    run = Run(command, rows(("1-2", "don't"), (1, "do"), (2, "n't"), ("2.1", "go")))
    assert run.stats[0]["length"] == 2
    written = [line + "\n" for line in run.lines if line[:1].isdigit()]
    assert (written[0], written[3]) == (rows(("1-2", "don't")), rows(("2.1", "go")))


@pytest.mark.parametrize("command", READERS)
def test_odd_conllu_forms_are_one_word_each(command):
    words = ["10 000", "_", "#tag"]
    run = Run(command, rows(*enumerate(words, 1)))
    assert (run.statuses, run.stats[0]["length"]) == (["certified"], 3)
    assert forms(run.output if command in ANNOTATORS else Run(TAG, run.output).output) == [words]


@pytest.mark.parametrize("command", READERS)
def test_blank_lines_and_line_ends_in_conllu(command):
    first, second = rows((1, "dog"), (2, "barks")), rows((1, "cat"))
    clean = Run(command, f"{first}\n{second}\n")
    assert clean.statuses == ["certified"] * 2
    assert Run(command, f"{first}\n\n{second[:-1]}").output == clean.output
    assert Run(command, f"\ufeff{first}\n{second}\n".replace("\n", "\r\n")).output == clean.output


def test_punctuation_is_told_by_the_gold_tag():
    tree = "(ROOT (NP (NP (NNS dogs) (%s ')) (NN food)))"
    figures = evaluate("brackets", tree % "POS", tree % "''")
    assert (figures["f1"], figures["sentences"], figures["failed"]) == (100, 1, 0)
    assert figures["tags"] == pytest.approx(200 / 3)


@pytest.mark.parametrize("command", ["depparse", DEPPARSE, f"{PARSE_LEX} --conllu"])
def test_two_sentences_on_a_line_get_one_root(command):
    [sentence] = conllu.parse(Run(command, "Yes . No .").output)
    assert [word["head"] for word in sentence].count(0) == 1


@pytest.mark.parametrize(
    "text",
    [
        (TREE.replace(" (", "\n    (") + "\n") * 2,
        f"{TREE} {TREE}",
        f"{TREE.replace('ROOT', '')}\n{TREE[6:-1]}",
        f"*x* A header *x*\n% and more\n\n{TREE}\n{TREE}",
    ],
)
def test_trees_read_alike_however_laid_out(text):
    assert Run(f"{PARSE_TAG} --keep-brackets", text).lines == [TREE] * 2
    assert evaluate("brackets", text, f"{TREE}\n{TREE}")["exact"] == 100


@pytest.mark.parametrize("command", READERS)
def test_an_unclosed_tree_spoils_itself_alone(command):
    run = Run(command, f"{TREE}\n{TREE[:-1]}\n{TREE}\n")
    assert run.statuses == ["certified", "error", "certified"] and "in:2: " in run.messages


@pytest.mark.parametrize(
    ("command", "model", "kind"),
    [
        ("parse-tag --tagger v1.tagger --grammar", "v1.pcfg", "pcfg"),
        ("tag --tagger", "v2.tagger", "tagger"),
        ("depparse --model", "version-1.dependency", "dependency"),
        ("parse-lex --dependency tiny.projective --grammar", "v1.lexicalized", "lexicalized"),
        ("align --model", "v1.aligner", "aligner"),
        ("summarize --budget 5 --model", "v1.summarizer", "summarizer"),
    ],
)
def test_an_unusable_model_is_named_in_one_line(command, model, kind):
    file = read_model(model, kind, 99)
    Path("cut").write_bytes(Path(model).read_bytes()[:-9])
    write_model("later", kind, 99, file.arrays, file.provenance)
    other = "v1.aligner" if kind != "aligner" else "v1.pcfg"
    for name, cause in [("cut", "cut short"), ("later", "version 99"), (other, "is needed here")]:
        run = Run(f"{command} {name}", "a ||| b\n")
        assert (run.status, run.output, run.messages.count("\n")) == (2, "", 1)
        assert run.messages.startswith(f"{name}: ") and cause in run.messages


def test_an_empty_side_gets_an_empty_line_and_leaves_the_model_alone():
    run = Run("align --save-model with", "a b ||| x y\n ||| x\n")
    assert (run.status, run.lines) == (
        0,
        [*Run("align --save-model without", "a b ||| x y").lines, ""],
    )
    assert Path("with").read_bytes() == Path("without").read_bytes()


def test_a_separator_that_touches_a_word_is_named():
    run = Run("align", "a ||| x\na b||| x y\n")
    assert run.status == 1 and "in:2: the separator `|||` touches a word" in run.messages


def test_a_tab_separates_words():
    run = Run("align", "a\tb ||| x y\n")
    assert run.stats[0]["length"] == 4 and run.output == Run("align", "a b ||| x y\n").output


@pytest.mark.skipif(not KFTT.is_dir(), reason="the KFTT corpus is not in ../shared")
def test_an_ideographic_space_is_a_token():
    text, gold = (
        (KFTT / name).read_text().split("\n")[350:356] for name in ("text.txt", "gold.txt")
    )
    assert "\u3000" in "".join(text)
    Path("fixed").write_text("".join(f"{max(line.split(), key=source_of)}\n" for line in gold))
    run = Run("align --fix fixed", "\n".join(text))
    assert [line["length"] for line in run.stats] == [line.count(" ") for line in text]
    assert run.status == 0
    for links, fixed in zip(run.lines, Path("fixed").read_text().split(), strict=True):
        assert fixed in links.split()


def source_of(link):
    return int(link.partition("-")[0])


def test_a_long_side_is_an_error_that_names_the_limit():
    run = Run("align", f"{'a ' * 1100}||| x\na ||| x\n")
    assert run.statuses == ["error", "certified"] and "the limit is 1,024" in run.messages


def test_a_saved_aligner_gives_the_same_links():
    text = Path("pairs.txt").read_text("utf-8")
    trained = Run("align --save-model saved --show-posteriors", text)
    assert all(trained.lines)
    assert Run("align --model saved --show-posteriors", text).output == trained.output


@pytest.mark.parametrize("command", TRANSLATORS)
def test_markup_is_copied_by_translation(command):
    lines = ["ein [sic] hund", "[]", "((( ja", "a | b"]
    run = Run(command, "\n".join(lines))
    assert (run.lines, run.statuses) == (lines, ["certified"] * 4)


@pytest.mark.parametrize("kind", ["phrases", "hiero"])
def test_markup_survives_the_files_of_a_trained_system(kind):
    words = ["#", "\\end\\", "-1.5", "a|b", "[", "]", "x=1", "a\u00a0b", "\u3000", "&amp;", "-lsb-"]
    Path("pairs").write_text("".join(f"w{word} ||| {word}\n" for word in words), "utf-8")
    Path("links").write_text("0-0\n" * len(words))
    assert call("train", kind, "pairs", "--links", "links", "-o", kind).status == 0
    assert Run(f"translate --model {kind}", "".join(f"w{word}\n" for word in words)).lines == words


def with_lm(unigrams, bigrams="", options="", line_end="\n"):
    """The run, and the log10 probability of `a b`."""
    sections = [section.split(";") for section in (unigrams, bigrams) if section]
    lines = ["\\data\\", *(f"ngram {n}={len(s)}" for n, s in enumerate(sections, 1))]
    for n, section in enumerate(sections, 1):
        lines += ["", f"\\{n}-grams:", *section]
    Path("lm").write_bytes(line_end.join([*lines, "", "\\end\\", ""]).encode())
    run = Run(f"{TRANSLATE} --lm lm --n-best 1 --distortion-limit 0 {options}", "a b")
    return run, run.output and float(run.output.split("LM= ")[1].split()[0]) / math.log(10)


UNIGRAMS = "-99 <s>;-1 </s>;-3 <unk>;-0.25 a -0.125;-2 b"


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_arpa_line_ends(line_end):
    assert with_lm(UNIGRAMS, "-0.5 a b", line_end=line_end)[1] == pytest.approx(-1.75, 1e-5)


def test_arpa_with_unigrams_only():
    assert with_lm("-99 <s>;-1 </s>;-3 <unk>;-2 b")[1] == pytest.approx(-6, 1e-5)


def test_arpa_without_an_end_marker():
    run, _ = with_lm("-99 <s>;-3 <unk>")
    assert run.status == 2 and run.messages.startswith("lm: the unigrams lack </s>")


def test_arpa_without_an_unknown_word():
    run, score = with_lm("-99 <s>;-1 </s>;-2 b")
    assert score == pytest.approx(-103, 1e-5) and run.messages.count("<unk>") == 1
    assert with_lm("-99 <s>;-1 </s>;-2 b", options="--quiet")[0].messages == ""


def test_arpa_with_a_back_off_in_its_top_order():
    run, score = with_lm(UNIGRAMS, "-0.5 a b -0.2")
    assert score == pytest.approx(-1.75, 1e-5) and "highest order are ignored" in run.messages


def test_a_phrase_table_with_too_few_scores():
    Path("table").write_text("haus ||| house ||| 0.5 0.5\n")
    config = TESTS / "tasks/translate/data/v1/moses.ini"
    refused = call("translate", "-f", config, "--phrase-table", "table", "source.txt")
    assert refused.status == 2
    assert "table:1: the line has 2 scores, but the model expects 4" in refused.messages


GRAPHS = [
    ("MARKOV 2 2 2 1 2 0 1 4 0 3 2 0", ["0 1"], 3),
    ("MARKOV 3 2 2 2 2 1 0 1 1 2 1 2 2 3 1", ["1 0 0", "1 0 1"], 6),
    ("MARKOV 3 2 2 2 1 3 0 1 2 8 1 0 0 2 0 5 1 0", ["1 0 1"], 5),
]
SOLVERS = ["subgradient", "ad3", "ilp"]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("graph", "answers", "weight"), GRAPHS)
def test_small_networks(graph, answers, weight, solver):
    run = Run(f"map --solver {solver}", graph)
    assert run.lines[0] in answers and run.statuses == ["certified"]
    assert run.stats[0]["score"] == pytest.approx(math.log(weight))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_table_of_zeros_is_infeasible(solver):
    run = Run(f"map --solver {solver}", "MARKOV 1 2 1 1 0 2 0 0")
    assert (run.status, run.lines, run.statuses) == (0, [""], ["infeasible"])


def test_graphs_in_one_process_do_not_affect_each_other():
    Path("first").write_text(GRAPHS[0][0])
    Path("second").write_text(GRAPHS[2][0])
    assert call("map", "-j1", "first", "second").output == "0 1\n1 0 1\n"
    assert call("map", "-j1", "second", "first").output == "1 0 1\n0 1\n"


def test_distances_follow_the_weight_type():
    cities = "DIMENSION: 3\nEDGE_WEIGHT_TYPE: %s\nNODE_COORD_SECTION\n1 0 0\n2 10 0\n3 0 10\n"
    assert Run("tsp", cities % "ATT").stats[0]["score"] == -13
    unknown = Run("tsp", cities % "XRAY1")
    assert unknown.statuses == ["error"] and "XRAY1" in unknown.messages


def test_an_empty_document_has_an_empty_summary():
    run = Run("summarize --budget 10", "")
    assert (run.status, run.output.strip(), run.statuses) == (0, "", ["empty"])


def test_rouge_without_a_shared_word():
    figures = evaluate("rouge", "dogs\n", "cats\n")
    assert (figures["rouge1"], figures["rouge2"], figures["rougeL"]) == (0, 0, 0)

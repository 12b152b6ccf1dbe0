"""A setting of Moses, Joshua or cdec that changes the model is honoured, or refused by name."""

import json
import math
from pathlib import Path

import pytest
from sample_runs import call

from ddnlp import DdnlpError, Translator
from ddnlp.formats.translation.arpa import read_arpa

# Bigrams prefer `the cat`, and the one trigram `the puss`. `kitty` is unknown.
LM = """\\data\\
ngram 1=6
ngram 2=2
ngram 3=1
\\1-grams:
-99 <s>
-1 </s>
-1 <unk>
-1 the -1
-1 cat
-1 puss
\\2-grams:
-0.5 <s> the -0.25
-0.5 the cat
\\3-grams:
-0.01 <s> the puss
\\end\\
"""
RULES = """[X] ||| le ||| the ||| 0
[X] ||| chat ||| cat ||| 0
[X] ||| chat ||| puss ||| 0
[X] ||| minou ||| kitty ||| 0
[X] ||| minou ||| the cat ||| 1
"""
GLUE = """[GOAL] ||| <s> ||| <s> ||| 0
[GOAL] ||| [GOAL,1] [X,2] ||| [GOAL,1] [X,2] ||| 0
[GOAL] ||| [GOAL,1] </s> ||| [GOAL,1] </s> ||| 0
"""
JOSHUA = """tm = thrax pt 12 rules
tm = thrax glue -1 glue
feature-function = OOVPenalty
OOVPenalty 1
tm_pt_0 1
"""
NEW = """[feature]
ProbingPT name=T num-features=1 path=table
{} name=L path=lm
[weight]
T= 1
L= 1
"""
OLD = "[ttable-file]\n0 0 0 1 table\n[lmodel-file]\n{} lm\n" + "".join(
    f"[weight-{name}]\n1\n" for name in "tldw"
)
WITH_LM = JOSHUA + "lm_0 1\nfeature-function = LanguageModel -lm_file lm "
CDEC = "formalism=scfg\nweights=weights\nadd_pass_through_rules=true\n"


@pytest.fixture
def translate(write):
    """The outcome of a run, whose proof must hold."""
    write("lm", LM)
    write("table", "le ||| the ||| 1\nchat ||| cat ||| 1\nchat ||| puss ||| 1\n")
    write("rules", RULES)
    write("glue", GLUE)
    write("weights", "tm_pt_0 -1\nPhraseModel_1 1\nPassThrough -9\nOwn 2\nLanguageModel 1\n")

    def run(config, text, *more):
        files = write("config", config), write("in", text)
        outcome = call("translate", "-f", *files, "--proof", "proof", "--stats", "stats", *more)
        if outcome.status == 0:
            assert call("verify", "proof").status == 0
        return outcome

    return run


@pytest.mark.parametrize(
    ("config", "text", "best"),
    [
        (NEW.format("SRILM order=2"), "le chat", "the cat"),
        (NEW.format("IRSTLM order=2"), "le chat", "the cat"),
        (NEW.format("SRILM order=3"), "le chat", "the puss"),
        (NEW.format("KENLM order=2"), "le chat", "the puss"),
        (OLD.format("0 0 2"), "le chat", "the cat"),
        (OLD.format("8 0 2"), "le chat", "the puss"),
        (WITH_LM + "-lm_order 2", "le chat", "the cat"),
        (WITH_LM + "-lm_order 3", "le chat", "the puss"),
        (JOSHUA + "lm_0 1\nlm = berkeleylm 2 false false 100 lm", "le chat", "the cat"),
        (JOSHUA + "weights-file = weights", "minou", "kitty"),
        (JOSHUA.replace("tm_pt_0 1", "weights-file = weights"), "minou", "the cat"),
        ("weight-overwrite = tm_pt_0 -1\n" + JOSHUA, "minou", "the cat"),
        (WITH_LM + "\nlm_0_oov -9", "minou", "kitty"),
        (WITH_LM + "-oov_feature\nlm_0_oov -9", "minou", "the cat"),
        (JOSHUA + "WordPenalty -1\nfeature-function = WordPenalty", "minou", "kitty"),
        (JOSHUA + "WordPenalty -1\nfeature-function = WordPenalty -value -2", "minou", "the cat"),
        (WITH_LM + "\nmark_oovs = true", "le cat", "the cat_OOV"),
        (WITH_LM + "\nmark_oovs = false", "le cat", "the cat"),
        (WITH_LM, '<seg id="3"> le chat </seg>', "the puss"),
        (NEW.format("KENLM"), "<seg id=3>le chat</seg>", "the puss"),
    ],
)
def test_honoured(translate, config, text, best):
    assert translate(config, text).output == f"{best}\n"


@pytest.mark.parametrize(
    ("config", "name"),
    [
        (WITH_LM + "-class_map classes", "-class_map"),
        (WITH_LM + "-lm_class", "-lm_class"),
        (JOSHUA + "tm = thrax -owner a -path rules -prune 3", "-prune"),
        (JOSHUA + "segment-oovs = true", "segment-oovs"),
        (CDEC + "feature_function=KLanguageModel -m classes lm", "-m"),
        (CDEC + "feature_function=WordPenalty -value 1", "-value"),
        (CDEC + "weights3=other", "weights3"),
    ],
)
def test_refused_by_name(translate, config, name):
    status, _, message = translate(config, "le")
    assert status == 2
    assert message.startswith("config:") and f" {name} " in message


def test_other_settings_are_named_unless_quiet(translate):
    config = JOSHUA + "top_n = 3\nnew-idea = 1"
    assert "ignoring settings: top_n new-idea\n" in translate(config, "le").messages
    assert translate(config, "le", "--quiet").messages == ""


def test_a_cut_model_drops_the_back_offs_of_its_new_top_order(write):
    cut = read_arpa(write("lm", LM), order=2)
    assert [order.backoffs.tolist() for order in cut.orders] == [[0, 0, 0, -1, 0, 0], [0, 0]]


def test_iarpa_is_interpolated(write):
    unigrams, bigrams, trigrams = read_arpa(write("lm", "iARPA\n" + LM)).orders
    assert unigrams.scores.tolist() == [-99, -1, -1, -1, -1, -1]
    assert 10**bigrams.scores == pytest.approx([10**-0.5 + 0.1, 10**-0.5 + 0.1 * 0.1])
    assert trigrams.scores == pytest.approx([math.log10(10**-0.01 + 10**-0.25 * 0.1 * 0.1)])
    with pytest.raises(DdnlpError, match="qARPA"):
        read_arpa(write("lm", "qARPA 3 256 256 256\n" + LM))


def test_cdec_numbers_a_bare_value_among_all_values(translate, write):
    write("mixed", "[X] ||| a ||| first ||| Count=0 1\n[X] ||| a ||| second ||| Count=0 2\n")
    assert translate(CDEC + "grammar=mixed", "a", "--k-best", "1").output == "1\t1\t2.0\tsecond\n"


@pytest.mark.parametrize("base", ["", "grammar=rules\n"])
def test_a_sentences_grammar_serves_it_alone(translate, write, base):
    write("own rules", "[X] ||| le ||| the ||| Own=1\n[X] ||| matou ||| puss ||| Own=1\n")
    write("none", "")
    text = '<seg grammar="own rules" id="0"> le matou ||| a tom </seg>\n<seg grammar=none>matou'
    config = CDEC + base + "feature_function=KLanguageModel lm"
    assert translate(config, text).output == "the puss\nmatou\n"
    first, second = map(json.loads, Path("stats").read_text().splitlines())
    assert first["score"] == pytest.approx(2 * 2 - 0.5 - 0.01 - 1)
    assert (first["copied"], second["copied"]) == (0, 1)
    write("own rules", "[X] ||| le ||| the ||| Own=1\n[X] ||| matou ||| puss ||| Own=1.0\n")
    assert "grammar has changed" in call("verify", "proof").output


@pytest.mark.parametrize(
    ("config", "markup", "cause"),
    [
        (CDEC, "grammar=missing", "missing is neither in"),
        (CDEC, "grammar=lm", "lm:1: expected [X]"),
        (CDEC, 'delta="Own=1"', "delta"),
        (JOSHUA, "grammar=rules", "only a cdec model"),
        (NEW.format("KENLM"), "grammar=rules", "only a cdec model"),
    ],
)
def test_unusable_markup_spoils_its_own_record(translate, config, markup, cause):
    status, output, messages = translate(config, f"<seg {markup}> le </seg>\nzz\n")
    assert (status, output) == (1, "\nzz\n")
    assert cause in messages


@pytest.mark.parametrize("config", [NEW.format("KENLM"), JOSHUA])
def test_copied_words_are_counted_and_many_are_named_once(translate, config):
    assert "copied" not in translate(config, "le chat x\nx\n").messages
    assert translate(config, "le x\nLe Chat\nx y le\n").messages.count("were copied") == 1
    stats = map(json.loads, Path("stats").read_text().splitlines())
    assert [line["copied"] for line in stats] == [1, 2, 2]
    assert Translator(config="config").translate("le chat x").candidates[0].copied == 1


def test_irstlms_dictionary_bound_is_named(translate):
    _, output, messages = translate(OLD.replace("{} lm", "1 0 3 lm 5000"), "le chat")
    assert output == "the puss\n" and "config:4: IRSTLM's dictionary bound 5000" in messages

"""Hierarchical models and forests as a user meets them: files, commands and published results."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest

from ddnlp import DdnlpError, Options, Translator
from ddnlp.formats.translation.forests import read_forests
from ddnlp.models.translation.hiero_training import ExtractedGrammar
from ddnlp.models.translation.phrase_extraction import AlignedPair

DATA = Path(__file__).parent / "data"
SHARED = Path(__file__).parents[4] / "shared/data/translation"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent")

RULES = """\
[X] ||| ne [X,1] pas ||| not [1] ||| 1
[X] ||| va ||| go ||| 0.5
[X] ||| [sic] ||| [sic] ! ||| 0
"""
TFOREST = """\
0\tle chat
1
the cat
2\t3
7\t N [1-2]\t2 ||| f=1
\t"cat" ||| 1 ||| f=2
\t"\\"" "|||" ||| 2 ||| f=3
9\t NP [0-2]\t1 |||
\t"the" 7 ||| 3 ||| f=1

"""


def run(*arguments, text=""):
    command = [sys.executable, "-m", "ddnlp", *map(str, arguments)]
    return subprocess.run(command, input=text, capture_output=True, encoding="utf-8")


@pytest.fixture(autouse=True)
def small_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rules").write_text(RULES)
    Path("w").write_text("PhraseModel_0 1\nPassThrough -5\n")
    Path("cdec.ini").write_text("formalism=scfg\ngrammar=rules\nadd_pass_through_rules=true\n")


def test_trees_and_awkward_words():
    Path("rules").write_bytes(gzip.compress(RULES.replace("\n", "\r\n").encode("utf-8-sig")))
    text = "ne va pas\n\n((( [X,1]\n[sic] <s>\n"
    done = run("translate", "--config", "cdec.ini", "--weights", "w", "--derivation", text=text)
    assert done.returncode == 0
    assert done.stdout.splitlines() == [
        "(Goal{0-3} (S{0-3} (X{0-3} not (X{1-2} go))))",
        "",
        "(Goal{0-2} (S{0-2} (S{0-1} (X{0-1} -LRB--LRB--LRB-)) (X{1-2} [X,1])))",
        "(Goal{0-2} (S{0-2} (S{0-1} (X{0-1} [sic] !)) (X{1-2} <s>)))",
    ]


def test_joshua_models_escape_square_brackets():
    Path("rules").write_text(
        "[X] ||| -lsb- ||| -lsb- -pipe- ||| -1\n[GOAL] ||| <s> [X,1] [X,2] </s> ||| [1] [2] ||| 0\n"
    )
    Path("joshua").write_text("tm = thrax pt 9 rules\ntm_pt_0 1\n")
    translator = Translator(config="joshua", sentences=["[ [sic]"])
    assert translator.translate("[ [sic]").text == "[ | [sic]"
    assert translator.force("[ [sic]", "[ | [sic]").score == 1


def test_a_sentence_without_a_parse_is_infeasible():
    Path("cdec.ini").write_text("grammar=rules\nweights=w\n")
    for solver in (None, "beam", "ilp", "subgradient"):
        assert Translator(".").translate("va vite", Options(solver=solver)).status == "infeasible"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("[X] ||| a [X,1] ||| b ||| 1", "rules:4: the slots do not match"),
        ("[X] ||| a [X,1] ||| [1] [1] ||| 1", "rules:4: the slots do not match"),
        ("[X] ||| a [X,1] ||| [Y,1] ||| 1", "rules:4: the slots do not match"),
        ("[X] ||| a [X,1] [X,1] ||| [X,1] ||| 1", "rules:4: the slots do not match"),
        ("[X] ||| va ||| b ||| nan", "rules:4: 'nan' is not a feature value"),
        ("[X] ||| [X,1] ||| a [1] ||| 1", "rules:4: rules without source words form a cycle"),
        ("[X] |||  ||| a ||| 1", "rules:4: the source side is empty"),
        ("va ||| go ||| 1", "rules:4: a rule begins with a label"),
    ],
)
def test_a_bad_rule_is_named(line, message):
    Path("rules").write_text(RULES + line)
    with pytest.raises(DdnlpError, match=message):
        Translator(config="cdec.ini", weights_file="w", sentences=["va"])


def test_an_unknown_feature_is_refused():
    Path("cdec.ini").write_text("grammar=rules\nfeature_function=RuleShape\n")
    with pytest.raises(DdnlpError, match=r"cdec\.ini:2: the feature 'RuleShape'"):
        Translator(config="cdec.ini", weights_file="w")


def test_the_rule_limit_counts_the_lm():
    Path("rules").write_text("[X] ||| a ||| x ||| 1\n[X] ||| a ||| y ||| 0\n[X] ||| b ||| ||| 0\n")
    Path("lm").write_text("\\data\\\nngram 1=4\n\\1-grams:\n-9 <s>\n-1 </s>\n-5 x\n-1 y\n\\end\\\n")
    Path("w").write_text("PhraseModel_0=1 LanguageModel=1 PassThrough=-500")
    translator = Translator(config="cdec.ini", weights_file="w", lm="lm", table_limit=1)
    assert [c.text for c in translator.translate("a", Options(k_best=5)).candidates] == ["y", "a"]


def test_bad_forests_are_named_and_the_rest_decoded():
    bad = [TFOREST.replace('"the" 7', '"the" 8'), TFOREST.replace('"cat"', "9")]
    Path("in").write_text(TFOREST + "".join(bad) + TFOREST)
    done = run("translate", "--forest", "in", "--weight", "f= 1", "--stats", "stats")
    assert done.stdout.splitlines() == ['the " |||', "", "", 'the " |||']
    assert done.returncode == 1 and "in:19: the node '8' is missing" in done.stderr
    assert any(f"in:{line}: the forest has a cycle" in done.stderr for line in (26, 29))
    assert json.loads(Path("stats").read_text().splitlines()[0])["score"] == 5


def test_bad_json_forests_are_named():
    good = (
        '{"rules":[1,"[X] ||| a ||| [1]"],"edges":[{"tail":[%s],"rule":1}],"node":{"in_edges":[0]}}'
    )
    Path("in").write_text("\n".join([good % 0, good % 3, good % "", good[:30], '{"rules":5}']))
    causes = ["cycle", "node 3, which is missing", "do not match", "cut or broken", "laid out"]
    for line, (forest, cause) in enumerate(zip(read_forests("in"), causes, strict=True), 1):
        assert forest.line == line and cause in forest.error


def test_extraction_cuts_out_smaller_pairs():
    pair = AlignedPair(["a", "de", "b"], ["B", "of", "A"], [(0, 2), (1, 1), (2, 0)])

    def sides(pairs):
        return {tuple(line.split(" ||| ")[1:3]) for line in ExtractedGrammar(pairs).lines()}

    phrases = {("a", "A"), ("de", "of"), ("b", "B"), ("a de", "of A"), ("de b", "B of")}
    phrases.add(("a de b", "B of A"))
    # "a [X,1]" comes from two phrase pairs here, but from one sentence.
    assert sides([pair]) == phrases
    assert sides([pair, pair]) - phrases == {
        tuple(side.replace("1", "[X,1]").replace("2", "[X,2]") for side in rule.split("/"))
        for rule in (
            *("1 de/of 1", "a 1/1 A", "1 b/B 1", "de 1/1 of"),
            *("1 de b/B of 1", "a 1 b/B 1 A", "a de 1/1 of A", "1 de 2/2 of 1"),
        )
    }


def test_a_trained_system_reorders_and_is_reproducible():
    things = {"hund": "dog", "katze": "cat", "maus": "mouse", "vogel": "bird"}
    pairs = [f"hat {f} gesehen ||| has seen {e}\n" for f, e in things.items()]
    Path("pairs").write_text("".join(pairs) + "kuh [sic] ||| cow [sic]\n")
    Path("links").write_text("0-0 1-2 2-1\n" * 4 + "0-0 1-1\n")
    for folder in "ab":
        done = run("train", "hiero", "pairs", "--links", "links", "--dev", "pairs", "-o", folder)
        assert done.returncode == 0, done.stderr
    assert all(f.read_bytes() == (Path("b") / f.name).read_bytes() for f in Path("a").iterdir())
    assert Translator("a").translate("hat kuh gesehen").text == "has seen cow"


def test_the_first_folder_format_still_loads():
    assert Translator(DATA / "hiero-v1").translate("hat kuh gesehen").text == "has seen cow"


@needs_shared
def test_cdec_counts_and_score():
    folder = SHARED / "cdec-australia-zh-en"
    translator, line = Translator(folder), (folder / "input.txt").read_text()
    found = translator.translate(line)
    assert found.status == "certified" and found.score == pytest.approx(-12.7893, abs=5e-5)
    counts = translator.system.model.parse(line.split()[:11]).forest.counts()
    assert counts == (77, 244232, pytest.approx(3.79555e28, rel=2e-6))


@needs_shared
def test_joshua_scores_and_bounds_when_a_budget_ends():
    folder = SHARED / "joshua-hiero-bn-en"
    sentences = (folder / "input.bn").read_text().splitlines()[:8]
    translator = Translator(config=folder / "joshua.config", sentences=sentences)
    score, text = (folder / "output.gold").read_text().splitlines()[0].strip('"').split(" ", 1)
    assert translator.force(sentences[0], text).score == pytest.approx(float(score), abs=2e-3)
    stopped = 0
    for sentence, theirs in zip(
        sentences, (folder / "best.scores").read_text().split(), strict=False
    ):
        best = translator.translate(sentence)
        assert best.status == "certified" and best.score >= float(theirs) - 0.01
        for iterations in (1, 2, 5):
            early = translator.translate(sentence, Options(max_iterations=iterations))
            assert early.score <= best.score + 1e-9 <= early.bound + 2e-9
            stopped += early.status == "uncertified"
    assert stopped


@needs_shared
def test_published_forests_are_read():
    for path in [*(SHARED / "cdec-forests").iterdir(), *SHARED.glob("t2s*/short1*")]:
        (forest,) = read_forests(path)
        assert forest.error is None and forest.edges


def test_costs_are_minimised():
    Path("forest").write_text(TFOREST)
    arguments = ("translate", "--forest", "forest", "--weight", "f= 1", "--k-best", 1)
    assert run(*arguments).stdout == '1\t1\t5.0\tthe " |||\n'
    assert run(*arguments, "--costs").stdout == "1\t1\t-4.0\tthe cat\n"
    assert "goes with --forest" in run("translate", "--costs").stderr


@needs_shared
def test_costs_give_transforests_published_translation():
    folder = SHARED / "t2s-forests-zh-en"
    files = ("--weights", folder / "config.ini", "--lm", folder / "lm.3.sri.gz")
    done = run("translate", "--forest", folder / "short1_tforest_p10", *files, "--costs")
    ours, theirs = done.stdout.split(), (folder / "result.incremental").read_text().split()
    assert [word for word, t in zip(ours, theirs, strict=True) if t != "<unk>"] == [
        word for word in theirs if word != "<unk>"
    ]


def test_true_oovs_are_the_words_without_a_rule_of_their_own():
    Path("glue").write_text(
        "[GOAL] ||| <s> ||| <s>\n[GOAL] ||| [GOAL,1] [X,2] ||| [GOAL,1] [X,2]\n"
        "[GOAL] ||| [GOAL,1] </s> ||| [GOAL,1] </s>\n"
    )
    Path("joshua").write_text(
        "tm = thrax pt 9 rules\ntm = thrax glue -1 glue\ntrue_oovs_only = true\ntm_pt_0 1\n"
    )
    for sentences in (None, ["pas va"]):
        found = Translator(config="joshua", sentences=sentences).translate("pas va")
        assert found.certified and found.text == "pas go"


def test_a_filtered_grammar_refuses_words_that_never_met():
    sentences = ["ne va va", "va va pas"]
    translator = Translator(config="cdec.ini", weights_file="w", sentences=sentences)
    with pytest.raises(DdnlpError, match="other sentences"):
        translator.translate("ne va va pas")


@pytest.mark.parametrize(("labels", "complaint"), [(498, "rules deep"), (3000, "a chain of over")])
def test_long_chains_of_rules_are_refused(labels, complaint):
    rules = [f"[L{i + 1}] ||| [L{i},1] ||| [1] ||| 1\n" for i in range(labels - 2)]
    rules += ["[L0] ||| a ||| a ||| 1\n", f"[X] ||| [L{labels - 2},1] ||| [1] ||| 1\n"]
    Path("rules").write_text("".join(rules))
    with pytest.raises(DdnlpError, match=complaint):
        Translator(config="cdec.ini", weights_file="w").translate("a b c")


@pytest.mark.parametrize(
    ("tails", "side", "complaint"),
    [(1, "[1] a\nb", "line break"), (1001, " ".join(f"[{k + 1}]" for k in range(1001)), "tails")],
    ids=["break", "tails"],
)
def test_edges_that_would_spoil_a_run_are_refused(tails, side, complaint):
    edges = [{"rule": "[X] ||| x ||| a"}, {"tail": [0] * tails, "rule": f"[X] ||| x ||| {side}"}]
    nodes = '"node":{"in_edges":[0]},"node":{"in_edges":[1]}'
    Path("forest").write_text(f'{{"edges":{json.dumps(edges)},{nodes}}}')
    assert complaint in next(read_forests("forest")).error

"""Proofs of `tag`, `parse-tag`, `depparse` and `parse-lex`: true ones hold, and false ones fail."""

import random
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from proof_runs import changed, failures, run
from sample_runs import call
from seeded import seeds

from ddnlp import Problem, _core
from ddnlp.formats.own.part_scores import pack_arcs
from ddnlp.tasks.parse_tag.lexical_chart import LexicalChart

TAG = "tag --tagger v2.tagger"
PARSE_TAG = "parse-tag --grammar v1.pcfg --tagger v1.tagger"
LEXICAL_TAG = "parse-tag --grammar v1.lexicalized --tagger v2.tagger"
PARSE_LEX = "parse-lex --grammar v1.lexicalized --dependency tiny.projective"
DEPPARSE = "depparse --model version-1.dependency"
COMMANDS = [
    TAG,
    PARSE_TAG,
    LEXICAL_TAG,
    DEPPARSE,
    f"{DEPPARSE} --no-prune --decomposition logic",
    "depparse --model tiny.projective",
    "depparse --model all.dependency",
    PARSE_LEX,
    f"{PARSE_LEX} --conllu --dependency-weight 0",
    f"{PARSE_LEX} --no-prune",
]
SETTINGS = [
    "",
    "--solver ad3",
    "--k-best 4",
    "--max-iterations 1",
    "--no-exact --max-iterations 5",
    "--solver independent",
]


pytestmark = pytest.mark.usefixtures("in_samples")


def assert_holds_and_is_tight(lines):
    """A bound just under a certified score must fail, or the check could be an empty one."""
    assert failures(lines) == []
    lowered = [
        line | {"status": "unsolved", "score": None, "bound": line["score"] - 1e-4}
        if line.get("status") == "certified"
        else line
        for line in lines
    ]
    assert len(failures(lowered)) == sum(line.get("status") == "certified" for line in lines)


def write_random_models(draw):
    """With unary cycles, long rules, ties, and sentences that either model rules out."""
    phrases, tags, words = ["S", "P", "Q"], ["A", "B", "C"], ["x", "y", "(z"]
    rules = []
    for parent in phrases:
        sides = {" ".join(draw.choices(phrases + tags, k=size)) for size in (1, 1, 2, 2, 2, 2, 3)}
        weights = [draw.choice([1, 1, 2, 3.3]) for _ in sides]
        rules += [
            f"{parent} -> {s} [{w / sum(weights)}]"
            for s, w in zip(sorted(sides), weights, strict=True)
        ]
    rules += [f"{tag} -> 'x' [0.5] | 'y' [0.25] | '(z' [0.25]" for tag in tags]
    Path("g.txt").write_text("\n".join(rules))
    shares = [1, 0.5, 0.5, 0.25, 0.1, 0.01] + [0] * draw.randint(0, 1)
    contexts = ["<s> <s>", *map(" ".join, product(["<s>", *tags], tags))]
    events = [f"transition {a} {b}" for a in contexts for b in [*tags, "</s>"]]
    events += [f"emission {tag} {word}" for tag in tags for word in words]
    Path("t.txt").write_text("".join(f"{event} {draw.choice(shares)}\n" for event in events))
    lines = (" ".join(draw.choices(words, k=draw.randint(1, 6))) + "\n" for _ in range(4))
    Path("in.txt").write_text("".join(lines))


@pytest.mark.parametrize("seed", seeds(12))
def test_hand_written_models(seed):
    draw = random.Random(seed)
    write_random_models(draw)
    setting = SETTINGS[seed % len(SETTINGS)]
    command = f"parse-tag --grammar g.txt --tagger t.txt --tagger-weight {draw.choice([0, 1, 3])}"
    assert_holds_and_is_tight(run(f"{command} {setting} in.txt"))
    assert_holds_and_is_tight(run(f"tag --tagger t.txt {setting} in.txt"))
    weight = f"--consistency-weight {draw.choice([0, 0.5, 2, 10])}"
    lines = run(f"tag --tagger t.txt {weight} {setting.replace('--k-best 4', '')} in.txt")
    assert failures(lines) == []

    def blurred(match):
        return draw.choice([match[0], match[0], "(? "])

    ranked = run(f"{command} --k-best 3 in.txt")[1:-1]
    trees = [line["output"].splitlines()[-1].split("\t")[-1] for line in ranked]
    Path("in.ptb").write_text(
        "".join(re.sub(r"\([PQABC] ", blurred, tree) + "\n" for tree in trees)
    )
    keep = draw.choice(["--keep-tags", "--keep-brackets", "--keep-tags --keep-brackets"])
    assert_holds_and_is_tight(run(f"{command} {setting} {keep} in.ptb"))


@pytest.mark.parametrize("command", COMMANDS)
def test_trained_models_under_each_setting(command):
    text = "long.txt" if command in (TAG, PARSE_TAG, DEPPARSE) else "one.txt"
    for setting in SETTINGS[:: 3 if "--no-prune" in command else 1]:
        assert_holds_and_is_tight(run(f"{command} {setting} {text}"))


@pytest.mark.parametrize(
    "command",
    [
        f"{PARSE_TAG} --solver pipeline long.txt",
        f"{PARSE_TAG} --confidence --stats s long.txt",
        f"{LEXICAL_TAG} --keep-tags tiny.ptb",
        f"{PARSE_LEX} --solver pipeline one.txt",
        f"{PARSE_LEX} --tune tiny.ptb one.txt",
        f"{TAG} --keep-tags --consistent trees.conllu",
        f"{DEPPARSE} --tokenize prose.txt",
        f"{DEPPARSE} --input-format conllx trees.conllu",
    ],
)
def test_other_options(command):
    assert failures(run(command)) == []


@pytest.mark.parametrize("command", COMMANDS)
def test_the_second_best_answer_cannot_pass_for_the_best(command):
    lines = run(f"{command} --k-best 3 one.txt")
    is_conll = lines[1]["output"].endswith("\n\n")
    if is_conll:
        first, second, third = (block + "\n\n" for block in lines[1]["output"].split("\n\n")[:3])
        score = float(re.search(r"# score = (.*)", second)[1])
        alone, skipping = second, first + third.replace("rank = 3", "rank = 2")
    else:
        first, second, third = lines[1]["output"].splitlines(keepends=True)
        _, _, stated, alone = second.split("\t")
        score, skipping = float(stated), first + third.replace("1\t3", "1\t2", 1)
    assert score < lines[1]["score"] - 1e-3

    def forged(own, ranks, **changes):
        if analyses := lines[1]["proof"].get("analyses"):
            changes["proof"] = own[1]["proof"] | {"analyses": [analyses[rank] for rank in ranks]}
        return changed(own, 1, **changes)

    (failure,) = failures(
        forged(run(f"{command} one.txt"), [1], output=alone, score=score, bound=score)
    )
    assert failure.startswith("step ") or "outside the forest" in failure
    (failure,) = failures(forged(run(f"{command} --k-best 2 one.txt"), [0, 2], output=skipping))
    assert failure.startswith("step ") or "outside the forest" in failure


@pytest.mark.parametrize("command", [TAG, PARSE_TAG, DEPPARSE, PARSE_LEX])
def test_a_missing_branch_fails(command):
    lines = run(f"{command} --k-best 6 odd.txt")
    entry, steps = lines[1]["proof"], lines[1]["proof"]["steps"]
    for attempt in (steps[:-1], [step for step in steps if step[0] != "split"], [["end"]]):
        assert failures(changed(lines, 1, proof=entry | {"steps": attempt}))


@pytest.mark.parametrize("command", [f"{PARSE_TAG} --tagger-weight 5", DEPPARSE, PARSE_LEX])
def test_multipliers_that_leave_a_gap_fail(command):
    Path("hard.txt").write_text("old will read\nthe saw will .\ncook zork the\nwill to will of a\n")
    lines = run(f"{command} --no-exact hard.txt")
    assert failures(lines) == []
    for line in lines[1:-1]:
        line["proof"]["steps"] = [["dual", "", ""], ["end"]]
    assert any("gap is not closed" in failure for failure in failures(lines))


@pytest.mark.parametrize(
    ("command", "old", "new", "complaint"),
    [
        (f"{PARSE_TAG} one.txt", "zork", "cat", "other words"),
        (f"{PARSE_TAG} one.txt", "(NP", "(VP", "does not allow"),
        (f"{PARSE_TAG} one.txt", "\n", ")\n", "do not balance"),
        (f"{PARSE_LEX} one.txt", "(ROOT", "(NP", "does not allow"),
        (f"{PARSE_LEX} --conllu one.txt", "\t0\troot", "\t1\troot", "not the tree's"),
        (f"{TAG} one.txt", "\tzork", "\tcat", "other words"),
        (f"{TAG} one.txt", "\tDT\t", "\tXY\t", "does not allow"),
        (f"{DEPPARSE} one.txt", "\t0\troot", "\t1\troot", "does not allow"),
    ],
)
def test_an_invalid_answer_fails(command, old, new, complaint):
    lines = run(command)
    (failure,) = failures(changed(lines, 1, output=lines[1]["output"].replace(old, new, 1)))
    assert complaint in failure


def conllu(heads):
    words = zip(["the", "dog", "sees", "a", "cat", "."], heads.split(), strict=True)
    return (
        "".join(f"{n}\t{w}\t_\t_\t_\t_\t{h}\t_\t_\t_\n" for n, (w, h) in enumerate(words, 1)) + "\n"
    )


@pytest.mark.parametrize(
    ("command", "option", "text", "complaint"),
    [
        (PARSE_TAG, "--keep-tags", "(ROOT (? the) (JJ zork) (? dog) (? barks) (? .))", "a tag"),
        (PARSE_TAG, "--keep-brackets", "(ROOT the dog (? saw the) cat .)", "a bracket"),
        (TAG, "--keep-tags", "(ROOT (? the) (VBD zork) (? barks))", "does not allow"),
        (DEPPARSE, "--keep-heads", conllu("6 _ _ 1 _ _"), "a kept head"),
    ],
)
def test_what_the_user_fixed_must_be_kept(command, option, text, complaint):
    Path("kept").write_text(text)
    kept, free = run(f"{command} {option} kept"), run(f"{command} kept")
    assert failures(kept) == []
    (failure,) = failures([kept[0], *free[1:]])
    assert complaint in failure


def test_heads_that_fit_no_tree():
    Path("kept").write_text(conllu("2 1 _ _ _ _") + conllu("0 _ 0 _ _ _"))
    lines = run(f"{DEPPARSE} --keep-heads kept")
    assert [line["status"] for line in lines[1:-1]] == ["infeasible"] * 2
    assert failures(lines) == []
    assert failures([run(f"{DEPPARSE} kept")[0], *lines[1:]]) == ["there is a tree"] * 2


def test_what_a_proof_carries_is_checked():
    def fails(lines, **entry):
        (failure,) = set(failures(changed(lines, 1, proof=lines[1]["proof"] | entry)))
        return failure

    lines = run(f"{DEPPARSE} long.txt")
    assert "likeliest heads" in fails(lines, guide=[0] * 9)
    lines = run(f"{DEPPARSE} --no-prune long.txt")
    assert "pruned: false" in fails(lines, arcs=pack_arcs(np.tri(10, dtype=bool)))
    lines = run(f"{PARSE_LEX} --no-prune one.txt")
    assert "weight" in fails(lines, weight=0.1)
    assert "outside the forest" in fails(lines, floor=0)
    assert "step" in fails(lines, rest=lines[1]["proof"]["rest"] | {"bound": -1000})


@pytest.mark.parametrize("command", COMMANDS[:-1])
def test_a_core_that_overlooks_a_part_of_the_best_answer_is_caught(command, monkeypatch):
    solve, best = Problem.solve, run(f"{command} odd.txt")[1]["score"]

    def faulty(problem, options=None):
        on = solve(problem, options).solutions[0].on
        for part in on[on < problem._size]:
            problem._fixings.append((np.array([part], np.int32), False))
            if (result := solve(problem, options)).solutions:
                return result
            problem._fixings.pop()

    monkeypatch.setattr(Problem, "solve", faulty)
    lines = run(f"{command} odd.txt")
    assert lines[1]["score"] < best
    (failure,) = failures(lines)
    assert failure.startswith("step ")


def test_a_chart_that_overlooks_some_rules_is_caught(monkeypatch):
    best, make, missed = run(f"{PARSE_TAG} one.txt")[1]["score"], _core.ChartGrammar, 0
    for seed in range(3):

        def faulty(start, rules, scores, *rest, seed=seed):
            kept = np.random.default_rng(seed).random(len(rules)) > 0.5
            return make(start, rules[kept], scores[kept], *rest)

        monkeypatch.setattr(_core, "ChartGrammar", faulty)
        lines = run(f"{PARSE_TAG} one.txt")
        if lines[1]["score"] is None or lines[1]["score"] < best - 1e-4:
            missed += 1
            assert failures(lines)
    assert missed


def test_an_unpruned_search_that_overlooks_some_trees_is_caught(monkeypatch):
    command, inside = f"{PARSE_LEX} --no-prune one.txt", LexicalChart.inside
    best = run(command)[1]["score"]

    def faulty(chart, words, arc_scores, deadline):
        return inside(chart, words, arc_scores - 100 * np.eye(len(arc_scores), k=1), deadline)

    monkeypatch.setattr(LexicalChart, "inside", faulty)
    monkeypatch.setattr(LexicalChart, "forest", lambda *_: None)
    lines = run(command)
    assert lines[1]["status"] == "certified" and lines[1]["score"] < best
    (failure,) = failures(lines)
    assert "outside the forest" in failure


def test_a_corpus_cannot_hide_a_tag_that_it_needs():
    Path("corpus").write_text("a zork barks .\nthe dog zork .\nshe will zork .\n")
    command = "tag --tagger v1.tagger --consistency-weight 20 corpus"
    joint, apart = run(command), run(f"{command} --solver independent")
    assert failures(joint) == failures(apart) == []
    assert apart[1]["score"] < joint[1]["score"]
    true_entries = [line["proof"] for line in joint[1:-1]]
    no_doubts = [{"doubts": [], "steps": [["dual", "", ""], ["end"]]}] * 3
    for entries, complaint in ((true_entries, "step "), (no_doubts, "is no candidate")):
        claims = [
            line | {"status": "certified", "bound": line["score"], "proof": entry}
            for line, entry in zip(apart[1:-1], entries, strict=True)
        ]
        found = failures([joint[0], *claims, joint[-1]])
        assert len(found) == 3 and complaint in found[0]


def test_more_coarse_tags_than_the_features_count():
    draw, text = random.Random(0), ""
    for _ in range(6):
        tags = draw.sample(range(36), 36)
        rows = [
            f"{n}\tw{t % 7}\t_\tT{t}\t_\tCase=C{t % 3}\t{n - 1}\tdep" for n, t in enumerate(tags, 1)
        ]
        text += "".join(row + "\t_\t_\n" for row in rows) + "\n"
    Path("many.conllu").write_text(text)
    Path("first.conllu").write_text(text[: text.index("\n\n") + 2])
    assert call("train", "dependency", "many.conllu", "--epochs", 1, "-o", "many").status == 0
    assert_holds_and_is_tight(run("depparse --model many first.conllu"))

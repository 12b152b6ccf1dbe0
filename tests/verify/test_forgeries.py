"""Proofs that are forged with care or written by a faulty core, and what verdicts leave open."""

import re
from pathlib import Path

import numpy as np
import pytest
from proof_runs import changed, failures, run
from sample_runs import call

import ddnlp
from ddnlp import _core
from ddnlp.formats.own.part_scores import pack_arcs
from ddnlp.formats.records.hashes import options_hash
from ddnlp.models.grammar.lexicalized import LexicalizedGrammar
from ddnlp.verify.scorers.lexicalized import PlainLexicalized

DEPPARSE = "depparse --model version-1.dependency"
PARSE_LEX = "parse-lex --grammar v1.lexicalized --dependency tiny.projective"
CONSISTENT = "tag --tagger v1.tagger --consistency-weight 20"
SUMMARIZE = "summarize --budget 6 --model v1.summarizer trees.conllu"
NO_STEPS = [["dual", "", ""], ["end"]]
# The input comes last.
EVERY_COMMAND = [
    "map --evidence network.evid network.uai",
    "tsp cities.tsp",
    "align --model v1.aligner pairs.txt",
    SUMMARIZE,
    "tag --tagger v2.tagger one.txt",
    "parse-tag --grammar v1.pcfg --tagger v1.tagger one.txt",
    f"{PARSE_LEX} one.txt",
    f"{DEPPARSE} one.txt",
    "depparse --model joint.dependency one.txt",
    "translate --config moses.ini source.txt",
]


@pytest.fixture(autouse=True)
def more_samples(in_samples):
    folder = in_samples
    (folder / "corpus.txt").write_text("a zork barks .\nthe dog zork .\nshe will zork .\n")
    draws = np.random.default_rng(3)
    places = "".join(f"{n} {x} {y}\n" for n, (x, y) in enumerate(draws.integers(0, 99, (12, 2)), 1))
    head = "DIMENSION: 12\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
    (folder / "twelve.tsp").write_text(head + places)
    (folder / "hard.txt").write_text("a b c d e ||| v w x y z\n")
    np.savez(folder / "hard.npz", **{"1/links": 3 * draws.normal(size=(5, 5))})
    lines = draws.choice(["storm", "river", "town", "flood"], (9, 4))
    (folder / "repeats.txt").write_text("".join(" ".join(words) + "\n" for words in lines))


def with_options(lines, **changes):
    options = lines[0]["options"] | changes
    digest = options_hash(lines[0]["command"], options)
    return changed(lines, 0, options=options, options_sha256=digest)


def messages(lines):
    assert failures(lines) == []
    return [verdict.message for verdict in ddnlp.check_proof("checked.proof")]


@pytest.mark.parametrize("command", EVERY_COMMAND)
def test_a_changed_file_fails(command):
    lines = run(command)
    for path in [Path(model["path"]) for model in lines[0]["models"] if "path" in model]:
        original = path.read_bytes()
        path.write_bytes(original + b" ")
        assert failures(lines) == [f"{path} has changed since the proof was made"]
        path.write_bytes(original)
    path = Path(command.split()[-1])
    pattern, new = (r"\d\s*(EOF\s*)?\Z", r"7\g<0>")
    if not command.startswith(("map", "tsp")):
        pattern, new = (r"(?m)(^1\t|\A(?!#))", r"\g<0>x")
    path.write_text(re.sub(pattern, new, path.read_text(), count=1))
    assert "the input is not the one decoded" in failures(lines)


@pytest.mark.parametrize("command", EVERY_COMMAND)
def test_a_run_that_had_no_time_verifies(command):
    lines = run(f"{command} --time-limit 1e-9")
    has_claim = any(line["score"] is not None or line["bound"] is not None for line in lines[1:-1])
    assert failures(lines) == ([] if has_claim else ["nothing is proved: no record was decoded"])


@pytest.mark.parametrize(
    "command",
    ["map network.uai", "map graph.fg", "tsp twelve.tsp", "align pairs.txt", SUMMARIZE],
)
def test_a_missing_branch_fails(command):
    lines = run(f"{command} --k-best 3")
    assert failures(lines) == []
    entry, steps = lines[1]["proof"], lines[1]["proof"]["steps"]
    for attempt in (steps[:-1], [step for step in steps if step[0] != "split"], [["end"]]):
        assert failures(changed(lines, 1, proof=entry | {"steps": attempt}))


@pytest.mark.parametrize(
    "command",
    [
        "map network.uai",
        "tsp twelve.tsp",
        "align --scores hard.npz hard.txt",
        "summarize --budget 12 --extractive repeats.txt",
        f"{CONSISTENT} corpus.txt",
    ],
)
def test_multipliers_that_leave_a_gap_fail(command):
    lines = run(f"{command} --no-exact")
    assert failures(lines) == []
    for line in lines[1:-1]:
        line["proof"]["steps"] = NO_STEPS
    assert any("gap is not closed" in failure for failure in failures(lines))


def worsened(scores, draws):
    """The factor shuns a third of its choices."""
    return scores - 1000 * (draws.random(scores.shape) < 1 / 3)


def in_argument(place):
    return lambda make, draws: (
        lambda *given: make(*given[:place], worsened(given[place], draws), *given[place + 1 :])
    )


def in_distances(add_tour, draws):
    def faulty(problem, distances):
        add_tour(problem, distances)
        problem.fix(np.flatnonzero(draws.random(problem.part_count) < 0.2).astype(np.int32), False)

    return faulty


def in_phrases(make, draws):
    def faulty(scores, **rest):
        return make(scores=np.column_stack([worsened(scores[:, 0], draws), scores[:, 1:]]), **rest)

    return faulty


@pytest.mark.parametrize(
    ("command", "name", "plant"),
    [
        ("tsp twelve.tsp", "add_tour", in_distances),
        ("align --scores links.npz pairs.txt", "AlignmentChain", in_argument(0)),
        ("parse-lex --scores spans.safetensors fish.txt", "headed_chart", in_argument(2)),
        (f"{CONSISTENT} corpus.txt", "Trigrams", in_argument(4)),
        ("translate --config moses.ini source.txt", "PhraseProblem", in_phrases),
        (
            "translate --forest forest.json --weights weights.txt --lm lm.arpa",
            "given_forest",
            in_argument(4),
        ),
    ],
)
def test_a_core_that_misses_its_best_answer_is_caught(command, name, plant, monkeypatch):
    truth, sound, missed = run(command), getattr(_core, name), 0
    for seed in range(4):
        monkeypatch.setattr(_core, name, plant(sound, np.random.default_rng(seed)))
        lines = run(f"{command} --jobs 1")
        for n, (true, line) in enumerate(zip(truth[1:-1], lines[1:-1], strict=True), 1):
            if line["status"] == "certified" and line["score"] < true["score"] - 1e-3:
                missed += 1
                assert failures(changed(truth, n, **line))
            missed += line["status"] == "uncertified"  # The task's scorer has seen it first.
    assert missed


@pytest.mark.parametrize(
    ("command", "old", "new"),
    [
        (f"{DEPPARSE} one.txt", "\t0\troot", "\t1\troot"),
        ("tag --tagger v2.tagger one.txt", "\tDT\t", "\tXY\t"),
        ("align --model v1.aligner pairs.txt", "0-0 1-1", "0-0 0-1"),
    ],
)
def test_an_invalid_answer_cannot_hide_behind_a_missing_score(command, old, new):
    lines = run(command)
    output = lines[1]["output"].replace(old, new, 1)
    lines = changed(lines, 1, status="uncertified", score=None, bound=None, output=output)
    assert failures(lines) == ["the model does not allow the answer"]
    assert "does not allow the baseline's" in messages(with_options(lines, solver="independent"))[0]


def test_an_uncertified_list_is_in_order_too():
    lines = run("tsp twelve.tsp --k-best 9")
    rows = [row.split("\t") for row in lines[1]["output"].splitlines()][::-1]
    output = "".join(f"1\t{n}\t{row[2]}\t{row[3]}\n" for n, row in enumerate(rows, 1))
    claims = {"status": "uncertified", "score": float(rows[0][2]), "bound": None}
    assert failures(changed(lines, 1, output=output, **claims)) == ["the answers are out of order"]


@pytest.mark.parametrize(
    "command",
    [f"{DEPPARSE} long.txt", f"{DEPPARSE} --no-prune long.txt", "depparse --scores s.npz long.txt"],
)
def test_a_proof_cannot_prune_the_better_trees(command):
    np.savez("s.npz", **{"1/arcs": np.random.default_rng(0).normal(size=(10, 10))})
    worse = run(f"{command} --k-best 2")[1]["output"].split("\n\n")[1] + "\n\n"
    score = float(re.search(r"# score = (.*)", worse)[1])
    heads = [int(row.split("\t")[6]) for row in worse.splitlines() if row[:1].isdigit()]
    lines = run(command)
    assert score < lines[1]["score"] - 1e-3
    only_its_arcs = pack_arcs(np.arange(10)[:, None] == [-1, *heads])
    entry = lines[1]["proof"] | {"arcs": only_its_arcs, "steps": NO_STEPS}
    claims = {"output": worse, "score": score, "bound": score, "pruned": True}
    (failure,) = failures(changed(lines, 1, proof=entry, **claims))
    assert "it omits" in failure


def test_a_constituent_cannot_be_both_listed_and_left_out_of_the_forest():
    command = f"{PARSE_LEX} --no-prune odd.txt"
    ranked = run(f"{command} --k-best 2")
    _, _, stated, tree = ranked[1]["output"].splitlines(keepends=True)[1].split("\t")
    lines = changed(run(command), 1, output=tree, score=float(stated), bound=float(stated))
    rows = np.reshape(ranked[1]["proof"]["constituents"], (-1, 4))
    symbols = len(PlainLexicalized(LexicalizedGrammar.load("v1.lexicalized")).names)
    for hidden in range(len(rows)):
        forged = rows.copy()
        forged[hidden, 1] -= symbols  # As an index, this is the same symbol.
        entry = ranked[1]["proof"] | {"constituents": forged.ravel().tolist(), "steps": NO_STEPS}
        assert failures(changed(lines, 1, proof=entry)) == ["a constituent is out of range"]


def test_verdicts_name_what_they_take_from_the_proof():
    lines = run(f"{PARSE_LEX} --tune tiny.ptb one.txt")
    entry = lines[1]["proof"]
    assert messages(lines)[0].endswith(
        f"outside the proof: trees with a constituent other than the "
        f"{len(entry['constituents']) // 4} that it lists, or more than 20 below the grammar's best"
        f"; taken as given: that --tune chose the weight {entry['weight']:g}"
    )
    assert call("verify", "run.proof").messages.endswith(
        "1 certified; 1 with something outside the proof; 1 with something taken as given\n"
    )


@pytest.mark.parametrize("status", ["error", "unsolved"])
def test_a_corpus_cannot_drop_a_sentence_unnoticed(status):
    whole = run(f"{CONSISTENT} corpus.txt")
    Path("two.txt").write_text("a zork barks .\nthe dog zork .\n")
    dropped = whole[3] | {"status": status, "score": None, "bound": None}
    dropped["proof"] = {"cause": "other"}
    found = messages([whole[0], *run(f"{CONSISTENT} two.txt")[1:3], dropped, whole[-1]])
    assert all("taken as given: that records [3]" in message for message in found[:2])


def test_documents_to_be_kept_apart_cannot_be_pooled():
    lines = run(f"{SUMMARIZE} clean/trees.conllu")
    assert failures(lines) == [] and failures(with_options(lines, together=False))

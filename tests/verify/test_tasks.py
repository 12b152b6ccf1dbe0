"""Proofs of `map`, `tsp`, `align` and `summarize` on random inputs, and with a faulty core."""

import json
from pathlib import Path

import numpy as np
import pytest
from proof_runs import changed, failures, prove
from seeded import seeds

from ddnlp import _core

SETTINGS = [
    ["--solver", "ad3"],
    ["--solver", "subgradient"],
    ["--k-best", 3],
    ["--solver", "subgradient", "--k-best", 3],
    ["--max-iterations", 4],
    ["--no-exact", "--max-iterations", 30],
]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def words(*items):
    return " ".join(str(value) for item in items for value in np.ravel(item).tolist())


def write_all(make, count):
    Path("inputs").mkdir()
    for seed in seeds(count):
        Path("inputs", f"{seed:04}").write_text(make(np.random.default_rng(seed)))
    return "inputs"


def network(rng):
    sizes = rng.integers(1, 4, 8)
    widths = rng.integers(1, 3, 18) if rng.integers(2) else rng.integers(0, 4, 12)
    scopes = [rng.permutation(8)[:width] for width in widths]
    tables = [rng.random(sizes[s]) * (rng.random(sizes[s]) > 0.04) for s in scopes]
    text = words("MARKOV", 8, sizes, len(scopes), *(words(len(s), s) for s in scopes))
    return text + "".join("\n" + words(np.size(table), table) for table in tables)


def factor_graph(rng):
    def scores(count):
        return rng.normal(size=count).round(2)

    def line(kind, size, *rest):
        signs = rng.choice([1, -1], size) if len(rest) < 2 and kind != "PAIR" else 1
        return words(kind, size, (rng.permutation(14)[:size] + 1) * signs, *rest)

    kinds = [
        *(line(kind, rng.integers(2, 10)) for kind in ("XOR", "OR", "ATMOSTONE")),
        *(line(kind, rng.integers(2, 10)) for kind in ("XOROUT", "OROUT", "ANDOUT")),
        line("BUDGET", 9, 4),
        line("DENSE", 5, 2, [2, 3], scores(6)),
        line("SEQUENCE", 6, 3, [2, 2, 2], scores(12)),
        line("SEQUENCE_BUDGET", 6, 3, rng.integers(3), [2, 2, 2], scores(12)),
        line("GENERAL_TREE", 6, 3, [2, 2, 2], [-1, 2, 0], scores(8)),
        line("GENERAL_TREE_COUNTS", 10, 3, [2, 2, 2], [-1, 0, 0], scores(8)),
        line("ARBORESCENCE", 7, 4, [0, 1, 0, 2, 1, 2, 2, 1, 2, 3, 3, 1, 1, 3]),
        line("HEAD_AUTOMATON", 4, scores(14), scores(1)),
        line("SEQUENCE_COMPRESSOR", 4, scores(9), scores(1)),
        line("GRANDPARENT_HEAD_AUTOMATON", 5, 2, scores(6), scores(10)),
    ]
    lines = [*rng.choice(kinds, 3), *(line("PAIR", 2, 2 * scores(1)) for _ in range(15))]
    return "\n".join(["14", str(len(lines)), *map(str, scores(14)), *lines, ""])


def cities(rng):
    size = rng.choice([1, 2, 3, 4, 9, 12, 16])
    upper = rng.integers(1, 30, size * (size - 1) // 2) / rng.choice([1, 7])
    head = f"TYPE: TSP\nDIMENSION: {size}\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
    return f"{head}EDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n{words(upper)}\nEOF\n"


def pairs(rng):
    sides = (rng.choice([*"abcdefg", "house", "haus"], rng.integers(1, 8)) for _ in range(2))
    return " ||| ".join(map(words, sides)) + "\n"


def document(rng):
    """Sentences with random trees, whose words recur."""
    text = ""
    for _ in range(6):
        for word in range(1, rng.integers(3, 9)):
            form = rng.choice(["storm", "river", "town", "bridge", "flood", "road"])
            head = rng.integers(1, word) if word > 1 else 0
            relation = rng.choice(["amod", "nmod", "obl", "nsubj", "advmod"]) if head else "root"
            text += (
                f"{word}\t{form}\t_\t{'NOUN' if head else 'VERB'}\t_\t_\t{head}\t{relation}\t_\t_\n"
            )
        text += "\n"
    return text


TASKS = {
    "uai": (network, 10, ["map"]),
    "fg": (factor_graph, 16, ["map"]),
    "tsp": (cities, 10, ["tsp"]),
    "one-to-one": (pairs, 12, ["align"]),
    "adjacent": (pairs, 12, ["align", "--links", "adjacent", "--show-score"]),
    "summary": (document, 3, ["summarize", "--budget", 9, "--separately", "--max-sentences", 2]),
}


@pytest.mark.parametrize("task", TASKS)
def test_random_inputs_verify(task):
    make, count, command = TASKS[task]
    inputs = write_all(make, count)
    for settings in SETTINGS:
        lines = prove(*command, inputs, *settings, "--jobs", 1)
        assert "error" not in [line["status"] for line in lines[1:-1]]
        assert failures(lines) == []


@pytest.mark.parametrize(
    "options",
    [
        ["--solver", "independent"],
        ["--symmetrize", "grow-diag"],
        ["--show-posteriors", "--trace", "--stats", "s"],
    ],
)
def test_other_alignments_verify(options):
    assert failures(prove("align", write_all(pairs, 8), *options)) == []


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--json", "--k-best", 2],
        ["--show-cuts"],
        ["--extractive", "--query", "storm"],
        ["--budget", 0],
    ],
)
def test_pooled_summaries_verify(options):
    lines = prove("summarize", "--budget", 12, write_all(document, 2), *options)
    assert len(lines) == 3 and failures(lines) == []
    if lines[1]["status"] == "certified":
        output = lines[1]["output"]
        text = next(word for word in ("storm", "river", "town", "road") if word in output.lower())
        assert failures(changed(lines, 1, output=output.lower().replace(text, "calm")))


def test_a_worse_summary_fails():
    command = "summarize", "--budget", 9, write_all(document, 1), "--json"
    _, ranked, _ = prove(*command, "--k-best", 9)
    worse = json.loads(ranked["output"].splitlines()[-1])
    lines = prove(*command)
    assert worse["score"] < lines[1]["score"] - 1e-3
    proof = lines[1]["proof"] | {"kept": ranked["proof"]["kept"][-1:]}
    claims = {"score": worse["score"], "bound": worse["score"], "output": json.dumps(worse) + "\n"}
    (failure,) = failures(changed(lines, 1, proof=proof, **claims))
    assert failure.startswith("step ")


def without_a_row(add_tables):
    """Every tenth answer of the table factors is never found."""

    def faulty(*arguments):
        scores = arguments[-1].copy()
        scores[:-1:10] = -np.inf
        add_tables(*arguments[:-1], scores)

    return faulty


def without_an_edge(hypergraph):
    def faulty(nodes, root, heads, scores, *lists):
        return hypergraph(nodes, root, heads, np.where(scores > 1, -np.inf, scores), *lists)

    return faulty


def with_a_smaller_knapsack(add_summary):
    return lambda *given: add_summary(*given[:6], given[6] - 2, *given[7:])


def with_one_literal_fewer(add_logic):
    def faulty(problem, offsets, literals, counts):
        add_logic(problem, offsets, literals, np.where(counts == 4, 3, counts).astype(np.int32))

    return faulty


@pytest.mark.parametrize(
    ("task", "name", "fault"),
    [
        ("uai", "add_tables", without_a_row),
        ("fg", "Hypergraph", without_an_edge),
        ("fg", "add_logic", with_one_literal_fewer),
        ("summary", "add_summary", with_a_smaller_knapsack),
    ],
)
def test_a_core_factor_that_misses_its_best_answer_is_caught(task, name, fault, monkeypatch):
    make, count, command = TASKS[task]
    inputs = write_all(make, 2 * count)
    truth = prove(*command, inputs)
    monkeypatch.setattr(_core, name, fault(getattr(_core, name)))
    lines = prove(*command, inputs)
    wrong = [
        n
        for n, (true, line) in enumerate(zip(truth[1:-1], lines[1:-1], strict=True), 1)
        if true["score"] is not None and (line["score"] or -np.inf) < true["score"] - 1e-3
    ]
    assert wrong and {lines[n]["status"] for n in wrong} <= {"certified", "infeasible"}
    only_wrong = [lines[n] if n in wrong else line for n, line in enumerate(truth)]
    assert len(failures(only_wrong)) == len(wrong)

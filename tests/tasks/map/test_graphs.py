"""`map` and `tsp` against enumeration and the published optima, and their bad files."""

import csv
import json
import math
import subprocess
import sys
from functools import cache
from itertools import pairwise, permutations, product
from pathlib import Path

import numpy as np
import pytest
from seeded import Awkward, exact, seeds, stress, tally

import ddnlp
from ddnlp import GraphSolver, Options
from ddnlp.formats.graphs.instances import read_cities, read_graphs

GRAPHS = Path(__file__).parents[4] / "shared" / "data" / "graphs"
SOLVERS = ["ad3", "subgradient", "ilp"]


def saved(tmp_path, text):
    (tmp_path / "graph").write_text(text)
    return tmp_path / "graph"


def solve(path, evidence=None, **options):
    return GraphSolver(evidence).decode(next(read_graphs(path)).checked(), Options(**options))


def run(*arguments, text=""):
    command = [sys.executable, "-m", "ddnlp", *map(str, arguments), "--quiet"]
    return subprocess.run(command, input=text, capture_output=True, text=True)


def words(*items):
    return " ".join(str(value) for item in items for value in np.ravel(item).tolist())


@stress("map")
@pytest.mark.parametrize("seed", seeds(60, 20))
def test_random_networks_match_enumeration(seed, tmp_path):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, 6)
    widths = rng.integers(1, 3, 12) if seed % 2 else rng.integers(0, 4, 9)
    scopes = [rng.permutation(6)[:width] for width in widths]
    tables = [
        rng.choice([0, 1, 2, 3.5], sizes[scope], p=[0.07, 0.31, 0.31, 0.31]) for scope in scopes
    ]
    text = words("MARKOV", 6, sizes, len(scopes), *(words(len(scope), scope) for scope in scopes))
    path = saved(tmp_path, text + "".join("\n" + words(np.size(t), t) for t in tables))
    evidence = {0: int(sizes[0]) - 1} if seed % 3 == 0 else {}
    tally(path.read_text(), evidence)
    weights = {
        states: math.prod(
            t[tuple(np.array(states)[s])] for s, t in zip(scopes, tables, strict=True)
        )
        for states in product(*map(range, sizes))
        if all(states[v] == state for v, state in evidence.items())
    }
    best = sorted((math.log(weight) for weight in weights.values() if weight), reverse=True)

    for solver, k_best in product(SOLVERS, (1, 3)):
        found = solve(path, evidence, solver=solver, k_best=k_best)
        assert found.status == ("certified" if best else "infeasible")
        assert [score for score, _ in found.candidates] == pytest.approx(best[:k_best])
        for score, states in found.candidates:
            assert math.log(weights[tuple(states)]) == pytest.approx(score)


def with_states(found):
    return found, [(score, tuple(states)) for score, states in found.candidates]


@stress("map")
def test_networks_under_awkward_scores_and_budgets(tmp_path):
    for seed in seeds(11, 600):
        draw = Awkward(seed)
        sizes = draw.rng.integers(1, 4, draw.choice([1, 3, 5, 6]))
        count = len(sizes)
        widths = draw.rng.choice([1, 2, 2, 3], 2 * count)
        scopes = [draw.rng.permutation(count)[:width] for width in widths]
        text = words("MARKOV", count, sizes, len(scopes), *(words(len(s), s) for s in scopes))
        settings = np.indices(sizes).reshape(count, -1)
        totals = 0
        for scope in scopes:
            table = np.reshape(draw.probabilities(sizes[scope].prod()), sizes[scope])
            text += "\n" + words(table.size, table)
            with np.errstate(divide="ignore"):
                totals += np.log(table)[tuple(settings[scope])]
        tally(text)
        network = next(read_graphs(saved(tmp_path, text))).checked()

        def decode(options, network=network):
            return with_states(GraphSolver().decode(network, options))

        draw.check(decode, dict(zip(map(tuple, settings.T.tolist()), totals, strict=True)))


@stress("map")
def test_networks_of_logs_under_awkward_scores_and_budgets(tmp_path):
    for seed in seeds(11, 300):
        draw = Awkward(seed)
        sizes = draw.rng.integers(2, 4, 4)
        scopes = [draw.rng.permutation(4)[:width] for width in draw.rng.integers(1, 3, 7)]
        tables = [draw.scores(sizes[scope], forbid=False) for scope in scopes]
        text = words("MARKOV", 4, sizes, len(scopes), *(words(len(s), s) for s in scopes))
        tally(text := text + "".join("\n" + words(table.size, table) for table in tables))
        (tmp_path / "graph.LG").write_text(text)
        network = next(read_graphs(tmp_path / "graph.LG")).checked()
        settings = np.indices(sizes).reshape(4, -1)
        totals = sum(exact(t)[tuple(settings[s])] for s, t in zip(scopes, tables, strict=True))

        def decode(options, network=network):
            return with_states(GraphSolver().decode(network, options))

        draw.check(decode, dict(zip(map(tuple, settings.T.tolist()), totals, strict=True)))


@stress("map")
def test_frustrated_factor_graphs_under_awkward_scores_and_budgets(tmp_path):
    for seed in seeds(11, 600):
        draw = Awkward(seed)
        size = draw.choice([2, 5, 7, 8])
        ends = np.array(np.triu_indices(size, 1))
        gains, bonds = draw.scores(size, forbid=False), draw.scores(len(ends.T), forbid=False)
        lines = [words("PAIR 2", pair + 1, bond) for pair, bond in zip(ends.T, bonds, strict=True)]
        lines.append(words("BUDGET", size, np.arange(1, size + 1), budget := size - seed % 4 // 2))
        tally(text := "\n".join([str(size), str(len(lines)), *map(words, gains), *lines]))
        (problem,) = ddnlp.load_graphs(saved(tmp_path, text))
        on = np.indices([2] * size).reshape(size, -1)
        on = on[:, on.sum(0) <= budget]
        totals = exact(gains) @ on + exact(bonds) @ on[ends].prod(0)
        draw.check(
            lambda options, problem=problem: with_states(problem.read(problem.solve(options))),
            dict(zip(map(tuple, on.T.tolist()), totals, strict=True)),
        )


def chain(values, scores):
    """A head automaton's score, from its flat list of pairs a < b."""
    pairs = [(a, b) for a in range(len(values) + 2) for b in range(a + 1, len(values) + 2)]
    return sum(scores[pairs.index(pair)] for pair in pairwise(np.flatnonzero([1, *values, 1])))


def states(values):
    rows = np.reshape(values, (-1, 2))
    return rows.argmax(axis=1) if (rows.sum(axis=1) == 1).all() else None


def sequence(values, s, budget=9):
    if (x := states(values)) is None or (x == 0).sum() > budget:
        return None
    return s[x[0]] + s[2 + 2 * x[0] + x[1]] + s[6 + 2 * x[1] + x[2]] + s[10 + x[2]]


def tree(values, s):
    """Node 1 hangs from node 2, and that from the root."""
    if (x := states(values[:6])) is None:
        return None
    if len(values) > 6 and list(values[6:]) != [count == (x == 0).sum() for count in range(4)]:
        return None
    return s[2 * x[2] + x[1]] + s[4 + 2 * x[0] + x[2]]


def grandparent(values, s):
    if sum(values[:2]) != 1:
        return None
    return s[2 * values[1] :][:2] @ values[2:] + chain(values[2:], s[4:])


def rule(holds):
    return lambda values, _: 0 if holds(values) else None


@pytest.mark.parametrize(
    ("line", "count", "meaning"),
    [
        ("XOR 3 1 -2 3", 0, rule(lambda v: v[0] + (1 - v[1]) + v[2] == 1)),
        ("OR 2 -1 2", 0, rule(lambda v: v[0] <= v[1])),
        ("ATMOSTONE 3 1 2 3", 0, rule(lambda v: sum(v) <= 1)),
        ("BUDGET 4 1 2 3 4 2", 0, rule(lambda v: sum(v) <= 2)),
        ("XOROUT 3 1 2 -3", 0, rule(lambda v: v[0] + v[1] == 1 - v[2])),
        ("OROUT 3 1 -2 3", 0, rule(lambda v: (v[0] or 1 - v[1]) == v[2])),
        ("ANDOUT 3 1 -2 3", 0, rule(lambda v: (v[0] and 1 - v[1]) == v[2])),
        ("PAIR 2 1 2", 1, lambda v, s: v[0] * v[1] * s[0]),
        (
            "DENSE 4 1 2 3 4 2 2 2",
            4,
            lambda v, s: None if (x := states(v)) is None else s[2 * x[0] + x[1]],
        ),
        ("SEQUENCE 6 1 2 3 4 5 6 3 2 2 2", 12, sequence),
        ("SEQUENCE_BUDGET 6 1 2 3 4 5 6 3 1 2 2 2", 12, lambda v, s: sequence(v, s, 1)),
        ("SEQUENCE_BUDGET 6 1 2 3 4 5 6 3 0 2 2 2", 12, lambda v, s: sequence(v, s, 0)),
        ("GENERAL_TREE 6 1 2 3 4 5 6 3 2 2 2 -1 2 0", 8, tree),
        ("GENERAL_TREE_COUNTS 10 1 2 3 4 5 6 7 8 9 10 3 2 2 2 -1 2 0", 8, tree),
        (
            "ARBORESCENCE 4 1 2 3 4 3 0 1 0 2 1 2 2 1",
            0,
            rule(lambda v: v in [(1, 1, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1)]),
        ),
        ("HEAD_AUTOMATON 3 1 2 3", 10, chain),
        ("GRANDPARENT_HEAD_AUTOMATON 4 1 2 3 4 2", 10, grandparent),
        (
            "SEQUENCE_COMPRESSOR 3 1 2 3",
            6,
            lambda v, s: chain(v[:2], s) if v[2] == max(v[:2]) else None,
        ),
    ],
)
def test_each_fg_factor_allows_and_scores_what_it_should(line, count, meaning, tmp_path):
    rng, size = np.random.default_rng(0), int(line.split()[1])
    gains, scores = rng.normal(size=size), rng.normal(size=count)
    path = saved(tmp_path, "\n".join([str(size), "1", *map(str, gains), words(line, scores)]))
    own = {values: meaning(values, scores) for values in product((0, 1), repeat=size)}

    found = solve(path, k_best=100)

    assert found.certified
    assert {tuple(values): score for score, values in found.candidates} == pytest.approx(
        {values: score + gains @ values for values, score in own.items() if score is not None}
    )


def one_way(tour):
    return min(tuple(tour), (0, *tour[:0:-1]))


@cache
def all_tours(cities):
    return sorted({one_way((0, *rest)) for rest in permutations(range(1, cities))})


def tour_scores(distances):
    tours = all_tours(len(distances))
    return dict(zip(tours, -exact(distances)[tours, np.roll(tours, 1, 1)].sum(1), strict=True))


@stress("tsp")
def test_tours_under_awkward_scores_and_budgets():
    for seed in seeds(11, 1500):
        draw = Awkward(seed)
        cities = draw.choice([1, 2, 3, 4, 5, 5, 6, 6, 6, 7, 7, 8])
        half = np.triu(-draw.scores((cities, cities), forbid=False), 1)
        tally(half)
        problem = ddnlp.TourProblem(half + half.T)

        def solve(options, problem=problem):
            found = problem.read(problem.solve(options))
            return found, [(score, one_way(tour)) for score, tour in found.candidates]

        draw.check(solve, tour_scores(half + half.T))


@stress("tsp")
@pytest.mark.parametrize("seed", seeds(40, 16))
def test_tours_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    cities = 1 + seed % 8
    half = rng.integers(-2, 9, (cities, cities)) if seed % 3 else rng.random((cities, cities))
    distances = (half + half.T) * (1 - np.eye(cities))
    best = sorted(map(float, tour_scores(distances).values()), reverse=True)
    problem = ddnlp.TourProblem(distances)
    tally(distances)
    for solver, k_best in product(SOLVERS, (1, 4)):
        found = problem.read(problem.solve(Options(solver=solver, k_best=k_best)))
        assert found.certified
        assert [score for score, _ in found.candidates] == pytest.approx(best[:k_best])
        for score, tour in found.candidates:
            assert sorted(tour) == list(range(cities))
            assert -distances[tour, np.roll(tour, 1)].sum() == pytest.approx(score)


@stress("tsp")
@pytest.mark.parametrize("seed", seeds(8, 1))
def test_tours_with_a_users_constraint_match_highs(seed):
    """The constraint rules out what local search finds, so the tree has to find the tour."""
    points = np.random.default_rng(seed).integers(0, 100, (24, 2))
    tally(points)
    problem = ddnlp.TourProblem(np.hypot(*(points[:, None] - points).T).round())
    first = problem.read(problem.solve()).cities
    problem.constrain([problem.edge(a, b) for a, b in pairwise(first)], "<=", 18)
    ours, highs = (problem.solve(Options(solver=name, time_limit=100)) for name in (None, "ilp"))
    assert ours.certified and highs.certified
    assert ours.score == highs.score


def test_the_first_tour_has_the_fixed_edges():
    points = np.random.default_rng(0).integers(0, 1000, (60, 2))
    problem = ddnlp.TourProblem(np.hypot(*(points[:, None] - points).T).round())
    problem.fix(problem.edge(0, 1))
    assert problem.read(problem.solve(Options(max_iterations=1))).cities[1] == 1


def test_a_tiny_weight_is_not_a_zero(tmp_path):
    found = solve(saved(tmp_path, "MARKOV 1 2 1 1 0 2 0e0 2E-400"))
    assert found.candidates == [(pytest.approx(math.log(2) - 400 * math.log(10)), [1])]


def published():
    if not GRAPHS.is_dir():
        return [pytest.param(None, marks=pytest.mark.skip(reason="../shared is absent"))]
    with open(GRAPHS / "optima.tsv") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [
            pytest.param(row, id=row["instance"]) for row in rows if "mln" not in row["instance"]
        ]


@pytest.mark.parametrize("row", published())
def test_published_optima_lie_between_score_and_bound(row):
    path = GRAPHS / row["instance"]
    evidence = path.with_name(path.name + ".evid")
    if row["sense"] == "min":
        problem, best = ddnlp.TourProblem.load(path), -float(row["best_known"])
    else:
        (problem,) = ddnlp.load_graphs(path, evidence=evidence if evidence.exists() else None)
        best = float(row["best_known"])
    result = problem.solve(Options(max_iterations=1000, time_limit=100))
    assert result.score - 1e-5 <= best <= result.bound + 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
def test_map_command(solver, tmp_path):
    graphs = [
        "MARKOV 2 2 2 1 2 0 1 4 0 3 2 0",
        "MARKOV 1 2 1 1 0 2 0 0",
        "\ufeffmarkov 3 2 2 2 1 3 0 1 2\r\n8 1 0 0 2 0 5 1 0\r\n",
        "MARKOV 1 2 1 1 0 2 1",
        "2\n1 # factors\n1\n2\nXOR 2 1 2\n\n1\n0\n-1\nnext\n1\n0\n1",
    ]
    for number, text in enumerate(graphs):
        (tmp_path / str(number)).write_text(text)

    done = run("map", tmp_path, "--solver", solver, "--stats", tmp_path / ".stats", "--marginals")

    assert (done.returncode, done.stdout) == (1, "0 1\n\n1 0 1\n\n0 1\n0\n1\n")
    assert "3:1: the file ends too early for table 0" in done.stderr
    stats = list(map(json.loads, (tmp_path / ".stats").read_text().splitlines()))
    assert [line["status"] for line in stats[:4]] == [
        "certified",
        "infeasible",
        "certified",
        "error",
    ]
    assert stats[0]["score"] == pytest.approx(math.log(3))
    assert stats[0]["marginals"] == [[1, 0], [0, 1]]


@pytest.mark.parametrize("evidence", ["1 0 1", "1\n1 0 1\n"])
def test_evidence_and_export(evidence, tmp_path):
    arguments = ["--evidence", saved(tmp_path, evidence), "--export", tmp_path / "graph.lp"]
    done = run("map", *arguments, text="MARKOV 2 2 2 1 2 0 1 4 0 3 2 0")
    assert (done.returncode, done.stdout) == (0, "1 0\n")
    assert "max" in (tmp_path / "graph.lp").read_text()


HEADER = "TYPE: TSP\nDIMENSION : 3\nEDGE_WEIGHT_TYPE: "
CORNERS = "\nNODE_COORD_SECTION\n1 0 0\n2 10 0\n3 0 10\nEOF"


def test_tsp_command():
    done = run("tsp", "--k-best", 2, text=HEADER + "ATT" + CORNERS)
    assert (done.returncode, done.stdout) == (0, "1\t1\t-13.0\t1 2 3\n")


@pytest.mark.parametrize(
    ("layout", "values"),
    [
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_matrix_layouts(layout, values, tmp_path):
    text = f"DIMENSION:4\nEDGE_WEIGHT_TYPE:EXPLICIT\nedge_weight_format:{layout}\n"
    distances = read_cities(saved(tmp_path, text + "EDGE_WEIGHT_SECTION\n" + values)).checked()
    assert distances.tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("MARKOV 1 2 1 1 0\n2\n1 -0.7", 3, "cannot be negative"),
        ("MARKOV 1 2 1 1 0\n3 1 1 1", 2, "declares 3 entries"),
        ("MARKOV 1 2 1 1 0\n2 0,5 1", 2, "decimals with a point"),
        ("MARKOV 1 2 1 1 7", 1, "from 0 to 0"),
        ("MARKOV 99999999999", 1, "number of variables"),
        ("MARKOV 2 9999999 9999999 0", 1, "limit"),
        ("MARKOV 2 99999 99999 1 2 0 1 9999800001 1", 1, "over the limit"),
        ("MARKOV 0 0 5", 1, "follows the last table"),
        ("hello", 1, "MARKOV or BAYES"),
        ("9999999\n0\n1", 3, "ends before"),
        ("1\n1\nnan\nOR 1 1", 3, "not a number"),
        ("1\n1\n0\nNAND 1 1", 4, "unknown factor type"),
        ("2\n1\n0\n0\nOR 2 1 3", 5, "from -2 to 2"),
        ("2\n1\n0\n0\nPAIR 2 1 2", 5, "ends too early"),
        ("1\n1\n0\nOR 1 1\nOR 1 -1", 5, "more factors"),
        (HEADER + "XRAY1" + CORNERS, 3, "unknown EDGE_WEIGHT_TYPE"),
        (HEADER.replace("TSP", "ATSP") + "ATT" + CORNERS, 1, "symmetric"),
        (HEADER.replace("3", "4") + "ATT" + CORNERS, 7, "ends too early"),
        (HEADER.replace("3", "9" * 9) + "ATT" + CORNERS, 2, "from 1 to 1,500"),
        (HEADER + "ATT\nFIXED_EDGES_SECTION\n1 2\n-1" + CORNERS, 4, "not supported"),
    ],
)
def test_bad_files_name_the_line_and_the_cause(text, line, cause, tmp_path):
    path = saved(tmp_path, text)
    instance = read_cities(path) if text.startswith("TYPE") else next(read_graphs(path))
    assert (instance.line, instance.value) == (line, None)
    assert cause in instance.error

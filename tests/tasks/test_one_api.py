"""What every task offers in Python, and what happens when a task contradicts itself."""

import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import ddnlp

RELEASED = Path(__file__).parents[1] / "released" / "ddc351a"
SENTENCES = [["The", "dog", "barks", "."], ["The", "café", "sees", "a", "bird", "."]]
PAIRS = [(["das", "haus"], ["the", "house"]), (["ein", "haus"], ["a", "house"])]
TASKS = {
    "parse-tag": (lambda: ddnlp.ParseTagger("pcfg", "hmm"), SENTENCES),
    "parse-lex": (lambda: ddnlp.LexicalizedParser("lexicalized", "projective"), SENTENCES),
    "depparse": (lambda: ddnlp.DependencyParser("dependency"), SENTENCES),
    "tag": (lambda: ddnlp.Tagger("hmm"), SENTENCES),
    "align": (lambda: ddnlp.Aligner("aligner"), PAIRS),
    "trained-align": (lambda: ddnlp.Aligner.train(PAIRS), PAIRS),
    "translate": (lambda: ddnlp.Translator(config="moses.ini"), ["das haus", "ein haus"]),
    "summarize": (
        lambda: ddnlp.Summarizer(budget=5, extractive=True),
        [["Dogs bark at night .", "Cats sleep ."], ["Rain fell .", "The river rose ."]],
    ),
    "map": (ddnlp.GraphSolver, ["network.uai", "network.uai"]),
    "tsp": (
        ddnlp.TourSolver,
        ["cities.tsp", np.arange(16).reshape(4, 4) * np.arange(16).reshape(4, 4).T],
    ),
}
every_task = pytest.mark.parametrize("name", TASKS)


@pytest.fixture(autouse=True)
def in_released(monkeypatch):
    monkeypatch.chdir(RELEASED)


def shown(results):
    return [(str(result), result.status, round(result.score, 9)) for result in results]


@every_task
def test_one_record_many_records_and_a_pickled_copy_agree(name, tmp_path, monkeypatch):
    make, records = TASKS[name]
    task = make()
    alone = shown(map(task.decode, records))
    assert all(text and status == "certified" for text, status, _ in alone)
    assert shown(task.decode_many(records * 5, jobs=2)) == alone * 5
    records = [*map(task.record, records)]
    monkeypatch.chdir(tmp_path)
    assert shown(pickle.loads(pickle.dumps(task)).decode_many(records)) == alone


@every_task
def test_the_k_best_are_ranked_and_the_scorer_agrees(name):
    make, (record, _) = TASKS[name]
    task = make()
    result = task.decode(record, ddnlp.Options(k_best=3))
    scores = [score for score, _ in result.ranked]
    assert result.certified and scores == sorted(scores, reverse=True) and scores[0] == result.score
    assert result.answer == result.ranked[0][1]
    if name != "translate":  # It scores a given translation by `force`.
        assert [task.score(record, answer) for _, answer in result.ranked] == pytest.approx(scores)


@pytest.mark.parametrize("name", [name for name in TASKS if name != "translate"])
def test_a_problem_reads_its_own_result_and_says_when_there_is_no_answer(name):
    make, (record, _) = TASKS[name]
    task = make()
    problem = task.problem(record)
    assert shown([problem.read(problem.solve())]) == shown([task.decode(record)])
    problem.fix(added := problem.binary([2.0]))
    assert problem.read(problem.solve()).score == pytest.approx(task.decode(record).score + 2)
    problem.fix(added, False)
    nothing = problem.read(problem.solve())
    assert (nothing.answer, nothing.ranked) == (None, [])
    assert str(nothing) == f"no answer ({nothing.status})"


def test_files_are_decoded_proved_and_checked_without_the_command_line(tmp_path):
    output, proof = tmp_path / "out", tmp_path / "proof"
    parser = ddnlp.ParseTagger("pcfg", "hmm")
    assert ddnlp.decode_files(parser, "trees.ptb", output=output, proof=proof, quiet=True) == 0
    assert output.read_bytes() == Path("runs/parse-tag.out").read_bytes()
    assert [v.outcome for v in ddnlp.check_proof(proof, output=output)] == ["holds"] * 2
    with pytest.raises(ddnlp.DdnlpError, match="needs a file for each AlignmentModel"):
        ddnlp.decode_files(ddnlp.Aligner.train(PAIRS), "pairs.txt", output=output, proof=proof)


class Choice(ddnlp.Task):
    """The best of a list of numbers, with a scorer that is off by `error`."""

    error: float = 0.0
    reads = ddnlp.io.JsonLines()

    def problem(self, record):
        problem = ddnlp.Problem()
        problem.categorical(record.value, name="choice")
        return problem

    def answer(self, record, solution):
        return solution.labels("choice")

    def score(self, record, answer):
        return record.value[answer] + self.error


def test_no_answer_is_certified_unless_the_tasks_scorer_agrees():
    assert shown([Choice().decode([1, 3, 2])]) == [("1", "certified", 3)]
    wrong = Choice(error=1e-4).decode([1, 3, 2])
    assert (wrong.status, wrong.score, wrong.bound) == ("uncertified", 3.0001, None)
    assert "scores the answer 3.0, but the task's scorer 3.0001" in wrong.message
    with pytest.raises(ddnlp.DdnlpError, match="scorer rejects"):
        Choice(error=-math.inf).decode([1, 3, 2])


def test_a_bad_record_raises_in_its_turn():
    results = ddnlp.Tagger("hmm").decode_many([["dog"], ["dog"] * 5001])
    assert next(results).certified
    with pytest.raises(ddnlp.RecordError, match="record 2: the sentence has 5,001 words"):
        next(results)


def test_a_parser_that_has_no_time_for_all_arcs_still_gives_a_tree():
    words = ["the", "dog", "saw", "a", "cat"] * 30
    parse = ddnlp.DependencyParser(prune=False).parse(words, ddnlp.Options(time_limit=0.01))
    assert (parse.status, parse.bound, parse.pruned) == ("uncertified", None, False)
    assert parse.heads.count(0) == 1 and len(parse.relations) == len(words)


def test_the_steps_of_an_added_task_take_what_decode_takes():
    task = Choice()
    assert task.answer([1, 3], task.problem([1, 3]).solve()) == 1 and task.score([1, 3], 0) == 1


def test_solutions_that_are_one_answer_are_listed_once_and_not_certified():
    class Padded(Choice):
        def problem(self, record):
            problem = super().problem(record)
            problem.binary([0.0, 0.0])
            return problem

    result = Padded().decode([1, 3, 2], ddnlp.Options(k_best=5))
    assert (result.status, result.ranked, result.bound) == ("uncertified", [(3, 1), (2, 2)], 3)
    assert "Problem.distinguish" in result.message


def test_a_fault_in_an_added_task_spoils_one_record_and_names_its_place(tmp_path, capsys):
    class Faulty(Choice):
        def answer(self, record, solution):
            return np.int64(solution.labels("choice")) + 0 * (1 // record.value[0])

    (tmp_path / "in").write_text("[1, 2]\n[0, 5]\n[4, 3]\n")
    task = Faulty(writes=ddnlp.io.Json())
    assert ddnlp.decode_files(task, tmp_path / "in", output=tmp_path / "out") == 1
    assert (tmp_path / "out").read_text() == "1\nnull\n0\n"
    assert re.search(
        r"in:2: .*Faulty.answer\(\) at test_one_api.py:\d+ raised ZeroDivisionError",
        capsys.readouterr().err,
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Choice(error="1"), "error must be of the type float"),
        (lambda: ddnlp.Summarizer(budget=-1), "budget must be at least 0"),
        (lambda: ddnlp.GraphSolver(input_format="xml"), "must be one of auto"),
        (lambda: Choice().decode([1], k_best=2), r"Options\(k_best"),
        (lambda: ddnlp.decode_files(Choice(), "text.txt", on_error="skip"), "on_error must be"),
        (
            lambda: ddnlp.DependencyParser(scores="arcs.safetensors").parse(["a", "b"]),
            "decode_many",
        ),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(ddnlp.DdnlpError, match=cause):
        call()


def test_decode_takes_the_arguments_of_problem():
    assert (0, 0) not in ddnlp.Aligner("aligner").decode(PAIRS[0], forbidden=[(0, 0)]).links


def test_a_subclass_of_a_released_class_keeps_its_constructor():
    class Mine(ddnlp.CorpusTagger):
        seen: list = []  # noqa: RUF012

    assert Mine("hmm", 2.0).tag(SENTENCES)[0].certified

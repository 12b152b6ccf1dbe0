from types import SimpleNamespace

import pytest

import ddnlp
from ddnlp.tasks import results
from ddnlp.tasks.blocks import in_blocks, in_step


def test_works_take_each_stage_in_turn_and_keep_their_order():
    done = []

    def work(name, stages):
        for stage in range(stages):
            done.append(f"{name}{stage}")
            yield
        return name

    assert in_step([work("a", 3), work("b", 0), work("c", 2)]) == ["a", "b", "c"]
    assert done == ["a0", "c0", "a1", "c1", "a2"]


def test_a_slow_record_does_not_use_the_time_of_the_others_in_its_block(monkeypatch):
    clock = SimpleNamespace(now=0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(results, "time", clock)

    def work(seconds):
        deadline = results.Deadline(10)
        for _ in range(2):
            clock.now += seconds
            yield from deadline.pause()
        return deadline.remaining()

    assert in_step(map(work, [1, 100, 2])) == [8, 0, 6]


def test_the_records_before_a_failure_to_read_are_not_lost():
    blocks = in_blocks((SimpleNamespace(length=4 // n) for n in (1, 2, 4, 0)), 6)
    assert [(len(block), first) for block, first in (next(blocks), next(blocks))] == [
        (2, 1),
        (1, 3),
    ]
    with pytest.raises(ZeroDivisionError):
        next(blocks)


def test_a_sentence_is_parsed_alike_alone_and_in_a_block():
    parser = ddnlp.DependencyParser()
    sentences = ["I saw her her .", "", "Go", "of of the the , and", "She gave him it it ."]
    together = [*parser.decode_many(own.split() for own in sentences)]
    alone = [parser.decode(own.split()) for own in sentences]
    assert [(own.status, own.trees) for own in together] == [(o.status, o.trees) for o in alone]


@pytest.mark.parametrize(("prune", "read"), [(True, 3), (False, 1)])
def test_an_unpruned_sentence_is_answered_before_the_next_is_read(prune, read):
    sentences = iter([["Dogs", "bark"]] * 3)
    assert next(ddnlp.DependencyParser(prune=prune).decode_many(sentences)).certified
    assert 3 - len([*sentences]) == read


@pytest.mark.parametrize(("prune", "order"), [(True, "bbss"), (False, "bsbs")])
def test_a_block_holds_one_unpruned_problem_at_a_time(prune, order, monkeypatch):
    """An encoder makes blocks whether or not arcs are pruned."""
    done, parser = [], ddnlp.DependencyParser(prune=prune)

    def build_and_solve(scored, options):
        done.append("b")
        yield
        done.append("s")

    monkeypatch.setattr(parser, "_search", build_and_solve)
    parser.search_block([parser.record(["Go"])] * 2, [1, 2], ddnlp.Options())
    assert "".join(done) == order

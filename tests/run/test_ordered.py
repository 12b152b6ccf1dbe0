import random
import threading
import time
from itertools import count

import pytest

from ddnlp.run import ordered
from ddnlp.run.ordered import map_in_order


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_results_come_in_order(threads):
    def work(item):
        time.sleep(random.Random(item).choice([0, 0, 0.002]))
        return item * item

    results = []
    map_in_order(work, iter(range(200)), results.append, threads)
    assert results == [item * item for item in range(200)]


def test_one_job_uses_no_thread():
    used = []
    map_in_order(lambda _: threading.current_thread(), iter([0]), used.append, 1)
    assert used == [threading.main_thread()]


def test_items_are_worked_on_together():
    barrier, results = threading.Barrier(3, timeout=30), []
    map_in_order(lambda _: barrier.wait(), iter(range(3)), results.append, 3)
    assert sorted(results) == [0, 1, 2]


def test_a_result_is_delivered_while_the_next_item_is_awaited():
    delivered = threading.Event()

    def items():
        yield 0
        assert delivered.wait(30)

    map_in_order(str, items(), lambda _: delivered.set(), 2)


@pytest.mark.parametrize(("size", "most"), [(0, 8), (ordered.MAX_WAITING_SIZE, 3)])
def test_work_in_flight_is_bounded(monkeypatch, size, most):
    monkeypatch.setattr(ordered, "WINDOW_PER_THREAD", 4)
    started, results = [], []

    def work(item):
        started.append(item)
        if item == 0:
            time.sleep(0.1)
        return len(started)

    map_in_order(work, iter(range(100)), results.append, 2, lambda _: size)
    assert results[0] <= most
    assert len(results) == 100


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("stage", ["read", "work", "deliver"])
def test_a_failure_comes_after_the_earlier_results(stage, threads):
    def step(name):
        def apply(item):
            if name == stage and item == 50:
                raise KeyError(name)
            return item

        return apply

    results = []
    items = map(step("read"), count())
    with pytest.raises(KeyError, match=stage):
        map_in_order(step("work"), items, lambda x: results.append(step("deliver")(x)), threads)
    assert results == list(range(50))

import queue

import pytest

from ddnlp.run.arrivals import in_groups


def test_groups_keep_the_order_and_their_size():
    groups = list(in_groups(iter(range(1000)), lambda: 20, lambda _: 2))
    assert [item for group in groups for item in group] == list(range(1000))
    assert max(map(len, groups)) == 10


def test_an_item_does_not_wait_for_the_next():
    source = queue.Queue()
    groups = in_groups(iter(source.get, None), lambda: 100, lambda _: 1)
    for item in "abc":
        source.put(item)
        assert next(groups) == [item]
    source.put(None)
    assert list(groups) == []


def test_a_failure_comes_after_the_items_before_it():
    groups = in_groups((1 / n for n in (1, 0)), lambda: 100, lambda _: 1)
    assert next(groups) == [1]
    with pytest.raises(ZeroDivisionError):
        next(groups)

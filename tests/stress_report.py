"""The pytest plugin of `scripts/stress`: selects tasks, and prints their counts and failures."""

import time
from collections import Counter, defaultdict

import pytest

pytest.register_assert_rewrite("seeded")

_COLUMNS = (
    "instances",
    "results",
    "unfinished",
    "mid-branch",
    "false claims",
    "failures",
    "CPU seconds",
)
_digests, _counts = defaultdict(set), defaultdict(Counter)


def _task(item):
    mark = item.get_closest_marker("stress")
    return mark and mark.args[0]


def pytest_addoption(parser):
    parser.addoption("--task", action="append", default=[], help="run only this task's tests")


def pytest_collection_modifyitems(config, items):
    known, wanted = set(filter(None, map(_task, items))), set(config.getoption("task"))
    if unknown := wanted - known:
        raise pytest.UsageError(f"no task {min(unknown)!r}; choose from {', '.join(sorted(known))}")
    items[:] = [item for item in items if _task(item) in (wanted or known)]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    import seeded

    started, failed = time.process_time(), item.session.testsfailed
    try:
        return (yield)
    finally:
        task = _task(item)
        _digests[task] |= seeded.digests
        _counts[task].update(seeded.events, failures=item.session.testsfailed - failed)
        _counts[task]["CPU seconds"] += time.process_time() - started
        _counts[task]["instances"] = len(_digests[task])
        seeded.digests.clear()
        seeded.events.clear()


def pytest_terminal_summary(terminalreporter):
    rows = dict(sorted(_counts.items())) | {"all": sum(_counts.values(), Counter())}
    terminalreporter.section("distinct instances")
    terminalreporter.line(f"{'task':16}" + "".join(f"{name:>13}" for name in _COLUMNS))
    for task, counts in rows.items():
        terminalreporter.line(f"{task:16}" + "".join(f"{counts[c]:13,.0f}" for c in _COLUMNS))

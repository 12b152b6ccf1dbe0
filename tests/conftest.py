import signal
from fnmatch import fnmatch

import pytest

pytest.register_assert_rewrite("seeded")

# A shell's background job ignores Ctrl-C, and its children inherit that. Some tests send one.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Patterns for the tests that run only under --slow, or when a command line names tests.
SLOW = ["neural/*", "run/test_cluster.py*", "test_manual.py::test_examples_run?docs/*"]


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the slow tests too")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--slow") or config.args_source is pytest.Config.ArgsSource.ARGS:
        return
    slow = {item for item in items if any(fnmatch(item.nodeid, f"tests/{own}") for own in SLOW)}
    config.hook.pytest_deselected(items=[*slow])
    items[:] = [item for item in items if item not in slow]


def pytest_configure(config):
    config.addinivalue_line("markers", "stress(task): scripts/stress runs it on many more seeds")


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Work in an empty folder. The result writes a file there, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def write_file(name, text):
        (tmp_path / name).write_bytes(text.encode())
        return name

    return write_file

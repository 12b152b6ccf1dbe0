import signal
from fnmatch import fnmatch

import pytest

pytest.register_assert_rewrite("seeded")

# A shell's background job ignores Ctrl-C, and its children inherit that. Some tests send one.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Patterns for the tests that run only under --slow, or when a command line names tests.
SLOW = [
    "formats/test_limits.py::test_huge_input*",
    "models/test_pickling.py::test_networks",
    "models/test_trained_models.py::*on_a_real_treebank*",
    "neural/test_encoder.py*",
    "neural/test_parsers.py*",
    "neural/test_runs.py*",
    "neural/test_spans.py*",
    "pages/test_browser.py*",
    "pages/test_report.py::test_plots_are_repeatable*",
    "pages/test_reproduce.py*",
    "run/test_cluster.py*",
    "tasks/align/test_own_scores.py::*encoder*",
    "test_manual.py::test_examples_run?docs/*",
    "test_manual.py::test_the_site*",
    "verify/test_commands.py::*no_spoiled_copy*",
    "verify/test_forgeries.py*",
]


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

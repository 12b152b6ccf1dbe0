import signal

import pytest

pytest.register_assert_rewrite("seeded")

# A shell's background job ignores Ctrl-C, and its children inherit that. Some tests send one.
signal.signal(signal.SIGINT, signal.default_int_handler)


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

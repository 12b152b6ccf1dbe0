"""What every kind of training is given."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ddnlp.errors import RecordError
from ddnlp.formats.text.treebank import OnError

# The least and the most that each whole-number option may be.
RANGES: dict[str, tuple[int, int | None]] = {
    "horizontal": (0, 2),
    "split_words": (0, 1000),
    "max_rules": (1, None),
    "epochs": (1, 1000),
    "train_lines": (1, None),
    "order": (1, 10),
    "rounds": (1, 1000),
    "max_phrase_length": (1, 20),
    "max_span": (1, 20),
    "jobs": (1, 1024),
}


@dataclass(frozen=True)
class Training:
    """The arguments of `train` that all kinds share."""

    data: list[str]
    output: str
    credit: str
    on_error: OnError
    listener: Callable[[str], object] | None

    def skip(self, file: str, line: int, fault: object) -> None:
        error = RecordError(f"{file}:{line}: {fault}")
        if self.on_error is None:
            raise error
        self.on_error(error)

    def say(self, message: str) -> None:
        if self.listener is not None:
            self.listener(message)

    @contextlib.contextmanager
    def progress_bar(self, **settings: Any) -> Iterator[Any]:
        """A tqdm bar, shown only on a terminal, and only if `train` was given `say`."""
        from tqdm import tqdm

        tqdm.monitor_interval = 0  # No thread of its own.
        is_shown = self.listener is not None and sys.stderr is not None and sys.stderr.isatty()
        with tqdm(leave=False, disable=not is_shown, **settings) as bar:
            yield bar

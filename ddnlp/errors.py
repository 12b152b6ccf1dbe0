"""The errors and warnings that a user sees as one line, never as a traceback."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class DdnlpError(ValueError):
    """An unusable option, model or file. The message names the place, the cause and the remedy."""

    def __str__(self) -> str:
        """A message that quotes a huge token loses its middle."""
        text = super().__str__()
        return text if len(text) <= 1500 else f"{text[:700]} ... {text[-300:]}"


class RecordError(DdnlpError):
    """One bad or over-long record. The records around it can still be decoded."""


class LengthError(RecordError):
    """A record that is longer than its task's stated limit."""


class DdnlpWarning(UserWarning):
    """Input that is legal, but probably not what the user meant."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_listeners: list[Callable[[str, str], None]] = []


def warn(message: str, place: str = "") -> None:
    """A command says each `message` once, with the first `place`, unless it has --quiet.

    In Python it is a DdnlpWarning.
    """
    text = f"{place}: {message}" if place else message
    if (collected := _collected.get()) is not None:
        collected.append(text)
    elif _listeners:
        _listeners[-1](message, text)
    else:
        warnings.warn(text, DdnlpWarning, stacklevel=2)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """This thread's warnings go to the list, and are not shown."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def saying_warnings(say: Callable[[str], object]) -> Iterator[None]:
    """The warnings of all threads go to `say`, each message once."""
    said: set[str] = set()

    def listen(message: str, text: str) -> None:
        if message not in said:
            said.add(message)
            say(text)

    _listeners.append(listen)
    try:
        yield
    finally:
        _listeners.remove(listen)

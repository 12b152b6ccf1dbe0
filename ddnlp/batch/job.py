"""What a command hands to the batch layer: how to read, decode and stand in for one record."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar


class Record(Protocol):
    """One unit of input. With an `error`, or a `length` of 0, it is not decoded."""

    @property
    def file(self) -> str: ...
    @property
    def line(self) -> int: ...
    @property
    def length(self) -> int: ...
    @property
    def error(self) -> str | None: ...


R = TypeVar("R", bound=Record)


class Answer(NamedTuple):
    """A record's output with its line ends, or None for the stand-in; and its stats fields.

    `seconds` among them is time spent on the record before `decode`. "proof" and "explain" are
    side entries: plain JSON data that goes to the proof file and the Explainer, not to the stats.
    """

    text: str | None
    stats: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Job(Generic[R]):
    """`decode` and `stand_in` get a record and its id, and are called from several threads.

    A RecordError from `decode` spoils that record alone; any other DdnlpError, from it or from
    `read`, ends the run. `suffix` ends the file names under --output-dir. `models` are all the
    files and folders that decoding reads beside its input; default models need no mention once
    they are loaded. They are hashed for proofs, sent to a cluster, and never overwritten.

    Where a record takes only microseconds, `read` may yield lists of those that have arrived
    together. `decode_block` then gets the good ones and their ids; if it raises a RecordError,
    they go to `decode` one by one.
    """

    command: str
    read: Callable[[str], Iterator[R | list[R]]]
    decode: Callable[[R, int], Answer]
    stand_in: Callable[[R, int], str]
    suffix: str
    models: Sequence[str | None] = ()
    decode_block: Callable[[list[R], list[int]], list[Answer]] | None = None


class Explainer(Protocol):
    """Gets every record in order, and is closed unless the run fails. It writes to `path`."""

    @property
    def path(self) -> str: ...
    def write(self, text: str, stats: dict[str, Any], entry: Any) -> None:
        """`entry` is the record's "explain" entry, or None."""

    def close(self) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The command line's options for input, output and threads, under the same names."""

    inputs: Sequence[str] = ()
    output: str | None = None
    output_dir: str | None = None
    stats: str | None = None
    proof: str | None = None
    jobs: int | None = None
    on_error: Literal["continue", "ignore", "stop"] = "continue"
    quiet: bool = False

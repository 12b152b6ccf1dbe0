"""What a command hands to the batch layer: how to read, decode and stand in for one record."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, Protocol, TypeVar

if TYPE_CHECKING:
    from ddnlp.run.cluster import Cluster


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
    So is "note", a remark for standard error.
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
    they go to `decode` one by one. An answer must not depend on the rest of its block, unless the
    job decodes `together`: then all records of all inputs are one block. `default_threads` takes
    the place of all cores where more would only fight over Python's lock.

    `beside` are files that `read` reads in step with the input. `prepare` runs once before any
    output is opened, and may train on the input; `read` must then give the same records each time.
    `proof_extras`, called after it, gives more fields for the proof's header.
    `tallies` has a counter for some stats fields, which is filled with their values.

    A worker of a cluster builds the job anew from the command's options, and is sent the records.
    `for_workers` may change those options for it, and write models for them in the folder given.
    """

    command: str
    read: Callable[[str], Iterator[R | list[R]]]
    decode: Callable[[R, int], Answer]
    stand_in: Callable[[R, int], str]
    suffix: str
    models: Sequence[str | None] = ()
    decode_block: Callable[[list[R], list[int]], list[Answer]] | None = None
    together: bool = False
    default_threads: int | None = None
    beside: Sequence[str | None] = ()
    prepare: "Callable[[Cluster | None], object] | None" = None
    proof_extras: Callable[[], Mapping[str, Any]] = dict
    tallies: Mapping[str, Counter[str]] = field(default_factory=dict)
    for_workers: Callable[[str], Mapping[str, Any]] = lambda folder: {}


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
    resume: bool = False
    cluster: str | None = None

"""What a task is. docs/tasks.md shows how to write one."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY
from functools import partial
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

from ddnlp.errors import DdnlpError, LengthError, RecordError
from ddnlp.io import Entry, Line, Sentences, Writer
from ddnlp.solve.options import SOLVERS, Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.result import Solution
from ddnlp.tasks.blocks import in_blocks, map_ahead, raising_errors, search_each
from ddnlp.tasks.configured import Configured
from ddnlp.tasks.results import Deadline, Decoded, Found, TaskProblem
from ddnlp.tasks.settings import Settings

A = TypeVar("A")  # An answer.
D = TypeVar("D", bound=Decoded[Any])


class Task(Configured, Generic[A, D]):
    """Models and settings, as fields; and what problem a record makes. Threads may share a task.

    A subclass writes `problem`, `answer` and `score`, and may override any other step.
    """

    _: KW_ONLY
    reads: Any = Sentences()  # An io.Reader, or None where `read` and `record` are overridden.
    writes: Writer = Line()

    baselines: ClassVar[tuple[str, ...]] = ()  # The solvers that `baseline` stands for.
    default_jobs: ClassVar[int | None] = None  # Where more threads would only fight over the GIL.
    # `load` may set the next three for one task.
    result_type = cast(Any, Decoded)
    max_length = math.inf
    block_length = 0.0  # About so much goes to `search_block`; if infinite, the whole input.

    # The statement.

    def problem(self, record: Any, /) -> Problem:
        """The record's problem, for you to add to."""
        raise DdnlpError(f"{type(self).__name__} has no factor graph: it lacks problem()")

    def answer(self, record: Any, solution: Solution, /) -> A:
        """What a solution of the record's problem means."""
        answer: A = self._own_problem(record, "answer").answer(solution)
        return answer

    def score(self, record: Any, answer: A, /) -> float:
        """Computed without the solver; minus infinity for an invalid answer."""
        return self._own_problem(record, "score").score(answer)

    def _own_problem(self, record: Any, step: str) -> TaskProblem[Any, Any]:
        if not isinstance(problem := self.problem(record), TaskProblem):
            raise DdnlpError(f"{type(self).__name__} lacks {step}()")
        return problem

    # Decoding.

    def decode(self, record: Any, options: Options | None = None, **given: Any) -> D:
        """The best answers for one record. `given` are further arguments of `problem`."""
        self.check(options := options or Options())
        is_empty = self.is_empty(record := self.record(record))
        found = Found[A](is_empty=True) if is_empty else self.search(record, options, **given)
        decoded: D = found.concluded(self.result_type)
        return decoded

    def decode_many(
        self, records: Iterable[Any], options: Options | None = None, *, jobs: int = 1
    ) -> Iterator[D]:
        """`decode` for each record in turn, on `jobs` threads. It reads some way ahead."""
        self.check(options := options or Options())
        if jobs < 1:
            raise DdnlpError(f"jobs must be at least 1, not {jobs}")
        blocks = in_blocks(map(self.record, records), self.block_length)
        decoded = map_ahead(lambda block: self.decode_block(*block, options), blocks, jobs)
        return raising_errors((result for block in decoded for result, _ in block), "record")

    def check(self, options: Options) -> None:
        """Raise DdnlpError if no record could be decoded under these options."""
        options.require_solver((*SOLVERS, *self.baselines))

    def record(self, value: Any) -> Any:
        return self.reads.record(value)

    def is_empty(self, record: Any) -> bool:
        """Raises RecordError for a record that is bad or too long."""
        if record.error is not None:
            raise RecordError(record.error)
        if record.length > self.max_length:
            raise LengthError(
                f"the sentence has {record.length:,} words, and the limit is {self.max_length:,}; "
                "split it, or use --tokenize for raw prose"
            )
        return not record.length

    def checked(self, value: Any) -> Any:
        """The record for a value that `problem` is given."""
        if self.is_empty(record := self.record(value)):
            raise DdnlpError("the record is empty: a problem needs at least one word")
        return record

    def search(self, record: Any, options: Options, **given: Any) -> Found[A]:
        """Solve one record that is not empty. The time limit covers building its problem."""
        deadline = Deadline(options.time_limit)
        if options.solver in self.baselines:
            return self.baseline(record, options, **given)
        problem = self.problem(record, **given)
        result = problem.solve(deadline.limiting(options))
        if isinstance(problem, TaskProblem):
            return problem.found(result)
        found = Found.of(result, partial(self.answer, record), partial(self.score, record))
        if options.proof:
            found.add_to_proof(solutions=[solution.plain() for solution in result.solutions])
        return found

    def baseline(self, record: Any, options: Options, **given: Any) -> Found[A]:
        """The answers of the baseline that `options.solver` names: see `Found.as_baseline`."""
        raise NotImplementedError

    def search_block(
        self, records: Sequence[Any], ids: Sequence[int], options: Options
    ) -> Iterable[Found[A] | RecordError]:
        """Search several records at once. If this raises RecordError, they go one by one."""
        return [self.search(record, options) for record in records]

    def decode_block(
        self, records: Sequence[Any], first_id: int, options: Options, search: Any = None
    ) -> list[tuple[D | RecordError, Found[A]]]:
        """Each record's result or error, and what it was concluded from."""
        outcomes: dict[int, Found[A] | RecordError] = {}
        good = {}
        for number, record in enumerate(records, first_id):
            try:
                if self.is_empty(record):
                    outcomes[number] = Found(is_empty=True)
                else:
                    good[number] = record
            except RecordError as error:
                outcomes[number] = error
        search = partial(search or self.search_block, options=options)
        searched = search_each(search, good, together=self.block_length == math.inf)
        outcomes.update(zip(good, searched, strict=True))
        return [self._concluded(outcomes[number]) for number in sorted(outcomes)]

    def _concluded(self, found: Found[A] | RecordError) -> tuple[D | RecordError, Found[A]]:
        if isinstance(found, RecordError):
            return found, Found()
        try:
            return found.concluded(self.result_type), found
        except RecordError as error:
            return error, Found()

    # A run over files.

    @classmethod
    def for_run(cls, fields: dict[str, Any], settings: Settings, options: Options) -> Self:
        """The task of a command. It may look at the input before it loads its models."""
        return cls(**fields)

    def begin(self, settings: Settings, options: Options) -> Settings:
        """Refuse settings that do not suit the task, before anything is written."""
        return settings

    @property
    def learns_from_input(self) -> bool:
        """Whether `fit` reads the input, which `read` must then be able to give again."""
        return False

    def fit(self, settings: Settings, cluster: Any) -> None:
        """Runs once, before the first record. Workers get the fields as it leaves them."""

    def carried(self) -> Mapping[str, Any]:
        """What a proof's header must carry, since no file has it."""
        return {}

    def read(self, path: str) -> Iterator[Any]:
        """A file's records, or lists of those that have arrived together."""
        records: Iterator[Any] = self.reads.read(path)
        return records

    def suffix(self, is_ranked: bool) -> str:
        return self.writes.suffix(is_ranked)

    def write(self, record: Any, result: D, entry: Entry) -> str:
        return self.writes.write(record, result.ranked, entry)

    @property
    def tallied(self) -> Sequence[str]:
        """The stats fields whose values are counted for `end`."""
        return ()

    def end(self, records: int, tallies: Mapping[str, Counter[str]]) -> str | None:
        """After a run that read all its input. It may return a closing remark."""
        return None

    def restate(self, record: Any, solutions: Sequence[Any], entry: Entry) -> Any:
        """For the checker: the problem as plain data, and the output for solutions in a proof."""
        problem = self.problem(record)
        found = [*map(problem.solution, solutions)]
        answers = [self.answer(record, solution) for solution in found]
        listing = self.result_type.listing([self.score(record, own) for own in answers], answers)
        text = self.write(record, self.result_type(status="uncertified", **listing), entry)
        return problem.plain(), text

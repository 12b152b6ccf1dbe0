"""What a task is. docs/tasks.md shows how to write one."""

import math
import os
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY
from functools import cached_property, partial, wraps
from numbers import Real
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

from ddnlp.errors import DdnlpError, LengthError, RecordError
from ddnlp.formats.found_files import finding, locate
from ddnlp.formats.own.part_scores import pack_array, unpack_scores
from ddnlp.formats.records.json_answers import Form
from ddnlp.formats.text.prose import prose_of_string
from ddnlp.io import Entry, Line, Sentence, Sentences, Writer
from ddnlp.models.text.model import ENGLISH, TextModel
from ddnlp.pages.explain.view import View
from ddnlp.solve.options import SOLVERS, Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Solution
from ddnlp.tasks.blocks import in_blocks, map_ahead, raising_errors, search_each
from ddnlp.tasks.configured import Configured
from ddnlp.tasks.results import Deadline, Decoded, Found, TaskProblem
from ddnlp.tasks.settings import Settings

A = TypeVar("A")  # An answer.
D = TypeVar("D", bound=Decoded[Any])

_REPEATS = (
    "some of the k best solutions are the same answer; in the task's problem(), give "
    "Problem.distinguish the variables that answer() reads"
)


def _taking_values(step: Any) -> Any:
    """Lets a user call a task's step with what `decode` takes, and without its evidence."""

    @wraps(step)
    def called(task: Any, record: Any, *more: Any, **given: Any) -> Any:
        record = task.record(record)
        if (
            "evidence" not in given
            and (arrays := task.evidence_for([task.checked(record)])) is not None
        ):
            given["evidence"] = arrays[0]
        return step(task, record, *more, **given)

    return called


class Task(Configured, Generic[A, D]):
    """The object behind a decoding command. Its fields are the command's options.

    A subclass writes `problem`, `answer` and `score`, and may override any other step. Threads may
    share a task, and it pickles.

    Attributes:
        reads: How records are read: `io.Sentences()` by default, or `io.JsonLines()`.
        writes: How answers are written: `io.Line()` by default, `io.Json()` or `io.Column(name)`.
        max_length: A longer record is an error.
        baselines: Further names for `--solver`, which `baseline` implements.
        block_length: About how many words `evidence_for` gets at once.
    """

    _: KW_ONLY
    reads: Any = Sentences()  # An io.Reader, or None where `read` and `record` are overridden.
    writes: Writer = Line()

    baselines: ClassVar[tuple[str, ...]] = ()  # The solvers that `baseline` stands for.
    segmented_by: ClassVar[tuple[str, ...]] = ("segmenter",)  # Options whose model may have one.
    default_jobs: ClassVar[int | None] = None  # Where more threads would only fight over the GIL.
    # `load` may set the next four for one task.
    in_processes = False  # Whether the command may fork workers: see docs/tasks.md.
    result_type = cast(Any, Decoded)
    max_length = math.inf
    block_length = 0.0  # About so much goes to `search_block`; if infinite, the whole input.

    def __init_subclass__(cls, command: str | None = None, **others: Any) -> None:
        super().__init_subclass__(command, **others)
        if "answer" in vars(cls) and "__dataclass_fields__" in vars(cls):
            for name in {"problem", "answer", "score"} & {*vars(cls)}:
                setattr(cls, name, _taking_values(vars(cls)[name]))

    def __post_init__(self) -> None:
        with finding():
            super().__post_init__()
            if self.reads_prose:
                self._text_model.segmenter  # noqa: B018 - so that a proof names its file

    # The statement.

    def problem(self, record: Any, /) -> Problem:
        """The problem of `record`, which you may add to before you solve it."""
        raise DdnlpError(f"{type(self).__name__} has no factor graph: it lacks problem()")

    def answer(self, record: Any, solution: Solution, /) -> A:
        """Turn a `solution` of the problem of `record` into the task's answer."""
        answer: A = self._own_problem(record, "answer").answer(solution)
        return answer

    def score(self, record: Any, answer: A, /) -> float:
        """Score an `answer` for `record` without the solver; minus infinity if it is invalid."""
        return self._own_problem(record, "score").score(answer)

    def evidence_for(self, records: Sequence[Any]) -> Sequence[Any] | None:
        """An array for each of `records`, which `problem`, `answer` and `score` get as `evidence`.

        Override it for scores that are faster to compute for many records at once, or that the
        checker cannot compute again, such as a network's.
        """
        return None

    def _own_problem(self, record: Any, step: str) -> TaskProblem[Any, Any]:
        if not isinstance(problem := self.problem(record), TaskProblem):
            raise DdnlpError(f"{type(self).__name__} lacks {step}()")
        return problem

    # Decoding.

    def decode(self, record: Any, options: Options | None = None, **given: Any) -> D:
        """Find the best answers for one record.

        Args:
            record: What the task reads, such as a list of tokens.
            options: The solver, its budgets and k best.
            **given: Further arguments of the task's `problem`.

        Raises:
            RecordError: The record is bad, or too long.

        Examples:
            >>> result = ddnlp.Tagger().decode("It rains.", ddnlp.Options(k_best=2))
            >>> result.status, len(result.answer), len(result.ranked)
            ('certified', 3, 2)
        """
        self.check(options := options or Options())
        if shared := given.keys() & vars(options):
            raise DdnlpError(f"give {min(shared)} as Options({min(shared)}=...)")
        is_empty = self.is_empty(record := self.record(record))
        found = Found[A](is_empty=True) if is_empty else self.search(record, options, **given)
        decoded: D = found.concluded(self.result_type)
        return decoded

    def decode_many(
        self, records: Iterable[Any], options: Options | None = None, *, jobs: int = 1
    ) -> Iterator[D]:
        """Yield the result of each record in turn. It reads some way ahead.

        Args:
            records: What the task reads. A bad one raises `RecordError` in its turn.
            options: The solver, its budgets and k best.
            jobs: The number of threads.
        """
        return raising_errors(self._outcomes(records, options, jobs), "record")

    def _outcomes(
        self, records: Iterable[Any], options: Options | None, jobs: int
    ) -> Iterator[D | RecordError]:
        self.check(options := options or Options())
        if jobs < 1:
            raise DdnlpError(f"jobs must be at least 1, not {jobs}")
        blocks = in_blocks(self._records(records), self.block_length)
        decoded = map_ahead(lambda block: self.decode_block(*block, options), blocks, jobs)
        return (result for block in decoded for result, _ in block)

    def check(self, options: Options) -> None:
        """Raise DdnlpError if no record could be decoded under these options."""
        options.require_solver((*SOLVERS, *self.baselines))

    def record(self, value: Any) -> Any:
        if isinstance(value, str) and isinstance(self.reads, Sentences):
            return self.reads.record(value, self._text_model.segmenter)
        return self.reads.record(value)

    def _records(self, values: Iterable[Any]) -> Iterator[Any]:
        if isinstance(values, str):
            raise DdnlpError("expected several records, not one string; `sentences_of` cuts prose")
        return map(self.record, values)

    def sentences_of(self, text: str) -> list[Sentence]:
        """Cut the raw prose `text` into records for `decode_many`, each with its offsets."""
        if not isinstance(text, str):
            raise DdnlpError(f"expected a string of raw prose, not {type(text).__name__}")
        return [*prose_of_string(text, self._text_model.segmenter)]

    def is_empty(self, record: Any) -> bool:
        """Whether there is nothing to decode. Raises RecordError for a bad or over-long record."""
        if record.error is not None:
            raise RecordError(record.error)
        if (complaint := self.is_too_long(record)) is not None:
            raise LengthError(complaint)
        return not record.length

    def is_too_long(self, record: Any) -> str | None:
        """If the record is over a stated limit, the message that says so."""
        if record.length <= self.max_length:
            return None
        return (
            f"the sentence has {record.length:,} words, and the limit is {self.max_length:,}; "
            "split it, or use --tokenize for raw prose"
        )

    def checked(self, value: Any) -> Any:
        """The record for a value that `problem` is given."""
        if self.is_empty(record := self.record(value)):
            raise DdnlpError("the record is empty: a problem needs at least one word")
        return record

    def search(self, record: Any, options: Options, **given: Any) -> Found[A]:
        """Solve one `record` that is not empty, under `options` and what `decode` was `given`.

        Override it for a search of your own. The time limit covers building the problem.
        """
        deadline = Deadline(options.time_limit)
        if options.solver in self.baselines:
            return self.baseline(record, options, **given)
        if "evidence" not in given and (arrays := self.evidence_for([record])) is not None:
            given["evidence"] = arrays[0]
        problem = self.problem(record, **given)
        if not isinstance(problem, Problem):
            raise DdnlpError(
                f"{type(self).__name__}.problem() must return a Problem, not {problem!r}"
            )
        result = problem.solve(deadline.limiting(options))
        if isinstance(problem, TaskProblem):
            return problem.found(result)
        shared = {"evidence": given["evidence"]} if "evidence" in given else {}
        answer, score = (
            partial(self.answer, record, **shared),
            partial(self.score, record, **shared),
        )
        found = Found.of(result, answer, score, partial(self.view, record))
        if not all(isinstance(own, Real) for own in found.scores):
            raise DdnlpError(f"{type(self).__name__}.score() must return a number")
        if len(ranks := self._distinct_ranks(record, found.answers)) < len(found.answers):
            found = found.only(ranks, found.wanted)
            found.rest_bound, found.fields["message"] = (
                max(found.rest_bound, found.scores[0]),
                _REPEATS,
            )
            if options.proof:
                found.add_to_proof(solutions=[result.solutions[rank].plain() for rank in ranks])
        if options.proof:
            found.add_to_proof(
                **{k: [array.shape, *pack_array(array)] for k, array in shared.items()}
            )
        return found

    def _distinct_ranks(self, record: Any, answers: Sequence[A]) -> list[int]:
        if len(answers) < 2:
            return [*range(len(answers))]
        ranks: dict[Hashable, int] = {}
        for rank, answer in enumerate(answers):
            ranks.setdefault(self.identity(record, answer), rank)
        return [*ranks.values()]

    def identity(self, record: Any, answer: A) -> Hashable:
        """What makes an `answer` for `record` distinct among the k best. Default: its output."""
        alone = self.result_type(status="uncertified", **self.result_type.listing([0], [answer]))
        return self.write(record, alone, Entry(1))

    def view(self, record: Any, solve: Solve) -> View:
        """How --explain draws the iterations. The default draws the named variables."""
        return View(solve)

    def baseline(self, record: Any, options: Options, **given: Any) -> Found[A]:
        """Like `search`, for the baseline that `options.solver` names. See `Found.as_baseline`."""
        raise NotImplementedError

    def search_block(
        self, records: Sequence[Any], ids: Sequence[int], options: Options
    ) -> Iterable[Found[A] | RecordError]:
        """Search several records at once. If this raises RecordError, they go one by one."""
        if (arrays := self.evidence_for(records)) is None:
            return [self.search(record, options) for record in records]
        pairs = zip(records, arrays, strict=True)
        return [self.search(record, options, evidence=array) for record, array in pairs]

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

    # Raw text.

    @property
    def reads_prose(self) -> bool:
        return isinstance(self.reads, Sentences) and self.reads.tokenize

    def segmenter_option(self) -> str | None:
        """The option that names the segmenter's file; ENGLISH; or None for the English rules."""
        values = self.option_values()
        if name := next((own for own in self.segmented_by if values.get(own) is not None), None):
            return name
        models = (values[own.name] for own in self.option_fields() if own.role == "model")
        return ENGLISH if all(model is None for model in models) else None

    @cached_property
    def _text_model(self) -> TextModel:
        values = self.option_values()
        if (path := values.get("segmenter")) is not None:  # A reader's file is no field of ours.
            values["segmenter"] = locate("segmenter", lambda: os.fspath(path))
        return TextModel.of_option(self.segmenter_option(), values.get)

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
        segmenter = [self._text_model.segmenter] if self.reads_prose else []
        records: Iterator[Any] = self.reads.read(path, *segmenter)
        return records

    def suffix(self, is_ranked: bool) -> str:
        return self.writes.suffix(is_ranked)

    def write(self, record: Any, result: D, entry: Entry) -> str:
        return self.writes.write(record, result.ranked, entry)

    def finish(self, record: Any, output: str, is_ranked: bool) -> str:
        """From what `write` gave, which a proof holds, to what the user reads."""
        return output

    def json_form(self) -> Form:
        """How --output-format jsonl reads an answer off the output."""
        forms: dict[str, Form] = {".conllu": "conllu", ".jsonl": "json"}
        return forms.get(self.suffix(False), "line")

    @property
    def tallied(self) -> Sequence[str]:
        """The stats fields whose values are counted for `end`."""
        return ()

    def end(self, records: int, tallies: Mapping[str, Counter[str]]) -> str | None:
        """After a run that read all its input. It may return a closing remark."""
        return None

    # For the checker of a task that has no checker of its own.

    @classmethod
    def for_checking(cls, fields: dict[str, Any]) -> Self:
        """The task for a proof's options. It need not load what only `evidence_for` uses."""
        return cls(**fields)

    def restate(self, record: Any, proof: Mapping[str, Any], entry: Entry) -> Any:
        """The record's problem as plain data, and the output for the solutions in its proof."""
        shared = {}
        if "evidence" in proof:
            shape, *packed = proof["evidence"]
            shared["evidence"] = unpack_scores(*packed).reshape(shape)
        problem = self.problem(record, **shared)
        answers = [self.answer(record, problem.solution(on), **shared) for on in proof["solutions"]]
        if len(self._distinct_ranks(record, answers)) < len(answers):
            raise RecordError("an answer is listed twice")
        scores = [self.score(record, answer, **shared) for answer in answers]
        result = self.result_type(status="uncertified", **self.result_type.listing(scores, answers))
        return problem.plain(), self.write(record, result, entry)

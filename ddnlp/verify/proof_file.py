"""Checks a proof file against its models, input and output, record by record."""

import json
import os
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from itertools import chain, islice
from typing import Any, NamedTuple

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.encodings import assumed_encoding, assuming
from ddnlp.formats.found_files import finding
from ddnlp.formats.own.proofs import read_lines, read_proof
from ddnlp.formats.records.hashes import options_hash, record_hash
from ddnlp.formats.records.json_answers import json_answer
from ddnlp.formats.streams import STDIN, PathLike, expand_paths
from ddnlp.plugins import plugin_names
from ddnlp.verify.checker import Checker, Header
from ddnlp.verify.claims import Claim, Refuted, require, settle
from ddnlp.verify.model_files import find_models
from ddnlp.verify.time_limit import OutOfTime, time_limit
from ddnlp.verify.versions import Line, upgraded

Paths = PathLike | Iterable[PathLike]

DEFAULT_SECONDS = 30.0
# These open a verdict's message, or a part of it.
NOT_CHECKED, UNDECIDED, NO_CLAIM = "not checked: ", "undecided: ", "nothing is claimed"


class Verdict(NamedTuple):
    """What the checker found for one record.

    Attributes:
        id: The record's number, or None if the file as a whole fails.
        place: The record's file and line.
        status: The status that the proof claims.
        holds: Whether the checker accepts the claim.
        message: What holds, or why it does not.
    """

    id: int | None
    place: str
    status: str
    holds: bool
    message: str

    @property
    def outcome(self) -> str:
        """`holds`; `unchecked`, for an error that cannot be confirmed; `UNDECIDED`; or `FAILS`."""
        if self.holds:
            return "unchecked" if self.message.startswith(NOT_CHECKED) else "holds"
        return "UNDECIDED" if self.message.startswith(UNDECIDED) else "FAILS"


def check_proof(
    proof: PathLike,
    inputs: Paths | None = None,
    *,
    only: Container[int] | None = None,
    models: Paths = (),
    output: Paths | None = None,
    time_limit: float | None = None,
) -> Iterator[Verdict]:
    """Yield a verdict for each record of a proof file. The proof holds if every verdict does.

    Args:
        proof: The file that `--proof` wrote.
        inputs: Files to read in place of those that the proof names.
        only: The ids of the records to check. Default: all.
        models: Files or folders in which to look for the proof's models, by hash.
        output: The output that you received, to compare with the proof's answers.
        time_limit: Seconds for each record. Default: as in `ddnlp verify`.
    """
    yield from check_lines(*read_proof(proof), inputs, only, models, output, time_limit)


def check_lines(
    header: Line,
    lines: Iterator[Line | None],
    inputs: Paths | None,
    only: Container[int] | None = None,
    models: Paths = (),
    output: Paths | None = None,
    seconds: float | None = None,
) -> Iterator[Verdict]:
    written = None if output is None else chain.from_iterable(map(read_lines, expand_paths(output)))
    is_proved = has_failed_record = False
    try:
        with _judging():
            files = _named_inputs(header) if inputs is None else expand_paths(inputs)
            is_same = header["options_sha256"] == options_hash(header["command"], header["options"])
            require(is_same, "the options have changed since the proof was made")
            header, lines = upgraded(header, lines)
        with assuming(assumed_encoding() or header.get("encoding")), _judging():
            checker, pairs = _prepared(header, lines, files, models)
            for record, line in pairs:
                is_written = written is None or _is_written(checker, record, line, written)
                if only is None or line["id"] in only:
                    yield (verdict := _verdict(checker, record, line, is_written, seconds))
                    claims_nothing = verdict.status == "error" or verdict.message == NO_CLAIM
                    is_proved |= not (verdict.holds and claims_nothing)
                    has_failed_record |= verdict.status != "empty"
        require(
            next(written or iter(()), None) is None, "the output file goes on after the last answer"
        )
        require(
            is_proved or not has_failed_record or only is not None,
            "nothing is proved: no record was decoded",
        )
    except Refuted as error:
        yield Verdict(None, "", "", False, str(error))


@contextmanager
def _judging() -> Iterator[None]:
    """A proof is untrusted data: whatever its reading trips over counts against it."""
    try:
        yield
    except RecordError as error:
        raise Refuted(str(error)) from None
    except DdnlpError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise Refuted(f"the proof is malformed: {error!r}") from error


def _named_inputs(header: Line) -> list[str]:
    if STDIN in header["inputs"] and os.isatty(0):
        raise DdnlpError("the proof is of standard input; give that text again, or name its file")
    try:
        return expand_paths(header["inputs"])
    except DdnlpError as error:
        raise DdnlpError(f"{error}; name the input after the proof") from None


def _prepared(
    header: Line, lines: Iterator[Line | None], files: list[str], models: Paths
) -> tuple[Checker[Any], Iterable[tuple[Any, Line]]]:
    """The command's checker with its models loaded, and each record with its line."""
    hashed, copies = find_models(header, models)
    options = {
        name: copies.get(value, value) if isinstance(value, str) else value
        for name, value in header["options"].items()
    }
    with finding(copies):
        checker = _checker(header["command"], Header(options, hashed, header.get("carried", {})))
        pairs: Iterable[tuple[Any, Line]] = _paired(lines, iter(checker.records(files)))
        if checker.needs_all_records:
            pairs = [*pairs]
            checker.prepare([(record, Claim.read(line, options)) for record, line in pairs])
    return checker, pairs


def _checker(command: str, header: Header) -> Checker[Any]:
    """One of our tasks has a module named after it, whose `CHECKER` makes its checker."""
    name = f"ddnlp.verify.commands.{command.replace('-', '_')}"
    module = import_module(name) if command.replace("-", "").isalpha() and find_spec(name) else None
    if hasattr(module, "CHECKER"):
        checker: Checker[Any] = vars(module)["CHECKER"](header)
        return checker
    if command not in plugin_names():
        raise DdnlpError(f"there is no command {command!r}; install the package that has its task")
    from ddnlp.verify.commands.any_task import TaskChecker

    return TaskChecker(header, command)


def _paired(lines: Iterator[Line | None], records: Iterator[Any]) -> Iterator[tuple[Any, Line]]:
    """Each record of the input with its line of the proof, which must have no others."""
    for number, line in enumerate(lines, 1):
        if line is None:
            raise Refuted(f"line {number + 1} is damaged, or the file is cut short")
        record = next(records, None)
        if line.get("end") is True:
            require(record is None, f"record {number} of the input is not in the proof")
            require(line["records"] == number - 1, "the closing line counts other records")
            require(not [*lines], "there is more after the closing line")
            return
        require(line["id"] == number, f"record {line['id']} stands in the place of {number}")
        require(record is not None, f"the input ends before record {number}")
        yield record, line
    raise Refuted("the file is cut short: it has no closing line")


def _is_written(checker: Checker[Any], record: Any, line: Line, written: Iterator[str]) -> bool:
    text, header = checker.finish(record, line["output"]), checker.header
    if header.options.get("output_format") != "jsonl" or not text:
        return _is_next(text, written)
    is_ranked = header.options["k_best"] is not None
    is_answered = line["status"] in ("certified", "uncertified")
    claims = {name: line[name] for name in ("id", "status", "score", "bound", "pruned")}
    try:
        claims |= json_answer(header.carried["json_form"], record, text, is_ranked, is_answered)
        found = json.loads(next(written, ""))
        return all(found[name] == value for name, value in claims.items())
    except (ValueError, LookupError, TypeError, RecursionError):
        return False


def _is_next(text: str, written: Iterator[str]) -> bool:
    """Whether these are the next lines of the output file, however its line ends were saved."""
    lines = text.encode("utf-8", "replace").decode().split("\n")[:-1]
    return [line.rstrip("\r") for line in lines] == [
        line.rstrip("\r") for line in islice(written, len(lines))
    ]


def _verdict(
    checker: Checker[Any], record: Any, line: Line, is_written: bool, seconds: float | None
) -> Verdict:
    about = line["id"], f"{record.file}:{record.line}", str(line.get("status"))
    try:
        with _judging():
            claim = Claim.read(line, checker.header.options)
            require(line["input"] == record_hash(record), "the input is not the one decoded")
            require(is_written, "the output file has another answer than the proof")
            has_given_up = claim.status == "unsolved" and claim.bound is None
            if has_given_up or claim.status in ("empty", "error"):
                return Verdict(*about, True, _undecoded(checker, record, claim))
            require(record.error is None and record.length, "the record cannot be decoded")
            seconds = seconds or DEFAULT_SECONDS * checker.effort(claim)
            with time_limit(seconds):
                holds = settle(claim, checker.case(record, claim))
            is_partial = checker.unchecked and claim.has_answer
            return Verdict(
                *about, True, f"{holds}; {NOT_CHECKED}{checker.unchecked}" if is_partial else holds
            )
    except Refuted as error:
        return Verdict(*about, False, str(error))
    except OutOfTime:
        return Verdict(
            *about,
            False,
            f"{UNDECIDED}the check was stopped after {seconds:g} s; raise --time-limit",
        )


def _undecoded(checker: Checker[Any], record: Any, claim: Claim) -> str:
    require(claim.score is None and claim.bound is None, "it was not decoded")
    if claim.status == "empty":
        require(record.error is None and checker.is_empty(record), "the record is not empty")
    if claim.status != "error":
        return NO_CLAIM
    if record.error is not None:
        return "the record cannot be read"
    if checker.is_too_long(record):
        return "the record is over the command's limit"
    require(claim.proof.get("cause") == "other", "the record can be read, and is within the limit")
    return f"{NOT_CHECKED}that the record cannot be decoded"

"""Checks a proof file against its models and input, record by record."""

import os
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NamedTuple

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.encodings import assumed_encoding, assuming
from ddnlp.formats.own.hashes import file_hash, options_hash, record_hash
from ddnlp.formats.own.proofs import read_proof
from ddnlp.formats.streams import STDIN, PathLike, expand_paths
from ddnlp.models.defaults import default_model
from ddnlp.verify.checker import Checker, Header
from ddnlp.verify.claims import Claim, Refuted, require, settle

# In ddnlp.verify.commands.
CHECKERS = {
    "align": "align:AlignChecker",
    "depparse": "depparse:DepparseChecker",
    "map": "graphs:MapChecker",
    "parse-lex": "spans:parse_lex_checker",
    "parse-tag": "parse_tag:ParseTagChecker",
    "summarize": "summarize:SummaryChecker",
    "tag": "tag:TagChecker",
    "translate": "translate:TranslateChecker",
    "tsp": "tsp:TourChecker",
}


Line = dict[str, Any]


class Verdict(NamedTuple):
    """What holds of a record, or why it fails. With no `id`, the file as a whole fails."""

    id: int | None
    place: str
    status: str
    holds: bool
    message: str


def check_proof(
    proof: PathLike,
    inputs: PathLike | Iterable[PathLike] | None = None,
    *,
    only: Container[int] | None = None,
) -> Iterator[Verdict]:
    """A verdict for each record of a proof file. `inputs` replaces the files that it names.

    The proof holds if every verdict does. With `only`, records with other ids are passed over.
    """
    yield from check_lines(*read_proof(proof), inputs, only)


def check_lines(
    header: Line,
    lines: Iterator[Line | None],
    inputs: PathLike | Iterable[PathLike] | None,
    only: Container[int] | None = None,
) -> Iterator[Verdict]:
    try:
        with _judging():
            files = _named_inputs(header) if inputs is None else expand_paths(inputs)
        with assuming(assumed_encoding() or header.get("encoding")), _judging():
            checker = _checker(header)
            pairs: Iterable[tuple[Any, Line]] = _paired(lines, iter(checker.records(files)))
            if checker.needs_all_records:
                pairs = [*pairs]
                options = checker.header.options
                checker.prepare([(record, Claim.read(line, options)) for record, line in pairs])
            for record, line in pairs:
                if only is None or line["id"] in only:
                    yield _verdict(checker, record, line)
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


def _checker(header: Line) -> Checker[Any]:
    is_same = header["options_sha256"] == options_hash(header["command"], header["options"])
    require(is_same, "the options have changed since the proof was made")
    hashed = set()
    for model in header["models"]:
        path = str(default_model(model["default"]) if "default" in model else model["path"])
        if not os.path.isfile(path):
            raise DdnlpError(
                f"{path}: the proof needs this model; put it there, or work where it is"
            )
        require(file_hash(path) == model["sha256"], f"{path} has changed since the proof was made")
        hashed.add(path)
    require(header["command"] in CHECKERS, f"there is no command {header['command']!r}")
    module, name = CHECKERS[header["command"]].split(":")
    make = getattr(import_module(f"ddnlp.verify.commands.{module}"), name)
    checker: Checker[Any] = make(
        Header(header["options"], frozenset(hashed), header.get("carried", {}))
    )
    return checker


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


def _verdict(checker: Checker[Any], record: Any, line: Line) -> Verdict:
    about = line["id"], f"{record.file}:{record.line}", str(line.get("status"))
    try:
        with _judging():
            claim = Claim.read(line, checker.header.options)
            require(line["input"] == record_hash(record), "the input is not the one decoded")
            has_given_up = claim.status == "unsolved" and claim.bound is None
            if has_given_up or claim.status in ("empty", "error"):
                require(claim.score is None and claim.bound is None, "it was not decoded")
                if claim.status == "empty":
                    is_empty = record.error is None and checker.is_empty(record)
                    require(is_empty, "the record is not empty")
                return Verdict(*about, True, "nothing is claimed")
            require(record.error is None and record.length, "the record cannot be decoded")
            return Verdict(*about, True, settle(claim, checker.case(record, claim)))
    except Refuted as error:
        return Verdict(*about, False, str(error))

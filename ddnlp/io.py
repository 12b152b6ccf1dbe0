"""What a task reads, and how it writes its answers. A reader's fields become options."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ddnlp.errors import DdnlpError
from ddnlp.fields import PYTHON_ONLY, option, python_only
from ddnlp.formats.streams import BadLine, display_name, scan_lines
from ddnlp.formats.text.detect import FORMATS
from ddnlp.formats.text.prose import Segmenting, read_prose, sentence_of_string
from ddnlp.formats.text.sentences import Sentence, read_sentences
from ddnlp.formats.trees import conll

__all__ = ["Column", "Entry", "Json", "JsonLines", "Line", "Sentence", "Sentences"]

# Answers with their scores, best first. There are none for a record that was not solved.
Ranked = Sequence[tuple[float | None, Any]]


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


class Entry(NamedTuple):
    """A record's place in the output.

    Attributes:
        id: The record's number, from 1.
        is_ranked: Whether `--k-best` was given, even as 1.
        is_in_folder: Whether the output goes to `--output-dir`.
    """

    id: int
    is_ranked: bool = False
    is_in_folder: bool = False

    def lines(self, texts: Ranked, placeholder: str = "") -> str:
        """The output for one-line answers.

        Args:
            texts: The answers as (score, text), best first.
            placeholder: The line to write if there are none.
        """
        if not self.is_ranked:
            return f"{texts[0][1] if texts else placeholder}\n"
        return "".join(
            f"{self.id}\t{rank}\t{_format_score(score)}\t{text}\n"
            for rank, (score, text) in enumerate(texts or [(None, placeholder)], 1)
        )

    def comments(self, rank: int, score: float | None) -> list[str]:
        """The CoNLL-U comments that give an answer's `rank` and `score` under `--k-best`."""
        return [f"# rank = {rank}", f"# score = {_format_score(score)}"] * self.is_ranked


class Reader(Protocol):
    def read(self, path: str) -> Iterator[Any]:
        """A file's records, bad and blank ones included."""

    def record(self, value: Any) -> Any:
        """The record for a value given in Python, which may be one already."""


class Writer(Protocol):
    def suffix(self, is_ranked: bool) -> str:
        """How the files' names end under --output-dir."""

    def write(self, record: Any, ranked: Ranked, entry: Entry) -> str:
        """The record's output, with its line ends. Without answers, that is a placeholder."""


@dataclass(frozen=True)
class Sentences:
    """Reads text, CoNLL or bracketed trees. In Python, a record is tokens or a string.

    Args:
        input_format: The default of `--input-format`.
        tokenize: The default of `--tokenize`, which reads raw prose.
        segmenter: The default of `--segmenter`, the model that cuts the prose.
        offsets: The default of `--offsets`.
    """

    input_format: str = option("auto", "Default: detected for each file.", choices=[*FORMATS])
    tokenize: bool = option(False, "Read raw prose: split sentences and tokens.")
    segmenter: str | None = option(
        None, "The model whose segmenter --tokenize uses. Default: the model's own.", role="place"
    )
    offsets: bool = option(False, "With --tokenize: write each token's place and spaces to MISC.")

    def __post_init__(self) -> None:
        if self.tokenize and FORMATS[self.input_format] not in (None, "text"):
            raise DdnlpError(
                f"--tokenize reads raw prose; drop it or --input-format {self.input_format}"
            )
        if self.offsets and not self.tokenize:
            raise DdnlpError("--offsets counts the characters of raw prose; give --tokenize too")

    def read(self, path: str, segmenter: Segmenting | None = None) -> Iterator[Sentence]:
        if not self.tokenize:
            return read_sentences(path, FORMATS[self.input_format])
        sentences = read_prose(path, segmenter)
        return map(Sentence.with_offsets, sentences) if self.offsets else sentences

    def record(
        self, value: Sentence | Sequence[str] | str, segmenter: Segmenting | None = None
    ) -> Sentence:
        if isinstance(value, str):
            return sentence_of_string(value, segmenter)
        # Like the words of a tree, these are taken as they stand: -LRB- is no escape.
        return value if isinstance(value, Sentence) else Sentence("", 1, "ptb", [*value])


class JsonRecord(NamedTuple):
    file: str
    line: int
    value: Any
    length: int = 1
    error: str | None = None


@dataclass(frozen=True)
class JsonLines:
    """Reads one JSON value a line, which a record has as its `value`."""

    def read(self, path: str) -> Iterator[JsonRecord]:
        for number, line in enumerate(scan_lines(path), 1):
            record = JsonRecord(display_name(path), number, None, 0)
            try:
                if isinstance(line, BadLine):
                    record = record._replace(error=line.problem)
                elif line.strip():
                    record = record._replace(value=json.loads(line), length=1)
            except (ValueError, RecursionError) as error:
                record = record._replace(error=f"the line is not JSON: {error}")
            yield record

    def record(self, value: Any) -> JsonRecord:
        return value if isinstance(value, JsonRecord) else JsonRecord("", 1, value)


def spaced(answer: Any) -> str:
    """A list's items with spaces between them, or else the answer as `str` gives it."""
    return " ".join(map(str, answer)) if isinstance(answer, list | tuple) else str(answer)


@dataclass(frozen=True)
class Line:
    """Writes an answer on one line.

    Args:
        show: Makes the line. Default: a list's items with spaces between them, or else `str`.
    """

    show: Callable[[Any], str] = field(default=spaced, metadata=PYTHON_ONLY)

    def suffix(self, is_ranked: bool) -> str:
        return ".txt"

    def write(self, record: Any, ranked: Ranked, entry: Entry) -> str:
        texts = [(score, self.show(answer)) for score, answer in ranked]
        return entry.lines([(score, text.replace("\n", " ")) for score, text in texts])


@dataclass(frozen=True)
class Json:
    """Writes an answer as one line of JSON, and null where there is none."""

    def suffix(self, is_ranked: bool) -> str:
        return ".tsv" if is_ranked else ".jsonl"

    def write(self, record: Any, ranked: Ranked, entry: Entry) -> str:
        texts = [
            (score, json.dumps(answer, ensure_ascii=False, default=_from_numpy))
            for score, answer in ranked
        ]
        return entry.lines(texts, "null")


@dataclass(frozen=True)
class Column:
    """Writes a label for each word, in CoNLL-U.

    Args:
        name: "UPOS", "XPOS" or "FEATS" for that column. Any other is written as `name=label`
            in MISC.
    """

    name: str = python_only("Label")

    def suffix(self, is_ranked: bool) -> str:
        return ".conllu"

    def write(self, record: Sentence, ranked: Ranked, entry: Entry) -> str:
        block = record.as_block(entry.id)
        if block.problem is not None:  # A bad block's columns are in doubt.
            return conll.format_block(block)
        if not ranked:  # The input's own labels must not pass for predictions.
            return conll.format_block(block, self.columns(block, [None] * record.length))
        return "".join(
            conll.format_block(block, self.columns(block, labels), entry.comments(rank, score))
            for rank, (score, labels) in enumerate(ranked, 1)
        )

    def columns(self, block: conll.Block, labels: Sequence[Any]) -> dict[int, Sequence[str]]:
        if len(labels) != len(block.word_rows):
            raise DdnlpError(f"an answer has {len(labels)} labels for {len(block.word_rows)} words")
        if (column := _COLUMNS.get(self.name.lower())) is not None:
            return {column: ["_" if label is None else str(label) for label in labels]}
        return {conll.MISC: [*map(self._misc, block.column(conll.MISC), labels)]}

    def _misc(self, misc: str, label: Any) -> str:
        items = [item for item in misc.split("|") if item.partition("=")[0] not in ("_", self.name)]
        if label is not None:
            items.append(f"{self.name}={str(label).translate(_MISC_ESCAPES)}")
        return "|".join(items) or "_"


_COLUMNS = {"upos": conll.UPOS, "xpos": conll.XPOS, "feats": conll.FEATS}
# As UD escapes SpacesAfter.
_MISC_ESCAPES = str.maketrans({"\\": "\\\\", "|": "\\p", "\t": "\\t", "\n": "\\n", "\r": "\\r"})


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise DdnlpError(f"an answer holds a {type(value).__name__}, which JSON cannot write")
    return value.tolist()


def _format_score(score: float | None) -> str:
    return repr(-math.inf if score is None else float(score))

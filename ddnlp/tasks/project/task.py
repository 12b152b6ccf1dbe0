"""The task `project`, which problem.py states."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

import ddnlp
from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_ALIGN_WORDS
from ddnlp.formats.records.json_answers import Form
from ddnlp.formats.spans.files import SpanFormat
from ddnlp.formats.streams import PathLike
from ddnlp.formats.translation.bitext import main_inputs
from ddnlp.solve.variables import Floats
from ddnlp.tasks.project import problem as spans
from ddnlp.tasks.project.records import MarkedPair, PairFiles, PlacedSpan, pair_of
from ddnlp.tasks.project.scores import LinkedPair
from ddnlp.tasks.project.view import SpanView


class Projected(NamedTuple):
    """A translation with the source's spans in it.

    Attributes:
        text: The target with the spans, in the source's format.
        spans: Where each span went, in the source's order.
        ranges: The same, as (start, end) in the target's tokens.
    """

    text: str
    spans: list[PlacedSpan]
    ranges: list[tuple[int, int]]


@dataclass(frozen=True, kw_only=True)
class Projection(ddnlp.Decoded[Projected]):
    """The result of `Projector`. Its `answer` is a `Projected`."""

    def show(self, answer: Projected) -> str:
        return answer.text

    def stats(self) -> dict[str, Any]:
        placed = self.answer.spans if self.answer else []
        dropped = sum(span.start is None for span in placed)
        return super().stats() | {"spans": [span._asdict() for span in placed], "dropped": dropped}


class Projector(ddnlp.Task[Projected, Projection], command="project"):
    """Write each line of --target with the inline tags or labelled spans of its line in --source.

    The source is XLIFF, HTML or XML markup, one segment a line; a word and its BIO label on each
    line; or JSON lines with `text` and `spans`. The target has one plain translation a line.

    Examples:
      ddnlp project --source tagged.en --target plain.de -o tagged.de
      ddnlp project --source entities.conll --target tokens.es --model en-es.aligner
    """

    model: Any = ddnlp.option(None, "A saved aligner. Default: train on the input.", role="model")
    _: KW_ONLY
    encoder: PathLike | None = ddnlp.option(
        None, "Score links by a multilingual encoder.", role="place", metavar="NAME_OR_FOLDER"
    )
    layer: int | None = ddnlp.option(None, "The encoder's layer. Default: 8 of 12.")
    train: bool = ddnlp.option(False, "With --encoder: add tables trained on the input.")
    source: str | None = ddnlp.option(
        None, "The text with tags or spans.", role="place", required=True
    )
    target: str | None = ddnlp.option(None, "Its translation.", role="input", required=True)
    input_format: SpanFormat | None = ddnlp.option(None, "Of --source. Default: detected.")
    reads = None

    result_type = Projection
    block_length = 4000
    default_jobs = 1
    in_processes = True

    def load(self) -> None:
        if self.train and self.model is not None:
            raise DdnlpError("--train makes tables of its own; drop it or --model")
        if isinstance(self.model, ddnlp.Aligner):
            self.model, self.encoder = self.model.tables, self.encoder or self.model.encoder
        self._trains = self.model is None and (self.train or self.encoder is None)
        self._aligner = ddnlp.Aligner(
            self.model, encoder=self.encoder, layer=self.layer, links="adjacent"
        )
        self._files: dict[str, PairFiles] = {}

    def evidence_for(self, records: Sequence[MarkedPair]) -> list[Floats]:
        """The spans' scores for each of `records`. A line without spans is not aligned."""
        if self._trains and self.model is None:
            raise DdnlpError("a Projector needs a model or an encoder; Aligner.train makes a model")
        needs_links = [
            bool(r.source.spans and r.source.tokens and r.target.tokens) for r in records
        ]
        linked = (r for r, needs in zip(records, needs_links, strict=True) if needs)
        weighed = self._aligner.weigh([(r.source.words, r.target.words) for r in linked])
        return [
            LinkedPair(r.source, r.target, *next(weighed)).scores(self.encoder is not None)
            if needs
            else np.zeros((len(r.source.spans), 3, len(r.target.tokens) + 1))
            for r, needs in zip(records, needs_links, strict=True)
        ]

    def problem(self, record: MarkedPair, evidence: Any = None) -> ddnlp.Problem:
        return spans.projection_problem(record.source, record.target.words, evidence)

    def answer(
        self, record: MarkedPair, solution: ddnlp.Solution, evidence: Any = None
    ) -> Projected:
        ranges = spans.ranges_of(solution)
        placed = record.placed(ranges, spans.confidences(record.source, evidence, ranges))
        return Projected(record.text(ranges, placed), placed, ranges)

    def score(self, record: MarkedPair, answer: Projected, evidence: Any = None) -> float:
        return spans.score_ranges(record.source, evidence, answer.ranges)

    def identity(self, record: MarkedPair, answer: Projected) -> tuple[spans.Range, ...]:
        return tuple(answer.ranges)

    def view(self, record: MarkedPair, solve: Any) -> SpanView:
        return SpanView(solve, record)

    def project(self, source: Any, target: Any, options: ddnlp.Options | None = None) -> Projection:
        """Carry one source's tags or spans over to its translation.

        Args:
            source: Markup; a dict with `text` and `spans`; or a list of (word, BIO label).
            target: The translation: a string, or a list of words for BIO.
            options: The solver, its budgets and k best.
        """
        return self.decode((source, target), options)

    def record(self, value: Any) -> MarkedPair:
        if isinstance(value, MarkedPair):
            return value
        if not isinstance(value, tuple | list) or len(value) != 2:
            raise DdnlpError("a record is a pair: the marked source, and its translation")
        return pair_of(*value)

    def is_too_long(self, record: MarkedPair) -> str | None:
        if (words := max(len(record.source.tokens), len(record.target.tokens))) > MAX_ALIGN_WORDS:
            return (
                f"a side has {words:,} tokens, and the limit is {MAX_ALIGN_WORDS:,}; split the line"
            )
        return None

    def begin(self, settings: Any, options: ddnlp.Options) -> Any:
        inputs = main_inputs(settings.inputs, self.source, self.target)
        self.read(inputs[0])
        return replace(settings, inputs=inputs)

    @property
    def learns_from_input(self) -> bool:
        return self._trains

    def fit(self, settings: Any, cluster: Any) -> None:
        if self._trains:
            pairs = ((r.source.words, r.target.words) for r in self.read(settings.inputs[0]))
            self.model, self.train = ddnlp.Aligner.train(pairs, jobs=settings.threads).tables, False
            self._aligner.use_tables(self.model)

    def read(self, path: str) -> Iterator[MarkedPair]:
        if path not in self._files:
            self._files[path] = PairFiles(path, self.target or "", self.input_format)
        return iter(self._files[path])

    def suffix(self, is_ranked: bool) -> str:
        return ".tsv" if is_ranked else ".projected"

    def json_form(self) -> Form:
        return "spans"

    def write(self, record: MarkedPair, result: Projection, entry: ddnlp.io.Entry) -> str:
        texts = [(score, answer.text) for score, answer in result.ranked]
        if record.format != "bio":
            return entry.lines(texts, record.text([], []))
        return "".join(
            "".join(f"{line}\n" for line in entry.comments(rank, score)) + f"{text}\n"
            for rank, (score, text) in enumerate(texts or [(None, record.text([], []))], 1)
        )

    @classmethod
    def for_checking(cls, fields: dict[str, Any]) -> Self:
        return cls(target=fields["target"], input_format=fields["input_format"])

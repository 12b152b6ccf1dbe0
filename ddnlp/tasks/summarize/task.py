"""The task `summarize`, which problem.py states."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, replace
from numbers import Integral
from typing import Any, Self

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.fields import option, python_only
from ddnlp.formats.records.json_answers import Form
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.documents import FORMAT_NAMES, Document, topic_reader
from ddnlp.io import Entry
from ddnlp.models.defaults import default_model
from ddnlp.models.summary.model import SummaryModel
from ddnlp.models.summary.scores import score_document
from ddnlp.models.summary.training import train_summary_model
from ddnlp.models.text.model import ENGLISH
from ddnlp.solve.options import MAX_K_BEST, Options
from ddnlp.tasks.results import Deadline, Found
from ddnlp.tasks.settings import Settings
from ddnlp.tasks.summarize.problem import Extract, Summary, SummaryProblem
from ddnlp.tasks.summarize.sources import (
    Source,
    SourceParser,
    are_strings,
    as_document,
    check_lengths,
)
from ddnlp.tasks.task import Task


class Summarizer(Task[Extract, Summary], command="summarize"):
    """Write the summary that covers the most content in at most --budget words.

    Sentences are selected, and shortened by cutting branches of their dependency trees. INPUT is
    CoNLL-U, text with one sentence a line, or JSON lines with `id` and `sentences`.

    Examples:
      ddnlp summarize --budget 50 --tokenize story.txt
      ddnlp summarize --budget 100 --query 'battery life' --show-cuts reviews/
    """

    model: PathLike | SummaryModel | None = option(
        None, "From `ddnlp train summarizer`.", role="model"
    )
    _: KW_ONLY
    dependency: PathLike | None = option(
        None, "The parser's model. Default: English.", role="model"
    )
    budget: int | None = option(None, "The most words.", minimum=0, required=True)
    max_sentences: int | None = option(None, "Default: any.", minimum=1)
    extractive: bool = option(False, "Keep whole sentences. This needs no parser.")
    query: str = option("", "Favour what is said about these.", metavar="WORDS")
    show_cuts: bool = option(False, "Write cut words too, as [-these-].")
    as_json: bool = option(False, "Write JSON lines, as for JSON input.", "--json")
    together: bool | None = option(
        None,
        "One summary of all the input, or one of each document. Default: together for several "
        "files, unless they are JSON lines or there is an --output-dir.",
        "--together/--separately",
    )
    input_format: str = option("auto", "Default: detected for each file.", choices=[*FORMAT_NAMES])
    tokenize: bool = option(False, "Read raw prose: split it into sentences.")
    jobs: int = python_only(1)  # The threads that parse a long document.
    reads = None

    result_type = Summary
    in_processes = True

    def load(self) -> None:
        if self.jobs < 1:
            raise DdnlpError(f"jobs must be at least 1, not {self.jobs}")
        if self.tokenize and FORMAT_NAMES[self.input_format] not in (None, "text"):
            raise DdnlpError(
                f"--tokenize reads raw prose; drop it or --input-format {self.input_format}"
            )
        if self.query and not any(map(str.isalnum, self.query)):
            raise DdnlpError(f"--query needs a word, not {self.query!r}")
        model = SummaryModel.default() if self.model is None else self.model
        self._model = model if isinstance(model, SummaryModel) else SummaryModel.load(model)
        self._parser = SourceParser(self.dependency)
        if self.dependency is None and not self.extractive:
            default_model("english.dependency")  # A proof names it, although it is loaded late.
        self._set_reader(files=1, is_pooled=bool(self.together))

    @classmethod
    def train(
        cls,
        examples: Iterable[tuple[Source, Sequence[str]]],
        *,
        dependency: PathLike | None = None,
        credit: str = "",
    ) -> Self:
        """Learn a model, and return a summariser that uses it.

        Args:
            examples: Pairs of a source and its reference summaries.
            dependency: The parser's model. Default: English.
            credit: Whose data it is. The model file keeps this.
        """
        reader = cls(dependency=dependency)
        model = train_summary_model((reader.example(*pair) for pair in examples), credit)
        return cls(model, dependency=dependency)

    def example(self, source: Source, summaries: Sequence[str]) -> Document:
        """A parsed document with its reference summaries, to train on."""
        self.is_empty(document := self.record(source))
        if not are_strings(summaries) or not any(map(str.strip, summaries)):
            raise RecordError('a document to learn from needs a list of reference "summaries"')
        parsed = self._parser.parsed(document, self.jobs)
        return replace(parsed, summaries=[*filter(str.strip, summaries)])

    def save(self, path: PathLike) -> None:
        """Write the model.

        Args:
            path: The file to write.
        """
        self._model.save(path)

    def problem(
        self,
        source: Source,
        budget: int | None = None,
        *,
        extractive: bool = False,
        max_sentences: int | None = None,
        query: str = "",
    ) -> SummaryProblem:
        """The problem, for you to add to. The arguments are those of `summarize`."""
        problem = self._problem(self.checked(source), budget, extractive, max_sentences, query)
        if problem is None:
            raise DdnlpError("the document has no words")
        return problem

    def summarize(
        self,
        source: Source,
        budget: int | None = None,
        options: Options | None = None,
        *,
        extractive: bool = False,
        max_sentences: int | None = None,
        query: str = "",
    ) -> Summary:
        """The best summary of a source. What is not given here comes from the task's fields.

        Args:
            source: Raw prose, a list of sentences, a list of such lists on one topic, or a
                document from `read_documents`.
            budget: The most words.
            options: The solver, its budgets and k best.
            extractive: Keep whole sentences.
            max_sentences: The most sentences.
            query: Words to favour.
        """
        given = {"extractive": extractive, "max_sentences": max_sentences, "query": query}
        return self.decode(source, options, budget=budget, **given)

    def record(self, value: Source) -> Document:
        return as_document(value, self._text_model.segmenter if isinstance(value, str) else None)

    def is_empty(self, record: Document) -> bool:
        is_empty = super().is_empty(record)
        check_lengths(record)
        return is_empty

    def search(self, record: Document, options: Options, **given: Any) -> Found[Extract]:
        if (problem := self._problem(record, **given)) is None:
            return Found(is_empty=True)
        found = _best_texts(problem, options)
        if options.proof:
            pairs = zip(record.sentences, problem.source, strict=True)
            trees = [parsed.syntax for own, parsed in pairs if parsed.syntax and not own.syntax]
            found.add_to_proof(kept=[extract.pieces for extract in found.answers], trees=trees)
        return found

    def _problem(
        self,
        document: Document,
        budget: int | None = None,
        extractive: bool = False,
        max_sentences: int | None = None,
        query: str = "",
    ) -> SummaryProblem | None:
        budget = self.budget if budget is None else budget
        cap = self.max_sentences if max_sentences is None else max_sentences
        if budget is None:
            raise DdnlpError("give a budget of words, as in Summarizer(budget=50)")
        if not isinstance(budget, Integral) or budget < 0:
            raise DdnlpError(f"the budget must be a whole number of words, not {budget!r}")
        if cap is not None and (not isinstance(cap, Integral) or cap < 1):
            raise DdnlpError(f"max_sentences must be at least 1, not {cap!r}")
        extractive = extractive or self.extractive
        sentences = (document if extractive else self._parser.parsed(document, self.jobs)).sentences
        scores = score_document(sentences, self._model, extractive, query or self.query)
        return SummaryProblem(sentences, scores, budget, cap) if scores.parents else None

    def begin(self, settings: Settings, options: Options) -> Settings:
        files, is_in_folder = len(settings.files), settings.output_dir is not None
        if self.together and is_in_folder:
            raise DdnlpError("--together writes one summary; use -o in place of --output-dir")
        by_default = files > 1 and not is_in_folder
        self._set_reader(files, by_default if self.together is None else self.together)
        self.jobs = 1 if settings.cluster else settings.threads
        return settings

    def _set_reader(self, files: int, is_pooled: bool) -> None:
        read_as = "prose" if self.tokenize else FORMAT_NAMES[self.input_format]
        segmenter = self._text_model.segmenter if self.tokenize else None
        self._read = topic_reader(files, read_as, is_pooled, bool(self.together), segmenter)
        self._is_pooled = is_pooled

    @property
    def reads_prose(self) -> bool:
        return self.tokenize

    def segmenter_option(self) -> str:
        return ENGLISH if self.dependency is None else "dependency"

    def json_form(self) -> Form:
        return "summary"

    def carried(self) -> Mapping[str, Any]:
        return {"pooled": self._is_pooled}

    def read(self, path: str) -> Iterator[Document]:
        return self._read(path)

    def suffix(self, is_ranked: bool) -> str:
        return ".summary"

    def write(self, record: Document, result: Summary, entry: Entry) -> str:
        answers = [(s, own.cuts if self.show_cuts else own.sentences) for s, own in result.ranked]
        if self.as_json or record.is_json:
            lines = [
                {"id": entry.id if record.name is None else record.name, "summary": sentences}
                | ({"rank": rank, "score": score} if entry.is_ranked else {})
                for rank, (score, sentences) in enumerate(answers or [(None, [])], 1)
            ]
            return "".join(json.dumps(line, ensure_ascii=False) + "\n" for line in lines)
        if entry.is_ranked:
            return entry.lines([(score, " ".join(" ".join(own).split())) for score, own in answers])
        is_first = record.is_first if entry.is_in_folder else entry.id == 1
        return "\n" * (not is_first) + "\n".join(answers[0][1] if answers else []) + "\n"


def _best_texts(problem: SummaryProblem, options: Options) -> Found[Extract]:
    """The k best that read differently. Different cuts can leave the same words."""
    wanted, deadline, best = options.k_best, Deadline(options.time_limit), None
    while True:
        found = problem.found(result := problem.solve(deadline.limiting(options)))
        if best is not None and not result.certified:
            return best
        if options.proof:
            found.add_to_proof(form=problem.form(options))
        by_text: dict[tuple[str, ...], int] = {}
        for rank, extract in enumerate(found.answers):
            by_text.setdefault(tuple(extract.sentences), rank)
        best = found.only([*by_text.values()][:wanted], wanted)
        is_complete = len(by_text) >= wanted or len(found.answers) < options.k_best
        if is_complete or not result.certified or 2 * options.k_best > MAX_K_BEST:
            return best
        options = replace(options, k_best=2 * options.k_best)

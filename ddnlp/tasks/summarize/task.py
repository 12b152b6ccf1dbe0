"""Select and shorten sentences in one step."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.limits import MAX_SUMMARY_WORDS
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.documents import (
    Document,
    SourceSentence,
    Syntax,
    document_of_prose,
    document_of_texts,
    pool,
)
from ddnlp.formats.trees import ptb
from ddnlp.models.summary.model import SummaryModel
from ddnlp.models.summary.scores import score_document
from ddnlp.models.summary.training import train_summary_model
from ddnlp.solve.options import MAX_K_BEST, SOLVERS, Options
from ddnlp.tasks.summarize.problem import Summary, SummaryProblem

if TYPE_CHECKING:
    from ddnlp.tasks.depparse.task import DependencyParser

_SENTENCES_FOR_THREADS = 500

# Raw prose; a list of sentences; a list of such lists, on one topic; or one of `read_documents`.
Source = str | Sequence[str] | Sequence[Sequence[str]] | Document

# A limit on iterations, unlike one on time, gives the same trees on every run.
_PARSING = Options(max_iterations=500, time_limit=1e6)


class Summarizer:
    """A model file, or None for the default weights. Threads may share it.

    `dependency` is the model that parses sentences without trees; None is the English default.
    `jobs` threads parse a long document.
    """

    def __init__(
        self, model: PathLike | None = None, *, dependency: PathLike | None = None, jobs: int = 1
    ) -> None:
        if jobs < 1:
            raise DdnlpError(f"jobs must be at least 1, not {jobs}")
        self._jobs = jobs
        self._model = SummaryModel.default() if model is None else SummaryModel.load(model)
        self._parser: DependencyParser | None = None
        self._dependency, self._loading = dependency, threading.Lock()
        if dependency is not None:
            self._load_parser()

    @classmethod
    def train(
        cls,
        examples: Iterable[tuple[Source, Sequence[str]]],
        *,
        dependency: PathLike | None = None,
        credit: str = "",
    ) -> Summarizer:
        """Learn from pairs of a document and its reference summaries."""
        summarizer = cls(dependency=dependency)
        summarizer._learn((summarizer._example(*pair) for pair in examples), credit)
        return summarizer

    def save(self, path: PathLike) -> None:
        self._model.save(path)

    def check(self, options: Options) -> None:
        """Raise DdnlpError if `summarize` cannot work under these options."""
        options.require_solver(SOLVERS)

    def summarize(
        self,
        source: Source,
        budget: int,
        options: Options | None = None,
        *,
        extractive: bool = False,
        max_sentences: int | None = None,
        query: str = "",
    ) -> Summary:
        """The best summary of at most `budget` words.

        `source` is raw prose, a list of sentences, a list of such lists on one topic, or a
        document from `read_documents`.
        """
        options = options or Options()
        self.check(options)
        document = _document(source)
        if (problem := self._problem(document, budget, extractive, max_sentences, query)) is None:
            return Summary(status="empty")
        summary = _best_texts(problem, options)
        if summary.proof is not None and not extractive:
            pairs = zip(document.sentences, problem._source, strict=True)
            summary.proof["trees"] = [parsed.syntax for given, parsed in pairs if not given.syntax]
        return summary

    def problem(
        self,
        source: Source,
        budget: int,
        *,
        extractive: bool = False,
        max_sentences: int | None = None,
        query: str = "",
    ) -> SummaryProblem:
        """The problem, for you to add to. The arguments are those of `summarize`."""
        problem = self._problem(_document(source), budget, extractive, max_sentences, query)
        if problem is None:
            raise DdnlpError("the document has no words")
        return problem

    def _problem(
        self,
        document: Document,
        budget: int,
        extractive: bool,
        max_sentences: int | None,
        query: str,
    ) -> SummaryProblem | None:
        if not isinstance(budget, Integral) or budget < 0:
            raise DdnlpError(f"the budget must be a whole number of words, not {budget!r}")
        if max_sentences is not None and (
            not isinstance(max_sentences, Integral) or max_sentences < 1
        ):
            raise DdnlpError(f"max_sentences must be at least 1, not {max_sentences!r}")
        sentences = (document if extractive else self._parsed(document)).sentences
        scores = score_document(sentences, self._model, extractive, query)
        return SummaryProblem(sentences, scores, budget, max_sentences) if scores.parents else None

    def _example(self, source: Source, summaries: Sequence[str]) -> Document:
        document = _document(source)
        if not _are_strings(summaries) or not any(map(str.strip, summaries)):
            raise RecordError('a document to learn from needs a list of reference "summaries"')
        return replace(self._parsed(document), summaries=[*filter(str.strip, summaries)])

    def _learn(self, examples: Iterable[Document], credit: str) -> None:
        self._model = train_summary_model(examples, credit)

    def _parsed(self, document: Document) -> Document:
        """Documents on one topic repeat sentences, and each is parsed once."""
        bare: dict[tuple[str, ...], SourceSentence] = {}
        for sentence in document.sentences:
            if sentence.syntax is None:
                bare.setdefault(tuple(sentence.forms), sentence)
        if self._jobs == 1 or len(bare) < _SENTENCES_FOR_THREADS:
            trees = dict(zip(bare, map(self._syntax, bare.values()), strict=True))
        else:
            with ThreadPoolExecutor(self._jobs) as threads:
                trees = dict(zip(bare, threads.map(self._syntax, bare.values()), strict=True))
        sentences = [
            s if s.syntax is not None else replace(s, syntax=trees[tuple(s.forms)])
            for s in document.sentences
        ]
        return replace(document, sentences=sentences)

    def _syntax(self, sentence: SourceSentence) -> Syntax:
        try:
            parse = self._load_parser().parse([*map(ptb.unescape, sentence.forms)], _PARSING)
        except RecordError as error:
            raise RecordError(f"{sentence.place}: {error}") from None
        if not parse.trees:
            raise RecordError(f"{sentence.place}: it could not be parsed; give its tree")
        tree = parse.trees[0]
        tags, features = [tag.upos for tag in parse.tags], [tag.feats for tag in parse.tags]
        return Syntax([head - 1 for head in tree.heads], tree.relations, tags, features)

    def _load_parser(self) -> DependencyParser:
        from ddnlp.tasks.depparse.task import DependencyParser

        with self._loading:
            self._parser = self._parser or DependencyParser(self._dependency)
        return self._parser


def _are_strings(values: object) -> bool:
    return isinstance(values, list | tuple) and all(isinstance(value, str) for value in values)


def _document(source: Source) -> Document:
    if isinstance(source, Document):
        document = source
    elif isinstance(source, str):
        document = document_of_prose(source)
    elif _are_strings(source):
        document = document_of_texts(map(str, source))
    elif isinstance(source, list | tuple) and all(map(_are_strings, source)):
        document = pool([document_of_texts(texts) for texts in source])
    else:
        raise DdnlpError("give prose, a list of sentences, or a list of lists of sentences")
    if document.error is not None:
        raise RecordError(document.error)
    for sentence in document.sentences:
        if len(sentence.forms) > MAX_SUMMARY_WORDS:
            raise RecordError(
                f"{sentence.place} has {len(sentence.forms):,} tokens, over the limit of "
                f"{MAX_SUMMARY_WORDS:,}; put one sentence on each line, or use --tokenize"
            )
    return document


def _best_texts(problem: SummaryProblem, options: Options) -> Summary:
    """The k best that read differently. Different cuts can leave the same words."""
    wanted = options.k_best
    summary = problem.read(problem.solve(options))
    while True:
        by_text: dict[tuple[str, ...], int] = {}
        for rank, candidate in enumerate(summary.candidates):
            by_text.setdefault(tuple(candidate.sentences), rank)
        ranks = list(by_text.values())[:wanted]
        distinct = replace(summary, candidates=[summary.candidates[rank] for rank in ranks])
        if summary.proof is not None:
            summary.proof["kept"] = [summary.proof["kept"][rank] for rank in ranks]
        is_complete = len(by_text) >= wanted or len(summary.candidates) < options.k_best
        if is_complete or not summary.certified:
            return distinct
        time_left = options.time_limit - summary.solve_seconds
        if time_left > 0 and 2 * options.k_best <= MAX_K_BEST:
            options = replace(options, k_best=2 * options.k_best, time_limit=time_left)
            summary = problem.read(problem.solve(options))
            if summary.certified:
                continue
        return replace(distinct, status="uncertified")

"""What can be summarised, and the trees of sentences that come without one."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ddnlp.errors import DdnlpError, LengthError, RecordError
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
from ddnlp.formats.text.prose import Segmenting
from ddnlp.formats.trees import ptb
from ddnlp.solve.options import Options

# Raw prose; a list of sentences; a list of such lists, on one topic; or one of `read_documents`.
Source = str | Sequence[str] | Sequence[Sequence[str]] | Document

_SENTENCES_FOR_THREADS = 500
# A limit on iterations, unlike one on time, gives the same trees on every run.
_PARSING = Options(max_iterations=500, time_limit=1e6)


def are_strings(values: object) -> bool:
    return isinstance(values, list | tuple) and all(isinstance(value, str) for value in values)


def as_document(source: Source, segmenter: Segmenting | None = None) -> Document:
    if isinstance(source, Document):
        return source
    if isinstance(source, str):
        return document_of_prose(source, segmenter)
    if are_strings(source):
        return document_of_texts(map(str, source))
    if isinstance(source, list | tuple) and all(map(are_strings, source)):
        return pool([document_of_texts(texts) for texts in source])
    raise DdnlpError("give prose, a list of sentences, or a list of lists of sentences")


def check_lengths(document: Document) -> None:
    for sentence in document.sentences:
        if len(sentence.forms) > MAX_SUMMARY_WORDS:
            raise LengthError(
                f"{sentence.place} has {len(sentence.forms):,} tokens, over the limit of "
                f"{MAX_SUMMARY_WORDS:,}; put one sentence on each line, or use --tokenize"
            )


class SourceParser:
    """The default model is loaded only when a sentence needs it."""

    def __init__(self, model: PathLike | None) -> None:
        self._model, self._loading = model, threading.Lock()
        self._parser: Any = None
        if model is not None:
            self._load_parser()

    def parsed(self, document: Document, jobs: int) -> Document:
        """Documents on one topic repeat sentences, and each is parsed once."""
        bare: dict[tuple[str, ...], SourceSentence] = {}
        for sentence in document.sentences:
            if sentence.syntax is None:
                bare.setdefault(tuple(sentence.forms), sentence)
        if not bare:
            return document
        forms = ([*map(ptb.unescape, own)] for own in bare)
        threads = jobs if len(bare) >= _SENTENCES_FOR_THREADS else 1
        parses = self._load_parser()._parses(forms, _PARSING, threads)
        trees = dict(zip(bare, map(_syntax, bare.values(), parses), strict=True))
        sentences = [
            s if s.syntax is not None else replace(s, syntax=trees[tuple(s.forms)])
            for s in document.sentences
        ]
        return replace(document, sentences=sentences)

    def _load_parser(self) -> Any:
        from ddnlp.tasks.depparse.task import DependencyParser

        with self._loading:
            self._parser = self._parser or DependencyParser(self._model)
        return self._parser


def _syntax(sentence: SourceSentence, parse: Any) -> Syntax:
    if not parse.trees:
        cause = parse.message or "it could not be parsed; give its tree"
        raise RecordError(f"{sentence.place}: {cause}")
    tree = parse.trees[0]
    tags, features = [tag.upos for tag in parse.tags], [tag.feats for tag in parse.tags]
    return Syntax([head - 1 for head in tree.heads], tree.relations, tags, features)

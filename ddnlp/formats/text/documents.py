"""Documents to summarise: CoNLL-U with `# newdoc`, text, prose, or JSON lines."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, filterfalse, islice
from typing import Any, Literal, NamedTuple

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.limits import MAX_DOCUMENT_SENTENCES, MAX_RECORD_CHARACTERS
from ddnlp.formats.streams import BadLine, PathLike, display_name, scan_lines
from ddnlp.formats.text import doubts
from ddnlp.formats.text.dependencies import given_heads, tree_fault
from ddnlp.formats.text.detect import FORMATS, Format, detect_format, first_lines
from ddnlp.formats.text.prose import Segmenting, prose_of_blocks
from ddnlp.formats.text.sentences import Sentence, sentences_of_lines
from ddnlp.formats.text.tokenizer import token_spans
from ddnlp.formats.trees import conll

DocumentFormat = Format | Literal["jsonl", "prose"]

FORMAT_NAMES: dict[str, DocumentFormat | None] = {**FORMATS, "jsonl": "jsonl"}

_BLOCK_LINES = 1000
_NEWDOC = re.compile(r"#\s*newdoc\b(?:\s*id\s*=\s*(.*\S))?")
_JSON_START = re.compile(r'\s*(?:\[\s*)?\{\s*"|\s*[\[{]\s*$')
_JSON_SHAPE = 'each line must be one object, such as {"id": "a", "sentences": ["It rained."]}'
_TOO_LONG = (
    f"the document has more than the limit of {MAX_RECORD_CHARACTERS:,} characters or "
    f"{MAX_DOCUMENT_SENTENCES:,} sentences; split it"
)


class Syntax(NamedTuple):
    """For each token: its head, from 0 with -1 for the root; its relation; UPOS; and features."""

    heads: Sequence[int]
    relations: Sequence[str]
    tags: Sequence[str]
    features: Sequence[str]


@dataclass(slots=True)
class SourceSentence:
    """Each token is written as `spellings[i] + gaps[i]`.

    A spelling differs from its form only in a multiword token, whose first word carries all of it.
    `position` counts sentences from the start of their own document.
    """

    forms: list[str]
    spellings: list[str]
    gaps: list[str]
    position: int = 0
    place: str = ""
    syntax: Syntax | None = None

    @classmethod
    def of_text(cls, text: str, position: int = 0, place: str = "") -> "SourceSentence":
        spans = list(token_spans(text))
        forms = [text[start:end] for start, end in spans]
        starts = [start for start, _ in spans[1:]]
        gaps = [text[end:start] for (_, end), start in zip(spans, starts, strict=False)]
        # A sentence is written on one line.
        gaps = [gap if len(f"a{gap}a".splitlines()) == 1 else " " for gap in gaps]
        return cls(forms, forms, [*gaps, ""][: len(forms)], position, place)

    @property
    def text(self) -> str:
        return "".join(chain(*zip(self.spellings, self.gaps, strict=True)))


@dataclass(slots=True)
class Document:
    """What `Summarizer` reads: a document, or several on one topic.

    Attributes:
        file: The file that it came from.
        line: The line on which it began.
        name: Its id, if the input gives one.
        sentences: Its sentences.
        summaries: Its reference summaries, if the input gives any.
        split: The `split` of its JSON line, such as "train".
        error: Why it cannot be read, or None.
    """

    file: str = ""
    line: int = 1
    name: Any = None
    sentences: list[SourceSentence] = field(default_factory=list, repr=False)
    summaries: list[str] = field(default_factory=list, repr=False)
    split: Any = None
    is_json: bool = False
    is_first: bool = True  # In its file.
    error: str | None = None

    @property
    def length(self) -> int:
        return sum(len(sentence.forms) for sentence in self.sentences)


def count_words(text: str) -> int:
    """Words are separated by white space, and have a letter or a digit."""
    return sum(any(map(str.isalnum, word)) for word in text.split())


def document_of_texts(texts: Iterable[str]) -> Document:
    texts = [text for text in texts if text.strip()]
    if sum(map(len, texts)) > MAX_RECORD_CHARACTERS or len(texts) > MAX_DOCUMENT_SENTENCES:
        raise RecordError(_TOO_LONG)
    sentences = [
        SourceSentence.of_text(text, n, f"sentence {n + 1}") for n, text in enumerate(texts)
    ]
    return Document(sentences=sentences)


def document_of_prose(text: str, segmenter: Segmenting | None = None) -> Document:
    return next(_gather("<text>", prose_of_blocks("<text>", [text.splitlines()], segmenter)))


def pool(documents: Sequence[Document]) -> Document:
    """Several documents as one topic."""
    first = documents[0]
    topic = Document(first.file, first.line, first.name)
    topic.sentences = [sentence for document in documents for sentence in document.sentences]
    topic.error = next((document.error for document in documents if document.error), None)
    if sum(len(sentence.text) for sentence in topic.sentences) > MAX_RECORD_CHARACTERS:
        topic.error = _TOO_LONG
    return topic


def topic_reader(
    files: int,
    input_format: DocumentFormat | None,
    is_pooled: bool,
    with_json: bool,
    segmenter: Segmenting | None = None,
) -> Callable[[str], Iterator[Document]]:
    """A function to call on each file in turn. Pooled documents come as one, after the last."""
    topic: list[Document] = []

    def read(path: str) -> Iterator[Document]:
        nonlocal files
        for document in _read_documents(path, input_format, segmenter):
            if is_pooled and (with_json or not document.is_json):
                topic.append(document)
            else:
                yield document
        files -= 1
        if topic and not files:
            yield pool(topic)

    return read


def read_documents(
    path: PathLike, input_format: DocumentFormat | None = None
) -> Iterator[Document]:
    """Yield the documents of one file, bad and empty ones included.

    Args:
        path: JSON lines, CoNLL-U or text.
        input_format: "jsonl", "conll" or "text". Default: detected. "prose" detects JSON and CoNLL
            too, and reads anything else as raw prose.
    """
    return _read_documents(path, input_format, None)


def _read_documents(
    path: PathLike, input_format: DocumentFormat | None, segmenter: Segmenting | None
) -> Iterator[Document]:
    name, lines = display_name(path), scan_lines(path)
    checks = [doubts.paragraphs, *[doubts.columns] * (input_format is None), doubts.numbered]
    if input_format is None or input_format == "prose":
        found, lines = _detect(lines)
        if input_format == "prose" and found in ("text", "ptb"):
            blocks = iter(lambda: [*islice(lines, _BLOCK_LINES)], [])
            yield from _gather(name, prose_of_blocks(name, blocks, segmenter))
            return
        input_format = found
    if input_format == "text":
        lines = doubts.watched(lines, name, checks)
    if input_format != "jsonl":
        yield from _gather(name, sentences_of_lines(name, lines, input_format))
        return
    for number, line in enumerate(lines, 1):
        if not is_json_filler(line):
            yield _json_document(name, number, line)


def json_object(line: str) -> dict[str, Any]:
    if isinstance(line, BadLine):
        raise RecordError(line.problem)
    try:
        value = json.loads(line, parse_constant=str)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "it is too large or too deep")
        raise RecordError(f"this is not JSON ({cause}); {_JSON_SHAPE}") from None
    if not isinstance(value, dict):
        raise RecordError(_JSON_SHAPE)
    return value


def json_strings(record: dict[str, Any], key: str) -> list[str]:
    value = record.get(key)
    if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
        found = "is not a list of strings" if key in record else "is missing"
        raise RecordError(f'"{key}" {found}; write it as "{key}": ["First.", "Second."]')
    return value


def is_json_filler(line: str) -> bool:
    """A blank line, a comment or a Markdown fence."""
    text = line.strip()
    return not isinstance(line, BadLine) and (not text or text.startswith(("//", "#", "```")))


def starts_as_json(lines: Iterator[str]) -> tuple[bool, Iterator[str]]:
    """Whether the first line that is no filler opens a JSON object; and all the lines again."""
    seen: list[str] = []
    first = next(filterfalse(is_json_filler, first_lines(lines, seen)), "")
    return bool(_JSON_START.match(first)), chain(seen, lines)


def with_trees(documents: Iterable[Document], path: PathLike) -> Iterator[Document]:
    """The documents, each with the sentences of the CoNLL-U document that has its id."""
    trees = {document.name: document for document in read_documents(path, "conll")}
    for document in documents:
        if document.error is None:
            if (parsed := trees.get(str(document.name))) is None:
                raise DdnlpError(
                    f"{document.file}:{document.line}: {display_name(path)} has no "
                    f"`# newdoc id = {document.name}`; give the trees of these documents"
                )
            document.sentences, document.error = parsed.sentences, parsed.error
        yield document


def _detect(lines: Iterator[str]) -> tuple[Format | Literal["jsonl"], Iterator[str]]:
    is_json, lines = starts_as_json(lines)
    return ("jsonl", lines) if is_json else detect_format(lines)


def _json_document(file: str, number: int, line: str) -> Document:
    document = Document(file, number, is_json=True)
    try:
        record = json_object(line)
        document.name, document.split = record.get("id"), record.get("split")
        document.sentences = document_of_texts(json_strings(record, "sentences")).sentences
        if "summaries" in record:
            document.summaries = json_strings(record, "summaries")
    except RecordError as error:
        document.error = str(error)
    return document


def _gather(file: str, sentences: Iterable[Sentence]) -> Iterator[Document]:
    document, size, is_opened = Document(file), 0, False
    for sentence in sentences:
        comments = sentence.block.comments if sentence.block else []
        for newdoc in filter(None, map(_NEWDOC.match, comments)):
            if is_opened:
                yield document
            document = Document(file, sentence.line, newdoc[1], is_first=not is_opened)
            size, is_opened = 0, True
        is_opened |= bool(sentence.words or sentence.error)
        size += sum(map(len, sentence.words)) + sentence.length
        if size > MAX_RECORD_CHARACTERS or len(document.sentences) > MAX_DOCUMENT_SENTENCES:
            document.error = document.error or _TOO_LONG
        if document.error is None and (sentence.words or sentence.error):
            place = f"the sentence at {file}:{sentence.line}"
            try:
                document.sentences.append(_source(sentence, len(document.sentences), place))
            except RecordError as error:
                document.error = f"{place}: {error}"
    yield document


def _source(sentence: Sentence, position: int, place: str) -> SourceSentence:
    if sentence.error:
        raise RecordError(sentence.error)
    is_segmented = sentence.source is not None and sentence.source.writes_paragraphs
    if (block := sentence.as_block(0) if is_segmented else sentence.block) is None:
        return SourceSentence.of_text(
            sentence.raw_text or " ".join(sentence.words), position, place
        )
    spellings: list[str] = []
    gaps: list[str] = []
    for row in block.rows:
        first, _, last = row[conll.ID].partition("-")
        if "." in first or int(first) != len(spellings) + 1:
            continue
        more = min(max(int(last or first), int(first)), sentence.length) - int(first)
        if more >= 0:
            spellings += [row[conll.FORM], *[""] * more]
            gaps += [*[""] * more, "" if "SpaceAfter=No" in row[conll.MISC].split("|") else " "]
    gaps[-1] = ""
    return SourceSentence(sentence.words, spellings, gaps, position, place, _syntax(block))


def _syntax(block: conll.Block) -> Syntax | None:
    """The tree, or None for a sentence that has yet to be parsed."""
    if all(head == "_" for head in block.column(conll.HEAD)):
        return None
    try:
        if fault := tree_fault(given := given_heads(block)):
            raise RecordError(fault)
    except RecordError as error:
        remedy = "correct it, or set the sentence's heads to _ to have it parsed"
        raise RecordError(f"{error}; {remedy}") from None
    heads = [(head or 0) - 1 for head in given]
    return Syntax(heads, *map(block.column, (conll.DEPREL, conll.UPOS, conll.FEATS)))

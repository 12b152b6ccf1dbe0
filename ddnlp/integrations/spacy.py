"""A spaCy component: `nlp.add_pipe("ddnlp")` fills words, sentences, lemmas, tags and heads."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, tee
from typing import Any

from spacy.language import Language
from spacy.tokens import Doc, Span, Token

from ddnlp.solve.options import Options
from ddnlp.tasks.depparse.annotated import AnnotatedText, Word
from ddnlp.tasks.depparse.task import DependencyParser

_COLUMNS = ("words", "spaces", "lemmas", "pos", "tags", "morphs", "heads", "deps")
_UNIVERSAL_TAGS = frozenset(
    "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X".split()  # noqa: SIM905
)
_BEFORE_A_NOUN = ("det", "det:predet", "amod", "nummod", "compound", "nmod:poss")


class Component:
    """It cuts the text anew, so it goes first in a pipeline. `doc.text` stays as it was.

    `doc._.certificates` has each sentence's stats. A token that cannot be cut into its words, like
    French `du`, is annotated as the one nearest the root, and `token._.words` has them all.
    """

    def __init__(self, parser: DependencyParser, options: Options, jobs: int) -> None:
        self._parser, self._options, self._jobs = parser, options, jobs
        _add_extensions()

    def __call__(self, doc: Doc) -> Doc:
        return next(self.pipe([doc]))

    def pipe(self, docs: Iterable[Doc], batch_size: int = 0) -> Iterator[Doc]:
        _add_extensions()  # Another process may have unpickled this.
        docs, ahead = tee(docs)
        texts = (doc.text for doc in ahead)
        return map(_filled, docs, self._parser.annotate_many(texts, self._options, jobs=self._jobs))


@Language.factory(
    "ddnlp",
    assigns=[
        *("token.lemma", "token.pos", "token.tag", "token.morph", "token.head", "token.dep"),
        *("token.is_sent_start", "doc.sents"),
    ],
    retokenizes=True,
    default_config={"model": None, "encoder": None, "time_limit": Options.time_limit, "jobs": 1},
)
def make_component(
    nlp: Language, name: str, model: str | None, encoder: str | None, time_limit: float, jobs: int
) -> Component:
    return Component(DependencyParser(model, encoder=encoder), Options(time_limit=time_limit), jobs)


def _add_extensions() -> None:
    for owner, name in ((Doc, "certificates"), (Token, "words")):
        if not owner.has_extension(name):
            owner.set_extension(name, default=None)


def _filled(given: Doc, annotated: AnnotatedText) -> Doc:
    text, end = annotated.text, 0
    rows: list[list[Any]] = []
    merged: dict[int, list[dict[str, Any]]] = {}
    for sentence in annotated:
        places, chosen = dict[int, int](), []
        for (start, stop), own in groupby(sentence, lambda word: (word.start, word.end)):
            _add_spaces(rows, text[end:start])
            words, end = [*own], stop
            places |= {word.id: len(rows) for word in words}
            if len(words) > 1:
                merged[len(rows)] = [word._asdict() for word in words]
            chosen.append(word := min(words, key=lambda word: _depth(word, sentence.words)))
            upos = word.upos if word.upos in _UNIVERSAL_TAGS else ""
            about = word.lemma or "", upos, word.xpos or word.upos or "", word.feats or ""
            rows.append([text[start:end], False, *about])
        for word in chosen:  # Where there is no tree, the first word heads the rest.
            head = places[1 if word.head is None else word.head or word.id]
            is_root = head == places[word.id]
            rows[places[word.id]] += [head, "ROOT" if is_root else word.deprel or "dep"]
    _add_spaces(rows, text[end:])
    for index, row in enumerate(rows):
        if len(row) < len(_COLUMNS):  # As in spaCy's parser, a space hangs on the word beside it.
            row += [index - 1, "dep"] if index else [1, "dep"] if len(rows) > 1 else [0, "ROOT"]
    columns: Any = {name: [row[n] for row in rows] for n, name in enumerate(_COLUMNS)}
    doc = Doc(given.vocab, user_data=dict(given.user_data), **columns)
    doc.noun_chunks_iterator = _noun_chunks  # type: ignore[attr-defined]
    doc._context = given._context  # `as_tuples` keeps its context here.
    doc._.certificates = [sentence.parse.stats() for sentence in annotated]
    for index, members in merged.items():
        doc[index]._.words = members
    return doc


def _add_spaces(rows: list[list[Any]], gap: str) -> None:
    """One space belongs to the token before. Any more are a token."""
    if rows and gap.startswith(" "):
        rows[-1][1], gap = True, gap[1:]
    if gap:
        rows.append([gap, False, gap, "SPACE", "_SP", ""])


def _noun_chunks(text: Doc | Span) -> Iterator[tuple[int, int, int]]:
    """A noun with its modifiers on the left, and the rest of its name, by UD's relations."""
    label, end = text.doc.vocab.strings.add("NP"), 0
    for word in text:
        if word.pos_ in ("NOUN", "PROPN", "PRON") and word.dep_ not in (*_BEFORE_A_NOUN, "flat"):
            starts = [own.left_edge.i for own in word.lefts if own.dep_ in _BEFORE_A_NOUN]
            if (start := min(starts, default=word.i)) >= end:
                end = 1 + max([word.i, *(own.i for own in word.rights if own.dep_ == "flat")])
                yield start, end, label


def _depth(word: Word, words: Sequence[Word]) -> int:
    depth = 0
    while word.head:
        word, depth = words[word.head - 1], depth + 1
    return depth

"""What `DependencyParser.annotate` makes of a text."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import Any, NamedTuple

from ddnlp.formats.text.sentences import Sentence
from ddnlp.io import Entry
from ddnlp.tasks.depparse.labelled import DependencyParse
from ddnlp.tasks.depparse.output import format_parse

_MOST_DRAWN = 50


class Word(NamedTuple):
    """The columns of CoNLL-U, with None for `_`. `text[start:end]` is the word, or its `token`.

    `id` and `head` count from 1 in the sentence, and the root's head is 0.
    """

    id: int
    form: str
    lemma: str | None
    upos: str | None
    xpos: str | None
    feats: str | None
    head: int | None
    deprel: str | None
    start: int
    end: int
    token: str


@dataclass(frozen=True)
class AnnotatedSentence:
    """`parse` has the certificate and the k best trees. A sentence that failed has no heads."""

    record: Sentence = field(repr=False)
    parse: DependencyParse

    @property
    def text(self) -> str:
        """With single spaces."""
        return self.record.raw_text or ""

    @cached_property
    def words(self) -> list[Word]:
        source, parse = self.record.source, self.parse
        if source is None:
            return []
        tokens = (own for i, own in enumerate(source.tokens) for _ in source.words.get(i, [own]))
        places = zip(self.record.words, source.word_spans(), tokens, strict=True)
        words = []
        for i, (form, span, token) in enumerate(places):
            columns: list[Any] = [None] * 6
            if tree := parse.answer:
                columns = [parse.lemmas[i], *parse.tags[i], tree.heads[i], tree.relations[i]]
            columns = [None if own == "_" else own for own in columns]
            words.append(Word._make((i + 1, form, *columns, *span, token)))
        return words

    def __iter__(self) -> Iterator[Word]:
        return iter(self.words)

    def _repr_html_(self) -> str:
        return self.parse._repr_html_() or f"<p>{escape(self.text)} ({self.parse.status})</p>"


@dataclass(frozen=True)
class AnnotatedText:
    """Raw prose with its annotation. Iterating gives its sentences, and printing shows CoNLL-U.

    Attributes:
        text: The prose as it was given.
        sentences: Each has `text`, `words`, and a `parse` that holds its certificate.
    """

    text: str = field(repr=False)
    sentences: list[AnnotatedSentence]

    @property
    def words(self) -> list[Word]:
        """All the words, with CoNLL-U's columns and their `start` and `end` in `text`."""
        return [word for sentence in self.sentences for word in sentence.words]

    @property
    def certified(self) -> bool:
        """Whether every sentence's tree is proved best."""
        return all(sentence.parse.certified for sentence in self.sentences)

    def conllu(self, *, offsets: bool = False) -> str:
        """The text as `depparse --tokenize` writes it.

        Args:
            offsets: Add each token's place and spaces to MISC, as `--offsets` does.
        """
        return "".join(
            format_parse(
                own.record.with_offsets() if offsets else own.record,
                own.parse,
                Entry(number, len(own.parse.trees) > 1),
                keep_heads=False,
                confidence=False,
            )
            for number, own in enumerate(self.sentences, 1)
        )

    def json(self) -> str:
        """A list of sentences, each with its `text`, its `words` and its stats."""
        sentences = [
            {"text": own.text, "words": [word._asdict() for word in own], **own.parse.stats()}
            for own in self.sentences
        ]
        return json.dumps(sentences, ensure_ascii=False)

    def table(self) -> list[dict[str, Any]]:
        """A row for each word, for `pandas.DataFrame`."""
        return [
            {"sentence": number, **word._asdict(), "status": sentence.parse.status}
            for number, sentence in enumerate(self.sentences, 1)
            for word in sentence
        ]

    def __iter__(self) -> Iterator[AnnotatedSentence]:
        return iter(self.sentences)

    def __str__(self) -> str:
        return self.conllu()

    def _repr_html_(self) -> str:
        rest = len(self.sentences) - _MOST_DRAWN
        drawn = "".join(sentence._repr_html_() for sentence in self.sentences[:_MOST_DRAWN])
        return drawn + f"<p>and {rest:,} more sentences</p>" * (rest > 0)

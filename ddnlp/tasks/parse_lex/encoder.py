"""The parsers whose scores come from trained layers on a pretrained encoder.

Nothing here imports torch before a parser is made.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_DEPPARSE_WORDS, MAX_PARSE_SPANS_WORDS
from ddnlp.formats.own.modelfile import is_model_file, is_model_of_kind
from ddnlp.formats.text.dependencies import Tag
from ddnlp.models.defaults import default_model
from ddnlp.models.neural.scores import DEPENDENCY_KIND, SPAN_KIND, DependencyScores, weighted
from ddnlp.solve.options import Options
from ddnlp.tasks.depparse import task as depparse
from ddnlp.tasks.depparse.problem import checked_weight
from ddnlp.tasks.depparse.scored import Heads, ScoredTreeProblem, TreeSearch
from ddnlp.tasks.depparse.task import Column, DependencyParse, annotation
from ddnlp.tasks.parse_lex.spans import HeadedParse, Kept, SpanProblem, parse_spans
from ddnlp.tasks.parse_tag import task as parse_tag
from ddnlp.tasks.tag.task import check_words

if TYPE_CHECKING:
    from ddnlp.models.neural.model import NeuralModel

Path = str | os.PathLike[str] | None

# The encoder is at its fastest when it gets about this many words at once.
BLOCK_WORDS = 4000


class EncoderDependencyParser:
    """A model from `train dependency --encoder`, or None for the English default.

    `encoder` is another name or folder for the encoder that the model names. The other arguments,
    and the methods', are those of `DependencyParser`. Threads may share it.
    """

    def __init__(
        self,
        model: Path = None,
        encoder: Path = None,
        *,
        prune: bool = True,
        decomposition: str = "automata",
    ) -> None:
        self._model = _load(model, DEPENDENCY_KIND, encoder)
        projective = self._model.provenance.options.get("projective") is True
        self._search = TreeSearch(prune, decomposition, projective)

    def check(self, options: Options) -> None:
        """Raise DdnlpError if `parse` cannot work under these options."""
        options.require_solver(depparse.SOLVERS)

    def problem(
        self,
        words: Sequence[str],
        *,
        upos: Column = None,
        xpos: Column = None,
        feats: Column = None,
        lemmas: Column = None,
        heads: Heads = None,
    ) -> ScoredTreeProblem:
        """The problem, for you to add to."""
        check_words(words, MAX_DEPPARSE_WORDS, allow_empty=False)
        return ScoredTreeProblem(self._one(words, lemmas, upos, xpos, feats), heads, self._search)

    def parse(
        self,
        words: Sequence[str],
        options: Options | None = None,
        *,
        upos: Column = None,
        xpos: Column = None,
        feats: Column = None,
        lemmas: Column = None,
        heads: Heads = None,
    ) -> DependencyParse:
        """Parse a list of tokens."""
        self.check(options := options or Options())
        check_words(words, MAX_DEPPARSE_WORDS)
        if not words:
            return DependencyParse(status="empty")
        return self._search.parse(self._one(words, lemmas, upos, xpos, feats), heads, options)

    def parse_many(
        self, sentences: Iterable[Sequence[str]], options: Options | None = None
    ) -> Iterator[DependencyParse]:
        """The same answers as `parse`, in order, and sooner: the encoder works in batches."""
        self.check(options := options or Options())
        for block in in_word_blocks(sentences, MAX_DEPPARSE_WORDS):
            full = [words for words in block if words]
            blank = [annotation(words, None, None, None, None) for words in full]
            scores = self._scores(full, blank)
            for words in block:
                if words:
                    yield self._search.parse(next(scores), None, options)
                else:
                    yield DependencyParse(status="empty")

    def _one(self, words: Sequence[str], *columns: Column) -> DependencyScores:
        return next(self._scores([words], [annotation(words, *columns)]))

    def _scores(
        self,
        sentences: Sequence[Sequence[str]],
        given: Sequence[tuple[Sequence[str], Sequence[Tag]]],
    ) -> Iterator[DependencyScores]:
        lemmas, tags = [own for own, _ in given], [own for _, own in given]
        return self._model.dependency_scores(sentences, lemmas, tags)


class EncoderLexicalizedParser:
    """A model from `train lexicalized --encoder`, or None for the English default.

    `encoder` is another name or folder for the encoder that the model names. Threads may share it.
    """

    def __init__(
        self, model: Path = None, encoder: Path = None, dependency_weight: float | None = None
    ) -> None:
        self._weight = checked_weight(dependency_weight)
        self._model = _load(model, SPAN_KIND, encoder)

    def check(self, options: Options) -> None:
        """Raise DdnlpError if `parse` cannot work under these options."""
        options.require_solver(parse_tag.SOLVERS)

    def problem(
        self,
        words: Sequence[str],
        *,
        tags: Column = None,
        brackets: Sequence[tuple[str, int, int]] = (),
    ) -> SpanProblem:
        """The problem, for you to add to. The arguments are those of `parse`."""
        check_words(words, MAX_PARSE_SPANS_WORDS, allow_empty=False)
        scores = next(self._model.span_scores([words]))
        scores = scores._replace(arcs=weighted(scores.arcs, self._weight))
        return SpanProblem(words, scores, Kept(tags, brackets))

    def parse(
        self,
        words: Sequence[str],
        options: Options | None = None,
        *,
        tags: Column = None,
        brackets: Sequence[tuple[str, int, int]] = (),
    ) -> HeadedParse:
        """Parse a list of tokens. `tags` and `brackets` are kept, as in `ParseTagger.parse`."""
        self.check(options := options or Options())
        check_words(words, MAX_PARSE_SPANS_WORDS)
        if not words:
            return HeadedParse(status="empty")
        scores = next(self._model.span_scores([words]))
        return parse_spans(words, scores, self._weight, Kept(tags, brackets), options)

    def parse_many(
        self, sentences: Iterable[Sequence[str]], options: Options | None = None
    ) -> Iterator[HeadedParse]:
        """The same answers as `parse`, in order, and sooner: the encoder works in batches."""
        self.check(options := options or Options())
        for block in in_word_blocks(sentences, MAX_PARSE_SPANS_WORDS):
            scores = self._model.span_scores([words for words in block if words])
            for words in block:
                if words:
                    yield parse_spans(words, next(scores), self._weight, Kept(), options)
                else:
                    yield HeadedParse(status="empty")


def _load(path: Path, kind: str, encoder: Path) -> NeuralModel:
    if path is None:
        path = default_model(f"english.{kind}")
    elif is_model_file(path) and not is_model_of_kind(path, kind):
        raise DdnlpError(
            f"{os.fspath(path)}: this model was not trained on an encoder for this command. "
            f"`ddnlp train {kind.removeprefix('neural-')} --encoder NAME` makes one."
        )
    from ddnlp.models.neural.model import NeuralModel

    return NeuralModel.load(path, kind, encoder)


def in_word_blocks(sentences: Iterable[Sequence[str]], limit: int) -> Iterator[list[Sequence[str]]]:
    block: list[Sequence[str]] = []
    size = 0
    for words in sentences:
        check_words(words, limit)
        block.append(words)
        if (size := size + len(words)) >= BLOCK_WORDS:
            yield block
            block, size = [], 0
    yield block

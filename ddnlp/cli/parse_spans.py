"""`parse-lex` with --encoder or --scores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ddnlp.cli.neural_options import checked_words, ready_encoder
from ddnlp.formats.limits import MAX_PARSE_SPANS_WORDS
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.neural.given import GivenSpanScores
from ddnlp.models.neural.scores import SpanScores
from ddnlp.solve.options import Options
from ddnlp.tasks.depparse.problem import checked_weight
from ddnlp.tasks.parse_lex.encoder import EncoderLexicalizedParser
from ddnlp.tasks.parse_lex.spans import HeadedParse, Kept, parse_spans, relations_of
from ddnlp.tasks.parse_tag.task import Parse
from ddnlp.tasks.tag.task import check_words


@dataclass(frozen=True)
class SpanOptions:
    options: Options
    keep_tags: bool
    keep_brackets: bool
    conllu: bool


class SpanDecoder:
    def __init__(
        self,
        model: str | None,
        encoder: str | None,
        scores: str | None,
        weight: float | None,
        given: SpanOptions,
    ) -> None:
        self._weight, self._given = checked_weight(weight), given
        self._file = None if scores is None else GivenSpanScores(scores)
        if scores is None:
            self._model = EncoderLexicalizedParser(model, ready_encoder(encoder))._model

    def parse(self, sentences: list[Sentence], ids: list[int]) -> Iterator[HeadedParse]:
        words, given = checked_words(sentences, MAX_PARSE_SPANS_WORDS), self._given
        if self._file is None:
            scores: Iterator[SpanScores] = self._model.span_scores(words)
        else:
            scores = map(self._file.record, ids, map(len, words))
        for sentence, own_words, own in zip(sentences, words, scores, strict=True):
            kept = Kept(
                sentence.tags() if given.keep_tags else None,
                sentence.brackets() if given.keep_brackets else (),
            )
            yield parse_spans(
                own_words, own, self._weight, kept, given.options, heads_count=given.conllu
            )

    def _trees_by_weight(
        self, words: Sequence[str], weights: Sequence[float], time_limit: float
    ) -> list[Tree | None]:
        check_words(words, MAX_PARSE_SPANS_WORDS)
        scores, options = next(self._model.span_scores([words])), Options(time_limit=time_limit)
        found = (parse_spans(words, scores, w, Kept(), options).candidates for w in weights)
        return [candidates[0][1] if candidates else None for candidates in found]


def dependencies_of(parse: Parse, rank: int) -> tuple[list[int], list[str]]:
    assert isinstance(parse, HeadedParse)
    heads = parse.dependencies[rank]
    return heads, relations_of(parse.candidates[rank][1], heads)

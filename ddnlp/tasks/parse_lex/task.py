"""The task `parse-lex`. problem.py states it for a grammar, and spans.py for a network."""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY
from typing import Any, Self

from ddnlp.errors import DdnlpError, LengthError, RecordError
from ddnlp.fields import option
from ddnlp.formats import limits
from ddnlp.formats.own.score_file import UNNUMBERED, warn_of_surplus_scores
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees.tree import Tree
from ddnlp.io import Entry
from ddnlp.models.defaults import DEPENDENCY_WEIGHT
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.grammar.lexicalized import LexicalizedGrammar
from ddnlp.models.neural.given import GivenSpanScores
from ddnlp.models.neural.scores import SPAN_KIND, SpanScores, weighted
from ddnlp.models.text.model import ENGLISH
from ddnlp.solve.options import Options
from ddnlp.tasks.depparse.problem import checked_weight
from ddnlp.tasks.parse_lex.headed import HeadedParse, HeadedTree, format_conllu
from ddnlp.tasks.parse_lex.problem import LexicalModels, LexicalProblem, LexicalSentence
from ddnlp.tasks.parse_lex.search import TreeSearch
from ddnlp.tasks.parse_lex.spans import SpanProblem, search_spans
from ddnlp.tasks.parse_tag.parse import TreeLines
from ddnlp.tasks.results import Deadline, Found
from ddnlp.tasks.sentences import (
    ENCODER_BLOCK_WORDS,
    OWN_ENCODER,
    Brackets,
    Kept,
    Tags,
    Words,
    encoder_option,
    load_network,
    read_annotated,
    scores_option,
)
from ddnlp.tasks.settings import Settings
from ddnlp.tasks.task import Task


class LexicalizedParser(Task[HeadedTree, HeadedParse], command="parse-lex"):
    """Write each sentence's best tree under a lexicalised grammar and a dependency model together.

    INPUT is files or folders of bracketed trees, CoNLL or text with one tokenised sentence a
    line; without it, standard input is read. The output is one tree a line.

    Examples:
      echo 'The dog barks .' | ddnlp parse-lex
      echo 'The dog barks .' | ddnlp parse-lex --encoder FacebookAI/roberta-base
      ddnlp parse-lex --tokenize --conllu story.txt -o story.conllu
    """

    grammar: PathLike | LexicalizedGrammar | None = option(
        None, "From `train lexicalized`. Default: English.", role="model"
    )
    dependency: PathLike | DependencyModel | None = option(
        None, "From `train dependency --projective`. Default: English.", role="model"
    )
    dependency_weight: float | None = option(None, "Weight of the dependency model's score.")
    _: KW_ONLY
    tune: PathLike | None = option(
        None,
        "First choose the weight with the best F1 on these trees, which training has not seen.",
        role="model",
        metavar="TREES",
    )
    conllu: bool = option(False, "Write the dependencies, with the tree in a comment.")
    prune: bool = option(True, "Search all trees: seconds a sentence, for up to 20 words.")
    encoder: PathLike | None = encoder_option()
    scores: PathLike | None = scores_option()
    keep_tags: bool = option(False, "With a network: hold the input's tags fixed.")
    keep_brackets: bool = option(False, "Likewise, its (partial) brackets.")
    writes = TreeLines()

    result_type = HeadedParse
    in_processes = True
    baselines = ("independent", "pipeline")
    segmented_by = ("segmenter", "dependency")

    def load(self) -> None:
        self.weight = checked_weight(self.dependency_weight, DEPENDENCY_WEIGHT)
        self.network = load_network(self.grammar, self.encoder, self.scores, SPAN_KIND)
        self.models = None
        if self.network is None and self.scores is None:
            if self.keep_tags or self.keep_brackets:
                kept = "brackets" if self.keep_brackets else "tags"
                raise DdnlpError(
                    f"--keep-{kept} needs --encoder or --scores here; or use parse-tag"
                )
            self.models = LexicalModels(self.grammar, self.dependency)
            own_weight = self.models.chart.grammar.dependency_weight
            self.weight = checked_weight(self.dependency_weight, own_weight)
            if self.weight:
                self.models.require_same_heads()
        elif self.dependency is not None:
            raise DdnlpError("a network scores the heads itself; drop --dependency")
        elif self.scores is not None:
            self._score_file = GivenSpanScores(self.scores)
        self.max_length = (
            limits.MAX_PARSE_LEX_WORDS if self.models else limits.MAX_PARSE_SPANS_WORDS
        )
        self.block_length = ENCODER_BLOCK_WORDS if self.network else 0
        if self.tune is not None:
            self._tune(self.tune, Options(), 1)

    def problem(
        self, words: Words, *, tags: Tags = None, brackets: Brackets = ()
    ) -> LexicalProblem | SpanProblem:
        """The sentence's problem, for you to add to. The arguments are those of `parse`.

        Under a grammar, it has only the trees that the heuristics leave.
        """
        sentence = self.checked(words)
        words, kept = sentence.model_words(), self._kept(sentence, tags, brackets)
        if self.models is None:
            scores = next(self._span_scores([words], [UNNUMBERED]))
            return SpanProblem(
                words, scores._replace(arcs=weighted(scores.arcs, self.weight)), kept
            )
        forest = self.models.chart.forest(words, Deadline(math.inf))
        if forest is None or not len(forest.parts()):
            raise RecordError("the grammar has no parse of this sentence")
        return LexicalProblem(LexicalSentence(self.models, words, self.weight), forest, pruned=True)

    def parse(
        self,
        words: Words,
        options: Options | None = None,
        *,
        tags: Tags = None,
        brackets: Brackets = (),
    ) -> HeadedParse:
        """Parse one sentence.

        Args:
            words: A list of tokens, or a string.
            options: The solver, its budgets and k best.
            tags: With an encoder: each word's tag, or None where it is free.
            brackets: With an encoder: (label, start, end) of each phrase that the tree must have.
        """
        return self.decode(words, options, tags=tags, brackets=brackets)

    def check(self, options: Options) -> None:
        super().check(options)
        if options.solver == "pipeline" and self.models:
            self.models.require_same_heads()

    def is_empty(self, record: Sentence) -> bool:
        is_empty = super().is_empty(record)
        if self.models and not self.prune and record.length > limits.MAX_UNPRUNED_WORDS:
            raise LengthError(
                f"the sentence has {record.length} words, and the limit without pruning is "
                f"{limits.MAX_UNPRUNED_WORDS}; split it, or drop --no-prune"
            )
        return is_empty

    def search(self, record: Sentence, options: Options, **given: Any) -> Found[HeadedTree]:
        return next(self._search([record], [UNNUMBERED], options, **given))

    def search_block(
        self, records: Sequence[Sentence], ids: Sequence[int], options: Options
    ) -> Iterable[Found[HeadedTree]]:
        return self._search(records, ids, options)

    def _search(
        self, records: Sequence[Sentence], ids: Sequence[int], options: Options, **given: Any
    ) -> Iterator[Found[HeadedTree]]:
        sentences = [record.model_words() for record in records]
        kept = [self._kept(record, **given) for record in records]
        if self.models is not None:
            for words in sentences:
                sentence = LexicalSentence(self.models, words, self.weight)
                yield TreeSearch(sentence, options).run(prune=self.prune)
            return
        for words, scores, own in zip(
            sentences, self._span_scores(sentences, ids), kept, strict=True
        ):
            yield search_spans(words, scores, self.weight, own, options, heads_count=self.conllu)

    def _kept(self, sentence: Sentence, tags: Tags = None, brackets: Brackets = ()) -> Kept:
        if self.models is not None and (tags is not None or brackets):
            raise DdnlpError("keeping tags or brackets needs a network here; or use ParseTagger")
        return Kept.of(sentence, self.keep_tags, self.keep_brackets, tags, brackets)

    def _span_scores(self, sentences: list[list[str]], ids: Sequence[int]) -> Iterator[SpanScores]:
        if self.network is None:
            return map(self._score_file.record, ids, map(len, sentences))
        scores: Iterator[SpanScores] = self.network.span_scores(sentences)
        return scores

    def _tune(self, path: PathLike, options: Options, jobs: int) -> dict[float, float]:
        from ddnlp.tasks.parse_lex import tuning

        if self.dependency_weight is not None:
            raise DdnlpError("give either --tune or --dependency-weight, not both")
        if self.scores is not None:
            raise DdnlpError("--scores has no scores for the trees of --tune; drop one of them")
        weights = [self.weight * factor for factor in tuning.FACTORS]
        options = Options(time_limit=options.time_limit)

        def parse(words: list[str]) -> list[Tree | None]:
            self.is_empty(self.record(words))
            if (models := self.models) is None:
                scores = next(self._span_scores([words], [UNNUMBERED]))
                found = [search_spans(words, scores, weight, Kept(), options) for weight in weights]
            else:
                forest = models.chart.forest(words, Deadline(options.time_limit))
                searches = (TreeSearch(LexicalSentence(models, words, w), options) for w in weights)
                found = [search.within(forest) for search in searches]
            return [own.answers[0].tree if own.answers else None for own in found]

        f1 = tuning.f1_by_weight(path, weights, parse, jobs)
        self.tune, self.dependency_weight = path, max(f1, key=f1.__getitem__)
        self.weight = self.dependency_weight
        return f1

    def segmenter_option(self) -> str | None:
        """The trees of --tune are no model."""
        has_defaults = self.grammar is None and self.scores is None
        return super().segmenter_option() or (ENGLISH if has_defaults else None)

    def fields_to_copy(self) -> dict[str, Any]:
        return super().fields_to_copy() | {"tune": None}  # The weight is chosen already.

    @classmethod
    def for_run(cls, fields: dict[str, Any], settings: Settings, options: Options) -> Self:
        trees, parser = fields.pop("tune"), cls(**fields)
        if trees is not None:
            f1 = parser._tune(trees, options, settings.threads)
            tried = ", ".join(f"{weight:g}: {f1[weight]:.2f}" for weight in sorted(f1))
            chosen = f"using --dependency-weight {parser.weight:g} (F1 by weight: {tried})"
            print(f"ddnlp parse-lex: {chosen}", file=sys.stderr)
        return parser

    def read(self, path: str) -> Iterator[Sentence]:
        return read_annotated(
            super().read(path), self.reads_prose, tags=self.keep_tags, brackets=self.keep_brackets
        )

    def end(self, records: int, tallies: Any) -> None:
        if self.scores is not None:
            warn_of_surplus_scores(self.scores, records)

    def suffix(self, is_ranked: bool) -> str:
        return ".conllu" if self.conllu else super().suffix(is_ranked)

    def write(self, record: Sentence, result: HeadedParse, entry: Entry) -> str:
        if self.conllu:
            return format_conllu(record, result, entry, self.keep_tags)
        return self.writes.write(record, result.candidates, entry)


class EncoderLexicalizedParser(LexicalizedParser):
    """A `LexicalizedParser` whose scores come from a pretrained encoder.

    Args:
        model: A model from `train lexicalized --encoder`. Default: English.
        encoder: Another name or folder for the encoder that the model names.
        dependency_weight: A factor on the heads' scores. Default: 1.
    """

    def __init__(
        self,
        model: PathLike | None = None,
        encoder: PathLike | None = None,
        dependency_weight: float | None = None,
    ) -> None:
        super().__init__(model, None, dependency_weight, encoder=encoder or OWN_ENCODER)

    def parse_many(
        self, sentences: Iterable[Words], options: Options | None = None
    ) -> Iterator[HeadedParse]:
        """The same as `decode_many`."""
        return self.decode_many(sentences, options)

"""The task `parse-tag`, which problem.py states."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, replace
from typing import Any

import numpy as np

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.fields import option
from ddnlp.formats.limits import MAX_PARSE_LEX_WORDS, MAX_PARSE_SPANS_WORDS, MAX_PARSE_TAG_WORDS
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.neural.scores import SPAN_KIND
from ddnlp.models.tagging.maxent import WordScores
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.solve.options import Options
from ddnlp.tasks.blocks import Staged, in_step
from ddnlp.tasks.parse_tag.parse import Parse, TreeLines
from ddnlp.tasks.parse_tag.problem import ParseModels, ParseProblem
from ddnlp.tasks.results import Deadline, Found
from ddnlp.tasks.sentences import (
    BLOCK_WORDS,
    ENCODER_BLOCK_WORDS,
    Brackets,
    Kept,
    Tags,
    Words,
    encoder_option,
    load_network,
    read_annotated,
)
from ddnlp.tasks.settings import Settings
from ddnlp.tasks.tag.problem import TaggingProblem
from ddnlp.tasks.task import Task


class ParseTagger(Task[Tree, Parse], command="parse-tag"):
    """Write each sentence's best tree under a PCFG and a trigram tagger together.

    INPUT is files or folders of bracketed trees, CoNLL or text with one tokenised sentence a
    line; without it, standard input is read. The output is one tree a line.

    Examples:
      echo 'The committee approved the plan .' | ddnlp parse-tag
      ddnlp parse-tag --tokenize story.txt -o story.ptb --stats story.jsonl
      echo 'The dog barks .' | ddnlp parse-tag --encoder FacebookAI/roberta-base
      echo '(ROOT I saw (NP the man with a hat) .)' | ddnlp parse-tag --keep-brackets
    """

    grammar: PathLike | Grammar | None = option(
        None,
        "A trained PCFG or lexicalised grammar, or NLTK's text. Default: English.",
        role="model",
    )
    tagger: PathLike | TrigramTagger | None = option(
        None,
        "A trained tagger, a hand-written HMM, or layers on an encoder. Default: English.",
        role="model",
    )
    tagger_weight: float | None = option(None, "Weight of the tagger's log score.")
    _: KW_ONLY
    keep_tags: bool = option(False, "Hold the input's tags fixed.")
    keep_brackets: bool = option(False, "Hold the input's (partial) brackets fixed.")
    confidence: bool = option(
        False,
        "Add the margin over the second-best tree and the count of unknown words to the stats.",
    )
    encoder: PathLike | None = encoder_option()
    writes = TreeLines()

    result_type = Parse
    in_processes = True
    baselines = ("independent", "pipeline")

    def load(self) -> None:
        if self.encoder is not None and isinstance(self.tagger, TrigramTagger):
            raise DdnlpError("an encoder takes the place of the tagger; give only one of them")
        network = load_network(self.tagger, self.encoder, None, SPAN_KIND)
        self.models = ParseModels(self.grammar, self.tagger, self.tagger_weight, network)
        self.max_length = MAX_PARSE_LEX_WORDS if self.models.lexical else MAX_PARSE_TAG_WORDS
        self.block_length = 0 if self.models.lexical else BLOCK_WORDS
        if network is not None:
            self.max_length = min(self.max_length, MAX_PARSE_SPANS_WORDS)
            self.block_length = ENCODER_BLOCK_WORDS

    def problem(self, words: Words, *, tags: Tags = None, brackets: Brackets = ()) -> ParseProblem:
        """The joint problem, for you to add to. The arguments are those of `parse`."""
        sentence = self.checked(words)
        kept = self._kept(sentence, tags, brackets)
        scores = next(self.models.word_scores([sentence.model_words()]))
        problem = self._problem(sentence, scores, kept, Deadline(math.inf), is_joint=True)
        assert problem is not None
        return problem

    def parse(
        self,
        words: Words,
        options: Options | None = None,
        *,
        tags: Tags = None,
        brackets: Brackets = (),
        confidence: bool = False,
    ) -> Parse:
        """Parse one sentence.

        Args:
            words: A list of tokens, or a string.
            options: The solver, its budgets and k best.
            tags: Each word's tag, or None where it is free.
            brackets: Each (label, start, end) must be a phrase over `words[start:end]`. The label
                "?" stands for any.
            confidence: Fill in the result's `margin` and `unknown_words`.

        Examples:
            >>> parse = ddnlp.ParseTagger().parse("The committee approved the plan.")
            >>> parse.tree[0].label(), parse.status
            ('S', 'certified')
        """
        return self.decode(words, options, tags=tags, brackets=brackets, confidence=confidence)

    def search(self, record: Sentence, options: Options, **given: Any) -> Found[Tree]:
        scores = next(self.models.word_scores([record.model_words()]))
        return in_step([self._search(record, scores, options, **given)])[0]

    def search_block(
        self, records: Sequence[Sentence], ids: Sequence[int], options: Options
    ) -> Iterable[Found[Tree] | RecordError]:
        if self.models.network is None and type(self).search is not ParseTagger.search:
            return super().search_block(records, ids, options)
        scores = self.models.word_scores([record.model_words() for record in records])
        works = (self._search(*pair, options) for pair in zip(records, scores, strict=True))
        # Lexicalised forests are too large to hold many at once.
        return (in_step([work])[0] for work in works) if self.models.lexical else in_step(works)

    def _search(
        self, record: Sentence, scores: WordScores, options: Options, **given: Any
    ) -> Staged[Found[Tree]]:
        deadline, is_baseline = Deadline(options.time_limit), options.solver in self.baselines
        has_confidence = given.pop("confidence", False) or self.confidence
        kept = self._kept(record, **given)
        problem = self._problem(record, scores, kept, deadline, is_joint=not is_baseline)
        yield from deadline.pause()
        if problem is None:
            found = Found[Tree](fields={"pruned": True, "solve_seconds": deadline.elapsed()})
        elif is_baseline:
            found = self._grammar_alone(problem, kept, options, deadline)
        elif has_confidence and options.exact:
            found = _with_margin(problem, deadline.limiting(options))
        else:
            result = problem.solve(deadline.limiting(options))
            yield
            found = problem.found(result)
        if has_confidence:
            models: list[Grammar | TrigramTagger] = [self.models.grammar]
            if self.models.network is None:
                models.append(self.models.tagger.model)
            unknown = (not all(own.knows(word) for own in models) for word in record.model_words())
            found.fields["unknown_words"] = sum(unknown)
        return found

    def _kept(self, sentence: Sentence, tags: Tags = None, brackets: Brackets = ()) -> Kept:
        return Kept.of(sentence, self.keep_tags, self.keep_brackets, tags, brackets)

    def _problem(
        self,
        sentence: Sentence,
        scores: WordScores,
        kept: Kept,
        deadline: Deadline,
        *,
        is_joint: bool,
    ) -> ParseProblem | None:
        """None if time runs out while a lexicalised chart is built."""
        words, forest = sentence.model_words(), None
        if (chart := self.models.lexical) is not None:
            if kept.brackets:
                raise DdnlpError("a lexicalised grammar cannot keep brackets; use a plain one")
            if (forest := chart.forest(words, deadline, over_tags=True, kept=kept)) is None:
                return None
        return ParseProblem(self.models, words, scores, kept, forest, is_joint=is_joint)

    def _grammar_alone(
        self, problem: ParseProblem, kept: Kept, options: Options, deadline: Deadline
    ) -> Found[Tree]:
        """The grammar's best trees: under the tagger's best tags, for the pipeline."""
        if is_pipeline := options.solver == "pipeline":
            tagger = self.models.tagger
            is_known = {*(kept.tags or ())} <= {None, *tagger.model.tags}
            emissions = problem.word_scores.emissions
            tagging = TaggingProblem(tagger, problem.words, kept, emissions) if is_known else None
            if not (best := tagging and tagging.search(deadline.limiting(Options())).answers):
                return Found(fields={"solve_seconds": deadline.elapsed()})
            problem.fix(problem.tags[np.not_equal.outer(best[0], problem.tag_names)], False)
        found = problem.search(deadline.limiting(options.without_baseline()))
        return found.as_baseline(is_relaxation=not is_pipeline)

    def begin(self, settings: Settings, options: Options) -> Settings:
        if self.confidence:
            settings.require_stats("--confidence")
        return settings

    def read(self, path: str) -> Iterator[Sentence]:
        return read_annotated(
            super().read(path), self.reads_prose, tags=self.keep_tags, brackets=self.keep_brackets
        )


def _with_margin(problem: ParseProblem, options: Options) -> Found[Tree]:
    """With the lead of the best tree over the second, where that is proved."""
    result = problem.solve(replace(options, k_best=max(2, options.k_best)))
    found = problem.found(result)
    if result.certified and len(result.solutions) > 1:
        found.fields["margin"] = result.solutions[0].score - result.solutions[1].score
    return found.only(range(len(found.answers))[: options.k_best], options.k_best)

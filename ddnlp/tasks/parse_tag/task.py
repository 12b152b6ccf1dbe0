"""Parsing and tagging as one (Rush, Sontag, Collins and Jaakkola, 2010).

    maximise  log p_grammar(tree) + weight * log p_tagger(tags, words)

Parts: word i has tag t. Factors: the grammar's parses and the tagger's tag sequences, which must
agree on every part.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats import limits
from ddnlp.formats.own.modelfile import is_model_of_kind
from ddnlp.formats.trees.tree import Bracket, Tree
from ddnlp.models.grammar import lexicalized
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.tagging.maxent_core import compiled
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.solve import options as engine
from ddnlp.solve.certificate import Certificate, gap_is_closed
from ddnlp.solve.factors.base import CoreFactor
from ddnlp.solve.factors.parsing import ANY_LABEL, ChartParser
from ddnlp.solve.options import Options
from ddnlp.solve.result import Result
from ddnlp.tasks.parse_tag.lexical_chart import Deadline, LexicalChart, beam_entry, chart_parser
from ddnlp.tasks.tag.task import TagProblem, check_words, trigram_chain

if TYPE_CHECKING:
    import nltk

SOLVERS = (*engine.SOLVERS, "independent", "pipeline")
MAX_WORDS = limits.MAX_PARSE_TAG_WORDS
MAX_TAGGER_WEIGHT = 1e6


@dataclass(frozen=True, kw_only=True)
class Parse(Certificate):
    """The best trees of a sentence. `margin` and `unknown_words` are set under `confidence`."""

    candidates: list[tuple[float | None, Tree]] = field(default_factory=list, repr=False)
    margin: float | None = None
    unknown_words: int | None = None

    @property
    def trees(self) -> list[nltk.Tree]:
        """The k best trees, best first."""
        return [tree.to_nltk() for _, tree in self.candidates]

    @property
    def tree(self) -> nltk.Tree | None:
        """The best tree, or None if there is no answer."""
        return self.candidates[0][1].to_nltk() if self.candidates else None

    def stats(self) -> dict[str, Any]:
        values = super().stats()
        if self.unknown_words is not None:
            values.update(margin=self.margin, unknown_words=self.unknown_words)
        return values


class ParseProblem(TagProblem):
    """One sentence's problem. `read` turns the result of `solve` into trees."""

    def __init__(self, words: Sequence[str], tag_names: Sequence[str], chart: ChartParser) -> None:
        super().__init__(words, tag_names)
        self._chart = chart
        self.labelled_factor = 0
        self._forest: _core.LexicalizedForest | None = None

    def read(self, result: Result) -> Parse:
        candidates: list[tuple[float | None, Tree]] = [
            (solution.score, self._chart.tree(solution.derivation, self.words))
            for solution in result.solutions
        ]
        return self._marked(Parse(candidates=candidates, **result.certificate()))

    def _add_forest(self, forest: _core.LexicalizedForest, tag_count: int) -> None:
        self._forest = forest
        places = np.divmod(forest.parts(), tag_count)
        self._tag_scores[:] = -np.inf
        self._tag_scores[places] = 0
        self.add(CoreFactor(self.tags[places], forest.factor))

    def _marked(self, parse: Parse) -> Parse:
        """After a heuristic, having no answer proves nothing."""
        if self._forest is None:
            return parse
        status = "unsolved" if parse.status == "infeasible" else parse.status
        proof = parse.proof and parse.proof | beam_entry(self._forest)
        return replace(parse, pruned=True, status=status, proof=proof)


class ParseTagger:
    """A grammar and a tagger, each a file or None for the English default. Threads may share it."""

    def __init__(
        self,
        grammar: str | os.PathLike[str] | Grammar | None = None,
        tagger: str | os.PathLike[str] | TrigramTagger | None = None,
        tagger_weight: float | None = None,
    ) -> None:
        self._lexical = None
        if isinstance(grammar, str | os.PathLike) and is_model_of_kind(grammar, lexicalized.KIND):
            self._lexical = LexicalChart(lexicalized.LexicalizedGrammar.load(grammar))
            grammar = self._lexical.grammar.plain
        self._grammar = grammar = grammar if isinstance(grammar, Grammar) else Grammar.load(grammar)
        self._tagger = tagger = compiled(
            tagger if isinstance(tagger, TrigramTagger) else TrigramTagger.load(tagger)
        )
        self._weight = tagger.weight if tagger_weight is None else tagger_weight
        if not 0 <= self._weight <= MAX_TAGGER_WEIGHT:
            raise DdnlpError(
                f"the tagger's weight must be from 0 to {MAX_TAGGER_WEIGHT:g}, not {self._weight}"
            )
        if self._weight and set(grammar.tags).isdisjoint(tagger.tags):
            raise DdnlpError(
                f"the grammar's tags ({', '.join(grammar.tags[:3])}, ...) and the tagger's "
                f"({', '.join(tagger.tags[:3])}, ...) have none in common; "
                "give a grammar and a tagger made for one treebank"
            )
        self._tags = tuple(dict.fromkeys([*grammar.tags, *tagger.tags]))
        self._tagger_columns = np.array([self._tags.index(tag) for tag in tagger.tags])
        self._labels = {label: number for number, label in enumerate(grammar.labels)}
        self._chain = trigram_chain(tagger, self._weight or 1.0)
        self._chart = self._lexical.plain if self._lexical else chart_parser(grammar)

    def check(self, options: Options) -> None:
        """Raise DdnlpError if `parse` cannot work under these options."""
        options.require_solver(SOLVERS)

    def problem(
        self,
        words: Sequence[str],
        *,
        tags: Sequence[str | None] | None = None,
        brackets: Sequence[tuple[str, int, int]] = (),
    ) -> ParseProblem:
        """The joint problem, for you to add to. The arguments are those of `parse`."""
        problem = self._grammar_problem(words, tags, brackets, Deadline(math.inf))
        assert problem is not None
        if self._weight:
            self._add_tagger(problem)
        return problem

    def parse(
        self,
        words: Sequence[str],
        options: Options | None = None,
        *,
        tags: Sequence[str | None] | None = None,
        brackets: Sequence[tuple[str, int, int]] = (),
        confidence: bool = False,
    ) -> Parse:
        """Parse a list of tokens.

        `tags` fixes the tags that are not None. Each of `brackets`, as (label, start, end), must be
        a phrase over `words[start:end]`; the label "?" stands for any.
        """
        options = options or Options()
        self.check(options)
        check_words(words, MAX_WORDS)
        if not words:
            return Parse(status="empty")
        deadline = Deadline(options.time_limit)
        problem = self._grammar_problem(words, tags, brackets, deadline)
        if self._lexical is not None:
            options = deadline.limiting(options)
        if problem is None:
            parse = Parse(status="unsolved", pruned=True, solve_seconds=deadline.elapsed())
        elif options.solver in ("independent", "pipeline"):
            parse = problem._marked(self._baseline(problem, tags, options))
        else:
            if self._weight:
                self._add_tagger(problem)
            decode = _with_margin if confidence and options.exact else _decode
            parse = decode(problem, options)
        if confidence:
            known = (self._grammar.knows(word) and self._tagger.knows(word) for word in words)
            parse = replace(parse, unknown_words=len(words) - sum(known))
        return parse

    def _grammar_problem(
        self,
        words: Sequence[str],
        tags: Sequence[str | None] | None,
        brackets: Sequence[tuple[str, int, int]],
        deadline: Deadline,
    ) -> ParseProblem | None:
        """None if time runs out while a lexicalised chart is built."""
        check_words(words, MAX_WORDS, allow_empty=False)
        problem = ParseProblem(words, self._tags, self._chart)
        if self._lexical is not None:
            if brackets:
                raise DdnlpError("a lexicalised grammar cannot keep brackets; use a plain one")
            forest = self._lexical.forest(words, deadline, over_tags=True, tags=tags)
            if forest is None:
                return None
            problem._add_forest(forest, len(self._grammar.tags))
            return problem
        known = len(self._grammar.tags)
        required = self._required([Bracket(*bracket) for bracket in brackets], len(words))
        problem.add(
            self._chart.factor(problem.tags[:, :known], self._grammar.leaves(words), required)
        )
        problem._forbid(slice(known, None))
        problem._keep_tags(tags)
        return problem

    def _add_tagger(self, problem: TagProblem) -> None:
        emissions = self._tagger.emissions(problem.words) * (self._weight or 1.0)
        problem._add_chain(self._chain, self._tagger_columns, emissions)

    def _required(self, brackets: Sequence[Bracket], length: int) -> list[tuple[int, int, int]]:
        required = []
        for label, start, end in brackets:
            check_bracket(label, start, end, length)
            if end - start == 1 and label in self._tags and label not in self._labels:
                continue  # A word's tag, which only `tags` fixes.
            if label != "?" and label not in self._labels:
                raise RecordError(
                    f"the grammar has no phrase label {label!r}; write ? for a bracket of any label"
                )
            required.append((self._labels.get(label, ANY_LABEL), start, end))
        return required

    def _baseline(
        self, problem: ParseProblem, tags: Sequence[str | None] | None, options: Options
    ) -> Parse:
        """The grammar alone, or under the tagger's best tags; scored by both, with no bound."""
        started = time.perf_counter()
        is_pipeline = options.solver == "pipeline"
        if is_pipeline:
            tagging = TagProblem(problem.words, self._tags)
            self._add_tagger(tagging)
            tagging._keep_tags(tags)
            best = tagging.solve(Options(time_limit=options.time_limit))
            if not best.solutions:
                return Parse(status="unsolved", solve_seconds=time.perf_counter() - started)
            problem._keep_tags(tagging._tags_of(best.solutions[0]))
        result = problem.solve(options.without_baseline())
        candidates = []
        for solution in result.solutions:
            score = solution.score
            if self._weight:
                score += self._weight * self._tagger.score(
                    problem.words, problem._tags_of(solution)
                )
            tree = self._chart.tree(solution.derivation, problem.words)
            candidates.append((score if math.isfinite(score) else None, tree))
        no_answer = "unsolved" if is_pipeline else result.status
        return Parse(
            status="uncertified" if candidates else no_answer,
            score=candidates[0][0] if candidates else None,
            candidates=candidates,
            iterations=result.iterations,
            trace=[] if options.trace else None,
            proof=result.proof if no_answer == "infeasible" else None,
            solve_seconds=time.perf_counter() - started,
        )


def check_bracket(label: str, start: int, end: int, words: int) -> None:
    if not 0 <= start < end <= words:
        raise RecordError(f"the bracket {label} {start}-{end} is outside the sentence")


def _decode(problem: ParseProblem, options: Options) -> Parse:
    return problem.read(problem.solve(options))


def _with_margin(problem: ParseProblem, options: Options) -> Parse:
    """Decode with the lead of the best tree over the second, where that is proved."""
    result = problem.solve(replace(options, k_best=max(2, options.k_best)))
    parse = problem.read(result)
    if result.certified and len(result.solutions) > 1:
        parse = replace(parse, margin=result.solutions[0].score - result.solutions[1].score)
    if options.k_best == 1 and result.score is not None:
        closed = result.bound is not None and gap_is_closed(result.score, result.bound)
        status: Any = "certified" if closed else "uncertified"
        parse = replace(parse, status=status, candidates=parse.candidates[:1])
    return parse

"""Dependency parsing: the best tree with one root under a model of higher-order parts.

The words are tagged where they lack tags, a first-order model prunes the arcs, the engine finds the
best tree, and a classifier labels its arcs. The score and its proof concern the unlabelled tree.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.own.part_scores import pack_arcs
from ddnlp.formats.text.dependencies import ABSENT, MAX_WORDS, NO_TAG, Tag
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.dependency.pruner import likeliest_heads
from ddnlp.models.dependency.scorer import Mask, every_arc, likely_arcs, tree_scorer
from ddnlp.models.dependency.words import encode
from ddnlp.solve import options as engine
from ddnlp.solve.certificate import Certificate
from ddnlp.solve.options import Options
from ddnlp.solve.result import Result
from ddnlp.solve.variables import Floats
from ddnlp.tasks.depparse.problem import TREE_ONLY, TreeProblem, check_decomposition
from ddnlp.tasks.tag.task import check_words

SOLVERS = (*engine.SOLVERS, "independent")

Column = Sequence[str | None] | None


class LabelledTree(NamedTuple):
    """For each word: its head, counted from 1 with 0 for the root; the relation to it; and the
    probability of that arc under the first-order model."""

    score: float
    heads: list[int]
    relations: list[str]
    confidence: list[float]


@dataclass(frozen=True, kw_only=True)
class DependencyParse(Certificate):
    """`trees` holds the k best, best first. `tags` has the (upos, xpos, feats) that were used."""

    trees: list[LabelledTree] = field(default_factory=list, repr=False)
    tags: Sequence[Tag] = field(default=(), repr=False)

    @property
    def heads(self) -> list[int] | None:
        """Those of the best tree, or None if there is no answer."""
        return self.trees[0].heads if self.trees else None

    @property
    def relations(self) -> list[str] | None:
        return self.trees[0].relations if self.trees else None


class _Prepared(NamedTuple):
    tags: Sequence[Tag]
    sentence: _core.DependencySentence
    marginals: Floats
    prior: Floats
    arcs: Mask
    candidates: _core.Candidates | None
    pruned: bool


class DependencyProblem(TreeProblem):
    """One sentence's problem. `read` turns the result of `solve` into labelled trees."""

    def __init__(self, model: DependencyModel, prepared: _Prepared, decomposition: str) -> None:
        super().__init__(prepared.candidates, decomposition, model.projective)
        self._labeller, self._prepared = model.labeller, prepared

    def read(self, result: Result) -> DependencyParse:
        tags, sentence, marginals, prior, arcs, _, pruned = self._prepared
        trees = []
        for solution in result.solutions:
            heads = self._tree(solution)
            relations = self._labeller.label(sentence, heads)
            confidence = marginals[heads[1:], np.arange(1, len(heads))].tolist()
            trees.append(LabelledTree(solution.score, heads[1:].tolist(), relations, confidence))
        certificate = self._certificate_of(result, pruned)
        if result.proof is not None:
            certificate["proof"] = result.proof | {
                "arcs": pack_arcs(arcs),
                "guide": likeliest_heads(prior),
            }
        return DependencyParse(trees=trees, tags=tags, **certificate)


class DependencyParser:
    """A model file, or None for the English default. Threads may share it.

    With `prune=False` the certificate covers all trees. `decomposition` is "automata" or "logic".
    """

    def __init__(
        self,
        model: str | os.PathLike[str] | DependencyModel | None = None,
        *,
        prune: bool = True,
        decomposition: str = "automata",
    ) -> None:
        check_decomposition(decomposition)
        self._model = model if isinstance(model, DependencyModel) else DependencyModel.load(model)
        self._scorer = tree_scorer(self._model.templates)
        self._prune, self._decomposition = prune, decomposition

    def check(self, options: Options) -> None:
        """Raise DdnlpError if `parse` cannot work under these options."""
        options.require_solver(SOLVERS)

    def problem(
        self,
        words: Sequence[str],
        *,
        upos: Column = None,
        xpos: Column = None,
        feats: Column = None,
        lemmas: Column = None,
        heads: Sequence[int | None] | None = None,
    ) -> DependencyProblem:
        """The problem, for you to add to. The arguments are those of `parse`."""
        prepared = self._prepare(words, *annotation(words, lemmas, upos, xpos, feats), heads)
        return DependencyProblem(self._model, prepared, self._decomposition)

    def parse(
        self,
        words: Sequence[str],
        options: Options | None = None,
        *,
        upos: Column = None,
        xpos: Column = None,
        feats: Column = None,
        lemmas: Column = None,
        heads: Sequence[int | None] | None = None,
    ) -> DependencyParse:
        """Parse a list of tokens.

        The other lists have an entry for each word, or None where it is not known. Missing tags are
        predicted, and the `heads` that are given are kept.
        """
        options = options or Options()
        self.check(options)
        words = words if isinstance(words, str) else list(words)
        given = annotation(words, lemmas, upos, xpos, feats)
        if not words:
            return DependencyParse(status="empty")
        return self._parse(words, *given, heads, options)

    def _parse(
        self,
        words: Sequence[str],
        lemmas: Sequence[str],
        tags: Sequence[Tag],
        heads: Sequence[int | None] | None,
        options: Options,
    ) -> DependencyParse:
        prepared = self._prepare(words, lemmas, tags, heads)
        if options.solver == "independent":
            return self._by_arcs_alone(prepared, options)
        problem = DependencyProblem(self._model, prepared, self._decomposition)
        return problem.read(problem.solve(options))

    def _prepare(
        self,
        words: Sequence[str],
        lemmas: Sequence[str],
        tags: Sequence[Tag],
        heads: Sequence[int | None] | None,
    ) -> _Prepared:
        check_words(words, MAX_WORDS, allow_empty=False)
        model, n = self._model, len(words)
        allowed = None if heads is None else arcs_keeping(heads, n)
        tags = model.tagger.complete(words, tags)
        sentence = encode(words, lemmas, tags)
        marginals, prior = model.pruner.marginals_and_prior(sentence)
        if self._prune:
            ranking = (
                marginals if allowed is None else model.pruner.marginals_among(sentence, allowed)
            )
            arcs = likely_arcs(ranking, allowed, model.projective)
        else:
            arcs = every_arc(n) if allowed is None else allowed
        pruned = np.count_nonzero(arcs) < (n * n if allowed is None else np.count_nonzero(allowed))
        candidates = self._scorer.candidates(model.table.compact, sentence, arcs, None)
        return _Prepared(tags, sentence, marginals, prior, arcs, candidates, bool(pruned))

    def _by_arcs_alone(self, prepared: _Prepared, options: Options) -> DependencyParse:
        """The best trees under the arcs' scores; scored by the whole model, with no bound."""
        problem = DependencyProblem(self._model, prepared, TREE_ONLY)
        result = problem.solve(options.without_baseline())
        weights, parse = self._model.table.compact, problem.read(result)
        trees = [
            tree._replace(
                score=self._scorer.score(weights, prepared.sentence, problem._tree(found))
            )
            for tree, found in zip(parse.trees, result.solutions, strict=True)
        ]
        return DependencyParse(
            status="uncertified" if trees else result.status,
            score=trees[0].score if trees else None,
            trees=trees,
            tags=prepared.tags,
            pruned=prepared.pruned,
            iterations=result.iterations,
            trace=[] if options.trace else None,
            proof=parse.proof and parse.proof | {"steps": []},
            solve_seconds=result.solve_seconds,
        )


def annotation(
    words: Sequence[str], lemmas: Column, upos: Column, xpos: Column, feats: Column
) -> tuple[list[str], list[Tag]]:
    check_words(words, MAX_WORDS)
    columns = []
    for name, column in {"lemmas": lemmas, "upos": upos, "xpos": xpos, "feats": feats}.items():
        if column is None:
            columns.append([ABSENT] * len(words))
            continue
        is_list = not isinstance(column, str) and len(column) == len(words)
        if not is_list or not all(value is None or isinstance(value, str) for value in column):
            raise DdnlpError(
                f"{name} must have a string or None for each of the {len(words)} words"
            )
        columns.append([value or ABSENT for value in column])
    if upos is None and xpos is None and feats is None:
        return columns[0], [NO_TAG] * len(words)
    return columns[0], list(map(Tag, *columns[1:]))


def arcs_keeping(heads: Sequence[int | None], words: int) -> Mask:
    if len(heads) != words:
        raise DdnlpError(f"heads must have a number or None for each of the {words} words")
    allowed = every_arc(words)
    for word, head in enumerate(heads, 1):
        if head is None:
            continue
        if not isinstance(head, int | np.integer) or not 0 <= head <= words:
            raise RecordError(f"word {word} has the head {head!r}; a head is from 0 to {words}")
        allowed[:, word] = False
        allowed[head, word] = head != word
    return allowed

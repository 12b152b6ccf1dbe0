"""Dependency parsing: the best tree with one root under a model of higher-order parts.

    maximise  the scores of the tree's arcs, siblings, grandparents and other parts

The words are tagged where they lack tags, a first-order model prunes the arcs, the engine finds the
best tree, and a classifier labels its arcs. The score and its proof concern the unlabelled tree.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.formats.text.dependencies import Tag
from ddnlp.models.dependency.scorer import Mask
from ddnlp.pages.arcs import draw_arcs
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Result, Solution
from ddnlp.tasks.depparse.problem import TREE_ONLY, TreeProblem
from ddnlp.tasks.depparse.sentence import ScoredSentence
from ddnlp.tasks.results import Decoded, Found, TaskProblem
from ddnlp.tasks.views import ArcView


class LabelledTree(NamedTuple):
    """One dependency tree. Each list has an entry for each word.

    Attributes:
        score: The tree's score under the model.
        heads: Each word's head, counted from 1, with 0 for the root.
        relations: Each word's relation to its head.
        confidence: The probability of each word's arc.
    """

    score: float
    heads: list[int]
    relations: list[str]
    confidence: list[float]


@dataclass(frozen=True, kw_only=True)
class DependencyParse(Decoded[LabelledTree]):
    """The result of `DependencyParser`.

    Attributes:
        trees: The k best trees, best first.
        tags: Each word's (upos, xpos, feats).
        words: The words that were parsed.
        lemmas: Each word's lemma, or `_` where the model has none.
    """

    trees: list[LabelledTree] = field(default_factory=list, repr=False)
    tags: Sequence[Tag] = field(default=(), repr=False)
    words: Sequence[str] = field(default=(), repr=False)
    lemmas: Sequence[str] = field(default=(), repr=False)  # With _ where the model has none.

    @classmethod
    def listing(cls, scores: Sequence[Any], answers: Sequence[LabelledTree]) -> dict[str, Any]:
        trees = [
            LabelledTree(score, *tree[1:]) for score, tree in zip(scores, answers, strict=True)
        ]
        return {"trees": trees, "candidates": [(tree.score, tree) for tree in trees]}

    @property
    def heads(self) -> list[int] | None:
        """The best tree's heads, or None if there is no answer."""
        return self.trees[0].heads if self.trees else None

    @property
    def relations(self) -> list[str] | None:
        """The best tree's relations, or None if there is no answer."""
        return self.trees[0].relations if self.trees else None

    def show(self, answer: LabelledTree) -> str:
        upos = (tag.upos for tag in self.tags)
        rows = zip(self.words, upos, map(str, answer.heads), answer.relations, strict=True)
        return "\n".join("\t".join([str(word), *row]) for word, row in enumerate(rows, 1))

    def _repr_html_(self) -> str | None:
        if (tree := self.answer) is None:
            return None
        tags = [tag.xpos if tag.upos == "_" else tag.upos for tag in self.tags]
        drawing = draw_arcs(self.words, tags, tree.heads, tree.relations)
        return f'<div style="overflow-x:auto">{drawing}<br/><small>{self.status}</small></div>'


class DependencyProblem(TreeProblem, TaskProblem[LabelledTree, DependencyParse]):
    """The trees over the `kept` arcs of a sentence, which `candidates` score."""

    result_type = DependencyParse

    def __init__(
        self, sentence: ScoredSentence, kept: Mask, candidates: _core.Candidates | None, form: str
    ) -> None:
        super().__init__(candidates, form, sentence.projective)
        self._sentence, self._kept = sentence, kept

    def answer(self, solution: Solution) -> LabelledTree:
        tree = self.tree(solution)
        confidence = self._sentence.marginals[tree[1:], np.arange(1, len(tree))].tolist()
        relations = self._sentence.relations(tree)
        return LabelledTree(solution.score, tree[1:].tolist(), relations, confidence)

    def score(self, answer: LabelledTree) -> float:
        heads, allowed = answer.heads, self._sentence.allowed
        is_valid = len(heads) == len(allowed) - 1 and is_tree(heads, self._sentence.projective)
        if not (is_valid and allowed[heads, range(1, len(allowed))].all()):
            return -math.inf
        return self._sentence.score(np.array([-1, *heads], np.int32))

    def found(self, result: Result) -> Found[LabelledTree]:
        found, sentence = super().found(result), self._sentence
        found.fields.update(tags=sentence.tags, words=sentence.words, lemmas=sentence.lemmas)
        if np.count_nonzero(self._kept) < np.count_nonzero(sentence.allowed):
            found.fields["pruned"] = True
            # The pruner keeps a tree if there is one, but a user's constraints may want another.
            if result.status == "infeasible" and self._kept_arcs_hold_a_tree():
                found.mark_pruned()
        if result.proof is not None:
            found.add_to_proof(**sentence.proof_entries(self._kept))
        return found

    def view(self, solve: Solve) -> ArcView:
        return ArcView(solve, self._sentence.words, None)

    def _kept_arcs_hold_a_tree(self) -> bool:
        trees = TreeProblem(self._trees.candidates, TREE_ONLY, self._trees.projective)
        return bool(trees.solve().solutions)


def is_tree(heads: Sequence[int], projective: bool) -> bool:
    """Whether exactly one word has the head 0, and every word is below that one."""
    dependents: list[list[int]] = [[] for _ in range(len(heads) + 1)]
    for word, head in enumerate(heads, 1):
        if not 0 <= head <= len(heads):
            return False
        dependents[head].append(word)
    reached = [0]
    for head in reached:
        reached += dependents[head]
    if len(dependents[0]) != 1 or len(reached) != len(dependents):
        return False
    if projective:  # No two arcs cross.
        left, right = np.sort([heads, range(1, len(dependents))], axis=0)[:, :, None]
        return not ((left < left.T) & (right > left.T) & (right < right.T)).any()
    return True

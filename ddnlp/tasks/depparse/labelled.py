"""Dependency parsing: its results, and the problem of a pipeline.

    maximise  the scores of the tree's arcs, siblings, grandparents and other parts

In a pipeline the words are tagged first, and a classifier labels the best tree's arcs afterwards.
joint.py decides all three together.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.text.dependencies import Tag
from ddnlp.models.dependency.scorer import Mask
from ddnlp.pages.arcs import draw_arcs
from ddnlp.solve.recording import Solve
from ddnlp.solve.result import Result, Solution
from ddnlp.solve.variables import Variables
from ddnlp.tasks.depparse.problem import TREE_ONLY, TreeProblem
from ddnlp.tasks.depparse.sentence import ScoredSentence
from ddnlp.tasks.results import Decoded, Found, TaskProblem
from ddnlp.tasks.views import ArcView

_PIPELINE = "this model is a pipeline, and decides {} the tree; train it again to constrain them"


class LabelledTree(NamedTuple):
    """One dependency tree. Each list has an entry for each word.

    Attributes:
        score: The tree's score under the model.
        heads: Each word's head, counted from 1, with 0 for the root.
        relations: Each word's relation to its head.
        confidence: The probability of each word's arc.
        tags: Each word's (upos, xpos, feats) in this tree.
        lemmas: Each word's lemma under those tags, or `_` where the model has none.
    """

    score: float
    heads: list[int]
    relations: list[str]
    confidence: list[float]


class TaggedTree(LabelledTree):
    """Programs unpack a LabelledTree into four values, so these two are attributes, not fields."""

    tags: Sequence[Tag] = ()
    lemmas: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class DependencyParse(Decoded[LabelledTree]):
    """The result of `DependencyParser`.

    Attributes:
        trees: The k best trees, best first.
        tags: Each word's (upos, xpos, feats) in the best tree.
        words: The words that were parsed.
        lemmas: Each word's lemma, or `_` where the model has none.
        is_joint: Whether the score and its proof cover the tags and the relations too.
    """

    trees: list[LabelledTree] = field(default_factory=list, repr=False)
    tags: Sequence[Tag] = field(default=(), repr=False)
    words: Sequence[str] = field(default=(), repr=False)
    lemmas: Sequence[str] = field(default=(), repr=False)  # With _ where the model has none.
    is_joint: bool = field(default=False, repr=False)

    @classmethod
    def listing(cls, scores: Sequence[Any], answers: Sequence[LabelledTree]) -> dict[str, Any]:
        trees = []
        for score, answer in zip(scores, answers, strict=True):
            trees.append(tree := TaggedTree(score, *answer[1:]))
            vars(tree).update(getattr(answer, "__dict__", {}))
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
        upos = (tag.upos for tag in getattr(answer, "tags", ()) or self.tags)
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
        self.sentence, self.kept = sentence, kept

    def tag(self, name: str) -> Variables:
        raise DdnlpError(_PIPELINE.format("tags before"))

    def relation(self, name: str) -> Variables:
        raise DdnlpError(_PIPELINE.format("relations after"))

    def answer(self, solution: Solution) -> LabelledTree:
        heads, sentence = self.tree(solution), self.sentence
        relations, confidence = sentence.relations(heads), sentence.confidence(heads)
        tree = TaggedTree(solution.score, heads[1:].tolist(), relations, confidence)
        tree.tags, tree.lemmas = sentence.tags, sentence.lemmas_under(sentence.tags)
        return tree

    def score(self, answer: LabelledTree) -> float:
        if not self._is_tree(answer.heads):
            return -math.inf
        return self.sentence.score(np.array([-1, *answer.heads], np.int32))

    def _is_tree(self, heads: Sequence[int]) -> bool:
        allowed = self.sentence.allowed
        is_valid = len(heads) == len(allowed) - 1 and is_tree(heads, self.sentence.projective)
        return is_valid and bool(allowed[heads, range(1, len(allowed))].all())

    def found(self, result: Result) -> Found[LabelledTree]:
        found, sentence = super().found(result), self.sentence
        found.fields.update(words=sentence.words, tags=sentence.tags, lemmas=sentence.given.lemmas)
        found.fields["is_joint"] = sentence.is_joint
        found.fields.update(*map(vars, found.answers[:1]))  # The best tree's tags and lemmas.
        if np.count_nonzero(self.kept) < np.count_nonzero(sentence.allowed):
            found.fields["pruned"] = True
            # The pruner keeps a tree if there is one, but a user's constraints may want another.
            if result.status == "infeasible" and self._kept_arcs_hold_a_tree():
                found.mark_pruned()
        if result.proof is not None:
            found.add_to_proof(**sentence.proof_entries(self.kept))
        return found

    def view(self, solve: Solve) -> ArcView:
        return ArcView(solve, self.sentence.words, None)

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

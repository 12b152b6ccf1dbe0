"""The best dependency tree over scored candidates, as a problem for the engine.

Parts: word h heads word m. core/tasks/dependency/decomposition.hpp says which factors score what.
"""

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.models.dependency.choices import Choices, Mask, Parts
from ddnlp.models.dependency.templates import PARTS
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.result import Solution
from ddnlp.solve.variables import Ints

MAX_WEIGHT = 1e4
DECOMPOSITIONS = ("automata", "logic")
TREE_ONLY = "tree"

_FORMS = (*DECOMPOSITIONS, TREE_ONLY)
# Subgradient steps are the fastest while each arc is in a few large factors.
_SUBGRADIENT_PARTS = sum(1 << PARTS.index(part) for part in ("arcs", "siblings", "grandparents"))
_RELAXED = Options(max_iterations=20, time_limit=1e9)


class TreeFactors:
    """The factors that make scored arcs a tree, and score its larger parts."""

    def __init__(
        self,
        candidates: _core.Candidates | None,
        decomposition: str = "automata",
        projective: bool = False,
    ) -> None:
        if candidates is None:
            raise too_large()
        self.candidates, self.projective = candidates, projective
        self._form = _FORMS.index(decomposition)
        is_large = decomposition == "logic" or candidates.kinds & ~_SUBGRADIENT_PARTS
        self.fastest_solver = "ad3" if is_large else "subgradient"

    def add_to(self, problem: _core.Problem, has_only_own_parts: bool) -> _core.Problem:
        if not self.candidates.decompose(self._form, self.projective, has_only_own_parts, problem):
            raise too_large()
        return problem


class TreeProblem(Problem):
    """The variable `arcs[a]` says that the word `heads[a]` heads the word `dependents[a]`."""

    def __init__(
        self,
        candidates: _core.Candidates | None,
        decomposition: str = "automata",
        projective: bool = False,
    ) -> None:
        super().__init__()
        self._trees = TreeFactors(candidates, decomposition, projective)
        self.arcs = self._add_variables(self._trees.candidates.scores(), "arc")
        self._own_size = self._size
        self.default_solver = self._trees.fastest_solver

    @property
    def candidates(self) -> _core.Candidates:
        return self._trees.candidates

    @property
    def heads(self) -> Ints:
        return self._trees.candidates.heads()

    @property
    def dependents(self) -> Ints:
        return self._trees.candidates.dependents()

    def tree(self, solution: Solution) -> Ints:
        """Each word's head, after -1 for the root's."""
        return self._trees.candidates.tree(solution.on)

    def _build(self) -> _core.Problem:
        return self._trees.add_to(super()._build(), self._size == self._own_size)


class AttachedTreeProblem(TreeProblem):
    """A tree with its tags and relations, once `attach` has given the choices."""

    def attach(self, choices: Choices, kept: Mask) -> None:
        """`kept` says which relations each arc may have."""
        self.parts = parts = Parts(choices, kept, self._size)
        self._add_variables(np.concatenate([choices.tag_scores, np.zeros(len(parts.relations))]))
        self._own_size = len(choices.heads) + parts.end - parts.first
        self._attachments = _core.Attachments(
            self._trees.candidates, choices.tag_counts, choices.scores, kept
        )

    def _build(self) -> _core.Problem:
        self._attachments.add_to(problem := super()._build(), self.parts.first)
        return problem


def checked_weight(weight: float | None, default: float = 1.0) -> float:
    """That of the dependency scores beside a phrase-structure model's."""
    if weight is not None and not 0 <= weight <= MAX_WEIGHT:
        raise DdnlpError(f"the dependency weight must be from 0 to {MAX_WEIGHT:g}, not {weight}")
    return default if weight is None else weight


def check_decomposition(name: str) -> None:
    if name not in DECOMPOSITIONS:
        raise DdnlpError(f"unknown decomposition {name!r}; choose from {', '.join(DECOMPOSITIONS)}")


def relaxed_tree(
    candidates: _core.Candidates | None, choices: Choices | None, projective: bool
) -> Ints | None:
    """Training's decoder: the best answer from a few iterations, if it fits."""
    try:
        if choices is None:
            trees = TreeProblem(candidates, projective=projective)
            return next(map(trees.tree, trees.solve(_RELAXED).solutions), None)
        joint = AttachedTreeProblem(candidates, projective=projective)
        joint.attach(choices, choices.near_best(0))
        return next((joint.parts.analysis(own.on) for own in joint.solve(_RELAXED).solutions), None)
    except RecordError:
        return None


def too_large() -> RecordError:
    return RecordError(
        "the sentence's parts would pass the limit of 200 MB; "
        "split it, or leave fewer arcs open (keep the pruner on, or give unlikely arcs -inf)"
    )

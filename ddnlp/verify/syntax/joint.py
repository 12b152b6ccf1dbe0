"""The claims of `depparse` under a joint model, which concern tags, heads and relations."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ddnlp.formats.own.part_scores import unpack_mask
from ddnlp.formats.text.dependencies import Tag, given_heads
from ddnlp.formats.trees import conll
from ddnlp.models.dependency.choices import Choices, Labels, Parts
from ddnlp.verify.claims import Answer, Claim, Listed, require
from ddnlp.verify.generic import key_limits
from ddnlp.verify.problem import NO, Ints, Mask, Problem
from ddnlp.verify.scorers.network import Scorers
from ddnlp.verify.steps import refute
from ddnlp.verify.subproblems import indices
from ddnlp.verify.syntax.attachment import add_attachments
from ddnlp.verify.syntax.candidates import Candidates, tree_score
from ddnlp.verify.syntax.dependency import decompose

_ROUNDING = 1e-9  # A relation this near to a cut may fall on either side.


@dataclass
class JointClaim:
    """`choices_for(heads, dependents)` scores the tags and relations on some of the `arcs`."""

    claim: Claim
    arcs: Mask
    scorers: Scorers
    choices_for: Callable[[Any, Any], Choices]
    labels: Labels
    has_rules: bool
    projective: bool
    is_logic: bool

    @cached_property
    def dropped(self) -> set[tuple[str, int]]:
        return {(str(rule), int(word)) for rule, word in self.claim.proof["dropped"] or ()}

    @cached_property
    def _choices(self) -> Choices:
        dependents, heads = np.argwhere(self.arcs.T).T
        choices = self.choices_for(heads, dependents)
        choices.restrict(self.labels, self.has_rules)
        return choices

    def rescore(self, block: conll.Block, rank: int) -> Answer:
        """An answer's key says which arcs it has."""
        heads = [-1 if head is None else head for head in given_heads(block)]
        choices, used = self._choices, np.zeros_like(self.arcs)
        used[heads, range(1, len(used))] = True
        key, score = (
            tuple(used.T[self.arcs.T].tolist()),
            tree_score(heads, self.scorers, self.projective),
        )
        if score == NO or (used & ~self.arcs).any():
            return key, NO
        places, relations = self.claim.proof["analyses"][rank]
        analysis = np.array([[-1, *heads], [0, *places], [0, *relations]])
        require((analysis[1:] >= 0).all(), "the proof names a tag or a relation that is not there")
        written = self.labels.annotation(analysis)
        tags = [Tag(*row[conll.UPOS : conll.HEAD]) for row in block.word_rows]
        require(tags == written.tags[1:], "the answer has other tags than its proof")
        require(
            block.column(conll.DEPREL) == written.relations[1:],
            "the answer has other relations than its proof",
        )
        for rule, word, *_ in self._violations(analysis):
            require(False, f"the answer breaks the rule {rule} at word {word}")
        starts = np.cumsum(choices.tag_counts[:-1]) - 1
        terms = [
            choices.on_arc(h, m)[analysis[1, h], *analysis[1:, m]] for m, h in enumerate(heads, 1)
        ]
        return key, math.fsum([score, *terms, *choices.tag_scores[starts + places]])

    def _violations(self, analysis: Any) -> list[Any]:
        found = self.labels.violations(analysis) if self.has_rules else []
        return [own for own in found if own[:2] not in self.dropped]

    @cached_property
    def _parts(self) -> Parts:
        choices = self._choices
        kept = unpack_mask(
            self.claim.proof["relations"], len(choices.heads), len(self.labels.names)
        )
        return Parts(choices, kept, len(choices.heads))

    def pruned_relations(self, beam: float) -> int:
        """How many the proof leaves out that could matter. It must have those within the beam.

        Unless it has constraints, only each arc's best relations matter.
        """
        choices, kept = self._parts.choices, self._parts.kept
        has_constraints = self.claim.proof["dropped"] is not None
        needed = choices.near_best(beam - _ROUNDING if has_constraints else 0)
        if not has_constraints:  # Of relations that tie up to rounding, one will do.
            best = np.where(kept[choices.row_arcs], choices.scores, NO).max(1)
            needed &= (best < choices.scores.max(1) - _ROUNDING).any()
        require(kept[needed].all(), "it omits a relation that the pruner keeps")
        return has_constraints * int(np.count_nonzero(choices.near_best(np.inf) & ~kept))

    def refute(self, answers: list[Answer], limit: float, listed: Listed) -> None:
        problem = self._problem(self.claim.proof)
        problem.distinct = np.arange(self._parts.first), key_limits(self.claim, answers)
        refute(problem, self.claim.proof.get("steps", []), limit, listed)

    def _problem(self, proof: Mapping[str, Any]) -> Problem:
        """With the proof's constraints."""
        arcs, parts = Candidates(self.arcs, self.scorers), self._parts
        scores = (
            arcs.scores("arcs", arcs.ends),
            parts.choices.tag_scores,
            np.zeros(len(parts.relations)),
        )
        problem = Problem(np.concatenate(scores))
        decompose(problem, arcs, self.projective, self.is_logic)
        add_attachments(problem, parts)
        generated = [
            parts.constraint(violation, self.labels)
            for on in proof.get("asked", [])
            for violation in self._violations(self._analysis(indices(on, len(problem.scores))))
        ]
        for number, places in proof.get("constraints", []):
            fits = self.claim.proof["dropped"] is not None and -len(generated) <= number < 0
            require(fits and places == [0], "the proof names a constraint that the problem lacks")
            terms, most = generated[~number]
            problem.add_row(terms, 1, most)
        return problem

    def _analysis(self, on: Ints) -> Any:
        """The constraints that it gives hold of all valid trees, if its own heads are a tree."""
        analysis = self._parts.analysis(on.astype(np.int32))
        is_tree = tree_score(analysis[0, 1:].tolist(), {}, projective=False) > NO
        require(is_tree and (analysis[1:] >= 0).all(), "the proof asks for the rules of no tree")
        return analysis

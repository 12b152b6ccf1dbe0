"""`depparse`. The claims concern the unlabelled tree."""

from collections.abc import Sequence

import numpy as np

from ddnlp.formats.limits import MAX_DEPPARSE_WORDS
from ddnlp.formats.own.part_scores import unpack_arcs
from ddnlp.formats.text.dependencies import given_heads, lemmas_and_tags
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll
from ddnlp.models.neural.scores import DEPENDENCY_KIND
from ddnlp.verify.checker import Header
from ddnlp.verify.claims import Answer, Case, Claim, require
from ddnlp.verify.commands.sentences import SentenceChecker, conll_answers
from ddnlp.verify.problem import FREE, NO, ON, Mask, Problem
from ddnlp.verify.scorers.dependency import PlainDependencyModel
from ddnlp.verify.scorers.network import NetworkScores, uses_network
from ddnlp.verify.scorers.prior import unprunable
from ddnlp.verify.steps import by_steps
from ddnlp.verify.syntax.candidates import Candidates, every_arc, tree_score
from ddnlp.verify.syntax.dependency import decompose, trees


class DepparseChecker(SentenceChecker):
    max_length = MAX_DEPPARSE_WORDS
    unchecked = "tags, relations and every other column but the heads"

    def __init__(self, header: Header) -> None:
        super().__init__(header)
        self._model = (
            NetworkScores(header)
            if uses_network(header, "model", DEPENDENCY_KIND)
            else PlainDependencyModel(header.model("model"), "english.dependency")
        )

    def case(self, record: Sentence, claim: Claim) -> Case:
        options, projective = self.header.options, self._model.projective
        words = record.model_words()
        allowed = every_arc(len(words))
        if options["keep_heads"]:
            for m, h in enumerate(given_heads(record.as_block(claim.id)), 1):
                allowed[:, m] &= h is None or np.arange(len(allowed)) == h
        if claim.status == "infeasible" and options.get("scores") is None:
            return Case([], lambda *_: _require_no_tree(allowed, projective))
        kept = unpack_arcs(claim.proof["arcs"], len(words))
        if isinstance(self._model, NetworkScores):
            scorers, possible = self._model.scorers(claim, kept)
            allowed &= possible
            likely = np.zeros_like(allowed)
            if not allowed[:, 1:].any(0).all():  # The scores leave some word no head.
                require(not claim.has_answer, "the scores allow no tree")
                return Case([], lambda *_: None)
        else:
            guide = claim.proof["guide"]
            scorers, first_order = self._model.scorers(words, *lemmas_and_tags(record), guide)
            likely = unprunable(first_order, allowed)
        kept &= allowed

        def score(heads: Sequence[int]) -> Answer:
            return tuple(heads), tree_score(heads, scorers, projective)

        def rescore(block: conll.Block) -> Answer:
            heads = [-1 if head is None else head for head in given_heads(block)]
            require(allowed[heads, range(1, len(allowed))].all(), "the answer changes a kept head")
            return score(heads)

        def build() -> Problem:
            arcs = Candidates(kept, scorers)
            problem = Problem(arcs.scores("arcs", arcs.ends))
            decompose(problem, arcs, projective, options["decomposition"] == "logic")
            problem.answers = lambda fixed, *_: [
                score(arcs.ends[fixed[: len(arcs.ends)] == ON, 0].tolist())
            ]
            return problem

        answers = conll_answers(record, claim, rescore)
        if options["no_prune"] or options["scores"] is not None:
            require(kept[allowed].all(), "it omits an arc, but its options mean `pruned: false`")
        require(kept[likely].all(), "it omits an arc that the pruner keeps")
        is_carried = isinstance(self._model, NetworkScores) and options["scores"] is None
        given = "the encoder's scores, and which arcs they pruned" if is_carried else None
        dropped, total = np.count_nonzero(allowed & ~kept), np.count_nonzero(allowed)
        pruned = f"trees with the {dropped} of {total} arcs that were pruned" if dropped else None
        return Case(answers, by_steps(claim, build), pruned, given)


def _require_no_tree(allowed: Mask, projective: bool) -> None:
    arcs = Candidates(allowed, {})
    free = np.full(len(arcs.ends), FREE, np.int8)
    require(trees(arcs, projective).maximum(np.zeros(len(free)), free) == NO, "there is a tree")


CHECKER = DepparseChecker

"""`depparse`. Under a pipeline, the claims concern the unlabelled tree."""

from collections.abc import Sequence
from functools import partial
from itertools import count

import numpy as np

from ddnlp.formats.limits import MAX_DEPPARSE_WORDS
from ddnlp.formats.own.part_scores import unpack_arcs
from ddnlp.formats.text.dependencies import given_heads, given_relations, lemmas_and_tags, may_join
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll
from ddnlp.formats.trees.ud_rules import UNRESTRICTED, type_of
from ddnlp.models.dependency.choices import SHORTEST_PRUNED, Labels
from ddnlp.models.dependency.shortlist import wishes_for
from ddnlp.models.neural.scores import DEPENDENCY_KIND
from ddnlp.verify.checker import Header
from ddnlp.verify.claims import Answer, Case, Claim, require
from ddnlp.verify.commands.sentences import SentenceChecker, conll_answers
from ddnlp.verify.problem import FREE, NO, ON, Mask, Problem
from ddnlp.verify.scorers.dependency import PlainDependencyModel
from ddnlp.verify.scorers.network import NetworkScores, Scored, Scorers, uses_network
from ddnlp.verify.scorers.prior import unprunable
from ddnlp.verify.steps import by_steps
from ddnlp.verify.syntax.candidates import Candidates, every_arc, tree_score
from ddnlp.verify.syntax.dependency import decompose, trees
from ddnlp.verify.syntax.joint import JointClaim


class DepparseChecker(SentenceChecker):
    max_length = MAX_DEPPARSE_WORDS

    def __init__(self, header: Header) -> None:
        super().__init__(header)
        self._model = (
            NetworkScores(header)
            if uses_network(header, "model", DEPENDENCY_KIND)
            else PlainDependencyModel(header.model("model"), "english.dependency")
        )
        self._is_logic = header.options["decomposition"] == "logic"
        self.unchecked = "tags, relations and every other column but the heads"
        if self._model.is_joint:
            self.unchecked = "lemmas, DEPS and MISC"

    def case(self, record: Sentence, claim: Claim) -> Case:
        options, model = self.header.options, self._model
        words, (lemmas, tags) = record.model_words(), lemmas_and_tags(record)
        allowed, heads, relations = every_arc(len(words)), [], {}
        if options["keep_heads"]:
            block = record.as_block(claim.id)
            heads, relations = given_heads(block), given_relations(block)
            for m, h in enumerate(heads, 1):
                allowed[:, m] &= h is None or np.arange(len(allowed)) == h
        if claim.status == "infeasible" and options.get("scores") is None:
            return Case([], lambda *_: _require_no_tree(allowed, model.projective))
        kept = unpack_arcs(claim.proof["arcs"], len(words))
        if isinstance(model, NetworkScores):
            scored, likely = model.scored(claim, kept, tags), np.zeros_like(allowed)
            allowed &= scored.possible
            if not allowed[:, 1:].any(0).all():  # The scores leave some word no head.
                require(not claim.has_answer, "the scores allow no tree")
                return Case([], lambda *_: None)
        else:
            wishes = wishes_for(heads, relations)
            scored, first_order = model.scored(words, lemmas, tags, claim.proof["guide"], wishes)
            likely = unprunable(first_order, allowed)
        kept &= allowed
        is_unpruned = options["no_prune"] or options["scores"] is not None
        if scored.joint is None:
            case = self._of_pipeline(record, claim, scored.scorers, allowed, kept)
        else:
            written = Labels.written(tags, scored.joint.lists.tags)
            labels = Labels(
                written, scored.joint.names, relations, partial(may_join, record, lemmas)
            )
            has_all = (is_unpruned or len(words) < SHORTEST_PRUNED) and not claim.pruned
            case = self._of_joint_model(record, claim, scored, labels, kept, has_all)
        if is_unpruned:
            require(kept[allowed].all(), "it omits an arc, but its options mean `pruned: false`")
        require(kept[likely].all(), "it omits an arc that the pruner keeps")
        dropped, total = np.count_nonzero(allowed & ~kept), np.count_nonzero(allowed)
        pruned = dropped and f"trees with the {dropped} of {total} arcs that were pruned"
        is_carried = isinstance(model, NetworkScores) and options["scores"] is None
        given = is_carried and "the encoder's scores, and which arcs they pruned"
        return case._replace(pruned=_joined(pruned, case.pruned), given=_joined(given, case.given))

    def _of_pipeline(
        self, record: Sentence, claim: Claim, scorers: Scorers, allowed: Mask, kept: Mask
    ) -> Case:
        projective = self._model.projective

        def score(heads: Sequence[int]) -> Answer:
            return tuple(heads), tree_score(heads, scorers, projective)

        def rescore(block: conll.Block) -> Answer:
            heads = [-1 if head is None else head for head in given_heads(block)]
            require(allowed[heads, range(1, len(allowed))].all(), "the answer changes a kept head")
            return score(heads)

        def build() -> Problem:
            arcs = Candidates(kept, scorers)
            problem = Problem(arcs.scores("arcs", arcs.ends))
            decompose(problem, arcs, projective, self._is_logic)
            problem.answers = lambda fixed, *_: [
                score(arcs.ends[fixed[: len(arcs.ends)] == ON, 0].tolist())
            ]
            return problem

        return Case(conll_answers(record, claim, rescore), by_steps(claim, build))

    def _of_joint_model(
        self,
        record: Sentence,
        claim: Claim,
        scored: Scored,
        labels: Labels,
        kept: Mask,
        has_all_relations: bool,
    ) -> Case:
        assert scored.joint is not None
        has_rules = scored.joint.is_universal and not self.header.options["no_ud_rules"]
        form = has_rules, self._model.projective, self._is_logic
        joint = JointClaim(claim, kept, scored.scorers, scored.joint.choices, labels, *form)
        options, types = self.header.options, {*map(type_of, labels.names)}
        is_free = not (options["keep_heads"] or options["scores"])
        has_plainest = "punct" in types and types & UNRESTRICTED
        require(not (joint.dropped and is_free and has_plainest), "it drops a rule that can hold")
        ranks = count()
        answers = conll_answers(record, claim, lambda block: joint.rescore(block, next(ranks)))
        pruned = 0
        if claim.bound is not None or claim.status == "infeasible":
            pruned = joint.pruned_relations(np.inf if has_all_relations else scored.joint.beam)
        dropped = [f"{rule} at word {word}" for rule, word in sorted(joint.dropped)]
        return Case(
            answers,
            partial(joint.refute, answers),
            f"trees with the {pruned} relations that were pruned" if pruned else None,
            f"that these rules could not hold: {', '.join(dropped)}" if dropped else None,
        )


def _joined(*remarks: object) -> str | None:
    return ", and ".join(str(remark) for remark in remarks if remark) or None


def _require_no_tree(allowed: Mask, projective: bool) -> None:
    arcs = Candidates(allowed, {})
    free = np.full(len(arcs.ends), FREE, np.int8)
    require(trees(arcs, projective).maximum(np.zeros(len(free)), free) == NO, "there is a tree")


CHECKER = DepparseChecker

"""`parse-lex`. The first parts are the arcs of the forest, by dependent and then by head."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddnlp.formats.limits import MAX_PARSE_LEX_WORDS, MAX_UNPRUNED_WORDS
from ddnlp.formats.text.dependencies import ABSENT, NO_TAG
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.head_rules import dependencies
from ddnlp.models.grammar.lexicalized import LexicalizedGrammar
from ddnlp.models.neural.scores import SPAN_KIND
from ddnlp.verify.checker import Header
from ddnlp.verify.claims import Answer, Case, Claim, Listed, allowance, number, require
from ddnlp.verify.commands.sentences import SentenceChecker, comment, conll_answers, read_tree
from ddnlp.verify.commands.spans import SpanChecker
from ddnlp.verify.hypergraph import labelled_answers
from ddnlp.verify.problem import NO, Problem
from ddnlp.verify.scorers.dependency import PlainDependencyModel
from ddnlp.verify.scorers.lexicalized import PlainLexicalized
from ddnlp.verify.scorers.network import Scorers, uses_network
from ddnlp.verify.steps import refute
from ddnlp.verify.syntax.candidates import Candidates, every_arc, tree_score
from ddnlp.verify.syntax.dependency import decompose
from ddnlp.verify.syntax.lexical_bound import best_outside
from ddnlp.verify.syntax.lexical_chart import LexicalChart, constituents, left_out


class ParseLexChecker(SentenceChecker):
    def __init__(self, header: Header) -> None:
        super().__init__(header)
        self._grammar = LexicalizedGrammar.load(header.model("grammar"))
        self._model = PlainLexicalized(self._grammar)
        self._dependency = PlainDependencyModel(header.model("dependency"), "english.projective")
        self.max_length = MAX_UNPRUNED_WORDS if header.options["no_prune"] else MAX_PARSE_LEX_WORDS
        # In format version 1 under --tune, the first record says which weight was chosen.
        self._weight: float | None = header.options["dependency_weight"]
        if self._weight is None and header.options["tune"] is None:
            self._weight = self._grammar.dependency_weight

    def effort(self, claim: Claim) -> float:
        return 10 if self.header.options["no_prune"] else 1  # That takes an exhaustive pass.

    def case(self, record: Sentence, claim: Claim) -> Case:
        words, options = record.model_words(), self.header.options
        weight = number(claim.proof["weight"])
        self._weight = weight if self._weight is None else self._weight
        require(weight == self._weight >= 0, "the record has another dependency weight")
        chart = LexicalChart(self._model, words, self._grammar.emissions(words), over_tags=False)
        scorers: Scorers = {}
        if weight:
            blanks = [ABSENT] * len(words), [NO_TAG] * len(words)
            guide = claim.proof["guide"]
            scorers = self._dependency.scored(words, *blanks, guide, weight=weight)[0].scorers

        def rescore(text: str, block: conll.Block | None = None) -> Answer:
            tree, nodes = read_tree(text, words, self._model.names)
            score = chart.score(tree, nodes)
            require(score > NO, "the grammar does not allow the answer")
            heads, relations = dependencies(tree, self._grammar.rank)
            require(
                block is None or _shows(block, tree, heads, relations),
                "the columns are not the tree's",
            )
            return nodes, score + tree_score(heads, scorers, projective=True)

        def refute_all(limit: float, listed: Listed) -> None:
            proof, floor = claim.proof, NO
            children = constituents(proof.get("constituents", []))
            if options["no_prune"]:
                # Any tree that the forest leaves out must be too poor for its arcs to save it.
                floor = NO if proof.get("floor") is None else number(proof["floor"])
                outside = max(floor, best_outside(self._model, words, children))
                if outside > NO:
                    best = outside + _rest_ceiling(proof, scorers, len(words))
                    require(best <= limit, f"a tree outside the forest may score {best!r}")
                if not children:
                    return
            beam = np.inf if options["no_prune"] else number(proof["beam"])
            forest, parts = chart.forest(children, floor, beam)
            allowed = np.zeros((len(words) + 1,) * 2, bool)
            allowed.T.flat[parts] = True
            arcs = Candidates(allowed, scorers)
            problem = Problem(arcs.scores("arcs", arcs.ends))
            problem.add(forest, np.arange(len(parts)))
            if weight:
                decompose(problem, arcs, projective=False)
            problem.answers = labelled_answers(problem)
            refute(problem, proof.get("steps", []), limit, listed)

        if options["conllu"]:
            answers = conll_answers(record, claim, lambda own: rescore(comment(own, "tree"), own))
        else:
            answers = claim.answers(rescore)
        pruned = None if options["no_prune"] else left_out(claim.proof)
        given = None if options["tune"] is None else f"that --tune chose the weight {weight:g}"
        return Case(answers, refute_all, pruned, given)


def _rest_ceiling(proof: Mapping[str, Any], scorers: Scorers, words: int) -> float:
    """A bound on the dependency scores of all projective trees, which has a proof of its own."""
    if not scorers:
        return 0.0
    bound, arcs = number(proof["rest"]["bound"]), Candidates(every_arc(words), scorers)
    problem = Problem(arcs.scores("arcs", arcs.ends))
    decompose(problem, arcs, projective=True)
    refute(problem, proof["rest"]["steps"], bound + allowance(bound) / 2, {})
    return bound + allowance(bound) / 2


def _shows(block: conll.Block, tree: Tree, heads: list[int], relations: list[str]) -> bool:
    columns = [block.column(index) for index in (conll.XPOS, conll.HEAD, conll.DEPREL)]
    return columns == [[tag for _, tag in tree.tagged_words()], [*map(str, heads)], relations]


def parse_lex_checker(header: Header) -> SentenceChecker:
    kind = SpanChecker if uses_network(header, "grammar", SPAN_KIND) else ParseLexChecker
    return kind(header)


CHECKER = parse_lex_checker

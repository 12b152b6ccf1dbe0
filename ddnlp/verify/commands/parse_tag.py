"""`parse-tag`. Part i * tags + t gives word i the tag t: the grammar's tags, then the tagger's."""

import numpy as np

from ddnlp.formats.limits import MAX_PARSE_LEX_WORDS, MAX_PARSE_SPANS_WORDS, MAX_PARSE_TAG_WORDS
from ddnlp.formats.own.modelfile import is_model_of_kind
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import ptb
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar import lexicalized
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.verify.checker import Header
from ddnlp.verify.claims import Answer, Case, Claim, number, require
from ddnlp.verify.commands.sentences import SentenceChecker, kept_tags, read_tree
from ddnlp.verify.hypergraph import labelled_answers
from ddnlp.verify.problem import NO, Factor, Problem
from ddnlp.verify.scorers.lexicalized import PlainLexicalized
from ddnlp.verify.scorers.tagger import Places, PlainTagger
from ddnlp.verify.steps import by_steps
from ddnlp.verify.syntax.cky import Parses, Required, Rules, shows
from ddnlp.verify.syntax.lexical_chart import LexicalChart, constituents, left_out
from ddnlp.verify.syntax.trigram import Trigrams


class ParseTagChecker(SentenceChecker):
    def __init__(self, header: Header) -> None:
        super().__init__(header)
        path = header.model("grammar")
        self._lexical = None
        if path is not None and is_model_of_kind(path, lexicalized.KIND):
            self._lexical = PlainLexicalized(lexicalized.LexicalizedGrammar.load(path))
        self._grammar = self._lexical.grammar.plain if self._lexical else Grammar.load(path)
        self.max_length = MAX_PARSE_LEX_WORDS if self._lexical else MAX_PARSE_TAG_WORDS
        self._rules = Rules(self._grammar)
        self._scorer = PlainTagger(header)
        self._tagger = self._scorer.model
        if self._scorer.given:
            self.max_length = min(self.max_length, MAX_PARSE_SPANS_WORDS)
        self._places = None
        if self._scorer.places and self._grammar.symbol_places and not self._lexical:
            self._places = Places(self._grammar, self._scorer.places)
        weight = header.options["tagger_weight"]
        self._weight = self._tagger.weight if weight is None else number(weight)
        require(self._weight >= 0, "the tagger's weight is negative")
        self._tags = [*dict.fromkeys([*self._grammar.tags, *self._tagger.tags])]

    def case(self, record: Sentence, claim: Claim) -> Case:
        options, words, tagger = self.header.options, record.model_words(), self._tagger
        kept = record.tags() if options["keep_tags"] else [None] * len(words)
        required = self._required(record) if options["keep_brackets"] else {}
        emissions, by_place = self._scorer.word_scores(words, claim)
        places, chart, pruned = self._places, None, None
        if self._lexical is not None:
            allowed = self._lexical.grammar.emissions(words) + kept_tags(self._grammar.tags, kept)
            chart = LexicalChart(self._lexical, words, allowed, over_tags=True)
            pruned = left_out(claim.proof)

        def rescore(text: str) -> Answer:
            tree, nodes = read_tree(text, words, [*self._grammar.labels, *self._tags])
            tags = [name for name, width in nodes if not width]
            is_kept = all(own in (None, tag) for own, tag in zip(kept, tags, strict=True))
            require(is_kept, "the answer changes a tag that was to be kept")
            require(_has_brackets(tree, required), "the answer lacks a bracket that was to be kept")
            score = chart.score(tree, nodes) if chart else self._grammar.score(tree)
            require(score > NO, "the grammar does not allow the answer")
            if self._weight:
                score += self._weight * tagger.score_under(emissions, tags)
                score += self._weight * places.of_tree(tree, by_place) if places else 0
            return nodes, score

        def build() -> Problem:
            parts = np.arange(len(words) * len(self._tags)).reshape(len(words), -1)
            scores, known = kept_tags(self._tags, kept), len(self._grammar.tags)
            columns = [self._tags.index(tag) for tag in tagger.tags]
            # The grammar alone can still prove that there is no answer.
            is_joint = self._weight and options["solver"] != "independent"
            require(is_joint or not self._weight or claim.bound is None, "a baseline has no bound")
            factor: Factor
            if chart:
                factor, used = chart.forest(
                    constituents(claim.proof["constituents"]), NO, number(claim.proof["beam"])
                )
                scope = parts[np.divmod(used, known)]
            else:
                added = self._weight * places.of_symbols(by_place) if places and is_joint else None
                factor, scope = Parses(self._rules, words, required, added), parts[:, :known]
            scores[~np.isin(parts, scope)] = NO
            if is_joint:
                emitted = np.full(parts.shape, NO)
                emitted[:, columns] = emissions
                scores[emitted == NO] = NO
            problem = Problem(scores)
            problem.add(factor, scope)
            if is_joint:
                problem.add(Trigrams(tagger, emissions, self._weight), parts[:, columns])
            problem.answers = labelled_answers(problem)
            return problem

        return Case(
            claim.answers(rescore), by_steps(claim, build), pruned, given=self._scorer.given
        )

    def _required(self, record: Sentence) -> Required:
        required: dict[tuple[int, int], list[str]] = {}
        for label, start, end in record.brackets():
            if end - start > 1 or label not in self._tags or label in self._grammar.labels:
                required.setdefault((start, end - start), []).append(label)
        return required


def _has_brackets(tree: Tree, required: Required) -> bool:
    missing = {span: list(labels) for span, labels in required.items()}
    for label, start, end in ptb.spans(Tree("", (tree,)), tags=False):
        if (own := missing.get((start, end - start))) and shows(label, own[0]):
            del own[0]
    return not any(missing.values())


CHECKER = ParseTagChecker

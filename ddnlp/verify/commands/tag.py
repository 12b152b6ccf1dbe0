"""`tag`. Part i * tags + t gives word i the tag t."""

from collections.abc import Sequence

import numpy as np

from ddnlp.formats import conll
from ddnlp.formats.sentences import Sentence
from ddnlp.models.trigram_tagger import TrigramTagger
from ddnlp.verify.checker import Header
from ddnlp.verify.claims import Answer, Case, Claim
from ddnlp.verify.commands.sentences import SentenceChecker, conll_answers, kept_tags
from ddnlp.verify.problem import ON, Floats, Problem
from ddnlp.verify.steps import by_steps
from ddnlp.verify.syntax.trigram import Trigrams


class TagChecker(SentenceChecker):
    def __init__(self, header: Header) -> None:
        super().__init__(header)
        self._tagger = TrigramTagger.load(header.model("tagger"))

    def case(self, record: Sentence, claim: Claim) -> Case:
        tagger, emissions = self._tagger, self._emissions(record)

        def score(tags: Sequence[str]) -> Answer:
            return tuple(tags), tagger.score_under(emissions, tags)

        def build() -> Problem:
            problem = Problem(np.where(np.isfinite(emissions), 0, emissions))
            problem.add(Trigrams(tagger, emissions), np.arange(emissions.size))
            names = np.tile(tagger.tags, len(emissions))
            problem.answers = lambda fixed, *_: [score(names[fixed == ON].tolist())]
            return problem

        column = conll.TAG_COLUMNS[tagger.column]
        answers = conll_answers(record, claim, lambda block: score(block.column(column)))
        return Case(answers, by_steps(claim, build))

    def _emissions(self, record: Sentence) -> Floats:
        model, emissions = self._tagger, self._tagger.emissions(record.model_words())
        if self.header.options["keep_tags"]:
            emissions += kept_tags(model.tags, record.tags(model.column, fall_back=False))
        return emissions

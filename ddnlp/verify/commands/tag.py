"""`tag`. Part i * tags + t gives word i the tag t; syntax/consistency.py has --consistent."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import cast

import numpy as np

from ddnlp.formats.limits import MAX_TAG_WORDS
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll
from ddnlp.models.defaults import CONSISTENCY_WEIGHT
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.models.tagging.word_types import UNLINKED, components, linked_types
from ddnlp.verify.checker import Header
from ddnlp.verify.claims import Answer, Case, Claim, Listed, Refuted, number, require
from ddnlp.verify.commands.sentences import SentenceChecker, conll_answers, kept_tags
from ddnlp.verify.problem import FREE, NO, ON, Floats, Problem
from ddnlp.verify.steps import by_steps
from ddnlp.verify.syntax.consistency import Linked, Word, corpus_problem, dissenters
from ddnlp.verify.syntax.trigram import Trigrams


class TagChecker(SentenceChecker):
    max_length = MAX_TAG_WORDS

    def __init__(self, header: Header) -> None:
        super().__init__(header)
        self._tagger = TrigramTagger.load(header.model("tagger"))
        weight = header.options["consistency_weight"]
        self.needs_all_records = header.options["consistent"] or weight is not None
        self._penalty = CONSISTENCY_WEIGHT if weight is None else number(weight)
        require(self._penalty >= 0, "the consistency weight is negative")

    def prepare(self, records: Sequence[tuple[Sentence, Claim]]) -> None:
        types = linked_types(self._tagger, [[] if s.error else s.model_words() for s, _ in records])
        groups = components({n: own for n, own in enumerate(types) if records[n][1].has_answer})
        linked = [kind for group in groups for kind in {t for n in group for t in types[n]}]
        require(
            len(set(linked) - {UNLINKED}) == len(linked) - linked.count(UNLINKED),
            "a type is in two components",
        )
        self._members = [[(*records[n], types[n]) for n in group] for group in groups]
        self._component_of = {n + 1: place for place, group in enumerate(groups) for n in group}
        # A sentence that was not decoded has no say in the others' tags.
        self._missing: dict[int, list[int]] = {}
        for (_, claim), own in zip(records, types, strict=True):
            for kind in set(own) - {UNLINKED} if claim.status in ("error", "unsolved") else ():
                self._missing.setdefault(kind, []).append(claim.id)
        self._cases: dict[int, Case | Refuted] = {}

    def effort(self, claim: Claim) -> float:
        """A component is checked all at once."""
        place = self._component_of.get(claim.id) if self.needs_all_records else None
        return 1 if place is None else len(self._members[place])

    def case(self, record: Sentence, claim: Claim) -> Case:
        if not self.needs_all_records:
            return self._sentence_case(record, claim)
        if not claim.has_answer:
            require(claim.bound is None, "a sentence in no component has no bound")
            emissions = self._emissions(record)
            free = np.full(emissions.size, FREE, np.int8)
            best = Trigrams(self._tagger, emissions).maximum(np.zeros(len(free)), free)
            return Case([], lambda *_: require(best == NO, "the sentence has a tagging"))
        # A component is checked once, and its sentences stand or fall together.
        if (place := self._component_of[claim.id]) not in self._cases:
            self._cases[place] = Refuted("another sentence of its component fails")
            self._cases[place] = self._component_case(self._members[place])
        if isinstance(case := self._cases[place], Refuted):
            raise case
        return case

    def _sentence_case(self, record: Sentence, claim: Claim) -> Case:
        tagger, emissions = self._tagger, self._emissions(record)

        def build() -> Problem:
            problem = Problem(np.where(emissions > NO, 0, NO))
            problem.add(Trigrams(tagger, emissions), np.arange(emissions.size))
            names = np.tile(tagger.tags, len(emissions))
            problem.answers = lambda on, *_: [self._scored(emissions, names[on == ON].tolist())]
            return problem

        return Case(self._answers(record, claim, emissions), by_steps(claim, build))

    def _component_case(self, members: Sequence[tuple[Sentence, Claim, list[int]]]) -> Case:
        sentences, scores = [], []
        tagged: list[tuple[int, int]] = []
        for record, claim, types in members:
            emissions = self._emissions(record)
            answers = self._answers(record, claim, emissions)
            require(
                len(answers) == 1 and answers[0][1] > NO, f"record {claim.id} has no valid tags"
            )
            tags = [*map(self._tagger.tags.index, cast(tuple[str, ...], answers[0][0]))]
            scores.append(answers[0][1])
            tagged += zip(types, tags, strict=True)
            sentences.append(Linked(emissions, _words(types, tags, claim.proof["doubts"])))
        score = math.fsum(scores) - self._penalty * dissenters(tagged)
        refute = by_steps(
            members[0][1], lambda: corpus_problem(self._tagger, sentences, self._penalty)
        )
        outcomes: dict[float, str] = {}

        def refute_once(limit: float, _: Listed) -> None:
            if limit not in outcomes:
                outcomes[limit] = "the bound of its component does not hold"
                refute(limit, {})
                outcomes[limit] = ""
            require(not outcomes[limit], outcomes[limit])

        missing = sorted({n for kind, _ in tagged for n in self._missing.get(kind, ())})
        given = f"that records {missing}, which share its rare words, cannot be decoded"
        return Case([((), score)], refute_once, given=given if missing else None)

    def _emissions(self, record: Sentence) -> Floats:
        tagger, emissions = self._tagger, self._tagger.emissions(record.model_words())
        if self.header.options["keep_tags"]:
            return emissions + kept_tags(tagger.tags, record.tags(tagger.column, fall_back=False))
        return emissions

    def _answers(self, record: Sentence, claim: Claim, emissions: Floats) -> list[Answer]:
        column = conll.TAG_COLUMNS[self._tagger.column]
        return conll_answers(record, claim, lambda own: self._scored(emissions, own.column(column)))

    def _scored(self, emissions: Floats, tags: Sequence[str]) -> Answer:
        return tuple(tags), self._tagger.score_under(emissions, tags)


def _words(types: Sequence[int], tags: Sequence[int], doubts: Sequence[int]) -> list[Word]:
    """For each word in doubt, the proof lists its place, its reference tag, and how many candidates
    it has, and then those. Any other word has just the tag of the answer."""
    words = [Word(kind, tag, [tag]) for kind, tag in zip(types, tags, strict=True)]
    unread = iter(doubts)
    for place in unread:
        reference, size = islice(unread, 2)
        require(reference >= 0, "a reference tag is out of range")
        words[place] = Word(types[place], reference, [*islice(unread, size)])
    return words


CHECKER = TagChecker

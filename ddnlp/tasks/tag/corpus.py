"""Tagging a corpus so that the occurrences of a rare word inform each other.

    maximise  the sentences' scores - penalty * the rare words that lack their type's commonest tag

Parts: word i has tag t. Factors: the tag sequences of each sentence, and one for each type.
core/tasks/tagging/consistency.hpp says what is settled before the engine starts.
"""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.errors import RecordError
from ddnlp.models.tagging.word_types import UNLINKED, components, linked_types
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.variables import Floats
from ddnlp.tasks.results import Found
from ddnlp.tasks.sentences import Kept
from ddnlp.tasks.tag.problem import Tagging, WeightedTagger


@dataclass(frozen=True, kw_only=True)
class CorpusTagging(Tagging):
    """The result of `CorpusTagger`: a sentence's tags, with the certificate of its component.

    Attributes:
        component: Sentences that share rare words have the same number, counted from 1. It is None
            for a sentence that is empty or has no tagging.
    """

    component: int | None = None

    def stats(self) -> dict[str, Any]:
        return super().stats() | {"component": self.component}


class _Member(NamedTuple):
    linked: _core.LinkedSentence
    emissions: Floats
    types: list[int]


class _ComponentProblem(Problem):
    def __init__(self, component: _core.TagComponent) -> None:
        super().__init__()
        self._component = component
        self.binary(component.scores())

    def _build(self) -> _core.Problem:
        problem = super()._build()
        self._component.add_factors(problem)
        return problem


@dataclass(frozen=True)
class Corpus:
    tagger: WeightedTagger
    penalty: float
    options: Options

    def search(
        self, sentences: Sequence[Sequence[str]], kept: Sequence[Kept], jobs: int
    ) -> list[Found[list[str]] | RecordError]:
        """A bad sentence gets its error, and has no say in the others' tags."""
        from concurrent.futures import ThreadPoolExecutor  # Slow to import.

        types = linked_types(self.tagger.model, sentences)
        with ThreadPoolExecutor(jobs) as threads:
            run: Any = map if jobs == 1 else threads.map
            outcomes = [*run(self._member, sentences, types, kept)]
            groups = components(
                {n: m.types for n, m in enumerate(outcomes) if isinstance(m, _Member)}
            )
            solved = [*run(self._solve, [[outcomes[n] for n in group] for group in groups])]
        for component, (group, members) in enumerate(zip(groups, solved, strict=True), 1):
            for number, found in zip(group, members, strict=True):
                found.fields["component"] = component
                outcomes[number] = found
        return outcomes

    def _member(
        self, words: Sequence[str], types: list[int], kept: Kept
    ) -> _Member | Found[list[str]] | RecordError:
        emissions = self.tagger.model.emissions(words)
        try:
            if kept.tags is not None:
                emissions[~kept.allowed_tags(len(words), self.tagger.model.tags)] = -math.inf
        except RecordError as error:
            return error
        linked = self.tagger.chain.linked_sentence(emissions, types, self.penalty)
        if linked is None:
            return RecordError(
                "the sentence has too many tags in doubt; split it, or lower --consistency-weight"
            )
        return (
            _Member(linked, emissions, types) if linked.is_feasible else Found(rest_bound=-math.inf)
        )

    def _solve(self, members: list[_Member]) -> list[Found[list[str]]]:
        """Each sentence claims the score and the bound of the component."""
        started, options = time.perf_counter(), self.options
        component = _core.TagComponent([member.linked for member in members], self.penalty)
        on, claimed, rest_bound = np.zeros(0, np.int32), component.independent_score, math.inf
        fields: dict[str, Any] = {"trace": [] if options.trace else None}
        if options.solver != "independent":
            budget = replace(options, time_limit=options.time_limit * len(members), explain=False)
            result = _ComponentProblem(component).solve(budget)
            fields, rest_bound = result.certificate(), result.rest_bound
            # A search that was stopped may have nothing better than the tagger's own tags.
            if result.certified or (result.solutions and result.solutions[0].score > claimed):
                on, claimed = result.solutions[0].on, result.solutions[0].score
        names = map(self.tagger.model.tags.__getitem__, component.tags(on))
        taggings = [[*islice(names, len(member.types))] for member in members]
        score = self._score(members, taggings)
        fields["solve_seconds"] = (time.perf_counter() - started) / len(members)
        founds = []
        for member, tags in zip(members, taggings, strict=True):
            founds.append(Found([tags], [score], [claimed], rest_bound, 1, dict(fields)))
            if options.proof:
                founds[-1].add_to_proof(doubts=member.linked.doubts().tolist())
            # The steps and the trace stand once, with the first sentence.
            fields |= {"proof": None, "trace": [] if options.trace else None}
        return founds

    def _score(self, members: list[_Member], taggings: list[list[str]]) -> float:
        scores, tags_of_type = [], defaultdict[int, Counter[str]](Counter)
        for member, tags in zip(members, taggings, strict=True):
            scores.append(self.tagger.model.score_under(member.emissions, tags))
            for kind, tag in zip(member.types, tags, strict=True):
                if kind != UNLINKED:
                    tags_of_type[kind][tag] += 1
        dissenters = sum(own.total() - max(own.values()) for own in tags_of_type.values())
        return math.fsum(scores) - self.penalty * dissenters

"""Tagging a corpus so that the occurrences of a rare word inform each other.

    maximise  the sentences' scores - penalty * the rare words that lack their type's commonest tag

Parts: word i has tag t. Factors: the tag sequences of each sentence, and one for each type.
core/tasks/tagging/consistency.hpp says what is settled before the engine starts.
"""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.models.defaults import CONSISTENCY_WEIGHT
from ddnlp.models.tagging.word_types import components, linked_types
from ddnlp.solve.certificate import Certificate
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.tasks.tag.task import MAX_WORDS, Tagger, Tagging, check_words, forbid_other_tags

MAX_PENALTY = 100.0

KeptTags = Sequence[str | None] | None


@dataclass(frozen=True, kw_only=True)
class CorpusTagging(Tagging):
    """A sentence's tags, with the certificate of its whole component.

    Components count from 1. A sentence that is empty or has no tagging is in none.
    """

    component: int | None = None

    def stats(self) -> dict[str, Any]:
        return super().stats() | {"component": self.component}


class _ComponentProblem(Problem):
    def __init__(self, component: _core.TagComponent) -> None:
        super().__init__()
        self._component = component
        self._add_variables(component.scores())

    def _build(self) -> _core.Problem:
        problem = super()._build()
        self._component.add_factors(problem)
        return problem


class CorpusTagger:
    """`tag --consistent`, with a tagger, its file, or None for the English default.

    A rare word pays `consistency_weight` for leaving its type's commonest tag.
    """

    def __init__(
        self,
        tagger: str | os.PathLike[str] | Tagger | None = None,
        consistency_weight: float | None = None,
    ) -> None:
        self._tagger = tagger if isinstance(tagger, Tagger) else Tagger(tagger)
        self._model = self._tagger._model
        self._penalty = CONSISTENCY_WEIGHT if consistency_weight is None else consistency_weight
        if not 0 <= self._penalty <= MAX_PENALTY:
            raise DdnlpError(
                f"the consistency weight must be from 0 to {MAX_PENALTY:g}, not {self._penalty}"
            )

    def check(self, options: Options) -> None:
        """Raise DdnlpError if `tag` cannot work under these options."""
        self._tagger.check(options)
        if options.k_best > 1:
            raise DdnlpError("consistent tagging gives one answer; drop --k-best or --consistent")

    def tag(
        self,
        sentences: Iterable[Sequence[str]],
        options: Options | None = None,
        *,
        tags: Sequence[KeptTags] | None = None,
        jobs: int = 1,
    ) -> list[CorpusTagging]:
        """Tag lists of tokens, on `jobs` threads. `tags` fixes those that are not None."""
        sentences = list(sentences)
        kept = [None] * len(sentences) if tags is None else tags
        if len(kept) != len(sentences):
            raise DdnlpError(f"there are {len(kept)} lists of tags for {len(sentences)} sentences")
        if jobs < 1:
            raise DdnlpError(f"jobs must be at least 1, not {jobs}")
        taggings = []
        for number, result in enumerate(self._tag(sentences, options or Options(), kept, jobs), 1):
            if isinstance(result, RecordError):
                raise RecordError(f"sentence {number}: {result}")
            taggings.append(result)
        return taggings

    def _tag(
        self,
        sentences: Sequence[Sequence[str]],
        options: Options,
        kept: Sequence[KeptTags],
        jobs: int,
    ) -> list[CorpusTagging | RecordError]:
        """A bad sentence gets its error, and has no say in the others' tags."""
        self.check(options)
        types = linked_types(self._model, sentences)
        with _mapper(jobs) as run:
            prepared = list(run(self._prepare, sentences, types, kept))
            results: list[CorpusTagging | RecordError] = [
                item
                if isinstance(item, RecordError)
                else CorpusTagging(status="infeasible" if words else "empty")
                for item, words in zip(prepared, sentences, strict=True)
            ]
            good = {
                n: item for n, item in enumerate(prepared) if isinstance(item, _core.LinkedSentence)
            }
            groups = components({n: types[n] for n in good})
            solved = run(lambda group: self._solve([good[n] for n in group], options), groups)
            for number, (group, (certificate, tags)) in enumerate(zip(groups, solved, strict=True)):
                names = map(self._model.tags.__getitem__, tags)
                fields = certificate.stats()
                fields["solve_seconds"] /= len(group)
                for n in group:
                    if options.proof:  # The steps stand once, with the first sentence.
                        first = certificate.proof if n == group[0] else None
                        fields["proof"] = (first or {}) | {"doubts": good[n].doubts().tolist()}
                    found = [(fields["score"], list(islice(names, len(sentences[n]))))]
                    results[n] = CorpusTagging(candidates=found, component=number + 1, **fields)
                    if options.trace:  # It stands once, with the component's first sentence.
                        fields["trace"] = []
        return results

    def _prepare(
        self, words: Sequence[str], types: list[int], kept: KeptTags
    ) -> _core.LinkedSentence | RecordError | None:
        try:
            check_words(words, MAX_WORDS)
            if not words:
                return None
            emissions = self._model.emissions(words)
            forbid_other_tags(emissions, self._model.tags, kept)
        except RecordError as error:
            return error
        sentence = self._tagger._chain.linked_sentence(emissions, types, self._penalty)
        if sentence is None:
            return RecordError(
                "the sentence has too many tags in doubt; split it, or lower --consistency-weight"
            )
        return sentence if sentence.is_feasible else None

    def _solve(
        self, sentences: list[_core.LinkedSentence], options: Options
    ) -> tuple[Certificate, list[int]]:
        started = time.perf_counter()
        component = _core.TagComponent(sentences, self._penalty)
        on, score = np.zeros(0, np.int32), component.independent_score
        if options.solver == "independent":
            fields = Certificate(status="uncertified", trace=[] if options.trace else None).stats()
        else:
            # The time limit is for each record.
            budget = replace(options, time_limit=options.time_limit * len(sentences))
            result = _ComponentProblem(component).solve(budget)
            fields = result.certificate()
            if result.certified or (result.solutions and result.solutions[0].score > score):
                on, score = result.solutions[0].on, result.solutions[0].score
            else:  # Out of budget, with nothing better than the tagger's own tags.
                fields["status"] = "uncertified"
        fields.update(score=score, solve_seconds=time.perf_counter() - started)
        return Certificate(**fields), component.tags(on)


@contextmanager
def _mapper(jobs: int) -> Iterator[Callable[..., Iterable[Any]]]:
    if jobs == 1:
        yield map
    else:
        with ThreadPoolExecutor(jobs) as pool:
            yield pool.map

"""Searching one sentence or forest, under any kind of model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ddnlp import _core
from ddnlp.errors import LengthError
from ddnlp.solve.options import Options
from ddnlp.solve.paths import Limits, solve_paths
from ddnlp.tasks.results import Deadline, Found
from ddnlp.tasks.translate.system import Derivation, Search, System
from ddnlp.tasks.translate.view import TranslationView


def search_sentence(
    system: System,
    words: Sequence[str],
    options: Options,
    limits: Limits,
    *,
    distinct: bool,
    forced: Sequence[str] | None = None,
) -> Found[Derivation]:
    if not words:
        return Found(rest_bound=-math.inf, is_empty=not forced)
    if len(words) > system.max_words:
        raise LengthError(
            f"the sentence has {len(words):,} words, and the limit is {system.max_words}; "
            "split it into sentences"
        )
    deadline = Deadline(options.time_limit)
    search = system.search(words, forced=forced, use_lm=options.solver != "independent")
    return solve_search(search, words, deadline.limiting(options), limits, distinct=distinct)


def solve_search(
    search: Search, words: Sequence[str], options: Options, limits: Limits, *, distinct: bool
) -> Found[Derivation]:
    """A derivation's own score is from its features, and so is the task's scorer's."""
    (problem, read, name), is_alone = search, options.solver == "independent"
    own = replace(options, solver=None) if is_alone else options
    paths = solve_paths(problem, own, limits, distinct=distinct)
    ranked = sorted(
        zip(map(read, paths.labels), paths.labels, paths.scores, strict=True),
        key=lambda entry: -entry[0].score,
    )
    answers, claimed = [entry[0] for entry in ranked], [entry[2] for entry in ranked]
    scores = [own.score if _covers(own, len(words)) else -math.inf for own in answers]
    found = Found(answers, scores, claimed, paths.rest_bound, options.k_best, paths.work)
    if paths.recorded is not None:
        found.view = partial(TranslationView, paths.recorded, words, read)
    if options.proof:
        found.add_to_proof(derivations=[[*map(name, labels)] for _, labels, _ in ranked])
        if isinstance(problem, _core.PathProblem) and problem.lowest_part_scores:
            found.add_to_proof(multipliers=problem.lowest_part_scores)
    return found.as_baseline() if is_alone else found


def _covers(derivation: Derivation, words: int) -> bool:
    """Whether its phrases translate each word once. A tree of rules has no phrases."""
    covered = [word for start, end, _ in derivation.segments for word in range(start, end)]
    return not covered or sorted(covered) == [*range(words)]

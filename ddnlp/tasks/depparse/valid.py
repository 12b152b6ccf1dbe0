"""The search for the best valid UD tree.

Most sentences need no rule: the best tree without them is valid. For the rest, that tree is mended,
the candidates are widened to hold the result, and the search goes on under the rules.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from ddnlp import _core
from ddnlp.models.dependency.choices import Choices
from ddnlp.solve.certificate import Iteration
from ddnlp.solve.options import Options
from ddnlp.solve.result import Result
from ddnlp.solve.variables import Ints
from ddnlp.tasks.blocks import Staged
from ddnlp.tasks.depparse.joint import JointProblem
from ddnlp.tasks.depparse.labelled import LabelledTree
from ddnlp.tasks.depparse.mending import lifted, met_conditions, relabelled
from ddnlp.tasks.depparse.problem import TREE_ONLY, too_large
from ddnlp.tasks.depparse.sentence import ScoredSentence
from ddnlp.tasks.results import Deadline, Found

# Before a rule is dropped, a search for a tree that obeys it gets this many iterations, and all
# arcs if they are this few. These searches get half of the time left, or the least. Chosen by hand.
_TRIAL_ITERATIONS, _MOST_TRIAL_ARCS, _LEAST_TRIAL_SECONDS = 2000, 4000, 0.5
_MOST_RELATIONS = 500_000  # Past this many parts, about 150 MB, relations are always pruned.
_FIRST_GUESS = Options(max_iterations=200)


def search(
    problem: JointProblem, beam: float, deadline: Deadline, options: Options
) -> Staged[Found[LabelledTree]]:
    """The problem needs only each arc's best relations. Under the rules they get this `beam`."""
    is_list, sentence = options.k_best > 1, problem.sentence
    if not sentence.has_rules:
        problem.distinguish(problem.arcs)
        return problem.search(deadline.limiting(options))
    first = problem.solve(deadline.limiting(replace(options, k_best=1) if is_list else options))
    yield from deadline.pause()
    if not first.solutions:
        return problem.found(first)
    analysis = problem.parts.analysis(first.solutions[0].on)
    if not (is_list or sentence.violations(analysis)):
        yield
        return problem.found(first)

    problem = _with_rules(problem, analysis, beam, deadline)
    problem.suspect = analysis
    if (room := (options.max_iterations or math.inf) - first.iterations) < 1:
        proof = first.proof and {"steps": []}
        rest = replace(first, solutions=[], rest_bound=math.inf, proof=proof, wanted=options.k_best)
        rest = replace(rest, iterations=0, branches=0, solve_seconds=0, trace=first.trace and [])
    else:
        limited = replace(options, max_iterations=int(room)) if room < math.inf else options
        rest = problem.solve(deadline.limiting(limited))
    return problem.found(problem.with_fallback(_after(first, rest)))


def _after(first: Result, rest: Result) -> Result:
    """The work of both solves. The first had fewer candidates, and its answers may be invalid."""
    trace: list[Iteration] = [{**own, "primal": None, "dual": None} for own in first.trace or ()]
    return replace(
        rest,
        iterations=first.iterations + rest.iterations,
        branches=first.branches + rest.branches,
        solve_seconds=first.solve_seconds + rest.solve_seconds,
        trace=None if rest.trace is None else trace + rest.trace,
    )


def for_user(problem: JointProblem) -> JointProblem:
    """The problem with all relations, since a user's constraints may need any, and the rules."""
    if problem.sentence.has_rules and (first := problem.solve(_FIRST_GUESS)).solutions:
        analysis = problem.parts.analysis(first.solutions[0].on)
        return _with_rules(problem, analysis, math.inf, Deadline(_FIRST_GUESS.time_limit))
    problem = _widened(problem, problem.candidates, problem.parts.choices, math.inf)
    problem.distinguish(problem.arcs)
    return problem


def _with_rules(
    problem: JointProblem, analysis: Ints, beam: float, deadline: Deadline
) -> JointProblem:
    """The problem under the rules, with the parts of a valid tree near this one."""
    sentence, scored = problem.sentence, (problem.candidates, problem.parts.choices)
    is_proved = True
    if sentence.violations(analysis):
        analysis = lifted(sentence.labels, analysis, sentence.allowed, sentence.projective)
        scored = _holding(problem, analysis)
        analysis = relabelled(sentence.labels, scored[1], analysis)
    if sentence.violations(analysis):
        analysis, is_proved = _with_fewer_faults(sentence, analysis, deadline)
        scored = _holding(problem, analysis)
    problem = _widened(problem, *scored, beam, analysis)
    problem.enforce_rules(analysis, {own[:2] for own in sentence.violations(analysis)})
    problem.doubts_dropping = not is_proved
    problem.distinguish(problem.arcs)
    return problem


def _holding(problem: JointProblem, analysis: Ints) -> tuple[_core.Candidates, Choices]:
    """The problem's scored arcs, and the analysis's too."""
    if -1 not in problem.parts.choices.arcs_of(analysis):
        return problem.candidates, problem.parts.choices
    arcs = np.zeros_like(problem.kept)
    arcs[problem.heads, problem.dependents] = True
    arcs[analysis[0, 1:], range(1, len(arcs))] = True
    candidates = problem.sentence.candidates(arcs, arcs_alone=problem.form == TREE_ONLY)
    if candidates is None:
        raise too_large()
    return candidates, problem.sentence.choices(candidates)


def _widened(
    problem: JointProblem,
    candidates: _core.Candidates,
    choices: Choices,
    beam: float,
    also: Ints | None = None,
) -> JointProblem:
    kept = problem.kept.copy()
    kept[choices.heads, choices.dependents] = True
    if len(choices.heads) * choices.scores.shape[1] > _MOST_RELATIONS:
        beam = problem.sentence.beam
    return JointProblem(problem.sentence, kept, candidates, problem.form, beam, also, choices)


def _with_fewer_faults(
    sentence: ScoredSentence, analysis: Ints, deadline: Deadline
) -> tuple[Ints, bool]:
    """Mending is greedy, so a rule that it leaves broken may still be one that can hold.

    Also returns whether each rule that stays broken is proved not to hold beside the others.
    """
    trials = Deadline(max(deadline.remaining() / 2, _LEAST_TRIAL_SECONDS))
    has_all_arcs = np.count_nonzero(sentence.allowed) <= _MOST_TRIAL_ARCS
    arcs = sentence.allowed if has_all_arcs else sentence.likely_arcs()
    wide = cache(lambda: JointProblem(sentence, arcs, sentence.candidates(arcs), TREE_ONLY))
    tree, unproved = sentence.labels.annotation(analysis), set()
    for violation in sentence.violations(analysis):
        left = {own[:2] for own in sentence.violations(analysis)}
        is_given = all(sentence.given.fixes(*own[:2]) for own in met_conditions(violation, tree))
        if is_given or violation[:2] not in left:
            continue
        unproved.add(violation[:2])
        if not trials.remaining():
            continue
        wide().enforce_rules(analysis, left - {violation[:2]})
        found = wide().solve(trials.limiting(Options(max_iterations=_TRIAL_ITERATIONS)))
        if found.solutions:
            analysis = wide().parts.analysis(found.solutions[0].on)
        elif found.status == "infeasible" and has_all_arcs:
            unproved.remove(violation[:2])
    return analysis, unproved.isdisjoint(own[:2] for own in sentence.violations(analysis))

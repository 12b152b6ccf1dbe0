"""The checker for any problem made of the library's factors.

It trusts the problem as it was built, which `Problem.plain()` gives as arrays. The answers,
their scores and the bound are checked with the checker's own factors.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ddnlp.errors import DdnlpError
from ddnlp.verify.arborescence import Arborescence
from ddnlp.verify.claims import (
    Answer,
    Case,
    Claim,
    Listed,
    Refuted,
    allowance,
    require,
    settle,
    tolerance,
)
from ddnlp.verify.hypergraph import Edge, RepeatingHypergraph
from ddnlp.verify.logic import add_count, add_or_out
from ddnlp.verify.problem import NO, NO_PART, Floats, Ints, Problem
from ddnlp.verify.steps import refute
from ddnlp.verify.subproblems import indices
from ddnlp.verify.tables import dense, pair

Plain = Mapping[str, Any]
Rows = Sequence[Any]  # Starts, parts, coefficients, limits, and which are equalities.

_GIVEN = "the problem as it was built"


def check_result(problem: Any, result: Any) -> str:
    """Check a result without the solver. The problem is trusted, and must not have changed since.

    Args:
        problem: A `Problem` made of ddnlp's factors and constraints.
        result: What `problem.solve(Options(proof=True))` returned.

    Returns:
        A sentence that says what holds.

    Raises:
        DdnlpError: The result's claim is false, or its proof does not show it.
    """
    if result.proof is None:
        raise DdnlpError("result has no proof; solve with Options(proof=True)")
    answers = [solution.plain() for solution in result.solutions]
    wanted = result.wanted
    claim = Claim(1, result.status, result.score, result.bound, False, "", result.proof, wanted)
    try:
        return settle(claim, case_of(problem.plain(), claim, answers))
    except Refuted as error:
        raise DdnlpError(f"the result does not check: {error}") from None


def case_of(plain: Plain, claim: Claim, answers: Sequence[Sequence[int]]) -> Case:
    """Each answer lists the variables that are on."""
    whole, distinct = problem_of(plain), plain["distinct"]
    scored: list[Answer] = []
    for answer in answers:
        on = np.sort(indices(answer, len(whole.scores)))
        score = _listed_score(plain, whole, on)
        if score > NO and not _all_hold(plain["generate"](on.tolist()), on, len(whole.scores)):
            score = NO
        scored.append((tuple(on.tolist()), score))
    if distinct is not None:
        scored = [(tuple(np.isin(distinct, np.array(on)).tolist()), score) for on, score in scored]

    def by_steps(limit: float, listed: Listed) -> None:
        problem = problem_of(plain, claim.proof)
        if distinct is not None:
            problem.distinct = distinct, key_limits(claim, scored)
        refute(problem, claim.proof.get("steps", []), limit, {} if problem.distinct else listed)

    return Case(scored, by_steps, given=_GIVEN)


def key_limits(claim: Claim, answers: Sequence[Answer]) -> Listed:
    """What an answer may score that agrees with a listed one in the distinct variables."""
    highest = math.inf if claim.bound is None else claim.bound + allowance(claim.bound)
    return {key: min(score + tolerance(score), highest) for key, score in answers}


def problem_of(plain: Plain, proof: Plain | None = None) -> Problem:
    """With the constraints that the proof had in play."""
    problem = Problem(plain["scores"])
    for parts, on in plain["fixed"]:
        problem.fix(parts, on)
    for factor in plain["factors"]:
        _add_factor(problem, factor)
    for offsets, parts in plain["groups"]:
        problem.groups += [parts[start:end] for start, end in pairwise(offsets)]
    for rows in plain["constraints"]:
        _add_rows(problem, rows)
    # A callback promises nothing about values that the rest of the problem does not allow.
    asked = [indices(on, len(problem.scores)) for on in (proof or {}).get("asked", [])]
    is_allowed = all(_listed_score(plain, problem, on) > NO for on in asked)
    require(is_allowed, "the proof generates constraints from values that are no answer")
    generated = [rows for on in asked for rows in plain["generate"](on.tolist())]
    for number, places in (proof or {}).get("constraints", []):
        fits = type(number) is int and -len(generated) <= number < len(plain["blocks"])
        require(fits, "the proof names a constraint that the problem lacks")
        _add_rows(problem, plain["blocks"][number] if number >= 0 else generated[~number], places)
    return problem


def _add_factor(problem: Problem, factor: Sequence[Any]) -> None:
    match factor:
        case "count", rows, least, most:
            for literals in rows:
                add_count(problem, literals, least, most)
        case "or-out", rows:
            for literals in rows:
                add_or_out(problem, literals)
        case "pairs", rows, scores:
            for parts, score in zip(rows, scores.tolist(), strict=True):
                problem.add(pair(score), parts)
        case "dense", parts, sizes, scores:
            states = [range(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
            problem.add(dense(states, scores), parts)
        case "arborescence", parts, nodes, ends, single_root:
            problem.add(Arborescence(nodes, ends, single_root), parts)
        case "hypergraph", parts, root, *arrays:
            problem.add(RepeatingHypergraph(root, _edges(*arrays)), parts)
        case "constraints", rows:
            _add_rows(problem, rows)
        case _:
            raise Refuted(f"{factor[0]!r} is not a kind of factor")


def _edges(heads: Ints, scores: Floats, *lists: Ints) -> Iterator[Edge]:
    """An edge that uses several places gets a tail for each but the first."""
    tails, uses = (
        [items.tolist() for items in np.split(lists[i + 1], lists[i][1:-1])] for i in (0, 2)
    )
    yield from (Edge(("use", place), (), place) for place in {p for u in uses for p in u[1:]})
    for head, score, below, used in zip(heads.tolist(), scores.tolist(), tails, uses, strict=False):
        more: list[Hashable] = [("use", place) for place in used[1:]]
        yield Edge(head, (*below, *more), used[0] if used else NO_PART, score)


def _add_rows(problem: Problem, rows: Rows, places: Sequence[int] | None = None) -> None:
    starts, parts, coefficients, limits, is_equality = rows
    for row in range(len(limits)) if places is None else indices(places, len(limits)):
        own = slice(starts[row], starts[row + 1])
        problem.add_row(parts[own], coefficients[own], limits[row], is_equality=is_equality[row])


def _listed_score(plain: Plain, whole: Problem, on: Ints) -> float:
    """The score under all but the generated constraints."""
    return whole.score(on) if _all_hold(plain["blocks"], on, len(whole.scores)) else NO


def _all_hold(blocks: Sequence[Rows], on: Ints, size: int) -> bool:
    return all(_holds(rows, on, size) for rows in blocks)


def _holds(rows: Rows, on: Ints, size: int) -> bool:
    """Sums over all the constraints at once find the few that need a closer look."""
    starts, parts, coefficients, limits, is_equality = rows
    values, row_of = np.zeros(size), np.repeat(np.arange(len(limits)), np.diff(starts))
    values[on] = 1
    excess = np.bincount(row_of, coefficients * values[parts], len(limits)) - limits
    doubtful = Problem(np.zeros(size))
    _add_rows(
        doubtful, rows, np.flatnonzero(np.where(is_equality, excess != 0, excess > 0)).tolist()
    )
    return doubtful.score(on) > NO

"""The checker's twin of a problem that is built through the Python API."""

from itertools import product

import numpy as np

import ddnlp
from ddnlp.verify.claims import Case, Claim, require, settle
from ddnlp.verify.problem import NO_PART, Problem
from ddnlp.verify.steps import by_steps
from ddnlp.verify.tables import Table


def table_of(own, size):
    """The factor whose answers `own` scores, given their 0/1 values."""
    settings = [*product((0, 1), repeat=size)]
    rows = np.where(np.reshape(settings, (2**size, size)), np.arange(size), NO_PART)
    return Table(size, rows, [own(values) for values in settings])


def twin(problem, meanings):
    """`meanings` has a plain factor for each of the problem's own, and its parts."""
    plain = Problem(np.concatenate([scores.ravel() for scores in problem._scores]))
    rows = []
    for factor, (meaning, parts) in zip(problem._factors, meanings, strict=True):
        if isinstance(factor, ddnlp.Knapsack):
            rows.append(factor._row)
        else:
            plain.add(meaning, parts)
    for parts, coefficients, limit, is_equality in rows + problem._rows:
        plain.add_row(parts, coefficients, limit, is_equality=is_equality)
    for offsets, parts in problem._groups:
        plain.groups += np.split(parts, offsets[1:-1])
    return plain


def claim_of(result, k_best=1):
    return Claim(1, result.status, result.score, result.bound, False, "", result.proof, k_best)


def check(plain, claim, solutions):
    """Raises Refuted unless the claim holds of these answers, each a list of the parts on."""
    answers = [(tuple(map(int, parts)), plain.score(parts)) for parts in solutions]
    require(all(score > -np.inf for _, score in answers), "an answer is not valid")
    return settle(claim, Case(answers, by_steps(claim, lambda: plain)))


def check_result(plain, result, k_best=1):
    return check(plain, claim_of(result, k_best), [found.on for found in result.solutions])

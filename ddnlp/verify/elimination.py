"""The best score of a branch, its rows apart, by eliminating one variable after another:

    message[others] = max over the variable of the sum of the tables that have it

A variable is one of the problem's groups, or a part in none. Its states are its parts, and "none".
"""

import math

import numpy as np

from ddnlp.verify.branch import Branch
from ddnlp.verify.claims import require
from ddnlp.verify.problem import FREE, NO, NO_PART, OFF, ON, Floats, Ints

_LARGEST_MESSAGE = 2**25

Dense = tuple[list[int], Floats]  # Variables in rising order, and scores with an axis for each.


def eliminate(branch: Branch, order: Ints) -> float:
    """`order` names the variables, each by one of its parts. Any others come last."""
    fixed, scores = branch.fixed, branch.problem.scores
    group_of = {part: group for group in branch.problem.groups for part in group.tolist()}
    variable_of = np.full(len(fixed) + 1, -1)
    states: list[Ints] = []
    for part in [*order.tolist(), *np.flatnonzero(fixed == FREE).tolist()]:
        group = group_of.get(part, np.array([part]))
        free = group[(fixed[group] == FREE) & (variable_of[group] < 0)]
        if len(free):
            variable_of[free] = len(states)
            # Some factor over a whole group has exactly one of it on.
            may_be_none = part not in group_of or (fixed[group] == ON).any()
            states.append(np.append(free, NO_PART) if may_be_none else free)

    constants = scores[fixed == ON].tolist()
    buckets: list[list[Dense]] = [
        [([v], np.where(parts == NO_PART, 0, scores[parts]))] for v, parts in enumerate(states)
    ]

    def file(variables: list[int], table: Floats) -> None:
        # A variable with one state needs no axis, and would only link its neighbours.
        if variables := [v for v in variables if len(states[v]) > 1]:
            buckets[variables[0]].append((variables, table.squeeze()))
        else:
            constants.append(table.item())

    for factor, scope in zip(branch.factors(), branch.scopes, strict=True):
        rows, own = factor.listing(fixed[scope])
        file(*_dense(np.append(scope, NO_PART)[rows], own, scope, variable_of, states))
    for v in range(len(states)):
        bucket, buckets[v] = sorted(buckets[v], key=lambda table: table[1].size), []
        others = sorted({other for variables, _ in bucket for other in variables} - {v})
        _require_size(others, states)
        message = np.array(NO)
        for state in range(len(states[v])):
            total = np.zeros(())
            for variables, table in bucket:
                shape = [len(states[other]) if other in variables else 1 for other in others]
                total = total + table[state].reshape(shape)
            message = np.maximum(message, total)
        file(others, message)
    if (best := math.fsum(constants)) == NO:
        return NO
    return best + branch.margin(2 * scores[fixed != OFF].clip(0).sum() + abs(best))


def _dense(rows: Ints, own: Floats, scope: Ints, variable_of: Ints, states: list[Ints]) -> Dense:
    """A factor's rows of parts as scores by state."""
    variables = sorted(set(variable_of[scope].tolist()) - {-1})
    _require_size(variables, states)
    places, spread = [], []
    is_possible = np.ones(len(own), bool)
    for v in variables:
        # The factor cannot tell apart the states whose parts it lacks: they share the last place.
        last = len(states[v])
        is_used = (rows[:, :, None] == states[v]).any(axis=1) & (states[v] != NO_PART)
        is_possible &= is_used.sum(axis=1) <= 1
        places.append(np.where(is_used.any(axis=1), is_used.argmax(axis=1), last))
        spread.append(np.where((states[v][:, None] == scope).any(axis=1), np.arange(last), last))
    if not variables:
        return [], np.array(own.max(initial=NO))
    table = np.full([len(states[v]) + 1 for v in variables], NO)
    np.maximum.at(table, tuple(place[is_possible] for place in places), own[is_possible])
    return variables, table[np.ix_(*spread)]


def _require_size(variables: list[int], states: list[Ints]) -> None:
    size = math.prod(len(states[v]) for v in variables)
    require(size <= _LARGEST_MESSAGE, "elimination in this order needs too large a table")

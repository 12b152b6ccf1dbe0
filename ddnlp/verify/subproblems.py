"""The steps that rewrite a branch as other problems: its pieces, or itself with clusters."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ddnlp.verify.branch import Branch
from ddnlp.verify.claims import number, require
from ddnlp.verify.problem import FREE, NO, NO_PART, ON, Fixed, Ints, Problem, alike
from ddnlp.verify.tables import Table

_LARGEST_CLUSTER = 100_000
_OUTSIDE = -1


def indices(values: Any, count: int) -> Ints:
    """Distinct numbers from 0 to `count` - 1."""
    fits = all(type(value) is int and 0 <= value < count for value in values)
    require(fits and len(set(values)) == len(values), "an index is out of range or repeated")
    return np.array(values, np.int64)


def pieces(branch: Branch, described: Sequence[Any]) -> Sequence[Branch | None]:
    """Each piece is [bound, parts, rows]. A score is a constant plus those in the pieces."""
    whole, size = branch.problem, len(branch.fixed)
    indices([part for _, parts, _ in described for part in parts], size)
    piece_of, renumbered = np.full(size, _OUTSIDE), np.zeros(size, np.int64)
    problems = []
    for piece, (_, parts, _) in enumerate(described):
        piece_of[parts], renumbered[parts] = piece, np.arange(len(parts))
        problems.append(Problem(whole.scores[parts]))
        problems[-1].fixed, problems[-1].is_whole = branch.fixed[parts], whole.is_whole

    def seen_from(piece: int, parts: Ints) -> Fixed:
        """Parts of the piece count as free, and all others must be fixed."""
        is_inside = piece_of[parts] == piece
        is_settled = (piece_of[parts] == _OUTSIDE) & (branch.fixed[parts] != FREE)
        require((is_inside | is_settled).all(), "the pieces are not independent")
        return np.where(is_inside, FREE, branch.fixed[parts]).astype(np.int8)

    constants = whole.scores[(piece_of == _OUTSIDE) & (branch.fixed == ON)].tolist()
    settled, settings = [], []
    for factor, scope in zip(branch.factors(), branch.scopes, strict=True):
        if (piece := piece_of[scope].max(initial=_OUTSIDE)) == _OUTSIDE:
            settled.append(factor)
            settings.append(branch.fixed[scope])
        else:
            fixed = seen_from(piece, scope)
            problems[piece].add(factor.restricted(fixed), renumbered[scope[fixed == FREE]])
    for members in alike(settled):
        block = settled[members[0]].joined([settled[f] for f in members])
        setting = np.concatenate([settings[f] for f in members])
        constants.append(block.maximum(np.zeros(len(setting)), setting))
    for piece, (_, _, rows) in enumerate(described):
        for row in (whole.rows[r] for r in indices(rows, len(whole.rows))):
            fixed = seen_from(piece, row.parts)
            problems[piece].rows.append(
                row._replace(
                    parts=renumbered[row.parts[fixed == FREE]],
                    coefficients=row.coefficients[fixed == FREE],
                    limit=row.limit - row.coefficients[fixed == ON].sum(),
                )
            )
    for group in whole.groups:
        piece = piece_of[group].max(initial=_OUTSIDE)
        if piece != _OUTSIDE and ON not in branch.fixed[group]:
            problems[piece].groups.append(renumbered[group[piece_of[group] == piece]])

    bounds = [NO if bound is None else number(bound) for bound, _, _ in described]
    if NO in constants:
        return [None] * len(bounds)
    spare = 0.0
    if NO not in bounds:
        require((branch.fixed[piece_of == _OUTSIDE] != FREE).all(), "a free part is in no piece")
        # The constants of factors are rounded sums, and so is each bound with its share of `spare`.
        margin = branch.margin(sum(map(abs, bounds + constants)))
        spare = branch.limit - math.fsum([*bounds, *constants, margin])
        require(spare >= 0, "the pieces' bounds add up to more than the bound claimed")
    return [
        Branch(problem, bound if bound == NO else bound + spare / len(bounds), {})
        for problem, bound in zip(problems, bounds, strict=True)
    ]


def with_clusters(branch: Branch, members: Sequence[Any], clusters: Sequence[Any]) -> Branch:
    """Each member is [factor, patterns], and gets a new part for each pattern of its parts.

    A cluster is a new factor over some members' new parts, which picks patterns that agree.
    """
    whole, factors, scopes = branch.problem, branch.factors(), [*branch.scopes]
    indices([f for f, _ in members], len(factors))
    size = len(branch.fixed)
    new_parts: dict[int, dict[frozenset[int], int]] = {}
    for f, patterns in members:
        new_parts[f] = {frozenset(parts): size + n for n, parts in enumerate(patterns)}
        rows, own = factors[f].listing(branch.fixed[scopes[f]])
        used = [frozenset(scopes[f][row[row != NO_PART]].tolist()) for row in rows]
        require(new_parts[f].keys() >= set(used), "a cluster leaves out an answer of a factor")
        places = np.array([new_parts[f][on] - size + len(scopes[f]) for on in used], np.int64)
        scopes[f] = np.append(scopes[f], size + np.arange(len(patterns)))
        factors[f] = Table(len(scopes[f]), np.column_stack([rows, places]), own)
        size += len(patterns)

    tight = Problem(np.pad(whole.scores, (0, size - len(whole.scores))))
    tight.fixed[: len(branch.fixed)] = branch.fixed
    tight.factors, tight.scopes, tight.rows = factors, scopes, whole.rows
    tight.groups, tight.is_whole = whole.groups, whole.is_whole
    for cluster in clusters:
        require(new_parts.keys() >= {*indices(cluster, len(factors))}, "a cluster has no member")
        choices: list[tuple[frozenset[int], list[int]]] = [(frozenset(), [])]
        scope: list[int] = []
        decided: set[int] = set()
        for f in cluster:
            shared = decided.intersection(branch.scopes[f].tolist())
            choices = [
                (on | pattern, [*chosen, len(scope) + place])
                for place, pattern in enumerate(new_parts[f])
                for on, chosen in choices
                if on & shared == pattern & shared
            ]
            require(len(choices) <= _LARGEST_CLUSTER, "a cluster is too large")
            scope += new_parts[f].values()
            decided.update(branch.scopes[f].tolist())
        rows = np.reshape([chosen for _, chosen in choices], (len(choices), len(cluster)))
        tight.add(Table(len(scope), rows, np.zeros(len(rows))), scope)
    # The members' own scores are now rounded sums.
    margin = branch.margin(0) if any(not isinstance(f, Table) for f in branch.factors()) else 0
    return Branch(tight, branch.limit - margin, {})

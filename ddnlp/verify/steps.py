"""The steps of the engine's proofs. They list a tree in preorder, and must close all its leaves."""

from base64 import b64decode
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ddnlp.verify.branch import Branch
from ddnlp.verify.claims import Claim, Listed, Refuted, require
from ddnlp.verify.elimination import eliminate
from ddnlp.verify.problem import OFF, ON, Problem
from ddnlp.verify.subproblems import indices, pieces, with_clusters


def by_steps(claim: Claim, build: Callable[[], Problem]) -> Callable[[float, Listed], None]:
    """A Case's `refute` for a record that the engine decoded."""
    return lambda limit, listed: refute(build(), claim.proof.get("steps", []), limit, listed)


def refute(problem: Problem, steps: Sequence[Any], limit: float, listed: Listed) -> None:
    """Raise Refuted unless the steps show that no answer beats both `limit` and its listing."""
    # Quick bounds are as sound as exact ones, and nearly always drop as much as the solver did.
    if slow := [factor for factor in problem.factors if factor.is_hasty is False]:
        for factor in slow:
            factor.is_hasty = True
        try:
            return _follow(problem, steps, limit, listed)
        except Refuted:
            pass
        finally:
            for factor in slow:
                factor.is_hasty = False
    _follow(problem, steps, limit, listed)


def _follow(problem: Problem, steps: Sequence[Any], limit: float, listed: Listed) -> None:
    # The branches still to come, the next one last. None stands for one that is closed already.
    waiting = [None if problem.is_contradictory else Branch(problem, limit, listed)]
    if listed and steps and steps[0][0] != "dual":
        # A first bound also tests that the problem, as rebuilt, holds the answers.
        waiting = [*_step(waiting.pop(), "dual", ["", ""])]
    for number, (kind, *arguments) in enumerate(steps, 1):
        try:
            require(waiting, "the tree has ended")
            waiting += reversed(_step(waiting.pop(), kind, arguments))
        except Refuted as error:
            raise Refuted(f"step {number}: {error}") from None
    require(not waiting, "the proof lacks a branch" if steps else "there is no proof")


def _step(branch: Branch | None, kind: str, arguments: list[Any]) -> Sequence[Branch | None]:
    """The branches that the step leaves in place of this one."""
    match kind, arguments:
        case "dual", [mask, values]:
            if branch is None:
                return [None]
            bits = np.unpackbits(np.frombuffer(_bytes(mask), np.uint8), bitorder="little")
            branch.move(np.flatnonzero(bits), np.frombuffer(_bytes(values), "<f8"))
            return [None if branch.closes_by_bound() else branch]
        case "split", [part]:
            if branch is None:
                return [None, None]
            indices([part], len(branch.fixed))
            return [branch.half(part, OFF), branch.half(part, ON)]
        case "pieces", [described]:
            return pieces(branch, described) if branch else [None] * len(described)
        case "clusters", [members, clusters]:
            return [branch and with_clusters(branch, members, clusters)]
        case "eliminate", [order]:
            if branch is not None:
                best = eliminate(branch, indices(order, len(branch.fixed)))
                require(best <= branch.limit, f"elimination leaves the bound at {best!r}")
            return []
        case "end", []:
            if branch is not None:
                branch.end()
            return []
    raise Refuted(f"{kind!r} with {len(arguments)} arguments is not a step")


def _bytes(text: str) -> bytes:
    return b64decode(text, validate=True)

"""What a record of a proof claims, and the checks that every command shares."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

Answer = tuple[Hashable, float]
Listed = Mapping[Hashable, float]

# These open the parts of a verdict that limit it.
OUTSIDE, GIVEN = "; outside the proof: ", "; taken as given: "

_EXACT_SOLVERS = (None, "subgradient", "ad3", "ilp")
_STATUSES = ("certified", "uncertified", "infeasible", "unsolved", "empty", "error")


class Refuted(Exception):
    """A claim does not hold, or its proof does not show it."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Refuted(complaint)


def tolerance(score: float) -> float:
    """The gap that `certified` leaves."""
    return min(1e-3, 1e-6 * max(1.0, abs(score)))


def allowance(score: float) -> float:
    """How far two programs' sums may differ: 1% of the tolerance, or the last four digits."""
    return max(tolerance(score) / 100, 1e-12 * abs(score)) if math.isfinite(score) else 0.0


def rounding(magnitude: float, depth: int = 0) -> float:
    """The most that sums can be off by, whose terms add up to `magnitude` in size and go through
    up to `depth` additions each."""
    return max(1e-15, 1.2e-16 * depth) * magnitude


def require_precision(gain: float, score: float) -> None:
    """For a sum in double precision whose positive terms may add up to `gain`."""
    require(
        not math.isfinite(score) or rounding(2 * gain) <= allowance(score),
        "large scores cancel here, and double precision cannot check the claim",
    )


def number(value: Any) -> float:
    require(type(value) in (int, float) and abs(value) < 1e150, f"{value!r} is not a usable number")
    return float(value)


class Case(NamedTuple):
    """What a command's checker makes of one record.

    `answers` are those written, best first. Each has a key that tells it from other answers, and
    its score as recomputed; -inf if the model does not allow it. `refute(limit, listed)` raises
    Refuted unless each answer scores at most `limit`, or at most what `listed` has for its key.
    `pruned` says what a heuristic left outside that, and `given` what the problem was built from
    that the checker cannot recompute.
    """

    answers: Sequence[Answer]
    refute: Callable[[float, Listed], None]
    pruned: str | None = None
    given: str | None = None


@dataclass(frozen=True)
class Claim:
    """A record's line. `k_best` is None where the option was not given.

    Only a baseline may write answers that the joint model forbids, or would rank otherwise.
    """

    id: int
    status: str
    score: float | None
    bound: float | None
    pruned: bool
    output: str
    proof: dict[str, Any]
    k_best: int | None
    is_baseline: bool = False

    @classmethod
    def read(cls, line: Mapping[str, Any], options: Mapping[str, Any]) -> "Claim":
        require((status := line["status"]) in _STATUSES, f"{status!r} is not a status")
        k_best = options.get("n_best") or options["k_best"]  # `translate` has both.
        require(k_best is None or type(k_best) is int, "k_best is not a whole number")
        is_baseline = options["solver"] not in _EXACT_SOLVERS or bool(options.get("symmetrize"))
        score, bound = (None if line[n] is None else number(line[n]) for n in ("score", "bound"))
        pruned, proof = line["pruned"] is True, line["proof"] or {}
        return cls(
            line["id"], status, score, bound, pruned, line["output"], proof, k_best, is_baseline
        )

    @property
    def has_answer(self) -> bool:
        return self.status in ("certified", "uncertified")

    def answers(self, rescore: Callable[[str], Answer]) -> list[Answer]:
        """Rescore an output of one-line answers, and check the columns that --k-best adds."""
        if not self.has_answer:
            return []
        lines = self.output.removesuffix("\n").split("\n")
        if self.k_best is None:
            return [*map(rescore, lines)]
        answers = []
        for rank, line in enumerate(lines, 1):
            *place, stated, text = line.split("\t", 3)
            require(place == [str(self.id), str(rank)], f"answer {rank} has the wrong id or rank")
            answers.append(rescore(text))
            require_score(float(stated), answers[-1][1])
        return answers


def require_score(stated: float | None, true: float) -> None:
    stated = -math.inf if stated is None else stated
    require(true > -math.inf or stated == true, "the model does not allow the answer")
    is_close = stated == true or abs(stated - true) <= allowance(true)
    require(is_close, f"the answer scores {true!r}, not {stated!r}")


def settle(claim: Claim, case: Case) -> str:
    """Check a decoded record's claims, and say what holds."""
    require(claim.pruned or not case.pruned, f"it says `pruned: false`, but omits {case.pruned}")
    scores = [score for _, score in case.answers]
    limit = math.inf if claim.bound is None else claim.bound
    if claim.has_answer:
        _check_answers(claim, case.answers)
        holds = "the joint model does not allow the baseline's answer, and no score is claimed"
        if claim.score is not None:
            holds = f"the answer is valid and scores {claim.score!r}"
        if claim.status == "certified":
            limit = min(limit, _certified_limit(claim, scores))
            best = "it is the best" if len(scores) == 1 else f"these are the {len(scores)} best"
            holds += f"; {best}"
    elif claim.status == "infeasible":
        require(not case.pruned, "a heuristic's leaving no answer does not show that there is none")
        limit, holds = -math.inf, "the model allows no answer"
    else:
        holds = "there is no answer to check"
    require(claim.has_answer or claim.score is None, "there is a score but no answer")
    if claim.status in ("uncertified", "unsolved"):
        holds += "; no bound is claimed" if claim.bound is None else f"; none beats {limit!r}"
    if limit < math.inf:
        case.refute(limit + allowance(limit), {k: s + allowance(s) for k, s in case.answers})
    if case.pruned:
        holds += OUTSIDE + case.pruned
    return holds + GIVEN + case.given if case.given else holds


def _check_answers(claim: Claim, answers: Sequence[Answer]) -> None:
    require(1 <= len(answers) <= (claim.k_best or 1), f"there are {len(answers)} answers")
    require(len(dict(answers)) == len(answers), "an answer is listed twice")
    require_score(claim.score, answers[0][1])
    if claim.score is not None and claim.bound is not None:
        require(claim.score <= claim.bound, "the score is above the bound")
    if claim.status == "certified" or not claim.is_baseline:
        require(all(s > -math.inf for _, s in answers), "the model does not allow the answer")
        for (_, above), (_, below) in pairwise(answers):
            require(below <= above + allowance(above), "the answers are out of order")


def _certified_limit(claim: Claim, scores: Sequence[float]) -> float:
    """The most that an answer which is not listed may score."""
    if claim.score is None or claim.bound is None:
        raise Refuted("a certified record needs a score and a bound")
    require(claim.bound - claim.score <= tolerance(claim.score), "the gap is over the tolerance")
    return scores[-1] + tolerance(scores[-1]) if len(scores) == (claim.k_best or 1) else -math.inf

"""A problem: 0/1 variables with scores, factors over them, and linear constraints."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.extras import import_extra
from ddnlp.solve.conflict import minimal_conflict
from ddnlp.solve.constraints import Block, ConstraintsLike, Rows, blocks_of, linear_row
from ddnlp.solve.distinct import solve_distinct
from ddnlp.solve.factors.base import BaseFactor, Factor
from ddnlp.solve.factors.logic import AtMostOne, Counts, Or, States, clause_block
from ddnlp.solve.ilp import GRACE_SECONDS, NoLinearFormError, Program, is_trusted
from ddnlp.solve.linear import Relation, require_constraints
from ddnlp.solve.options import SOLVERS, Options
from ddnlp.solve.pool import InPlay, Pool
from ddnlp.solve.recording import recorded
from ddnlp.solve.result import DualPoint, Outcome, Result, Solution, iteration, judge
from ddnlp.solve.rounds import solve_in_rounds
from ddnlp.solve.scores import Floats, Ints, checked_scores, shaped_scores
from ddnlp.solve.variables import Variables, VariablesLike, codes_of, gather, numbers_of

Added = TypeVar("Added", bound=BaseFactor | ConstraintsLike)
Callback = Callable[[Solution], ConstraintsLike | None]
Labels = Sequence[Sequence[Any]]

_OUTLINE_SEARCH = Options(solver="subgradient", max_iterations=20_000)
# Past this many Or and AtMostOne factors, they are held back like comparisons. Chosen by hand.
_MANY_CLAUSES = 1000


class Problem:
    """0/1 variables with scores, factors over them, and linear constraints.

    `solve` maximises the scores of the variables that are on, plus the factors' own scores.

    Attributes:
        named: The arrays of variables that were given a name.

    Examples:
        >>> problem = ddnlp.Problem()
        >>> x = problem.binary([3.0, 2.0, 2.0])
        >>> _ = problem.add(x[0] + x[1:] <= 1)
        >>> result = problem.solve()
        >>> result.status, result.score, result[x].tolist() == [0, 1, 1]
        ('certified', 4.0, True)
    """

    def __init__(self) -> None:
        self._owner = os.urandom(8)  # Marks its variables, also after pickling.
        self._size = 0
        self._scores: list[Floats] = []
        self._factors: list[BaseFactor] = []
        self._names: dict[int, str] = {}
        self._rows: list[Rows] = []
        self._blocks: list[Block] = []
        self._block_size = 0
        self._callbacks: list[Callback] = []
        self._groups: list[tuple[Ints, Ints]] = []
        self._fixings: list[tuple[Ints, bool]] = []
        self._distinct: Ints | None = None
        self._is_rescored = False
        self.named: dict[str, Variables] = {}
        # A task may set these two. core/engine/problem.hpp describes `labelled_factor`.
        self.default_solver = "ad3"
        self.labelled_factor = -1

    def binary(
        self, scores: ArrayLike, *, name: str | None = None, axes: Labels | None = None
    ) -> Variables:
        """Make an array of 0/1 variables.

        Args:
            scores: What each variable earns when it is on; -inf keeps it off. It sets the shape.
            name: A name by which results, and `named`, find the array.
            axes: A sequence of labels for each axis, for `labels` and `--explain`.
        """
        return self._add_variables(checked_scores(scores), name, axes)

    def categorical(
        self, scores: ArrayLike, *, name: str | None = None, axes: Labels | None = None
    ) -> Variables:
        """Make an array of variables of which exactly one along the last axis is on.

        Args:
            scores: What each state earns; -inf forbids it. It sets the shape.
            name: A name by which results, and `named`, find the array.
            axes: A sequence of labels for each axis, for `labels` and `--explain`.
        """
        values = checked_scores(scores)
        if values.ndim == 0 or values.shape[-1] == 0:
            raise DdnlpError(f"the last axis must list the states, but the shape is {values.shape}")
        variables, states = self._add_variables(values, name, axes), values.shape[-1]
        variables.is_categorical = True
        self._factors.append(States(variables, values.size // states))
        offsets = np.arange(0, values.size + 1, states, dtype=np.int32)
        self._groups.append((offsets, variables.codes.ravel()))
        return variables

    def _add_variables(
        self, scores: Floats, name: str | None = None, axes: Labels | None = None
    ) -> Variables:
        if name in self.named:
            raise DdnlpError(f"the problem already has variables with the name {name!r}")
        if axes is not None and (lengths := tuple(map(len, axes))) != scores.shape:
            raise DdnlpError(f"axes has {lengths} labels, but scores has the shape {scores.shape}")
        first, self._size = self._size, self._size + scores.size
        self._scores.append(scores)
        numbers = np.arange(first, self._size, dtype=np.int32)
        variables = Variables(self._owner, numbers.reshape(scores.shape))
        variables.name, variables.axes = name, None if axes is None else tuple(axes)
        if name is not None:
            self.named = self.named | {
                name: variables
            }  # A copy: earlier results share the old one.
        return variables

    def add(self, factor: Added, *, name: str | None = None) -> Added:
        """Add a factor or constraints, and return what was added.

        Args:
            factor: A factor; a comparison such as `x[a] + x[b] <= 1`, which is one constraint for
                each element; or a list of comparisons.
            name: What `conflict` calls it.
        """
        if not isinstance(factor, BaseFactor):
            blocks = blocks_of(factor, self._owner, name or f"comparison {len(self._blocks)}")
            size = self._block_size + sum(block.excess.size for block in blocks)
            require_constraints(size)
            self._blocks += blocks
            self._block_size = size
            return factor
        codes = codes_of(factor._variables, self._owner)
        own: BaseFactor = factor
        if places := factor._needs_copies():
            copies, codes = self.binary(np.zeros(len(places))), codes.copy()
            ties = np.stack([codes[places], ~copies.codes], 1)
            codes[places] = copies.codes
            self._factors.append(States(Variables(self._owner, ties), len(places)))
            own = factor._over(Variables(self._owner, codes))
        if name is not None:
            self._names[len(self._factors)] = name
        self._factors.append(own)
        return factor

    def constrain(
        self,
        variables: VariablesLike,
        relation: Relation,
        limit: float,
        *,
        coefficients: ArrayLike = 1.0,
    ) -> None:
        """Add one linear constraint on `sum(coefficients * variables)`.

        Args:
            variables: The variables in the sum.
            relation: "<=", "==" or ">=".
            limit: The right-hand side.
            coefficients: One number, or one for each variable.
        """
        codes_of(gather(variables), self._owner)
        self._rows.append(linear_row(variables, relation, limit, coefficients))

    def generate(self, callback: Callback) -> None:
        """Add constraints that are too many to list.

        Args:
            callback: Gets each candidate `Solution`, and returns comparisons that every valid
                answer obeys, or None. The candidate is rejected if it violates one of them. The
                same candidate must always get the same comparisons.
        """
        if not callable(callback):
            raise DdnlpError(f"callback must be a function, not {type(callback).__name__}")
        self._callbacks.append(callback)

    def fix(self, variables: VariablesLike, value: bool | int = True) -> None:
        """Force variables on or off.

        Args:
            variables: The variables.
            value: True for on, False for off.
        """
        if np.ndim(value) or value not in (0, 1):
            raise DdnlpError(f"a variable can be fixed to 0 or 1, not {value!r}")
        codes = codes_of(gather(variables), self._owner)
        self._fixings += [(codes[codes >= 0], bool(value)), (~codes[codes < 0], not value)]

    def distinguish(self, variables: VariablesLike) -> None:
        """Make the k best answers differ in some variables. The others take their best values.

        Args:
            variables: The variables that make up an answer, without any helper variables.
        """
        self._distinct = np.unique(numbers_of(codes_of(gather(variables), self._owner)))

    def rescore(self, variables: Variables, scores: ArrayLike) -> None:
        """Change the scores of variables.

        Args:
            variables: The variables.
            scores: Their new scores, shaped like them.
        """
        codes = codes_of(gather(variables), self._owner)
        if (codes < 0).any():
            raise DdnlpError("variables must not be negated to be given scores")
        changed = self._all_scores()
        changed[codes] = shaped_scores(scores, np.shape(variables.codes), "scores").ravel()
        self._scores, self._is_rescored = [changed], True

    def scores_of(self, variables: Variables) -> Floats:
        """The scores that `variables` now have, shaped like them."""
        return self._all_scores()[numbers_of(codes_of(variables, self._owner))]

    def _all_scores(self) -> Floats:
        return np.concatenate([[], *(scores.ravel() for scores in self._scores)])

    def solve(self, options: Options | None = None, *, start: Result | None = None) -> Result:
        """Find the best answer, or the k best, and prove it. Other threads run meanwhile.

        Args:
            options: The solver, its budgets and k best.
            start: An earlier result of this problem. The solver starts from its multipliers, its
                answers and the constraints that it needed.
        """
        options = options or Options()
        options.require_solver(SOLVERS)
        if options.solver == "ilp":
            import_extra("highspy", "ilp")
        started = time.perf_counter()
        last, earlier = (None, None) if start is None else start.resumed(self._owner, self._size)
        pool = self._pool(earlier)
        if self._rows_conflict(pool, options):
            found = Outcome([], -math.inf, np.zeros(self._size))
        elif self._distinct is not None and options.k_best > 1 and options.solver == "ilp":
            found = solve_distinct(partial(self._search, pool), self._distinct, options, last)
        else:
            found = self._search(pool, options, [], last)
        scores = [solution.score for solution in found.solutions]
        status, bound = judge(scores, found.rest_bound, options.k_best)
        return Result(
            status=status,
            score=scores[0] if scores else None,
            bound=None if bound is None else max(bound, found.bound),
            iterations=found.iterations,
            branches=found.branches,
            constraints=found.constraints,
            trace=[iteration(*point) for point in found.trace] if options.trace else None,
            proof=dict(found.proof) if options.proof else None,
            solutions=found.solutions,
            wanted=options.k_best,
            rest_bound=found.rest_bound,
            recorded=found.recorded,
            used_highs=found.by_highs,
            _marginals=found.marginals,
            _owner=self._owner,
            _named=self.named,
            _point=found.point,
            _in_play=pool.in_play(),
            solve_seconds=time.perf_counter() - started,
        )

    def conflict(self, options: Options | None = None) -> list[str]:
        """Say why the problem is infeasible.

        Args:
            options: The solver and its budgets.

        Returns:
            The names of a few constraints and factors that no answer can obey together, given the
                variables' own states and scores of -inf. Each is needed for that, unless the time
                limit ends first. The list is empty if the problem is not proved infeasible.
        """
        options = Options(solver="ad3", time_limit=(options or Options()).time_limit)
        deadline = time.perf_counter() + options.time_limit
        bare = copy(self)
        bare._scores = [np.where(scores == -np.inf, scores, 0) for scores in self._scores]
        bare._is_rescored = True
        found = bare._search(pool := bare._pool(None), options, [], None)
        if found.solutions or found.rest_bound > -math.inf:
            return []
        items = self._conflict_items(pool)
        given = [factor for factor in self._factors if isinstance(factor, States)]
        bare._blocks, bare._callbacks = [], []

        def conflicts(some: list[tuple[str, Any]]) -> bool:
            bare._factors = given + [item for _, item in some if isinstance(item, BaseFactor)]
            bare._rows = [item for _, item in some if isinstance(item, Rows)]
            bare._fixings = [
                fixing for _, item in some if isinstance(item, list) for fixing in item
            ]
            left = deadline - time.perf_counter()
            return (
                left > 0
                and bare.solve(replace(options, time_limit=left / 4)).status == "infeasible"
            )

        return [name for name, _ in minimal_conflict(items, conflicts)]

    def _conflict_items(self, pool: Pool) -> list[tuple[str, Any]]:
        """Each is numbered from 0 among the calls of its kind."""
        added = [
            (at, factor)
            for at, factor in enumerate(self._factors)
            if not isinstance(factor, States)
        ]
        items: list[tuple[str, Any]] = [
            (self._names.get(at, f"factor {n} ({type(f).__name__})"), f)
            for n, (at, f) in enumerate(added)
        ]
        items += [(f"constrain {n}", rows) for n, rows in enumerate(self._rows)]
        fixings = range(0, len(self._fixings), 2)
        items += [(f"fix {n // 2}", self._fixings[n : n + 2]) for n in fixings]
        for number, places, rows in pool.batches:
            if number == len(self._blocks):  # The clauses, which are listed as factors.
                continue
            for row, place in enumerate(range(len(rows.limits)) if places is None else places):
                name = (
                    self._blocks[number].name_of(place)
                    if number >= 0
                    else f"generated {~number}[{place}]"
                )
                items.append((name, rows.one(row)))
        return items

    def __copy__(self) -> Self:
        """A problem that can be changed without changing this one. Variables serve both."""
        twin = object.__new__(type(self))
        vars(twin).update(
            {n: copy(v) if type(v) in (list, dict) else v for n, v in vars(self).items()}
        )
        return twin

    def export(self, path: str | os.PathLike[str], options: Options | None = None) -> None:
        """Write the problem for another solver. Its first columns are the variables, in order.

        Args:
            path: An .lp or .mps file.
            options: With `exact=False`, the relaxation is written.
        """
        check_program_name(path)
        if self._callbacks:
            raise DdnlpError("a file cannot hold the constraints that a callback generates")
        options, rows = options or Options(), [block.rows() for block in self._all_blocks()]
        try:
            self._program(rows, options, keep=0).write(path, options)
        except TimeoutError:
            raise RecordError("the time limit ended before the LP was written; raise it") from None

    def plain(self) -> dict[str, Any]:
        """The problem as arrays and tuples, for ddnlp/verify/generic.py."""
        if type(self)._build is not Problem._build:
            raise DdnlpError(f"{type(self).__name__} has factors that are not the library's")
        return {
            "scores": self._all_scores(),
            "fixed": [*self._fixings],
            "factors": [factor._plain() for factor in self._factors_and_clauses()[0]],
            "groups": [*self._groups],
            "constraints": [tuple(rows) for rows in self._rows],
            "blocks": [tuple(block.rows()) for block in self._all_blocks()],
            "generate": self._plain_generated,
            "distinct": self._distinct,
        }

    def _factors_and_clauses(self) -> tuple[list[BaseFactor], list[BaseFactor]]:
        """The factors to keep, and those to hold back as constraints. A task keeps all."""
        if len(self._factors) > _MANY_CLAUSES and type(self) is Problem:
            clauses = [factor for factor in self._factors if type(factor) in (Or, AtMostOne)]
            if len(clauses) > _MANY_CLAUSES:
                return [f for f in self._factors if type(f) not in (Or, AtMostOne)], clauses
        return self._factors, []

    def _all_blocks(self) -> list[Block]:
        _, clauses = self._factors_and_clauses()
        return [*self._blocks, clause_block(clauses, self._owner)] if clauses else self._blocks

    def _pool(self, earlier: InPlay | None) -> Pool:
        generate = self._generated if self._callbacks else None
        return Pool(self._all_blocks(), self._size, generate, earlier)

    def _plain_generated(self, on: Sequence[int]) -> list[tuple[Any, ...]]:
        return [tuple(block.rows()) for block in self._generated(np.array(on, np.int32))]

    def _generated(self, on: Ints) -> list[Block]:
        solution = self._solution(math.nan, on, [])
        before = self._extent()
        given = [callback(solution) for callback in self._callbacks]
        if self._extent() != before:
            raise DdnlpError("a callback must not change the problem; return the comparisons")
        return [b for some in given if some is not None for b in blocks_of(some, self._owner, "")]

    def _extent(self) -> list[int]:
        constraints = len(self._rows) + len(self._blocks) + len(self._fixings)
        return [self._size, len(self._factors), constraints]

    def solution(self, on: Sequence[int]) -> Solution:
        """The inverse of `Solution.plain`. Its score is not known."""
        return self._solution(math.nan, np.array(sorted(on), np.int32), [])

    def _solution(self, score: float, on: Ints, derivation: list[int]) -> Solution:
        return Solution(score, on, derivation, self._owner, self._size, self.named)

    def _outline(self) -> Iterable[BaseFactor]:
        """Cheap factors that a task's costly ones imply, such as one tag for each word."""
        return ()

    def _rows_conflict(self, pool: Pool, options: Options) -> bool:
        """True if the user's constraints already fail under the outline. The chart would have to
        list every parse to find that."""
        if not (self._rows or pool.rows) or not options.exact or options.proof:
            return False
        bare = Problem()
        bare._rows, bare._fixings = self._rows + pool.rows, self._fixings
        in_rows = np.zeros(self._size, bool)
        in_rows[np.concatenate([rows.parts for rows in bare._rows])] = True
        bare._factors = [f for f in self._outline() if in_rows[f._variables.codes].any()]
        if not bare._factors:
            return False
        bare._scores = [np.where(scores == -np.inf, scores, 0) for scores in self._scores]
        settings = _OUTLINE_SEARCH.for_core(self.default_solver)
        found = bare._build().solve(settings, options.time_limit / 10, False)
        return found.rest_bound == -math.inf and not found.solutions()

    def _search(
        self, pool: Pool, options: Options, more: list[Rows], last: Outcome | None
    ) -> Outcome:
        attempt = partial(self._attempt, pool, more)
        is_program = type(self) is Problem and bool(self._blocks or pool.holds_back)
        suits_highs = None
        # Any option but the time limit says how the user wants it solved.
        if is_program and options == Options(time_limit=options.time_limit):
            suits_highs = partial(self._suits_highs, pool)
        if not (pool.holds_back or suits_highs):
            return attempt(options, last)
        return solve_in_rounds(
            attempt, pool, options, last, self._distinct, suits_highs=suits_highs
        )

    def _suits_highs(self, pool: Pool) -> bool:
        is_logic = all(isinstance(factor, Counts) for factor in self._factors)
        return is_logic and is_trusted(self._all_scores(), self._rows + pool.rows)

    def _attempt(
        self, pool: Pool, more: list[Rows], options: Options, last: Outcome | None
    ) -> Outcome:
        """Solve with `more` constraints, and then those of the pool that are in play."""
        if options.solver == "ilp":
            return self._run_highs(more + pool.rows, options)
        started = time.perf_counter()
        problem = self._build_with(more)
        base_rows = problem.row_count
        for rows in pool.rows:
            problem.add_rows(*rows)
        if self._distinct is not None:
            problem.distinguish(self._distinct)
        if last is not None:
            _start_from(last, problem, base_rows)
        seconds = options.time_limit - (time.perf_counter() - started)
        found = self._run(problem, options, seconds, base_rows)
        return found._replace(proof={**found.proof, **pool.for_proof()}) if options.proof else found

    def _run(
        self, problem: _core.Problem, options: Options, seconds: float, base_rows: int = 0
    ) -> Outcome:
        # Only the main thread receives signals.
        interruptible = threading.current_thread() is threading.main_thread()
        found = problem.solve(options.for_core(self.default_solver), seconds, interruptible)
        return Outcome(
            [self._solution(*solution) for solution in found.solutions()],
            found.rest_bound,
            found.marginals(),
            found.iterations,
            found.branches,
            found.constraints,
            found.trace(),
            {"steps": found.proof()},
            DualPoint(*found.dual_point(), base_rows),
            recorded(self, found) if options.explain else None,
            bound=found.key_bound,
        )

    def _run_highs(self, rows: list[Rows], options: Options) -> Outcome:
        started = time.perf_counter()
        try:
            program = self._program(rows, options, keep=options.k_best if options.exact else 0)
            found = program.solve(options, partial(self._score, rows, options.k_best))
        except TimeoutError:
            found = Outcome([], math.inf, np.zeros(self._size))
        is_late = time.perf_counter() - started >= options.time_limit
        if found.solutions or found.rest_bound == -math.inf or not is_late:
            return found
        # The engine's first iteration often has an answer, which is better than none.
        first = self._run(self._build_with(rows), Options(max_iterations=1), GRACE_SECONDS)
        return found._replace(solutions=first.solutions)

    def _program(self, rows: list[Rows], options: Options, *, keep: int) -> Program:
        try:
            return Program(self._build_with(rows), keep=keep, time_limit=options.time_limit)
        except NoLinearFormError:
            own = (type(f).__name__ for f in self._factors if isinstance(f, Factor))
            name = next(own, f"of {type(self).__name__}")
            raise DdnlpError(
                f"the factor {name} has no LP form; use the solver 'ad3' or 'subgradient'"
            ) from None

    def _score(self, rows: list[Rows], k_best: int, values: Floats, seconds: float) -> Outcome:
        """The best answers in which the variables have these 0/1 values."""
        problem = self._build_with(rows)
        for on in (False, True):
            problem.fix(np.flatnonzero(values == on).astype(np.int32), on)
        return self._run(problem, Options(solver="subgradient", k_best=k_best), seconds)

    def _build_with(self, more: list[Rows]) -> _core.Problem:
        problem = self._build()
        if self._is_rescored:
            problem.score_step = 0  # A task may have relied on its own scores being whole numbers.
        for rows in more:
            problem.add_rows(*rows)
        return problem

    def _build(self) -> _core.Problem:
        """The core's problem, without the comparisons. A task may extend it."""
        problem = _core.Problem()
        problem.labelled_factor = self.labelled_factor
        for scores in self._scores:
            problem.add_variables(scores)
        for parts, on in self._fixings:
            problem.fix(parts, on)
        for factor in self._factors_and_clauses()[0]:
            factor._attach(problem)
        for groups in self._groups:
            _core.add_groups(problem, *groups)
        for rows in self._rows:
            problem.add_rows(*rows)
        return problem


def _start_from(last: Outcome, problem: _core.Problem, base_rows: int) -> None:
    for solution in last.solutions:
        problem.add_hint(solution.on)
    if last.point is None:
        return
    weights, multipliers, step, earlier_rows = last.point
    base = np.zeros(base_rows)
    kept = multipliers[: min(earlier_rows, base_rows)]
    base[: len(kept)] = kept
    problem.start_from(weights, np.append(base, multipliers[earlier_rows:]), last.marginals, step)


def check_program_name(path: str | os.PathLike[str]) -> None:
    if not os.fspath(path).endswith((".lp", ".mps")):
        raise DdnlpError(f"{os.fspath(path)}: the name must end in .lp or .mps, to tell the format")

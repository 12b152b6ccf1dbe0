"""The checker for a task of another package.

It trusts the task's own code to read a record, to state its problem and to write an answer. The
answers' validity, their scores and the bound are checked with the checker's own factors.
"""

import math
from collections.abc import Iterator
from typing import Any

from ddnlp.formats.streams import expand_paths
from ddnlp.io import Entry
from ddnlp.plugins import load_plugin
from ddnlp.verify.checker import Checker, Header
from ddnlp.verify.claims import Case, Claim, require
from ddnlp.verify.generic import case_of


class TaskChecker(Checker[Any]):
    def __init__(self, header: Header, command: str) -> None:
        super().__init__(header)
        kind = load_plugin(command)
        self._task = task = kind.for_checking(kind.fields_for(header.options))
        for path in expand_paths(
            [*task.named_files("model").values(), *task.found_files.paths.values()]
        ):
            header.require_hash(path)

    def is_too_long(self, record: Any) -> bool:
        return self._task.is_too_long(record) is not None

    def read(self, path: str) -> Iterator[Any]:
        for item in self._task.read(path):
            yield from item if isinstance(item, list) else [item]

    def is_empty(self, record: Any) -> bool:
        return bool(self._task.is_empty(record))

    def finish(self, record: Any, output: str) -> str:
        return str(self._task.finish(record, output, self.header.options["k_best"] is not None))

    def case(self, record: Any, claim: Claim) -> Case:
        if self.header.options["solver"] in self._task.baselines:
            require(
                claim.bound is None and claim.status == "uncertified", "a baseline proves nothing"
            )
            return Case(
                [((), -math.inf if claim.score is None else claim.score)],
                lambda *_: None,
                given="the baseline's answer and score",
            )
        solutions = claim.proof["solutions"]
        entry = Entry(claim.id, claim.k_best is not None)
        problem, text = self._task.restate(record, claim.proof, entry)
        case = case_of(problem, claim, solutions)
        require(claim.has_answer == bool(solutions), "the status does not fit the solutions")
        require(text == claim.output, "the output is not what the task writes for these answers")
        given = f"what {type(self._task).__name__}.problem() states"
        return case._replace(
            given=given + ", and the scores of its evidence" * ("evidence" in claim.proof)
        )

"""`translate --compare`: another decoder's translations, scored by forced decoding."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import read_legacy_lines
from ddnlp.solve.certificate import gap_is_closed
from ddnlp.solve.options import Options
from ddnlp.tasks.translate.system import Translation
from ddnlp.tasks.translate.task import Translator

_ALWAYS_SHOWN = {"search_error": "search errors", "tie": "ties", "unreachable": "unreachable"}
_VERDICTS = {"same": "the same", **_ALWAYS_SHOWN, "better": "better", "undecided": "undecided"}

_SPAN_MARK = re.compile(r"(?<!\S)\|\d+-\d+\|(?!\S)")


class Comparison:
    """`sentences` is the number of input lines, if it is known ahead. The run fills `verdicts`."""

    def __init__(self, path: str, sentences: int | None) -> None:
        self._path = path
        self._lines = [*read_legacy_lines(path)]
        self.verdicts: Counter[str] = Counter()
        if sentences is not None:
            self._require(sentences)

    def judge(
        self,
        translator: Translator,
        words: Sequence[str],
        record_id: int,
        ours: Translation,
        options: Options,
    ) -> dict[str, Any]:
        """The fields that the comparison adds to a stats line."""
        if record_id > len(self._lines):
            raise self._mismatch("more")
        # Moses' -t marks each phrase with its source span.
        line = _SPAN_MARK.sub(lambda mark: mark[0] * (mark[0] in words), self._lines[record_id - 1])
        theirs = translator.force(words, line, Options(time_limit=options.time_limit))
        return {"compared": verdict_on(ours, theirs), "compared_score": theirs.score}

    def summary(self, sentences: int) -> str:
        self._require(sentences)
        counts = self.verdicts
        shown = (v for v in _VERDICTS if counts[v] or v in _ALWAYS_SHOWN)
        return f"{self._path}: " + ", ".join(f"{_VERDICTS[v]} {counts[v]:,}" for v in shown)

    def _require(self, sentences: int) -> None:
        if sentences > len(self._lines) or any(line.strip() for line in self._lines[sentences:]):
            raise self._mismatch(f"{sentences:,}")

    def _mismatch(self, count: str) -> DdnlpError:
        return DdnlpError(
            f"{self._path} has {len(self._lines):,} lines, but the input has {count}; "
            "give one translation for each line"
        )


def verdict_on(ours: Translation, theirs: Translation) -> str:
    if theirs.status == "infeasible":
        return "unreachable"
    if ours.score is None or theirs.score is None:
        return "undecided"
    if theirs.text == ours.text:
        return "same"
    if not gap_is_closed(ours.score, theirs.score):
        return "better"
    if gap_is_closed(theirs.score, ours.score):
        return "tie"
    is_beaten = theirs.bound is not None and theirs.bound < ours.score
    return "search_error" if is_beaten else "undecided"

"""`translate --compare`: another decoder's translations, scored by forced decoding."""

import re
from collections import Counter
from collections.abc import Sequence

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import PathLike, read_legacy_lines
from ddnlp.solve.certificate import gap_is_closed
from ddnlp.tasks.translate.system import Translation

_ALWAYS_SHOWN = {"search_error": "search errors", "tie": "ties", "unreachable": "unreachable"}
_VERDICTS = {"same": "the same", **_ALWAYS_SHOWN, "better": "better", "undecided": "undecided"}

_SPAN_MARK = re.compile(r"(?<!\S)\|\d+-\d+\|(?!\S)")


class Comparison:
    def __init__(self, path: PathLike) -> None:
        self._path, self._lines = path, [*read_legacy_lines(path)]

    def translation(self, words: Sequence[str], record_id: int) -> str:
        if record_id > len(self._lines):
            raise self._mismatch("more")
        # Moses' -t marks each phrase with its source span.
        return _SPAN_MARK.sub(lambda mark: mark[0] * (mark[0] in words), self._lines[record_id - 1])

    def summary(self, sentences: int, verdicts: Counter[str]) -> str:
        self.require(sentences)
        shown = (v for v in _VERDICTS if verdicts[v] or v in _ALWAYS_SHOWN)
        return f"{self._path}: " + ", ".join(f"{_VERDICTS[v]} {verdicts[v]:,}" for v in shown)

    def require(self, sentences: int) -> None:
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

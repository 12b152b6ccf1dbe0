"""Translations as text, with segments, as trees of rules, or as Moses' n-best lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ddnlp.formats.translation.nbest import format_nbest_line, format_segments
from ddnlp.tasks.translate.system import Derivation


@dataclass(frozen=True)
class Style:
    segmentation: bool
    derivation: bool

    def show(self, one: Derivation) -> str:
        if self.derivation:
            return one.tree or ""
        return format_segments(one.segments) if self.segmentation else one.text

    def nbest(
        self, number: int, candidates: Sequence[Derivation], zeros: Mapping[str, Sequence[float]]
    ) -> str:
        """`zeros` are the features of the placeholder for no translation."""
        lines = (self._nbest_line(number, one) for one in candidates)
        return "".join(lines) or format_nbest_line(number, [], zeros, 0)

    def _nbest_line(self, number: int, one: Derivation) -> str:
        segments = one.segments if self.segmentation else None
        line = format_nbest_line(number, one.words, one.features, one.score, segments)
        if self.derivation:
            return f"{line[:-1]} ||| {self.show(one).replace('|||', '&#124;' * 3)}\n"
        return line

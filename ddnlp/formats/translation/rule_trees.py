"""A derivation as a tree of hierarchical rules, and its brackets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ddnlp.errors import RecordError
from ddnlp.formats.limits import MAX_DERIVATION_HEIGHT
from ddnlp.formats.translation.ngrams import BEGIN, END
from ddnlp.formats.translation.rules import Rule, Slot
from ddnlp.formats.trees import ptb

# Joshua wraps the input in these. No token holds a space, so a user's own <s> stays a word.
MARKERS = {BEGIN: f"{BEGIN} ", END: f"{END} "}


@dataclass(slots=True)
class RuleTree:
    rule: Rule
    children: list["RuleTree"] = field(default_factory=list)

    @classmethod
    def grow(cls, preorder: Iterator[Rule], depth: int = 1) -> "RuleTree":
        if depth > MAX_DERIVATION_HEIGHT:
            raise RecordError(
                f"the derivation is over {MAX_DERIVATION_HEIGHT} rules deep; split the sentence, "
                "or shorten the grammar's chains of rules without source words"
            )
        node = cls(next(preorder))
        for symbol in node.rule.target:
            if isinstance(symbol, int):
                node.children.append(cls.grow(preorder, depth + 1))
        return node

    def words(self, written: list[str]) -> list[str]:
        for symbol in self.rule.target:
            if isinstance(symbol, int):
                self.children[symbol].words(written)
            else:
                written.append(symbol)
        return written

    def format(self, spell: Callable[[str], str], start: int = 0) -> tuple[str, int]:
        """A bracket for each rule, in target order, with its source span. Also the span's end."""
        rule, end = self.rule, start
        parts: list[str] = []
        # A forest's file gives no source sides.
        for symbol in rule.source or [Slot("")] * len(self.children):
            if isinstance(symbol, Slot):
                text, end = self.children[len(parts)].format(spell, end)
                parts.append(text)
            else:
                end += symbol not in MARKERS.values()
        label = rule.label.strip() + (f"{{{start}-{end}}}" if rule.source else "")
        inside = (parts[s] if isinstance(s, int) else ptb.escape(spell(s)) for s in rule.target)
        return f"({' '.join([ptb.escape(label), *inside])})", end

"""The answer of the tasks that write phrase-structure trees."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import ptb
from ddnlp.formats.trees.tree import Tree
from ddnlp.io import Entry, Ranked
from ddnlp.tasks.results import Decoded

if TYPE_CHECKING:
    import nltk


@dataclass(frozen=True, kw_only=True)
class Parse(Decoded[Any]):
    """The result of `ParseTagger`: a sentence's best trees.

    Attributes:
        margin: With `confidence`, the best tree's lead over the second, in natural logs.
        unknown_words: With `confidence`, the number of words that training did not show.
    """

    margin: float | None = None
    unknown_words: int | None = None

    @property
    def trees(self) -> list[nltk.Tree]:
        """The k best trees, best first."""
        return [tree.to_nltk() for _, tree in self.candidates]

    @property
    def tree(self) -> nltk.Tree | None:
        """The best tree, or None if there is no answer."""
        return self.candidates[0][1].to_nltk() if self.candidates else None

    def show(self, answer: Tree) -> str:
        return ptb.format_tree(answer)

    def stats(self) -> dict[str, Any]:
        values = super().stats()
        if self.unknown_words is not None:
            values.update(margin=self.margin, unknown_words=self.unknown_words)
        return values


@dataclass(frozen=True)
class TreeLines:
    """Writes one bracketed tree a line."""

    def suffix(self, is_ranked: bool) -> str:
        return ".tsv" if is_ranked else ".ptb"

    def write(self, record: Sentence, ranked: Ranked, entry: Entry) -> str:
        if ranked or not (record.words or record.error):
            return entry.lines([(score, ptb.format_tree(tree)) for score, tree in ranked])
        return entry.lines([], ptb.format_tree(ptb.failed_tree(record.words)))

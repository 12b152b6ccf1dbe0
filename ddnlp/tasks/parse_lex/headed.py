"""The answer of `parse-lex`: a tree and its words' heads."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll, ptb
from ddnlp.formats.trees.tree import Tree
from ddnlp.io import Entry
from ddnlp.tasks.parse_tag.parse import Parse

_PREDICTED = (conll.XPOS, conll.HEAD, conll.DEPREL, conll.DEPS)


class HeadedTree(NamedTuple):
    """A phrase-structure tree with its dependencies.

    Attributes:
        tree: The tree.
        heads: Each word's head, counted from 1, with 0 for the root.
    """

    tree: Tree
    heads: list[int]

    def relations(self) -> list[str]:
        """A word's relation is the label of the largest phrase that it heads."""
        relations = ["dep" if head else "root" for head in self.heads]
        for label, start, end in reversed(ptb.spans(self.tree, tags=False)):
            word = next(word for word in range(start, end) if not start < self.heads[word] <= end)
            if self.heads[word]:
                relations[word] = label.lower()
        return relations


@dataclass(frozen=True, kw_only=True)
class HeadedParse(Parse):
    """The result of `LexicalizedParser` and of `decode_spans`.

    Attributes:
        dependencies: For each of the k best trees, each word's head: from 1, with 0 for the root.
    """

    dependencies: list[list[int]] = field(default_factory=list, repr=False)

    @classmethod
    def listing(cls, scores: Sequence[float | None], answers: Sequence[Any]) -> dict[str, Any]:
        trees = super().listing(scores, [answer.tree for answer in answers])
        return trees | {"dependencies": [answer.heads for answer in answers]}

    @property
    def ranked(self) -> list[tuple[float | None, HeadedTree]]:
        pairs = zip(self.candidates, self.dependencies, strict=True)
        return [(score, HeadedTree(tree, heads)) for (score, tree), heads in pairs]

    @property
    def heads(self) -> list[int] | None:
        """The best tree's heads, or None if there is no answer."""
        return self.dependencies[0] if self.dependencies else None

    def show(self, answer: Any) -> str:
        return super().show(answer.tree)


def format_conllu(sentence: Sentence, parse: HeadedParse, entry: Entry, keep_tags: bool) -> str:
    """The dependencies, with the tree in a comment."""
    block, text = sentence.as_block(entry.id), ""
    for rank, (score, answer) in enumerate(parse.ranked, 1):
        tags = [str(tag) for _, tag in answer.tree.tagged_words()]
        values = tags, [*map(str, answer.heads)], answer.relations(), ["_"] * len(tags)
        comments = [*entry.comments(rank, score), f"# tree = {ptb.format_tree(answer.tree)}"]
        text += conll.format_block(block, dict(zip(_PREDICTED, values, strict=True)), comments)
    # The input's own columns must not pass for predictions.
    blanks = dict.fromkeys(_PREDICTED[keep_tags:], ("_",) * sentence.length)
    return text or conll.format_block(block, blanks if block.problem is None else None)

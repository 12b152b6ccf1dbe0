"""Training trees as numbers, and the settings of a run. This module needs no torch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.text.dependencies import ABSENT, AnnotatedTree, Tag
from ddnlp.formats.trees import ptb
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.head_rules import HeadRules
from ddnlp.models.neural.scores import POINTERS

UNKNOWN = -100  # What torch's losses ignore.

Numbers = NDArray[np.int64]


class Settings(NamedTuple):
    """`cache` is a folder that keeps the encoder's vectors for later runs."""

    encoder: str
    pointers: Sequence[str] = POINTERS
    projective: bool = False
    epochs: int | None = None
    finetune: bool = False
    cache: str | None = None
    joint: bool = False


class Example(NamedTuple):
    """A bracketed tree has `spans`: the labels over (start, end), outermost first, with spaces."""

    tree: AnnotatedTree
    spans: dict[tuple[int, int], str] | None = None

    @classmethod
    def of_brackets(cls, tree: Tree, rules: HeadRules) -> Example:
        spans: dict[tuple[int, int], str] = {}
        for label, start, end in ptb.spans(tree, tags=False):
            spans[start, end] = f"{spans.get((start, end), '')} {label}".lstrip(" ")
        words, tags = zip(*tree.tagged_words(), strict=True)
        annotation = [ABSENT] * len(words), [Tag(xpos=tag) for tag in tags]
        return cls(AnnotatedTree(words, *annotation, *rules.dependencies(tree)), spans)


class Names(NamedTuple):
    """The classes of a model. The root's dependent has one of `root_relations`, which come last."""

    tags: list[Tag]
    relations: list[str]
    root_relations: list[str]
    labels: list[str]

    @classmethod
    def of(cls, examples: Sequence[Example]) -> Names:
        tags = sorted({tag for example in examples for tag in example.tree.tags})
        if examples[0].spans is not None:
            labels = {label for example in examples for label in (example.spans or {}).values()}
            return cls(tags, [], [], sorted(labels) or ["X"])
        arcs = {
            (head == 0, relation)
            for tree, _ in examples
            for head, relation in zip(tree.heads, tree.relations, strict=True)
        }
        inner, top = (sorted(r for at_root, r in arcs if at_root == side) for side in (False, True))
        return cls(tags, inner or ["dep"], top, [])


class Targets(NamedTuple):
    """`words` has a row for each kind of target. `spans` has rows of start, end and 1 + label."""

    words: dict[str, Numbers]
    spans: Numbers


def targets(examples: Sequence[Example], names: Names) -> list[Targets]:
    tags = {tag: number for number, tag in enumerate(names.tags)}
    labels = {label: number for number, label in enumerate(names.labels, 1)}
    arcs = [(False, r) for r in names.relations] + [(True, r) for r in names.root_relations]
    relations = {arc: number for number, arc in enumerate(arcs)}
    made = []
    for tree, spans in examples:
        heads = np.array([0, *tree.heads])
        labelled = zip(tree.heads, tree.relations, strict=True)
        words = {
            "arcs": heads[1:],
            "siblings": inner_siblings(tree.heads),
            "grandparents": heads[heads[1:]],
            "tags": np.array([tags.get(tag, UNKNOWN) for tag in tree.tags]),
            "relations": np.array([relations.get((not h, r), UNKNOWN) for h, r in labelled]),
        }
        rows = [(*span, labels.get(label, UNKNOWN)) for span, label in (spans or {}).items()]
        made.append(Targets(words, np.array(rows, np.int64).reshape(-1, 3)))
    return made


def inner_siblings(heads: Sequence[int]) -> Numbers:
    """For each word, the next dependent of its head on the way there, or else the head."""
    inner = np.array(heads)
    for words in (range(1, len(heads) + 1), range(len(heads), 0, -1)):
        last: dict[int, int] = {}
        for word in words:
            head = heads[word - 1]
            if (word - head) * words.step > 0:
                inner[word - 1], last[head] = last.get(head, head), word
    return inner

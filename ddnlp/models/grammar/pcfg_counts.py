"""Annotates a treebank, and counts the events that a grammar is estimated from."""

from collections import Counter
from collections.abc import Iterable

from ddnlp.errors import DdnlpError
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.marks import Kind, marks_of
from ddnlp.models.grammar.pcfg_options import ANY_PARENT, GrammarOptions

ROOT = "ROOT"

_LEAST_SPLIT_COUNT = 30  # Chosen by hand.


class TreebankCounts:
    """A rule is (phrase, its context, its children); a leaf is (word, tag, the tag's context)."""

    def __init__(self, trees: Iterable[Tree], options: GrammarOptions) -> None:
        self.options = options
        rooted = [t if t.label == ROOT and not t.is_tag else Tree(ROOT, (t,)) for t in trees]
        rooted = [tree for tree in rooted if tree.children]
        self.sentences = [_tagged_words(tree) for tree in rooted]
        if not self.sentences:
            raise DdnlpError("The training data has no trees. Give a bracketed treebank.")
        pairs = Counter((word.lower(), tag) for words in self.sentences for word, tag in words)
        self.tags = sorted({tag for _, tag in pairs})
        self._split = _words_to_split(pairs, options.split_words)
        self.rules: Counter[tuple[Kind, str, tuple[Kind, ...]]] = Counter()
        self.leaves: Counter[tuple[str, str, str]] = Counter()
        self.in_context: Counter[tuple[Kind, str]] = Counter()
        for tree in rooted:
            self._count(tree)

    def tag_kind(self, word: str, tag: str) -> Kind:
        """`word` is in lower case."""
        return Kind(tag, True, (word,) if (word, tag) in self._split else ())

    def _count(self, tree: Tree) -> None:
        options = self.options
        nodes, pending = [], [(tree, ANY_PARENT)]
        while pending:
            nodes.append(pending.pop())
            node = nodes[-1][0]
            end = len(node.children) - 1
            pending += [
                (child, options.context(node.label, child.is_tag, i == 0, i == end))
                for i, child in enumerate(node.children)
                if isinstance(child, Tree)
            ]
        done: list[Kind] = []
        for node, context in reversed(nodes):
            if node.is_tag:
                word = str(node.children[0]).lower()
                self.leaves[word, node.label, context] += 1
                done.append(self.tag_kind(word, node.label))
            elif node.children:
                children = done[-len(node.children) :]
                kind = Kind(
                    node.label, False, marks_of(node.label, children) if options.marks else ()
                )
                self.rules[kind, context, tuple(children)] += 1
                self.in_context[kind, context] += 1
                done[-len(children) :] = [kind]
            else:
                raise DdnlpError(f"A training tree has an empty {node.label}. Remove that phrase.")


def _tagged_words(tree: Tree) -> list[tuple[str, str]]:
    tagged = []
    for word, tag in tree.tagged_words():
        if tag is None:
            raise DdnlpError(f"The word {word!r} has no tag in a training tree. Give it one.")
        tagged.append((word, tag))
    return tagged


def _words_to_split(pairs: Counter[tuple[str, str]], most: int) -> set[tuple[str, str]]:
    """The commonest (word, tag) pairs, leaving out words that are nearly all of their tag."""
    tag_counts: Counter[str] = Counter()
    for (_, tag), count in pairs.items():
        tag_counts[tag] += count
    frequent = [
        (word, tag)
        for (word, tag), count in pairs.most_common()
        if _LEAST_SPLIT_COUNT <= count <= tag_counts[tag] - _LEAST_SPLIT_COUNT
    ]
    return set(frequent[:most])

"""What the checkers of the tagging and parsing commands share: their input and their output."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll, ptb
from ddnlp.formats.trees.tree import Tree
from ddnlp.io import Sentences
from ddnlp.verify.checker import Checker, Header
from ddnlp.verify.claims import Answer, Claim, require, require_score
from ddnlp.verify.problem import NO, Floats

# A tree's nodes in preorder, each with its width in words. A word's tag has the width 0.
Nodes = tuple[tuple[str, int], ...]

_TOKEN = re.compile(r"\([^ ()]*|\)|[^ ()]+")


class SentenceChecker(Checker[Sentence]):
    def __init__(self, header: Header) -> None:
        super().__init__(header)
        self._segmenter = header.segmenter()

    def read(self, path: str) -> Iterable[Sentence]:
        options = self.header.options
        reader = Sentences(options["input_format"], options["tokenize"])
        return reader.read(path, self._segmenter)


def conll_answers(
    sentence: Sentence, claim: Claim, rescore: Callable[[conll.Block], Answer]
) -> list[Answer]:
    """Rescore an output of CoNLL-U, and check the comments that --k-best adds."""
    answers = []
    width = len(sentence.as_block(claim.id).rows[0])
    blocks = conll.read_blocks(claim.output.split("\n"), width) if claim.has_answer else ()
    spellings = sentence.words, sentence.as_block(claim.id).column(conll.FORM)
    for rank, block in enumerate(blocks, 1):
        require(block.problem is None, f"the output is not CoNLL-U: {block.problem}")
        require(block.column(conll.FORM) in spellings, "the answer has other words")
        answers.append(rescore(block))
        if claim.k_best is not None:
            require(comment(block, "rank") == str(rank), f"answer {rank} has the wrong rank")
            require_score(float(comment(block, "score")), answers[-1][1])
    return answers


def comment(block: conll.Block, name: str) -> str:
    """The last of this name: earlier ones came with the input."""
    opening = f"# {name} = "
    found = [line for line in block.comments if line.startswith(opening)]
    require(found, f"the answer has no {name}")
    return found[-1].removeprefix(opening)


def read_tree(text: str, words: Sequence[str], labels: Iterable[str]) -> tuple[Tree, Nodes]:
    """A tree just as it is written. It must be over these words, each under a tag."""
    names, unread = {ptb.escape(label): label for label in labels}, list(words[::-1])
    nodes: list[tuple[str, int]] = []
    # For each open bracket: its place among the nodes, the words then unread, and its children.
    above: list[tuple[int, int, list[Tree | str]]] = [(0, 0, [])]
    for token in _TOKEN.findall(text):
        if token.startswith("("):
            require(token[1:] in names, f"the model has no label {token[1:]!r}")
            above.append((len(nodes), len(unread), []))
            nodes.append((names[token[1:]], 0))
        elif token == ")":
            require(len(above) > 1, "the answer's brackets do not balance")
            place, before, children = above.pop()
            tree = Tree(nodes[place][0], tuple(children))
            has_phrases = children and all(isinstance(child, Tree) for child in children)
            require(tree.is_tag or has_phrases, "a word has no tag, or a phrase has no word")
            nodes[place] = tree.label, 0 if tree.is_tag else before - len(unread)
            above[-1][2].append(tree)
        else:
            require(unread and token == ptb.escape(unread[-1]), "the answer has other words")
            above[-1][2].append(unread.pop())
    require(nodes and len(above) == len(above[0][2]) == 1, "the answer is not one tree")
    require(not unread, "the answer lacks words")
    return tree, tuple(nodes)


def kept_tags(names: Sequence[str], tags: Sequence[str | None]) -> Floats:
    """By word and tag: -inf where the word must keep another tag, and else 0."""
    return np.array([[0.0 if tag in (None, name) else NO for name in names] for tag in tags])

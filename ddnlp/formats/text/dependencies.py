"""Dependency trees, and the annotation that a parser reads, from CoNLL or bracketed trees."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats import limits
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.text.source import GoldSentence, gold_sentence
from ddnlp.formats.text.treebank import OnError, Paths, read_annotated
from ddnlp.formats.trees import conll
from ddnlp.formats.trees.tree import Tree

ABSENT = "_"
MAX_WORDS = limits.MAX_DEPPARSE_WORDS


class Tag(NamedTuple):
    """Three columns of CoNLL-U. CoNLL-X has its coarse and fine tags in the first two."""

    upos: str = ABSENT
    xpos: str = ABSENT
    feats: str = ABSENT


NO_TAG = Tag()


class AnnotatedTree(NamedTuple):
    """A dependency tree from a treebank. Each list has an entry for each word.

    Attributes:
        words: The word forms.
        lemmas: Their lemmas.
        tags: Each word's (upos, xpos, feats).
        heads: Each word's head, counted from 1, with 0 for the root.
        relations: Each word's relation to its head.
    """

    words: Sequence[str]
    lemmas: Sequence[str]
    tags: Sequence[Tag]
    heads: Sequence[int]
    relations: Sequence[str]


# The heads and relations of a bracketed tree's words.
Convert = Callable[[Tree], tuple[list[int], list[str]]]


def lemmas_and_tags(sentence: Sentence) -> tuple[list[str], list[Tag]]:
    """What the input gives. The tags of a bracketed tree count as XPOS."""
    if sentence.block is None:
        return [ABSENT] * sentence.length, [Tag(xpos=tag or ABSENT) for tag in sentence.tags()]
    rows = sentence.block.word_rows
    tags = [Tag(row[conll.UPOS], row[conll.XPOS], row[conll.FEATS]) for row in rows]
    return sentence.block.column(conll.LEMMA), tags


def written_tag(own: Tag, guess: Tag) -> Tag:
    """A word without tags gets all that were predicted, and any other at most its UPOS."""
    if own.upos == own.xpos == ABSENT:
        return guess if own.feats == ABSENT else guess._replace(feats=own.feats)
    return own._replace(upos=guess.upos) if own.upos == ABSENT else own


def may_join(sentence: Sentence, lemmas: Sequence[str], word: int) -> bool:
    """Whether a word could be a later part of one that is split in error, as UD marks those."""
    is_spaced, done = False, 0
    for token, rows in conll.token_rows(sentence.as_block(0)):
        if (done := done + len(rows)) >= word:
            is_first = done - len(rows) + 1 == word
            return is_spaced and is_first and lemmas[word - 1] == rows[0][conll.DEPS] == ABSENT
        is_spaced = "SpaceAfter=No" not in token[conll.MISC].split("|")
    return False


def given_relations(block: conll.Block) -> dict[int, str]:
    """By word, where it has a head too."""
    rows = enumerate(block.word_rows, 1)
    return {w: row[conll.DEPREL] for w, row in rows if ABSENT not in row[conll.HEAD : conll.DEPS]}


def given_heads(block: conll.Block) -> list[int | None]:
    """The HEAD column, with None for `_`."""
    heads: list[int | None] = []
    for word, text in enumerate(block.column(conll.HEAD), 1):
        is_number = text.isascii() and text.isdigit() and len(text) < 10
        if text != ABSENT and not (is_number and int(text) <= len(block.word_rows)):
            raise RecordError(
                f"word {word} has the head {text[:20]!r}, which is out of range; "
                f"a head is a number from 0 to {len(block.word_rows)}"
            )
        heads.append(int(text) if is_number else None)
    return heads


def tree_fault(heads: Sequence[int | None]) -> str | None:
    """Why some word does not descend from the root, or None if all do."""
    if None in heads:
        return f"word {heads.index(None) + 1} has no head"
    rooted = {0}
    for word in range(1, len(heads) + 1):
        path = set()
        while word not in rooted:
            if word in path:
                return f"the heads form a cycle through word {word}"
            path.add(word)
            word = heads[word - 1] or 0
        rooted |= path
    return None


def read_dependency_trees(
    paths: Paths,
    on_error: OnError = None,
    convert: Convert | None = None,
    input_format: Format | None = None,
) -> Iterator[AnnotatedTree]:
    """Yield the dependency trees of a treebank.

    Args:
        paths: A file, a folder, or several.
        on_error: Called with the error of each bad tree, which is skipped. Default: raise it.
        convert: Gives the heads and relations of a bracketed tree, so that those are read too.
        input_format: "conll" or "ptb". Default: detected.
    """
    extract = partial(_dependency_tree, convert=convert)
    return read_annotated(paths, ("conll", "ptb"), extract, on_error, input_format)


def read_trees_and_tokens(
    paths: Paths, on_error: OnError, convert: Convert | None, input_format: Format | None
) -> tuple[list[AnnotatedTree], list[GoldSentence]]:
    """The same trees, and the tokens of those that come from CoNLL."""

    def extract(sentence: Sentence) -> tuple[AnnotatedTree, GoldSentence | None]:
        tree = _dependency_tree(sentence, convert)
        return tree, None if sentence.block is None else gold_sentence(sentence.block)

    pairs = [*read_annotated(paths, ("conll", "ptb"), extract, on_error, input_format)]
    return [tree for tree, _ in pairs], [tokens for _, tokens in pairs if tokens]


def _dependency_tree(sentence: Sentence, convert: Convert | None) -> AnnotatedTree:
    if sentence.length > MAX_WORDS:
        raise RecordError(f"the sentence has {sentence.length} words, and the limit is {MAX_WORDS}")
    if sentence.block is not None:
        given = given_heads(sentence.block)
        if fault := tree_fault(given):
            raise RecordError(fault)
        heads, relations = [head or 0 for head in given], sentence.block.column(conll.DEPREL)
    elif convert is not None and sentence.tree is not None:
        heads, relations = convert(sentence.tree)
    else:
        raise DdnlpError(
            f"{sentence.file}: the file reads as bracketed trees; "
            "train on CoNLL, or give --projective to `train dependency` to convert them"
        )
    # CoNLL-X allows several roots. The first takes the others as its dependents.
    root = heads.index(0) + 1
    for word, head in enumerate(heads, 1):
        if head == 0 and word != root:
            heads[word - 1], relations[word - 1] = root, "dep"
    relations = [
        ("dep" if head else "root") if relation == ABSENT else relation
        for head, relation in zip(heads, relations, strict=True)
    ]
    return AnnotatedTree(sentence.model_words(), *lemmas_and_tags(sentence), heads, relations)

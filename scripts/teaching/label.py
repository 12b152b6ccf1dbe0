"""Labels open text with the two encoder parsers, for the default models to learn from.

Usage: label.py FOLDER WORDNET GUM_TREES EWT_CONLLU

It writes these model-labelled files to FOLDER, and skips those that are there already:

    wordnet.conllu, wordnet.ptb   WordNet's examples
    gum.conllu                    dependency trees over GUM's words
    ewt.ptb                       bracketed trees over EWT's words, guided by its tags and heads
"""

import sys
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import wordnet
from tqdm import tqdm

import ddnlp
from ddnlp.formats.own.text_output import replace_file
from ddnlp.formats.text.dependencies import AnnotatedTree, Tag
from ddnlp.formats.trees import ptb
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.neural.scores import SpanScores, span_places
from ddnlp.tasks.parse_lex.spans import search_spans
from ddnlp.tasks.sentences import Kept

_BLOCK = 1500  # Sentences, which are sorted by length so that the encoder's batches are full.
_LEFT_BARE = 6  # One whole sentence in this many gets no capital and no full stop.
_LONGEST = 80
_FINITE = ("VBD", "VBP", "VBZ", "MD")
_STOPS = (".", "!", "?")
# A dependent with one of these relations is a phrase, with all that descends from it.
_PHRASES = {"nsubj", "csubj", "obj", "iobj", "obl", "nmod", "advcl", "acl", "ccomp", "appos"}
_GUIDANCE = 3.0  # Added to or taken from a span's log odds. Chosen by hand.


class Teachers:
    """The parsers' layers read the same encoder, so a block is encoded once for both."""

    def __init__(self) -> None:
        self._dependencies = ddnlp.EncoderDependencyParser()
        self._spans = ddnlp.EncoderLexicalizedParser().network
        encoder = self._dependencies.network.encoder
        assert encoder.layers == self._spans.encoder.layers
        self._encode, self._vectors = encoder.word_tensors, {}
        for own in (encoder, self._spans.encoder):
            own.word_tensors = lambda block: [self._vectors[tuple(words)] for words in block]

    def blocks(self, sentences: Sequence[list[str]]) -> Iterator[list[int]]:
        """The numbers of the sentences that are encoded, and so ready to be parsed."""
        order = sorted(range(len(sentences)), key=lambda number: len(sentences[number]))
        with tqdm(total=sum(map(len, sentences)), unit=" words", mininterval=20) as bar:
            while order:
                size = max(1, _BLOCK * 5 // max(5, len(sentences[order[:_BLOCK][-1]])))
                block, order = order[:size], order[size:]
                words = [sentences[number] for number in block]
                self._vectors = dict(zip(map(tuple, words), self._encode(words), strict=True))
                yield block
                bar.update(sum(map(len, words)))

    def dependencies(self, block: list[list[str]]) -> list[AnnotatedTree]:
        return [*map(_annotated, block, self._dependencies.parse_many(block))]

    def with_verb(self, words: list[str], verb: int) -> AnnotatedTree:
        upos = ["VERB" if place == verb else None for place in range(len(words))]
        return _annotated(words, self._dependencies.parse(words, upos=upos))

    def brackets(self, guides: list[AnnotatedTree]) -> Iterator[Tree | None]:
        """None where the teacher sees no verb in a guide's main verb."""
        scores = self._spans.span_scores([guide.words for guide in guides])
        for guide, own in zip(guides, scores, strict=True):
            tags = [tag.xpos if tag.xpos in own.tag_names else None for tag in guide.tags]
            root = guide.heads.index(0)
            best = own.tag_names[own.tags[root].argmax()]
            if guide.tags[root].upos == "VERB" and best.startswith("NN"):
                yield None
                continue
            found = search_spans(guide.words, _guided(own, guide), 1.0, Kept(tags), ddnlp.Options())
            yield found.answers[0].tree if found.answers else None


def _annotated(words: list[str], parse: ddnlp.DependencyParse) -> AnnotatedTree:
    return AnnotatedTree(words, parse.lemmas, parse.tags, parse.heads, parse.relations)


def _guided(scores: SpanScores, guide: AnnotatedTree) -> SpanScores:
    """Favours the dependency tree's phrases, and penalises spans with two heads outside them."""
    starts, ends = (side[:, None] for side in span_places(len(guide.words)))
    heads, places = np.array(guide.heads) - 1, np.arange(len(guide.words))
    relations = [relation.partition(":")[0] for relation in guide.relations]
    counts = np.array([relation != "punct" for relation in relations])
    inside = (starts <= places) & (places < ends) & counts
    leaves = inside & ((heads < starts) | (heads >= ends))
    # Penn trees join an object and an xcomp in a small clause, and make a phrase of "such as".
    is_free = np.array([relation in ("xcomp", "fixed", "flat", "cc") for relation in relations])
    change = -_GUIDANCE * ((leaves & ~is_free).sum(1) > 1)
    descends = np.eye(len(heads), dtype=bool)
    for word in places:
        head = heads[word]
        while head >= 0:
            descends[head, word], head = True, heads[head]
    for word in places:
        own = descends[word] & counts
        if relations[word] in _PHRASES and own.sum() > 1:
            first, last = places[own][[0, -1]]
            change += _GUIDANCE * ((starts == first) & (ends == last + 1))[:, 0]
    return scores._replace(spans=scores.spans + change[:, None].astype(np.float32))


def label_wordnet(teachers: Teachers, folder: Path) -> tuple[list[AnnotatedTree], list[Tree]]:
    """An example of a verb is nearly always a sentence. Of the others, the parse tells."""
    readings, cut = wordnet.readings(folder), ddnlp.DependencyParser().sentences_of
    verbs: dict[str, list[str]] = {}
    for synset in wordnet.read_synsets(folder):
        for text in synset.examples:
            verbs.setdefault(text.replace("`", "'"), synset.lemmas * (synset.part == "verb"))
    texts = sorted((text for text in verbs if " " in text), key=_hash)
    sentences = [[word for own in cut(text) for word in own.words] for text in texts]
    may_dress = [_hash(text) % _LEFT_BARE > 0 for text in texts]
    for number, text in enumerate(texts):
        if verbs[text] and may_dress[number]:
            sentences[number] = _dressed(sentences[number])

    done = {}
    for block in teachers.blocks(sentences):
        parses = teachers.dependencies([sentences[number] for number in block])
        for place, number in enumerate(block):
            words, lemmas = sentences[number], verbs[texts[number]]
            shown = [
                i
                for i, word in enumerate(words)
                if any(r.lemma in lemmas for r in readings.get(word.lower(), ()))
            ]
            if len(shown) == 1 and parses[place].tags[shown[0]].upos in ("NOUN", "PROPN"):
                parses[place] = teachers.with_verb(words, shown[0])
        for number, parse, tree in zip(block, parses, teachers.brackets(parses), strict=True):
            is_whole = may_dress[number] and tree is not None and _is_clause(parse, tree)
            done[number] = _as_sentence(parse, tree) if is_whole else (parse, tree)
    parses, trees = zip(*(done[number] for number in sorted(done)), strict=True)
    return [*parses], [tree for tree in trees if tree is not None]


def _hash(text: str) -> int:
    return zlib.crc32(text.encode())


def _dressed(words: Sequence[str]) -> list[str]:
    stop = [] if words[-1] in _STOPS else ["."]
    return [words[0][:1].upper() + words[0][1:], *words[1:], *stop]


def _is_clause(parse: AnnotatedTree, tree: Tree) -> bool:
    root = parse.heads.index(0) + 1
    top = [i for i, head in enumerate(parse.heads) if head in (0, root)]
    is_finite = any(parse.tags[i].xpos in _FINITE for i in top)
    has_subject = any("subj" in parse.relations[i] for i in top)
    return is_finite and has_subject and [child.label for child in tree.children] == ["S"]


def _as_sentence(parse: AnnotatedTree, tree: Tree) -> tuple[AnnotatedTree, Tree]:
    words, clause = _dressed(parse.words), _with_capital(tree.children[0])
    if len(words) > len(parse.words):
        stop = ".", ".", Tag("PUNCT", "."), parse.heads.index(0) + 1, "punct"
        parse = AnnotatedTree(*([*column, own] for column, own in zip(parse, stop, strict=True)))
        clause = Tree("S", (*clause.children, Tree(".", (".",))))
    return parse._replace(words=words), Tree(tree.label, (clause,))


def _with_capital(node: Tree | str) -> Tree | str:
    if isinstance(node, str):
        return node[:1].upper() + node[1:]
    return Tree(node.label, (_with_capital(node.children[0]), *node.children[1:]))


def _write_conllu(path: Path, parses: Sequence[AnnotatedTree]) -> None:
    lines = []
    for parse in parses:
        for number, (word, lemma, tag, head, relation) in enumerate(zip(*parse, strict=True), 1):
            lines.append("\t".join([str(number), word, lemma, *tag, str(head), relation, "_", "_"]))
        lines.append("")
    replace_file(path, "".join(line + "\n" for line in lines).encode())


def _is_sound(node: Tree) -> bool:
    """False for the teacher's plain mistakes, where its brackets contradict the tags."""
    if node.is_tag:
        return True
    labels = {child.label for child in node.children}
    verbs = {own.children[0].label for own in node.children if own.label == "VP"}
    return (
        (node.label != ptb.ROOT or len(node.children) == 1)
        and (node.label in ("VP", "SQ", "SINV") or labels.isdisjoint(("VB", *_FINITE)))
        and (node.label != "NP" or verbs.isdisjoint(_FINITE))
        and all(map(_is_sound, node.children))
    )


def _write_trees(path: Path, trees: Sequence[Tree]) -> None:
    lines = (ptb.format_tree(tree) + "\n" for tree in trees if _is_sound(tree))
    replace_file(path, "".join(lines).encode())


def main(folder: Path, wordnet_folder: Path, gum: Path, ewt: Path) -> None:
    teachers = Teachers()
    if not (folder / "wordnet.ptb").exists():
        parses, trees = label_wordnet(teachers, wordnet_folder)
        _write_conllu(folder / "wordnet.conllu", parses)
        _write_trees(folder / "wordnet.ptb", trees)
    if not (folder / "gum.conllu").exists():
        sentences, parsed = [tree.words() for tree in ddnlp.read_treebank(gum)], {}
        for block in teachers.blocks(sentences):
            parses = teachers.dependencies([sentences[number] for number in block])
            parsed |= zip(block, parses, strict=True)
        _write_conllu(folder / "gum.conllu", [parsed[number] for number in sorted(parsed)])
    if not (folder / "ewt.ptb").exists():
        gold = [own for own in ddnlp.read_dependency_trees(ewt) if len(own.words) <= _LONGEST]
        made = {}
        for block in teachers.blocks([[*own.words] for own in gold]):
            made |= zip(block, teachers.brackets([gold[number] for number in block]), strict=True)
        _write_trees(folder / "ewt.ptb", [made[n] for n in sorted(made) if made[n] is not None])


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))

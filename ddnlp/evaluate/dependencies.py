"""Attachment scores as the CoNLL 2018 shared task counts them.

Punctuation counts, and relations are compared without their subtypes. A word without a head misses.
"""

from dataclasses import dataclass, field

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.evaluate.pairs import percent, read_stretches
from ddnlp.evaluate.words import Stretch, WordScore
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.dependencies import given_heads, tree_fault
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll

_CONTENT_RELATIONS = {
    *("nsubj", "obj", "iobj", "csubj", "ccomp", "xcomp", "obl", "vocative", "expl", "dislocated"),
    *("advcl", "advmod", "discourse", "nmod", "appos", "nummod", "acl", "amod", "conj", "fixed"),
    *("flat", "compound", "list", "parataxis", "orphan", "goeswith", "reparandum", "root", "dep"),
}

_ROOT, _UNMATCHED = -1, -2

_Attachment = tuple[int | None, str]


@dataclass
class AttachmentScore:
    """Counts over the sentences added so far."""

    sentences: int = 0
    failed: int = 0
    exact: int = 0
    words: int = 0
    predicted_words: int = 0
    heads: int = 0
    labelled: int = 0
    content_words: int = 0  # In the gold trees and the predicted ones together.
    labelled_content: int = 0
    of_words: WordScore = field(default_factory=WordScore)

    def add(
        self, stretch: Stretch, gold: list[list[_Attachment]], predicted: list[list[_Attachment]]
    ) -> None:
        wanted, found = _joined(gold), _joined(predicted)
        self.of_words.add(stretch)
        self.sentences += len(gold)
        self.words += len(wanted)
        self.predicted_words += stretch.sizes()[1]
        self.failed += sum(all(head is None for head, _ in own) for own in predicted or [[]])
        self.exact += stretch.is_by_word and gold == predicted
        self.content_words += sum(label in _CONTENT_RELATIONS for _, label in wanted + found)
        matches = {_ROOT: _ROOT, **stretch.matches}
        for i, j in stretch.matches.items():
            (head, label), have = wanted[i], found[j]
            if head is not None and matches.get(head, _UNMATCHED) == have[0]:
                self.heads += 1
                self.labelled += label == have[1]
                self.labelled_content += label == have[1] and label in _CONTENT_RELATIONS

    def figures(self) -> dict[str, float]:
        """Percentages, then counts."""
        return {
            "uas": percent(2 * self.heads, self.words + self.predicted_words),
            "las": percent(2 * self.labelled, self.words + self.predicted_words),
            "clas": percent(2 * self.labelled_content, self.content_words),
            "exact": percent(self.exact, self.sentences),
            **self.of_words.figures(),
            "words": self.words,
            "sentences": self.sentences,
            "failed": self.failed,
        }


def score_dependencies(
    gold_path: PathLike,
    predicted_path: PathLike,
    max_length: int | None = None,
    input_format: Format | None = None,
) -> AttachmentScore:
    score = AttachmentScore()
    for stretch in read_stretches(gold_path, predicted_path, ("conll",), input_format):
        wanted = [*map(_attachments, stretch.gold)]
        for gold, tree in zip(stretch.gold, wanted, strict=True):
            if fault := tree_fault([head for head, _ in tree]):
                raise DdnlpError(f"{gold.file}:{gold.line}: bad gold sentence: {fault}")
        if stretch.fits(max_length):
            score.add(stretch, wanted, [_prediction(own, wanted[0]) for own in stretch.predicted])
    return score


def _joined(trees: list[list[_Attachment]]) -> list[_Attachment]:
    """With words counted from 0 through all the trees."""
    joined: list[_Attachment] = []
    for tree in trees:
        last = len(joined) - 1
        joined += [(_ROOT if head == 0 else head and head + last, label) for head, label in tree]
    return joined


def _prediction(sentence: Sentence, gold: list[_Attachment]) -> list[_Attachment]:
    """A placeholder has no heads. Anything else must be a tree, with one root if gold has one."""
    found = _attachments(sentence)
    heads = [head for head, _ in found]
    fault = None if set(heads) == {None} else tree_fault(heads)
    if heads.count(0) > 1 and sum(head == 0 for head, _ in gold) == 1:
        fault = "it has several roots"
    if fault:
        raise DdnlpError(f"{sentence.file}:{sentence.line}: bad predicted tree: {fault}")
    return found


def _attachments(sentence: Sentence) -> list[_Attachment]:
    assert sentence.block is not None
    try:
        heads = given_heads(sentence.block)
    except RecordError as error:
        raise DdnlpError(f"{sentence.file}:{sentence.line}: {error}") from None
    relations = (label.partition(":")[0] for label in sentence.block.column(conll.DEPREL))
    return list(zip(heads, relations, strict=True))

"""Attachment scores as the CoNLL 2018 shared task counts them, given the gold tokens.

Punctuation counts, and relations are compared without their subtypes. A word without a head misses.
"""

from dataclasses import dataclass

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.evaluate.pairs import percent, read_pairs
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

_Attachment = tuple[int | None, str]


@dataclass
class AttachmentScore:
    """Counts over the sentences added so far."""

    sentences: int = 0
    failed: int = 0
    exact: int = 0
    words: int = 0
    heads: int = 0
    labelled: int = 0
    content_words: int = 0  # In the gold trees and the predicted ones together.
    labelled_content: int = 0

    def add(self, gold: list[_Attachment], predicted: list[_Attachment]) -> None:
        self.sentences += 1
        self.words += len(gold)
        self.failed += all(head is None for head, _ in predicted)
        self.exact += gold == predicted
        self.content_words += sum(label in _CONTENT_RELATIONS for _, label in gold + predicted)
        for want, have in zip(gold, predicted, strict=False):
            self.heads += want[0] == have[0]
            self.labelled += want == have
            self.labelled_content += want == have and want[1] in _CONTENT_RELATIONS

    def figures(self) -> dict[str, float]:
        """Percentages, then counts."""
        return {
            "uas": percent(self.heads, self.words),
            "las": percent(self.labelled, self.words),
            "clas": percent(2 * self.labelled_content, self.content_words),
            "exact": percent(self.exact, self.sentences),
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
    for gold, predicted in read_pairs(gold_path, predicted_path, ("conll",), input_format):
        wanted = _attachments(gold)
        if fault := tree_fault([head for head, _ in wanted]):
            raise DdnlpError(f"{gold.file}:{gold.line}: bad gold sentence: {fault}")
        if max_length is None or gold.length <= max_length:
            score.add(wanted, [] if predicted is None else _prediction(predicted, wanted))
    return score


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

"""Tagging accuracy over all words, punctuation included. A failed sentence misses every tag."""

from dataclasses import dataclass

from ddnlp.errors import DdnlpError
from ddnlp.evaluate.pairs import percent, read_pairs
from ddnlp.formats.ptb import unescape
from ddnlp.formats.sentences import Sentence
from ddnlp.formats.streams import PathLike


@dataclass
class TagScore:
    """Counts over the sentences added so far."""

    sentences: int = 0
    failed: int = 0
    exact: int = 0
    words: int = 0
    right: int = 0

    def add(self, gold: list[str | None], predicted: list[str | None] | None) -> None:
        self.sentences += 1
        self.words += len(gold)
        if predicted is None or not any(predicted):
            self.failed += 1
            return
        # Trees write the tag `$(` as `$-LRB-`.
        right = sum(
            unescape(want or "") == unescape(have or "")
            for want, have in zip(gold, predicted, strict=True)
        )
        self.right += right
        self.exact += right == len(gold)

    def figures(self) -> dict[str, float]:
        """Percentages, then counts."""
        return {
            "tags": percent(self.right, self.words),
            "exact": percent(self.exact, self.sentences),
            "words": self.words,
            "sentences": self.sentences,
            "failed": self.failed,
        }


def score_tags(
    gold_path: PathLike,
    predicted_path: PathLike,
    max_length: int | None = None,
    column: str | None = None,
) -> TagScore:
    """Score trees or CoNLL against either. Without a `column`, see `_shared_column`."""
    score = TagScore()
    for gold, predicted in read_pairs(gold_path, predicted_path, ("ptb", "conll")):
        if max_length is not None and gold.length > max_length:
            continue
        name = column or _shared_column(predicted)
        if not any(tags := gold.tags(name)):
            raise DdnlpError(f"{gold.file}:{gold.line}: the gold sentence has no {name} tags")
        score.add(tags, None if predicted is None else predicted.tags(name))
    return score


def _shared_column(predicted: Sentence | None) -> str:
    """XPOS, unless the prediction is CoNLL that has UPOS alone."""
    if predicted is None or predicted.block is None:
        return "xpos"
    upos = predicted.tags("upos")
    return "upos" if any(upos) and upos == predicted.tags("xpos") else "xpos"

"""Tagging accuracy over all words, punctuation included. A failed sentence misses every tag.

CoNLL has two tag columns, and `tag` passes the one that it does not predict through. So by default
a word is right if it agrees in every column that both *files* use. Choosing sentence by sentence
would score a placeholder by its copied column.
"""

from dataclasses import dataclass

from ddnlp.errors import DdnlpError
from ddnlp.evaluate.pairs import percent, read_pairs
from ddnlp.formats.streams import PathLike, display_name
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees.ptb import unescape

_COLUMNS = ("xpos", "upos")

# Pairs of a gold column and a predicted one that must agree.
_Comparison = tuple[tuple[str, str], ...]
_COMPARISONS: list[_Comparison] = [
    (("xpos", "xpos"), ("upos", "upos")),
    (("xpos", "xpos"),),
    (("upos", "upos"),),
    (("xpos", "upos"),),
    (("upos", "xpos"),),
]


@dataclass
class TagScore:
    """Counts over the sentences added so far."""

    sentences: int = 0
    failed: int = 0
    exact: int = 0
    words: int = 0
    right: int = 0

    def add(self, length: int, gold: list[list[str]], predicted: list[list[str]]) -> None:
        """Score one sentence's columns of tags, in which "" is no tag."""
        self.sentences += 1
        self.words += length
        if not all(map(any, predicted)):
            self.failed += 1
            return
        words = zip(zip(*gold, strict=True), zip(*predicted, strict=True), strict=True)
        right = sum(want == have for want, have in words)
        self.right += right
        self.exact += right == length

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
    input_format: Format | None = None,
) -> TagScore:
    """Score trees or CoNLL against either. A tree's tags count as `column`, or else as XPOS."""
    scores = {
        comparison: TagScore()
        for comparison in (_COMPARISONS if column is None else [((column, column),)])
    }
    gold_uses: set[str] = set()
    predicted_uses: set[str] = set()
    for gold, predicted in read_pairs(gold_path, predicted_path, ("ptb", "conll"), input_format):
        wanted, found = _columns(gold, column or "xpos"), _columns(predicted, column or "xpos")
        gold_uses.update(name for name in _COLUMNS if any(wanted[name]))
        predicted_uses.update(name for name in _COLUMNS if any(found[name]))
        if max_length is None or gold.length <= max_length:
            for pairs, score in scores.items():
                score.add(gold.length, [wanted[a] for a, _ in pairs], [found[b] for _, b in pairs])
    possible = [pairs for pairs in scores if all(name in gold_uses for name, _ in pairs)]
    if not possible:
        raise DdnlpError(f"{display_name(gold_path)}: there are no gold {column or 'POS'} tags")
    shared = (pairs for pairs in possible if all(name in predicted_uses for _, name in pairs))
    return scores[next(shared, possible[0])]


def _columns(sentence: Sentence | None, tree_column: str) -> dict[str, list[str]]:
    if sentence is None:
        return {name: [] for name in _COLUMNS}
    # Trees write the tag `$(` as `$-LRB-`.
    return {
        name: [unescape(tag or "") for tag in sentence.tags(name, fall_back=False)]
        if sentence.block is not None or name == tree_column
        else [""] * sentence.length
        for name in _COLUMNS
    }

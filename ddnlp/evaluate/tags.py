"""Tagging accuracy over all words, punctuation included. A failed sentence misses every tag.

CoNLL has two tag columns, and `tag` passes the one that it does not predict through. So by default
a word is right if it agrees in every column that both *files* use. Choosing sentence by sentence
would score a placeholder by its copied column.
"""

from dataclasses import dataclass, field

from ddnlp.errors import DdnlpError
from ddnlp.evaluate.pairs import percent, read_stretches
from ddnlp.evaluate.words import Stretch, WordScore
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
    predicted_words: int = 0
    right: int = 0
    of_words: WordScore = field(default_factory=WordScore)

    def add(self, stretch: Stretch, gold: list[list[str]], predicted: list[list[str]]) -> None:
        """Score columns of tags, in which "" is no tag."""
        length, predicted_length = stretch.sizes()
        self.sentences += len(stretch.gold)
        self.words += length
        self.predicted_words += predicted_length
        if not all(map(any, predicted)):
            self.failed += len(stretch.gold)
            return
        wanted, found = [*zip(*gold, strict=True)], [*zip(*predicted, strict=True)]
        right = sum(wanted[i] == found[j] for i, j in stretch.matches.items())
        self.right += right
        self.exact += stretch.is_by_word and right == length

    def figures(self) -> dict[str, float]:
        """Percentages, then counts."""
        return {
            "tags": percent(2 * self.right, self.words + self.predicted_words),
            "exact": percent(self.exact, self.sentences),
            **self.of_words.figures(),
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
    of_words = WordScore()
    scores = {
        comparison: TagScore(of_words=of_words)
        for comparison in (_COMPARISONS if column is None else [((column, column),)])
    }
    gold_uses: set[str] = set()
    predicted_uses: set[str] = set()
    for stretch in read_stretches(gold_path, predicted_path, ("ptb", "conll"), input_format):
        wanted, found = (_columns(side, column or "xpos") for side in stretch[:2])
        gold_uses.update(name for name in _COLUMNS if any(wanted[name]))
        predicted_uses.update(name for name in _COLUMNS if any(found[name]))
        if stretch.fits(max_length):
            of_words.add(stretch)
            for pairs, score in scores.items():
                score.add(stretch, [wanted[a] for a, _ in pairs], [found[b] for _, b in pairs])
    possible = [pairs for pairs in scores if all(name in gold_uses for name, _ in pairs)]
    if not possible:
        raise DdnlpError(f"{display_name(gold_path)}: there are no gold {column or 'POS'} tags")
    shared = (pairs for pairs in possible if all(name in predicted_uses for _, name in pairs))
    return scores[next(shared, possible[0])]


def _columns(sentences: list[Sentence], tree_column: str) -> dict[str, list[str]]:
    # Trees write the tag `$(` as `$-LRB-`.
    return {
        name: [
            unescape(tag or "") if sentence.block is not None or name == tree_column else ""
            for sentence in sentences
            for tag in sentence.tags(name, fall_back=False)
        ]
        for name in _COLUMNS
    }

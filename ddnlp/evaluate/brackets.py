"""Labelled bracket precision and recall, by the conventions of EVALB with COLLINS.prm.

The root and the tags are not brackets, ADVP equals PRT, and a repeated bracket counts each time.
Words whose *gold* tag is punctuation are left out of both trees, and of tagging accuracy.
Unlike EVALB, no sentence is skipped: a failed prediction misses all its brackets and tags.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import accumulate

from ddnlp.evaluate.pairs import percent, read_pairs
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.detect import Format
from ddnlp.formats.trees import ptb
from ddnlp.formats.trees.tree import Bracket, Tree

PUNCTUATION_TAGS = frozenset({",", ":", "``", "''", "."})
_SAME_LABEL = {"PRT": "ADVP"}


@dataclass
class BracketScore:
    """Counts over the sentences added so far."""

    sentences: int = 0
    failed: int = 0
    exact: int = 0
    gold: int = 0
    predicted: int = 0
    matched: int = 0
    crossing: int = 0
    words: int = 0
    right_tags: int = 0

    def add(self, gold: Tree, predicted: Tree | None) -> None:
        """Score clean trees over the same words. None or a placeholder is a failed parse."""
        gold_tags = [tag for _, tag in gold.tagged_words()]
        scored = [tag not in PUNCTUATION_TAGS for tag in gold_tags]
        positions = list(accumulate(map(int, scored), initial=0))
        wanted = _brackets(gold, positions)
        self.sentences += 1
        self.gold += wanted.total()
        self.words += positions[-1]
        if predicted is None or ptb.is_failed(predicted):
            self.failed += 1
            return
        found = _brackets(predicted, positions)
        self.predicted += found.total()
        self.matched += (wanted & found).total()
        self.exact += wanted == found
        self.crossing += _crossing(found, wanted, positions[-1])
        tags = zip(scored, gold_tags, predicted.tagged_words(), strict=True)
        self.right_tags += sum(counts and want == have for counts, want, (_, have) in tags)

    @property
    def f1(self) -> float:
        return percent(2 * self.matched, self.gold + self.predicted)

    @property
    def tags(self) -> float:
        return percent(self.right_tags, self.words)

    def figures(self) -> dict[str, float]:
        """Percentages, then the mean number of crossing brackets, then counts."""
        return {
            "f1": self.f1,
            "precision": percent(self.matched, self.predicted),
            "recall": percent(self.matched, self.gold),
            "exact": percent(self.exact, self.sentences),
            "tags": self.tags,
            "crossing": self.crossing / max(1, self.sentences),
            "sentences": self.sentences,
            "failed": self.failed,
        }


def score_brackets(
    gold_path: PathLike,
    predicted_path: PathLike,
    max_length: int | None = None,
    input_format: Format | None = None,
) -> BracketScore:
    """Score two files or folders, on the sentences of at most `max_length` words."""
    score = BracketScore()
    for gold, predicted in read_pairs(gold_path, predicted_path, ("ptb",), input_format):
        if gold.tree is not None and (max_length is None or gold.length <= max_length):
            score.add(gold.tree, None if predicted is None else predicted.tree)
    return score


def _brackets(tree: Tree, positions: list[int]) -> Counter[Bracket]:
    return Counter(
        Bracket(_SAME_LABEL.get(label, label), positions[start], positions[end])
        for label, start, end in ptb.spans(tree, tags=False)
        if positions[start] < positions[end]
    )


def _crossing(found: Counter[Bracket], wanted: Counter[Bracket], words: int) -> int:
    """A bracket crosses if it leaves the smallest gold bracket that one of its ends lies inside."""
    around = [(0, words)] * (words + 1)
    for _, start, end in sorted(wanted, key=lambda bracket: bracket.start - bracket.end):
        around[start + 1 : end] = [(start, end)] * (end - start - 1)
    return sum(
        count
        for (_, start, end), count in found.items()
        if around[start][1] < end or around[end][0] > start
    )

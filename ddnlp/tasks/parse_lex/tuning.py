"""Choosing the dependency weight by bracket F1 on trees that training has not seen."""

from collections.abc import Callable, Sequence

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.evaluate.brackets import BracketScore
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.treebank import read_treebank
from ddnlp.formats.trees.tree import Tree
from ddnlp.tasks.blocks import map_ahead

# Times the default weight, which comes first so that it wins a tie.
FACTORS = (1, 0.7, 1.4, 0.5, 2, 0.25, 4, 0)


def f1_by_weight(
    path: PathLike,
    weights: Sequence[float],
    parse: Callable[[list[str]], list[Tree | None]],
    jobs: int,
) -> dict[float, float]:
    """`parse` gives a sentence's best tree under each weight."""

    def parses(gold: Tree) -> list[Tree | None]:
        try:
            return parse(gold.words())
        except RecordError:
            return [None] * len(weights)

    if not (trees := [*read_treebank(path)]):
        raise DdnlpError(f"{path}: there is no tree to tune on")
    scores = [BracketScore() for _ in weights]
    for gold, found in zip(trees, map_ahead(parses, iter(trees), jobs), strict=True):
        for score, tree in zip(scores, found, strict=True):
            score.add(gold, tree)
    return {weight: score.f1 for weight, score in zip(weights, scores, strict=True)}

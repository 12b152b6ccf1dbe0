"""Word alignment under scores of your own, such as a network's."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from ddnlp.formats.translation.bitext import SentencePair
from ddnlp.formats.translation.links import Link
from ddnlp.models.alignment import link_scores
from ddnlp.models.alignment.link_scores import LinkScores
from ddnlp.solve.options import SOLVERS, Options
from ddnlp.tasks.align.problem import Alignment, Links, chains_of, search_links
from ddnlp.tasks.results import Found


def decode_alignment(
    links: ArrayLike | None = None,
    adjacent: ArrayLike | None = None,
    jumps: ArrayLike | None = None,
    *,
    similarities: ArrayLike | None = None,
    options: Options | None = None,
    fixed: Iterable[Link] = (),
    forbidden: Iterable[Link] = (),
) -> Alignment:
    """The best links of one pair, from arrays or tensors indexed by source and target word.

    With `links` alone, this is the matching of the highest total. `adjacent` lets a word link to
    the neighbours of its main link too, and `jumps` scores the distances between main links.
    `similarities`, given in their place, are scored as an encoder's cosines are.
    """
    (options := options or Options()).require_solver((*SOLVERS, "independent"))
    arrays = {"links": links, "adjacent": adjacent, "jumps": jumps, "similarities": similarities}
    scores = link_scores.from_arrays(arrays)
    sources, targets = scores.links.shape
    text = "", "", sources, targets
    pair = SentencePair("", 1, text, sources + targets, fixed=[*fixed], forbidden=[*forbidden])
    return search_scores(pair, scores, scores.allow_adjacent(), options).concluded(Alignment)


def search_scores(
    pair: SentencePair,
    scores: LinkScores,
    adjacent: bool,
    options: Options,
    symmetrize: str | None = None,
) -> Found[Links]:
    pair = replace(pair, forbidden=[*pair.forbidden, *scores.forbidden()])
    return search_links(pair, partial(chains_of, scores), adjacent, options, symmetrize)

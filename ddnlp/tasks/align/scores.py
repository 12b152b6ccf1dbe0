"""Word alignment under scores of your own, such as a network's."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.translation.bitext import SentencePair
from ddnlp.formats.translation.links import Link
from ddnlp.models.alignment import link_scores
from ddnlp.models.alignment.link_scores import LinkScores
from ddnlp.solve import batches
from ddnlp.solve.certificate import gap_is_closed
from ddnlp.solve.options import SOLVERS, Options
from ddnlp.solve.scores import Ints
from ddnlp.tasks.align.problem import Alignment, Links, chains_of, search_links, with_score_per_word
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
    lengths: ArrayLike | None = None,
    jobs: int = 1,
) -> Any:
    """The best word links under your own scores, as arrays or torch tensors.

    With `links` alone, this is the matching of the highest total. For a batch, put a batch axis in
    front of each array but `jumps`.

    Args:
        links: `[i, j]`: source word i links to target word j. Minus infinity forbids the link.
        adjacent: `[i, j]`: the same link beside a word's main link, so that a word can have three.
        jumps: The score of each distance between main links, with distance 0 in the middle.
        similarities: `[i, j]`: cosines, in place of the three above. They are scored as an
            encoder's are.
        options: The solver, its budgets and k best.
        fixed: Links (i, j) that the answer must have.
        forbidden: Links that it must not have.
        lengths: For a batch: each pair's numbers of source and target words.
        jobs: The number of threads.

    Returns:
        An `Alignment`, or a list of them for a batch.

    Examples:
        >>> ddnlp.decode_alignment([[-1, 2], [3, -1]]).links
        [(0, 1), (1, 0)]
    """
    (options := options or Options()).require_solver((*SOLVERS, "independent"))
    given = {"links": links, "adjacent": adjacent, "similarities": similarities}
    arrays = {
        name: batches.numeric_array(own, name) for name, own in given.items() if own is not None
    }
    fixed, forbidden = [*fixed], [*forbidden]

    def decode(own: Mapping[str, Any]) -> Alignment:
        scores = link_scores.from_arrays({**own, "jumps": jumps})
        sources, targets = scores.links.shape
        text = "", "", sources, targets
        pair = SentencePair("", 1, text, sources + targets, fixed=fixed, forbidden=forbidden)
        return search_scores(pair, scores, scores.allow_adjacent(), options).concluded(Alignment)

    name, first = next(iter(arrays.items()), ("links", np.zeros(())))
    if first.ndim != 3 and lengths is None:
        return decode(arrays)
    if first.ndim != 3 or any(array.shape != first.shape for array in arrays.values()):
        raise DdnlpError(f"a batch's {name} and adjacent need one shape, [batch, sources, targets]")
    if fixed or forbidden:
        raise DdnlpError("fixed and forbidden are for one pair; in a batch, forbid links by -inf")
    sources, targets = pair_lengths(lengths, first.shape)

    def decode_item(item: int) -> Alignment:
        own = {
            name: array[item, : sources[item], : targets[item]] for name, array in arrays.items()
        }
        return decode(own) if sources[item] and targets[item] else Alignment(status="empty")

    return batches.each_item(decode_item, range(len(first)), jobs)


def pair_lengths(lengths: ArrayLike | None, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    batch, *longest = shape
    both = (
        np.tile(longest, (batch, 1))
        if lengths is None
        else batches.numeric_array(lengths, "lengths")
    )
    if both.shape != (batch, 2):
        raise DdnlpError(f"lengths must have the shape [{batch}, 2], not {[*both.shape]}")
    sources, targets = (batches.checked_lengths(both[:, n], batch, longest[n]) for n in (0, 1))
    return sources, targets


def search_scores(
    pair: SentencePair,
    scores: LinkScores,
    adjacent: bool,
    options: Options,
    symmetrize: str | None = None,
) -> Found[Links]:
    is_matching = not (adjacent or scores.jumps.any() or pair.fixed or pair.forbidden or symmetrize)
    if is_matching and batches.is_direct(options) and (found := _best_matching(scores, options)):
        return with_score_per_word(found, pair)
    pair = replace(pair, forbidden=[*pair.forbidden, *scores.forbidden()])
    return search_links(pair, partial(chains_of, scores), adjacent, options, symmetrize)


def _best_matching(scores: LinkScores, options: Options) -> Found[Links] | None:
    """By augmenting paths, whose prices give the bound. None if they do not close the gap."""
    started, links = time.perf_counter(), np.ascontiguousarray(scores.links)
    chosen, sources = np.empty((1, len(links)), np.int64), np.array([len(links)], np.int32)
    (claimed,), (bound,) = _core.best_matchings(links[None], sources, chosen, options.time_limit)
    if not gap_is_closed(claimed, bound):
        return None
    answer = [(i, j) for i, j in enumerate(chosen[0].tolist()) if j >= 0]
    is_matching = len({j for _, j in answer}) == len(answer)
    score = math.fsum(links[link] for link in answer) if is_matching else -math.inf
    fields = {"iterations": 1, "solve_seconds": time.perf_counter() - started}
    return Found([answer], [score], [claimed], float(bound), fields=fields)

"""Word alignment under scores from a pretrained encoder, or from a network of your own."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.translation.bitext import Pair, TextPair, as_text, is_alignable
from ddnlp.formats.translation.links import Link
from ddnlp.models.alignment import link_scores
from ddnlp.models.alignment.corpus import in_blocks
from ddnlp.models.alignment.link_encoder import LinkEncoder
from ddnlp.models.alignment.link_scores import LinkScores
from ddnlp.solve.options import Options
from ddnlp.tasks.align.problem import (
    Alignment,
    Chains,
    LinkModel,
    decode_links,
    has_words,
)
from ddnlp.tasks.align.task import Aligner, PairAligner


class EncoderAligner(PairAligner):
    """Aligns by the similarities of a multilingual encoder's vectors. Threads may share it.

    It needs no training. `tables`, an Aligner trained on a corpus, add their evidence.
    """

    def __init__(
        self,
        encoder: str | os.PathLike[str],
        *,
        tables: Aligner | None = None,
        links: LinkModel = "adjacent",
        layer: int | None = None,
    ) -> None:
        super().__init__(links)
        if not isinstance(tables, Aligner | None):
            raise DdnlpError(f"tables must be an Aligner, not {type(tables).__name__}")
        self._encoder = LinkEncoder(encoder, layer)
        self._tables = tables

    def _chains(self, pair: TextPair) -> Callable[[bool], Chains]:
        return partial(_chains, self._scores([pair])[0])

    def align_all(
        self, pairs: Iterable[Pair], options: Options | None = None
    ) -> Iterator[Alignment]:
        """`align` for each pair in turn, but faster. It reads some hundreds ahead."""
        Aligner.check(options := options or Options())
        blocks = in_blocks(map(as_text, pairs))
        return chain.from_iterable(self._align_block(block, options) for block in blocks)

    def _align_block(self, block: list[TextPair], options: Options) -> Iterator[Alignment]:
        scores = iter(self._scores([*filter(is_alignable, block)]))
        for pair in block:
            if has_words(pair):
                yield decode_scores(next(scores), self._adjacent, options)
            else:
                yield Alignment(status="empty")

    def _scores(self, pairs: list[TextPair]) -> list[LinkScores]:
        return self._encoder.scores(pairs, None if self._tables is None else self._tables._model)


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
    Aligner.check(options := options or Options())
    arrays = {"links": links, "adjacent": adjacent, "jumps": jumps, "similarities": similarities}
    scores = link_scores.from_arrays(arrays)
    return decode_scores(scores, scores.allow_adjacent(), options, fixed, forbidden)


def decode_scores(
    scores: LinkScores,
    adjacent: bool,
    options: Options,
    fixed: Iterable[Link] = (),
    forbidden: Iterable[Link] = (),
    symmetrize: str | None = None,
) -> Alignment:
    forbidden = [*forbidden, *scores.forbidden()]
    sources, targets = scores.links.shape
    chains = partial(_chains, scores)
    return decode_links(chains, adjacent, sources, targets, options, fixed, forbidden, symmetrize)


def _chains(scores: LinkScores, adjacent: bool) -> Chains:
    def chain_of(reverse: bool) -> _core.AlignmentChain:
        main, beside, null, jumps = scores.direction(reverse, adjacent)
        beside = np.zeros(0) if beside is None else beside.ravel()
        return _core.AlignmentChain(main.ravel(), beside, null, jumps)

    return chain_of(False), chain_of(True)

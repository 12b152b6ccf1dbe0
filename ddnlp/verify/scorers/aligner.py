"""A sentence pair's scores under the two alignment HMMs; docs/align.md has the formulas."""

from typing import NamedTuple

import numpy as np

from ddnlp.formats.translation.bitext import TextPair
from ddnlp.models.alignment.estimates import REACH, Estimates
from ddnlp.models.alignment.vocabulary import WORD
from ddnlp.verify.problem import Floats


class Direction(NamedTuple):
    """Links are by word and then position. Jumps run from -positions - 1 to positions + 1."""

    link: Floats
    adjacent: Floats | None
    null: Floats
    jumps: Floats


def directions(model: Estimates, pair: TextPair, *, adjacent: bool) -> list[Direction]:
    """The forward direction, whose words are the target's, and the reverse one."""
    source = model.encode(0, pair[0]).view(WORD).reshape(-1, 1)
    target = model.encode(1, pair[1]).view(WORD).reshape(1, -1)
    shared = np.bitwise_count(source["spelling"] & target["spelling"]).sum(axis=2, dtype=int)
    steps, bits = len(model.spelling_prior) - 1, source["spelling_bits"] + target["spelling_bits"]
    likeness = np.minimum(steps, 2 * steps * shared // np.maximum(1, bits))
    ratios = [model.spelling_prior[likeness].astype(float)] * 2
    for level, (keys, *weights) in enumerate(model.levels):
        wanted = source["units"][..., level].astype(np.int64) << 32 | target["units"][..., level]
        places = np.searchsorted(keys, wanted)
        is_listed = np.searchsorted(keys, wanted, "right") > places
        for side, given in enumerate((source, target)):
            ratios[side] = ratios[side] * given["backoff"][..., level]
            ratios[side][is_listed] += weights[side][places[is_listed]]
    forward, reverse = (np.log(ratio * model.spelling_boost[likeness]) for ratio in ratios)

    found, settings = [], model.settings
    for logs, words, jumps in zip((forward.T, reverse), (target, source), model.jumps, strict=True):
        width = logs.shape[1]
        jumps = jumps[np.arange(-width - 1, width + 2).clip(-REACH, REACH) + REACH]
        # A link pays for normalising the jump from its position to any other, or to the end.
        totals = np.lib.stride_tricks.sliding_window_view(jumps, width + 1).sum(axis=1)
        link = logs + settings.link_bonus - np.log(totals[width + 1 : 1 : -1])
        beside = settings.adjacent_weight * logs - settings.adjacent_penalty if adjacent else None
        null = np.log(words["null"].ravel().astype(float))
        found.append(Direction(link, beside, null, np.log(jumps)))
    return found

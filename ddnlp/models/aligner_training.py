"""EM for the aligner: IBM Model 1, then HMMs, on short prefixes first and whole words last.

A pass adds up integer counts, so the model does not depend on how its blocks are shared out.
"""

import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.bitext import TextPair, is_alignable
from ddnlp.models.aligner import REACH, AlignmentModel, Floats, LinkCounts
from ddnlp.models.aligner_corpus import Block, Corpus, sample
from ddnlp.models.aligner_settings import Settings
from ddnlp.models.aligner_vocabulary import Vocabulary

_COUNT_SCALE = 1 << 20
# The passes on prefixes only lead up to those on words, so a part of a large corpus serves them.
_WARM_UP_TOKENS = 600_000
_NEIGHBOURS, _LEAST_COUNT = 0.3, 0.02
_FIRST_JUMP_DECAY, _FAR_POSITIONS, _JUMP_SMOOTHING = 0.6, 10, 0.02


class Pass(NamedTuple):
    """Pass in core/align/counts.hpp."""

    hmm: bool
    level: int
    agree: bool
    neighbours: float
    least: float


class Expected(NamedTuple):
    """Rows (key, forward count, reverse count) and jump counts, in units of 1 / _COUNT_SCALE."""

    links: NDArray[np.int64]
    jumps: NDArray[np.int64]


def train_aligner(
    pairs: Iterable[TextPair],
    *,
    lines: int | None = None,
    jobs: int = 1,
    track: Callable[[list[Pass]], Iterable[Pass]] = iter,
) -> AlignmentModel:
    """Train on the pairs, or on a sample of `lines` of them. Empty and over-long ones are left out.

    `track` wraps the passes, to show progress.
    """
    if lines is not None and lines < 1:
        raise DdnlpError(f"the number of lines to train on must be at least 1, not {lines}")
    if jobs < 1:
        raise DdnlpError(f"jobs must be at least 1, not {jobs}")
    usable = filter(is_alignable, pairs)
    with tempfile.TemporaryFile() as file:
        corpus = Corpus(usable if lines is None else sample(usable, lines), file)
        settings = Settings.for_corpus(corpus.tokens)
        whole = [
            Vocabulary(words, frequencies, settings.prefixes)
            for words, frequencies in zip(corpus.words, corpus.frequencies(), strict=True)
        ]
        stride = max(1, round(corpus.tokens / _WARM_UP_TOKENS))
        part = [*map(Vocabulary.recounted, whole, corpus.frequencies(stride))]
        jumps = _first_jumps()
        model = AlignmentModel(settings, part, None, jumps)
        for step in track(_schedule(settings)):
            is_warm_up = step.level < len(settings.prefixes)
            expected = expect(model, step, corpus.blocks(stride if is_warm_up else 1), jobs)
            del model
            if step.hmm and corpus.pairs:
                jumps = _estimate_jumps(expected.jumps.reshape(2, -1) / _COUNT_SCALE)
            links = _sorted_links(expected.links, step.level)
            del expected
            model = AlignmentModel(settings, part if is_warm_up else whole, links, jumps)
    return model


def expect(model: AlignmentModel, step: Pass, blocks: Iterator[Block], jobs: int) -> Expected:
    """The expected counts of these blocks."""
    counts, core_pass = _core.AlignmentCounts(), _core.AlignmentPass(*step)
    reading, stopped = threading.Lock(), threading.Event()

    def work() -> None:
        while not stopped.is_set():
            with reading:
                block = next(blocks, None)
            if block is None:
                return
            sources, targets = model.rows(0, block.sources), model.rows(1, block.targets)
            counts.add(model.tables, core_pass, sources, targets, block.lengths)

    with ThreadPoolExecutor(jobs) as pool:
        try:
            helpers = [pool.submit(work) for _ in range(jobs - 1)]
            work()
        finally:
            stopped.set()
    for helper in helpers:
        helper.result()
    return Expected(counts.take_links().reshape(-1, 3), counts.jumps())


def _schedule(settings: Settings) -> list[Pass]:
    words = len(settings.prefixes)
    return [
        Pass(False, 0, False, 0, 0),
        *[Pass(False, 0, False, 0, _LEAST_COUNT)] * 2,
        *[Pass(True, words - 1, True, _NEIGHBOURS, _LEAST_COUNT)] * 2,
        *[Pass(True, words, True, _NEIGHBOURS, _LEAST_COUNT)] * 2,
    ]


def _sorted_links(rows: NDArray[np.int64], level: int) -> LinkCounts:
    order = np.argsort(rows[:, 0])
    counts = np.empty((2, len(rows)), np.float32)
    for direction in (0, 1):
        counts[direction] = rows[:, 1 + direction].astype(np.float32)[order] / _COUNT_SCALE
    return LinkCounts(level, rows[order, 0], counts)


def _first_jumps() -> Floats:
    weights = _FIRST_JUMP_DECAY ** np.abs(np.arange(-REACH, REACH + 1) - 1)
    return _estimate_jumps(np.array([weights, weights]))


def _estimate_jumps(counts: Floats) -> Floats:
    counts = counts + 1e-6
    counts[:, [0, -1]] /= _FAR_POSITIONS  # These two have counted all longer jumps too.
    shares = counts / counts.sum(axis=1, keepdims=True)
    weights: Floats = shares + _JUMP_SMOOTHING * (1 / shares.shape[1] - shares)
    return weights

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
from ddnlp.formats.bitext import MAX_WORDS
from ddnlp.models.aligner import AlignmentModel, Floats, LinkCounts
from ddnlp.models.aligner_corpus import Block, Corpus, Pair, sample
from ddnlp.models.aligner_settings import Settings, settings_for
from ddnlp.models.aligner_vocabulary import Vocabulary

_COUNT_SCALE = 1 << 20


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
    pairs: Iterable[Pair],
    *,
    lines: int | None = None,
    jobs: int = 1,
    settings: Settings | None = None,
    track: Callable[[list[Pass]], Iterable[Pass]] = iter,
) -> AlignmentModel:
    """Train on the pairs, or on a sample of `lines` of them. Empty and over-long ones are left out.

    `track` wraps the passes, to show progress.
    """
    if lines is not None and lines < 1:
        raise DdnlpError(f"the number of lines to train on must be at least 1, not {lines}")
    usable = (p for p in pairs if 0 < len(p[0]) <= MAX_WORDS and 0 < len(p[1]) <= MAX_WORDS)
    with tempfile.TemporaryFile() as file:
        corpus = Corpus(usable if lines is None else sample(usable, lines), file)
        settings = settings or settings_for(corpus.tokens)
        whole = [
            Vocabulary(words, frequencies, settings.prefixes)
            for words, frequencies in zip(corpus.words, corpus.frequencies(), strict=True)
        ]
        stride = max(1, round(corpus.tokens / settings.warm_up_tokens))
        part = [*map(Vocabulary.recounted, whole, corpus.frequencies(stride))]
        jumps = _first_jumps(settings)
        model = AlignmentModel(settings, part, None, jumps)
        for step in track(_schedule(settings)):
            is_warm_up = step.level < len(settings.prefixes)
            expected = expect(model, step, corpus.blocks(stride if is_warm_up else 1), jobs)
            del model
            if step.hmm and corpus.pairs:
                jumps = _estimate_jumps(expected.jumps.reshape(2, -1) / _COUNT_SCALE, settings)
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
    words, near, least = len(settings.prefixes), settings.neighbours, settings.least
    return [
        Pass(False, 0, False, 0, 0),
        *[Pass(False, 0, False, 0, least)] * (settings.model_one_passes - 1),
        *[Pass(True, max(0, words - 1), True, near, least)] * settings.prefix_passes,
        *[Pass(True, words, True, near, least)] * settings.word_passes,
    ]


def _sorted_links(rows: NDArray[np.int64], level: int) -> LinkCounts:
    order = np.argsort(rows[:, 0])
    counts = np.empty((2, len(rows)), np.float32)
    for direction in (0, 1):
        counts[direction] = rows[:, 1 + direction].astype(np.float32)[order] / _COUNT_SCALE
    return LinkCounts(level, rows[order, 0], counts)


def _first_jumps(settings: Settings) -> Floats:
    weights = settings.jump_start ** np.abs(np.arange(-settings.reach, settings.reach + 1) - 1)
    return _estimate_jumps(np.array([weights, weights]) * 1e6, settings)


def _estimate_jumps(counts: Floats, settings: Settings) -> Floats:
    counts = counts + 1e-3
    counts[:, [0, -1]] /= settings.tail  # These stand for all longer jumps too.
    shares = counts / counts.sum(axis=1, keepdims=True)
    weights: Floats = shares + settings.jump_smoothing * (1 / shares.shape[1] - shares)
    return weights

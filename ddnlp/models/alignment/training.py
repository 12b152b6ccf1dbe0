"""EM for the aligner: IBM Model 1, then HMMs, on short prefixes first and whole words last.

A pass adds up integer counts, so the model does not depend on how its blocks are shared out.
"""

import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.translation.bitext import TextPair, is_alignable
from ddnlp.models.alignment.corpus import Block, Corpus, sample
from ddnlp.models.alignment.estimates import REACH, Floats, LinkCounts
from ddnlp.models.alignment.model import AlignmentModel, IndexedVocabulary
from ddnlp.models.alignment.settings import Settings
from ddnlp.models.alignment.vocabulary import Vocabulary
from ddnlp.models.checkpoints import State, epochs

_COUNT_SCALE = 1 << 20
# The passes on prefixes only initialise those on words, so they read at most about this much.
_WARM_UP_TOKENS = 600_000
# A task returns a count for each pair of words in it, so few large ones cost the least.
_TASKS_PER_THREAD, _MOST_TASK_BLOCKS = 4, 1000
# Chosen on the development lines of XL-WA and Hansards.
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


class Cluster(Protocol):
    """As in ddnlp.run.cluster."""

    @property
    def threads(self) -> int: ...
    def map(
        self, setup: Callable[[str], Callable[[Any], Any]], items: Iterable[Any]
    ) -> Iterator[Any]: ...


def train_aligner(
    pairs: Iterable[TextPair],
    *,
    lines: int | None = None,
    jobs: int = 1,
    track: Callable[[Iterable[int]], Iterable[int]] = iter,
    cluster: Cluster | None = None,
) -> AlignmentModel:
    """Train on the pairs, or on a sample of `lines` of them. Empty and over-long ones are left out.

    `track` wraps the passes' numbers, to show progress.
    """
    if lines is not None and lines < 1:
        raise DdnlpError(f"the number of lines to train on must be at least 1, not {lines}")
    if jobs < 1:
        raise DdnlpError(f"jobs must be at least 1, not {jobs}")
    usable = filter(is_alignable, pairs)
    with tempfile.TemporaryFile() as file:
        corpus = Corpus(usable if lines is None else sample(usable, lines), file)
        settings = Settings.for_corpus(corpus.tokens)
        whole: list[Vocabulary] = [
            IndexedVocabulary(words, frequencies, settings.prefixes)
            for words, frequencies in zip(corpus.words, corpus.frequencies(), strict=True)
        ]
        stride = max(1, round(corpus.tokens / _WARM_UP_TOKENS))
        part = [*map(Vocabulary.recounted, whole, corpus.frequencies(stride))]
        schedule = _schedule(len(settings.prefixes))
        learnt: dict[str, Any] = {"jumps": _first_jumps()}

        def made_by(number: int) -> _Estimate:
            is_whole = number >= 0 and schedule[number].level == len(settings.prefixes)
            return _Estimate.of(learnt, settings, whole if is_whole else part)

        for number in track(epochs("aligner", PASSES, lambda: learnt, learnt.update)):
            step = schedule[number]
            every = stride if step.level < len(settings.prefixes) else 1
            blocks, estimate = corpus.blocks(every), made_by(number - 1)
            if cluster is None:
                expected = expect(estimate.model(), step, blocks, jobs)
            else:
                expected = _expect_on(cluster, estimate, step, blocks, corpus.size // every)
            del estimate
            learnt.update(keys=None, counts=None)  # Make room.
            if step.hmm and corpus.pairs:
                learnt["jumps"] = _estimate_jumps(expected.jumps.reshape(2, -1) / _COUNT_SCALE)
            learnt.update(vars(_sorted_links(expected.links, step.level)))
            del expected
    return made_by(PASSES - 1).model()


class _Estimate(NamedTuple):
    """The arguments of an AlignmentModel, which a worker builds for itself."""

    settings: Settings
    vocabularies: list[Vocabulary]
    links: LinkCounts | None
    jumps: Floats

    @classmethod
    def of(cls, state: State, settings: Settings, vocabularies: list[Vocabulary]) -> "_Estimate":
        links = (
            LinkCounts(state["level"], state["keys"], state["counts"]) if "keys" in state else None
        )
        return cls(settings, vocabularies, links, state["jumps"])

    def model(self) -> AlignmentModel:
        return AlignmentModel(*self)


@dataclass(frozen=True)
class _RemotePass:
    estimate: _Estimate
    step: Pass

    def __call__(self, folder: str) -> Callable[[list[Block]], Expected]:
        model, step = self.estimate.model(), self.step
        return lambda blocks: _summed([expect(model, step, iter(blocks), 1)])


def _expect_on(
    cluster: Cluster, estimate: _Estimate, step: Pass, blocks: Iterator[Block], size: int
) -> Expected:
    """As `expect`, for about `size` blocks. Memory follows the number of distinct links."""
    share = min(_MOST_TASK_BLOCKS, 1 + size // (_TASKS_PER_THREAD * cluster.threads))
    tasks = iter(lambda: [*islice(blocks, share)], [])
    parts = [Expected(np.zeros((0, 3), np.int64), np.zeros(2 * (2 * REACH + 1), np.int64))]
    for part in cluster.map(_RemotePass(estimate, step), tasks):
        parts.append(part)
        if sum(len(p.links) for p in parts[1:]) > len(parts[0].links):
            parts = [_summed(parts)]
    return _summed(parts)


def _summed(parts: list[Expected]) -> Expected:
    """With its links sorted, which makes a later sum a mere merge."""
    links = np.concatenate([part.links for part in parts])
    links = links[np.argsort(links[:, 0], kind="stable")]
    firsts = np.flatnonzero(np.diff(links[:, 0], prepend=-1))
    totals = np.add.reduceat(links, firsts)
    totals[:, 0] = links[firsts, 0]
    return Expected(totals, np.sum([part.jumps for part in parts], axis=0))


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


def _schedule(words: int) -> list[Pass]:
    """`words` is the level of whole words."""
    return [
        Pass(False, 0, False, 0, 0),
        *[Pass(False, 0, False, 0, _LEAST_COUNT)] * 2,
        *[Pass(True, words - 1, True, _NEIGHBOURS, _LEAST_COUNT)] * 2,
        *[Pass(True, words, True, _NEIGHBOURS, _LEAST_COUNT)] * 2,
    ]


PASSES = len(_schedule(1))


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

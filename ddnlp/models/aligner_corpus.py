"""Training text as word numbers in a temporary file, so that memory follows the vocabulary."""

import marshal
import os
import random
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count
from typing import IO, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Pair: TypeAlias = tuple[Sequence[str], Sequence[str]]

_BLOCK_CELLS = 100_000
_SAMPLE_SEED = 1


class Block(NamedTuple):
    """The words of some pairs, end to end, and a row (source words, target words) a pair."""

    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    lengths: NDArray[np.int32]


class Corpus:
    """Reads `pairs` once, into `file`. Words are numbered in the order in which they first come."""

    def __init__(self, pairs: Iterable[Pair], file: IO[bytes]) -> None:
        self._file = file
        self._sizes: list[tuple[int, int, int]] = []
        numbers = [defaultdict[str, int](count().__next__) for _ in range(2)]
        for block in in_blocks(pairs):
            sources, targets = (
                np.fromiter(map(known.__getitem__, chain.from_iterable(side)), np.int32)
                for known, side in zip(numbers, zip(*block, strict=True), strict=True)
            )
            lengths = np.array([(len(source), len(target)) for source, target in block], np.int32)
            file.write(np.concatenate([sources, targets, lengths.ravel()]).data)
            self._sizes.append((len(sources), len(targets), len(lengths)))
        self.words = [list(known) for known in numbers]
        self.pairs = sum(pairs for _, _, pairs in self._sizes)
        self.tokens = sum(sources + targets for sources, targets, _ in self._sizes)

    def blocks(self, stride: int = 1) -> Iterator[Block]:
        """Every `stride`-th block."""
        self._file.seek(0)
        for number, (sources, targets, pairs) in enumerate(self._sizes):
            size = 4 * (sources + targets + 2 * pairs)
            if number % stride:
                self._file.seek(size, os.SEEK_CUR)
            else:
                data = np.frombuffer(self._file.read(size), np.int32)
                yield Block(data[:sources], data[sources : -2 * pairs], data[-2 * pairs :])

    def frequencies(self, stride: int = 1) -> list[NDArray[np.int64]]:
        """Each side's words' counts in `blocks(stride)`."""
        counts = [np.zeros(len(words), np.int64) for words in self.words]
        for block in self.blocks(stride):
            np.add.at(counts[0], block.sources, 1)
            np.add.at(counts[1], block.targets, 1)
        return counts


def sample(pairs: Iterable[Pair], size: int) -> Iterator[Pair]:
    """A seeded sample, in the order given (Knuth's selection sampling)."""
    with tempfile.TemporaryFile() as file:
        unseen = blocks = 0
        for block in in_blocks(pairs):
            data = marshal.dumps([[[*map(str, side)] for side in pair] for pair in block])
            file.write(len(data).to_bytes(8) + data)
            unseen += len(block)
            blocks += 1
        file.seek(0)
        chance = random.Random(_SAMPLE_SEED)
        for _ in range(blocks):
            for source, target in marshal.loads(file.read(int.from_bytes(file.read(8)))):
                if chance.random() * unseen < size:
                    size -= 1
                    yield source, target
                unseen -= 1


def in_blocks(pairs: Iterable[Pair]) -> Iterator[list[Pair]]:
    block, cells = [], 0
    for pair in pairs:
        block.append(pair)
        cells += len(pair[0]) * len(pair[1]) + 20
        if cells >= _BLOCK_CELLS:
            yield block
            block, cells = [], 0
    if block:
        yield block

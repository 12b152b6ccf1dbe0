"""Training text as word numbers in a temporary file, so that memory follows the vocabulary."""

import contextlib
import marshal
import os
import random
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.translation.bitext import TextPair
from ddnlp.models.alignment.vocabulary import utf8

_BLOCK_CELLS = 100_000
_SAMPLE_SEED = 1


class Block(NamedTuple):
    """The words of some pairs, end to end, and a row (source words, target words) a pair."""

    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    lengths: NDArray[np.int32]


class Corpus:
    """Reads `pairs` once, into `file`. Words are numbered in the order in which they first come."""

    def __init__(self, pairs: Iterable[TextPair], file: IO[bytes]) -> None:
        self._file = file
        self._sizes: list[tuple[int, int, int]] = []
        indexes = _core.WordIndex(), _core.WordIndex()
        for block in in_blocks(pairs):
            source_text, target_text, lengths = joined(block)
            sources, targets = indexes[0].add(utf8(source_text)), indexes[1].add(utf8(target_text))
            _write(file, np.concatenate([sources, targets, lengths.ravel()]).data)
            self._sizes.append((len(sources), len(targets), len(block)))
        self.words = [i.words().decode("utf-8", "surrogatepass").split(" ")[:-1] for i in indexes]
        self.size = len(self._sizes)  # In blocks.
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


def sample(pairs: Iterable[TextPair], size: int) -> Iterator[TextPair]:
    """A seeded sample, in the order given (Knuth's selection sampling)."""
    with tempfile.TemporaryFile() as file:
        unseen = blocks = 0
        for block in in_blocks(pairs):
            data = marshal.dumps(block)
            _write(file, len(data).to_bytes(8) + data)
            unseen += len(block)
            blocks += 1
        file.seek(0)
        chance = random.Random(_SAMPLE_SEED)
        for _ in range(blocks):
            for pair in marshal.loads(file.read(int.from_bytes(file.read(8)))):
                if chance.random() * unseen < size:
                    size -= 1
                    yield pair
                unseen -= 1


def _write(file: IO[bytes], data: bytes | memoryview) -> None:
    try:
        file.write(data)
        file.flush()
    except OSError as error:
        with contextlib.suppress(OSError):
            file.close()  # A later close would fail on what is still buffered.
        raise DdnlpError(
            f"the text cannot be kept in {tempfile.gettempdir()} for training: {error.strerror}; "
            "set TMPDIR to a folder with room"
        ) from None


def in_blocks(pairs: Iterable[TextPair]) -> Iterator[list[TextPair]]:
    block, cells = [], 0
    for pair in pairs:
        block.append(pair)
        cells += pair[2] * pair[3] + 20
        if cells >= _BLOCK_CELLS:
            yield block
            block, cells = [], 0
    if block:
        yield block


def joined(block: list[TextPair]) -> tuple[str, str, NDArray[np.int32]]:
    """All source words, all target words, and a row of lengths for each pair."""
    sources, targets, *lengths = zip(*block, strict=True)
    return " ".join(sources), " ".join(targets), np.array(lengths, np.int32).T.copy()

"""A frozen encoder's vectors for a treebank, computed once and kept on disk, a file a layer."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.text_output import replace_file
from ddnlp.models.neural.encoder import Encoder
from ddnlp.models.neural.runtime import torch

VERSION = 1
_BLOCK_WORDS = 4000
_LARGEST = float(np.finfo(np.float16).max)


class StoredVectors:
    """Files in `cache` are used again if they are of the same words and the same encoder.
    Without one, the files have no name, so that a killed run leaves nothing behind."""

    def __init__(
        self,
        encoder: Encoder,
        sentences: Sequence[Sequence[str]],
        cache: str | None,
        advance: Callable[[int], object],
    ) -> None:
        self._starts = np.cumsum([0, *map(len, sentences)])
        self._place = encoder.device.place
        shape = int(self._starts[-1]), encoder.width
        folder, size = Path(cache or tempfile.gettempdir()), 2 * shape[0] * shape[1]
        paths = cache_paths(encoder, sentences, folder) if cache else []
        try:
            if paths and all(path.is_file() and path.stat().st_size == size for path in paths):
                self._layers = [np.memmap(path, np.float16, "r", 0, shape) for path in paths]
                return
            folder.mkdir(parents=True, exist_ok=True)
            if shutil.disk_usage(folder).free < (needed := size * (len(encoder.layers) + 1)):
                raise OSError(0, f"they need {needed / 1e9:.1f} GB")
            self._layers = []
            for _ in encoder.layers:
                with tempfile.TemporaryFile(dir=folder) as file:
                    self._layers.append(np.memmap(file, np.float16, "w+", 0, shape))
            self._compute(encoder, sentences, advance)
            for path in paths:
                replace_file(path, self._layers.pop(0).tobytes())
                self._layers.append(np.memmap(path, np.float16, "r", 0, shape))
        except OSError as error:
            raise DdnlpError(
                f"{folder}: cannot keep the encoder's vectors here: {error.strerror}; "
                "give --cache another folder"
            ) from None

    def __call__(self, numbers: Sequence[int]) -> torch.Tensor:
        """A row for each word of these sentences, with its layers side by side."""
        rows = np.concatenate([np.arange(*self._starts[n : n + 2]) for n in numbers])
        vectors = np.concatenate([layer[rows] for layer in self._layers], 1)
        return torch.from_numpy(vectors).to(self._place).float()

    def _compute(
        self, encoder: Encoder, sentences: Sequence[Sequence[str]], advance: Callable[[int], object]
    ) -> None:
        order = np.argsort(list(map(encoder.count_pieces, sentences)), kind="stable")
        for block in blocks_of(order, np.diff(self._starts), _BLOCK_WORDS):
            for n, vectors in zip(
                block, encoder.encode([sentences[n] for n in block]), strict=True
            ):
                for layer, own in zip(self._layers, vectors.clip(-_LARGEST, _LARGEST), strict=True):
                    layer[self._starts[n] : self._starts[n + 1]] = own
                advance(len(sentences[n]))


def blocks_of(order: NDArray[np.intp], lengths: NDArray[np.intp], words: int) -> list[list[int]]:
    """The sentences in this order, cut into blocks of about so many words."""
    ends = lengths[order].cumsum() // words
    return [block.tolist() for block in np.split(order, np.flatnonzero(np.diff(ends)) + 1)]


def cache_paths(encoder: Encoder, sentences: Sequence[Sequence[str]], folder: Path) -> list[Path]:
    """The key holds a layer's output, so another encoder or precision gets other files."""
    text = json.dumps([list(words) for words in sentences]).encode()
    keys = (hashlib.sha256(text + probe.tobytes()).hexdigest() for probe in encoder.probe())
    return [folder / f"{key[:32]}.v{VERSION}.vectors" for key in keys]

"""A frozen encoder's vectors for a treebank, computed once and kept on disk, a file a layer."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ddnlp.errors import DdnlpError
from ddnlp.models.neural.encoder import Encoder
from ddnlp.models.neural.runtime import torch

VERSION = 1
_BLOCK_WORDS = 4000
_LARGEST = float(np.finfo(np.float16).max)


class StoredVectors:
    """Files in `folder` are used again if they are of the same words and the same encoder."""

    def __init__(
        self,
        encoder: Encoder,
        sentences: Sequence[Sequence[str]],
        folder: Path,
        advance: Callable[[int], object],
    ) -> None:
        self._starts = np.cumsum([0, *map(len, sentences)])
        self._shape = int(self._starts[-1]), encoder.width
        self._place = encoder.device.place
        paths = cache_paths(encoder, sentences, folder)
        size = 2 * self._shape[0] * self._shape[1]
        try:
            if not all(path.is_file() and path.stat().st_size == size for path in paths):
                folder.mkdir(parents=True, exist_ok=True)
                if shutil.disk_usage(folder).free < size * len(paths):
                    raise OSError(0, f"they need {size * len(paths) / 1e9:.1f} GB")
                self._compute(encoder, sentences, paths, advance)
            self._layers = [np.memmap(path, np.float16, "r", 0, self._shape) for path in paths]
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
        self,
        encoder: Encoder,
        sentences: Sequence[Sequence[str]],
        paths: Sequence[Path],
        advance: Callable[[int], object],
    ) -> None:
        unfinished = [path.with_suffix(f".{os.getpid()}.tmp") for path in paths]
        try:
            layers = [np.memmap(path, np.float16, "w+", 0, self._shape) for path in unfinished]
            order = np.argsort(list(map(encoder.count_pieces, sentences)), kind="stable")
            ends = np.diff(self._starts)[order].cumsum() // _BLOCK_WORDS
            for block in np.split(order, np.flatnonzero(np.diff(ends)) + 1):
                encoded = encoder.encode([sentences[n] for n in block])
                for n, vectors in zip(block, encoded, strict=True):
                    for layer, own in zip(layers, vectors.clip(-_LARGEST, _LARGEST), strict=True):
                        layer[self._starts[n] : self._starts[n + 1]] = own
                    advance(len(sentences[n]))
            for layer, written, path in zip(layers, unfinished, paths, strict=True):
                layer.flush()
                written.replace(path)
        finally:
            for path in unfinished:
                path.unlink(missing_ok=True)


def cache_paths(encoder: Encoder, sentences: Sequence[Sequence[str]], folder: Path) -> list[Path]:
    """A layer is known by what it computes, so a changed folder or precision gets new files."""
    text = json.dumps([list(words) for words in sentences]).encode()
    keys = (hashlib.sha256(text + probe.tobytes()).hexdigest() for probe in encoder.probe())
    return [folder / f"{key[:32]}.v{VERSION}.vectors" for key in keys]

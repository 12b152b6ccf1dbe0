"""The user's tokens as an encoder's sub-words, and the windows that cover a long sentence."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_PIECES_OF_A_WORD = 48
_MAX_LETTERS = 400


class Pieces(NamedTuple):
    """Each sub-word's number, and the word that it is part of. Every word has at least one."""

    ids: list[int]
    words: NDArray[np.int64]


class Window(NamedTuple):
    """The encoder reads the sub-words from start to stop. Those from first to last are kept."""

    start: int
    stop: int
    first: int
    last: int


class Splitter:
    """Threads may share it. A token such as `[SEP]` is text like any other."""

    def __init__(self, tokenizer: Any) -> None:
        self._backend = backend = tokenizer.backend_tokenizer
        backend.no_truncation()
        backend.no_padding()
        backend.encode_special_tokens = True
        sample = backend.encode(["a"], is_pretokenized=True)
        inner = [place for place, word in enumerate(sample.word_ids) if word is not None]
        self.prefix: list[int] = sample.ids[: inner[0]]
        self.suffix: list[int] = sample.ids[inner[-1] + 1 :]
        self._unknown = tokenizer.unk_token_id or 0

    def split(self, words: Sequence[str]) -> Pieces:
        text = [word[:_MAX_LETTERS].encode("utf-8", "replace").decode() for word in words]
        encoding = self._backend.encode(text, is_pretokenized=True, add_special_tokens=False)
        by_word: list[list[int]] = [[] for _ in words]
        for piece, word in zip(encoding.ids, encoding.word_ids, strict=True):
            by_word[word].append(piece)
        by_word = [pieces[:MAX_PIECES_OF_A_WORD] or [self._unknown] for pieces in by_word]
        owners = np.repeat(np.arange(len(words)), np.array(list(map(len, by_word)), np.int64))
        return Pieces([piece for pieces in by_word for piece in pieces], owners)


def windows(length: int, size: int) -> list[Window]:
    """Windows overlap by half or more, and a sub-word is taken from the one it is deepest in."""
    if length <= size:
        return [Window(0, length, 0, length)] if length else []
    starts = [*range(0, length - size, max(1, size // 2)), length - size]
    cuts = [0, *((a + size + b) // 2 for a, b in pairwise(starts)), length]
    return [Window(start, start + size, *cuts[i : i + 2]) for i, start in enumerate(starts)]
